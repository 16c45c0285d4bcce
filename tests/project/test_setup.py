"""How set-up chooses its route, with stand-ins for the programs that install things."""

import shutil
import subprocess

import pytest

from tests.simulate import ROOT

# It answers set-up's questions as a Python with GNU Radio does, and installs nothing.
PYTHON = """#!/bin/sh
case "$*" in
    *_base_executable*) echo "$0" ;;
    "-m venv"*) mkdir -p .venv/bin && cp "$0" .venv/bin/python ;;
esac
"""
CONDA = """#!/bin/sh
echo "$@" >asked
mkdir -p .venv/conda/bin && cp python-with-gnu-radio .venv/conda/bin/python
"""
BROKEN = "#!/bin/sh\necho $0 is broken >&2; exit 1"


@pytest.fixture
def set_up(tmp_path):
    (tmp_path / "tools").mkdir()
    script = (ROOT / "tools" / "setup.sh").read_text().replace("/usr/bin/python3", "./absent")
    (tmp_path / "tools" / "setup.sh").write_text(script)
    shutil.copy(ROOT / "environment.yml", tmp_path)
    (path := tmp_path / "bin").mkdir()
    for name in (
        "sh",
        "sed",
        "xargs",
        "rm",
        "cp",
        "mkdir",
        "dirname",
        "grep",
        "touch",
        "id",
        "env",
    ):
        (path / name).symlink_to(shutil.which(name))

    def run(*route, **programs):
        for name, text in {"../python-with-gnu-radio": PYTHON, **programs}.items():
            (path / name).write_text(text)
            (path / name).chmod(0o755)
        command, options = ["sh", "tools/setup.sh", *route], {"text": True, "timeout": 60}
        done = subprocess.run(
            command, cwd=tmp_path, env={"PATH": str(path)}, capture_output=True, **options
        )
        return done.returncode, done.stderr, [each.name for each in tmp_path.glob(".venv/.ready-*")]

    return run


def test_an_installed_gnu_radio_comes_first_unless_another_is_asked_for(set_up):
    assert set_up(python3=PYTHON, conda=CONDA) == (0, "", [".ready-installed"])
    assert set_up("conda") == (0, "", [".ready-conda"])


def test_what_fails_is_explained_and_the_next_is_tried(set_up, tmp_path):
    status, said, ready = set_up(micromamba=BROKEN, conda=CONDA)
    assert (status, ready) == (0, [".ready-conda"])
    assert "No Python here imports GNU Radio" in said and "micromamba is broken" in said
    asked = (tmp_path / "asked").read_text()
    assert "--override-channels --channel conda-forge gnuradio=3.10 qwt=6.3.0=*_0 pip" in asked


@pytest.mark.parametrize(
    "route, cause", [([], "no apt-get"), (["conda"], "no micromamba"), (["pip"], "got 'pip'")]
)
def test_no_route_is_an_error_that_names_the_cause(set_up, route, cause):
    status, said, ready = set_up(*route)
    assert status and cause in said and not ready
