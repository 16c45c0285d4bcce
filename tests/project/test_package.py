import os
import re
import zipfile

import pytest
from matplotlib.image import imread

from tests.processes import python
from tests.simulate import ROOT

DOCS = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_importing_loads_nothing_heavy():
    loaded = python("-c", "import sys, gr_compset; print(*sys.modules)").stdout.split()
    assert not {"gnuradio", "pmt", "numba", "scipy", "matplotlib", "sigmf"} & set(loaded)


def test_the_wheel_holds_the_package_and_finds_its_grc_files(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for path in (ROOT / "gr_compset").rglob("*"):
        if path.is_file() and "__pycache__" not in path.parts:
            assert (site / path.relative_to(ROOT)).read_bytes() == path.read_bytes()
    for folder in ("grc", "examples"):
        code = f"from gr_compset.cli._installation import shipped; print(shipped({folder!r}))"
        said = python("-c", code, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)}).stdout
        assert said.strip() == str(site / "gr_compset" / folder)
        packed = {path.name for path in (site / "gr_compset" / folder).iterdir()}
        assert packed == {p.name for p in (ROOT / folder).iterdir() if p.suffix in (".yml", ".grc")}


def test_the_demo(tmp_path):
    said = python("-m", "gr_compset.cli", "demo", cwd=tmp_path).stdout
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
