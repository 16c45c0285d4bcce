import os
import shutil

import pytest

from gr_compset.dsp.kernels import _cache
from tests.processes import python
from tests.simulate import ROOT


def test_a_second_start_compiles_nothing():
    code = "import gr_compset.blocks as b; b.ofdm_receiver()"
    pytest.importorskip("gnuradio")
    python("-c", code)
    assert "compiling" not in python("-c", code).stderr


def test_the_cache_survives_a_read_only_package_and_home(monkeypatch, tmp_path):
    blocked = tmp_path / "a file, under which not even root can write"
    blocked.touch()
    monkeypatch.setattr(_cache, "_PACKAGE", blocked)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    folder = _cache.cache_folder.__wrapped__()
    assert folder.parent == tmp_path / f"gr-compset-{os.getuid()}"
    folder.parent.chmod(0o777)
    assert _cache.cache_folder.__wrapped__() is None


def test_a_change_to_any_file_names_another_cache(tmp_path):
    package = tmp_path / "gr_compset"
    shutil.copytree(ROOT / "gr_compset", package, ignore=shutil.ignore_patterns("__pycache__"))
    digests = [_cache.source_digest(package)]
    assert digests == [_cache.source_digest(ROOT / "gr_compset")]
    for path in package.glob("**/*.py"):
        path.write_text(path.read_text() + "\n")
        digests.append(_cache.source_digest(package))
    assert len(set(digests)) == len(digests) > 100
