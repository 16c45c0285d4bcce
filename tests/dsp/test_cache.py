import os
import re

import pytest

from gr_compset.dsp.kernels import _cache
from tests.processes import python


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


HELPERS = """
from typing import NamedTuple
from gr_compset.dsp import shared

GAIN, UNUSED = 2.0, 5

class Pair(NamedTuple):
    left: float
    right: float

@shared
def gained(value):
    return GAIN * value

def unrelated():
    return 1
"""
KERNELS = """
import helpers
from gr_compset import dsp

def first(pair):
    return helpers.gained(pair.left)

def second(value):
    return value + 1
"""
RUN = """
from kernels import *
pair = helpers.Pair(3.0, 4.0)
with dsp.compiled_together():
    one, two = dsp.compiled(first, pair), dsp.compiled(second, 0)
print(one(pair), two(1))
"""


@pytest.fixture
def run_kernels(tmp_path):
    """Gives the two results, and the kernels that had to be compiled."""
    (tmp_path / "kernels.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(helpers=HELPERS, before=""):
        (tmp_path / "helpers.py").write_text(helpers)
        done = python("-c", before + RUN, cwd=tmp_path, env=environment)
        return done.stdout.split(), sorted(re.findall(r"compiled (\w+) \(\d of", done.stderr))

    return run


def test_an_edit_compiles_again_what_it_changes_and_nothing_else(run_kernels):
    assert run_kernels() == (["6.0", "2"], ["first", "second"])
    harmless = "\n\n" + HELPERS.replace("return 1", "return 7").replace("2.0, 5", "2.0, 6")
    assert run_kernels(harmless) == (["6.0", "2"], [])
    for old, new, result in [
        ("2.0", "3.0", "9.0"),
        ("GAIN * value", "GAIN + value", "5.0"),
        ("left: float\n    right", "right: float\n    left", "8.0"),
    ]:
        assert run_kernels(HELPERS.replace(old, new)) == ([result, "2"], ["first"])


def test_neither_a_damaged_cache_nor_a_lost_helper_stops_it(run_kernels, tmp_path):
    run_kernels()
    for path in tmp_path.glob("gr-compset/*/*"):
        path.write_bytes(path.read_bytes()[:-100])
    without_helper = "import sys; sys.executable = '/no/such/python'"
    assert run_kernels(before=without_helper) == (["6.0", "2"], ["first", "second"])
