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


def test_the_wheel_holds_the_grc_files_and_runs_the_demo(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for folder in ("grc", "examples"):
        packed = {path.name for path in (tmp_path / "site" / "gr_compset" / folder).iterdir()}
        assert packed == {p.name for p in (ROOT / folder).iterdir() if p.suffix in (".yml", ".grc")}
    code = "import gr_compset.cli as c; print(c.__file__); raise SystemExit(c.main(['demo']))"
    said = python(
        "-c", code, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    ).stdout
    assert said.startswith(str(tmp_path))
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
