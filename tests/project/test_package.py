import os
import re
import shutil
from functools import partial

import pytest
from matplotlib.image import imread

import gr_compset
from gr_compset.dsp.kernels import cache_folder
from tests.processes import python
from tests.simulate import ROOT

DOCS = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_importing_loads_nothing_heavy():
    loaded = python("-c", "import sys, gr_compset; print(*sys.modules)").stdout.split()
    assert not {"gnuradio", "pmt", "numba", "scipy", "matplotlib", "sigmf"} & set(loaded)


def test_the_demo_runs_from_a_wheel_that_is_installed_elsewhere(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    site, (wheel,) = tmp_path / "site", tmp_path.glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel)
    for path in (ROOT / "gr_compset").rglob("*"):
        if path.is_file() and "__pycache__" not in path.parts:
            assert (site / path.relative_to(ROOT)).read_bytes() == path.read_bytes()
    shutil.copytree(cache_folder(), tmp_path / "gr-compset" / cache_folder().name)  # saves time
    environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path)}
    installed = partial(python, cwd=tmp_path, env=environment)
    for folder in ("grc", "examples"):
        code = f"from gr_compset.cli._installation import shipped; print(shipped({folder!r}))"
        assert installed("-c", code).stdout.strip() == str(site / "gr_compset" / folder)
        packed = {path.name for path in (site / "gr_compset" / folder).iterdir()}
        assert packed == {p.name for p in (ROOT / folder).iterdir() if p.suffix in (".yml", ".grc")}
    said = installed(site / "bin" / "gr-compset", "demo").stdout
    assert re.search(r"first sample +(\d+) +\1\n", said)
    assert imread(tmp_path / "gr-compset-demo.png").std() > 0.05


@pytest.mark.parametrize("page", DOCS, ids=lambda path: path.name)
def test_the_docs_links_lead_somewhere_and_their_code_runs(page, tmp_path):
    text = page.read_text()
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    if code := re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        python("-c", "\n".join(code), cwd=tmp_path)
    for commands in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for line in re.findall(r"^\$ gr-compset (.*?)(?: +#.*)?$", commands, re.MULTILINE):
            python("-m", "gr_compset.cli", *line.split(), cwd=tmp_path)


def test_the_citation_has_this_version():
    assert f"\nversion: {gr_compset.__version__}\n" in (ROOT / "CITATION.cff").read_text()
