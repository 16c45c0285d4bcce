"""install-grc, doctor and the grc command, each in a home of its own."""

import os
import shutil
import sys

import pytest

from gr_compset.cli import _doctor, _install_grc
from gr_compset.cli._install_grc import _SHIM, MARK
from gr_compset.cli._installation import Grc, find_tool, script_of
from tests.simulate import ROOT


def program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def test_install_grc_serves_our_own_plain_tools_beside_a_second_gnu_radio(shell, tmp_path):
    for name in ("grcc", "gnuradio-companion"):
        program(tmp_path / "other" / name, "#!/no/such/python\n")

    def command(*words):
        path = f"{tmp_path / 'other'}{os.pathsep}{os.environ['PATH']}"
        return shell(sys.executable, "-m", "gr_compset.cli", *words, PATH=path)

    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*compset*")}

    assert "copied the blocks" in command("install-grc")
    shell(find_tool("grcc"), "-r", "-o", tmp_path, ROOT / "examples" / "file_transfer.grc")
    assert (tmp_path / "received.bin").read_bytes().startswith(b"Hello")
    before = files()
    assert "nothing to do" in command("install-grc") and files() == before
    said = command("doctor")
    assert "the plain GRC has the blocks" in said and "a QT GUI sink works" in said
    assert "belongs to another GNU Radio" in said
    command("install-grc", "--undo")
    assert not files()


@pytest.fixture
def grc(tmp_path, monkeypatch):
    """One that imports this package, as in a conda environment, and has no blocks yet."""
    ids = [path.name.split(".")[0] for path in ROOT.glob("grc/*.yml")]
    user, prefix = tmp_path / "user", tmp_path / "prefix"
    found = Grc([], user / "gr_compset", tmp_path / "site", "", [user, prefix], ids)
    monkeypatch.setattr(Grc, "import_fault", lambda _: None)
    monkeypatch.setattr(_install_grc, "find_grc", lambda: found)
    return found


def test_blocks_that_pip_has_installed_are_not_installed_again(grc, cli):
    shutil.copytree(ROOT / "grc", grc.search_path[1])
    assert _doctor._blocks_in(grc)[0] == "ok"
    assert "nothing to do" in cli("install-grc").out and not grc.blocks.exists()
    shutil.copytree(ROOT / "grc", grc.blocks)
    assert _doctor._blocks_in(grc)[::2] == ("PROBLEM", "gr-compset install-grc")
    assert "removed the blocks" in cli("install-grc").out and _doctor._blocks_in(grc)[0] == "ok"
    (grc.search_path[1] / "compset_synchronizer.block.yml").unlink()
    assert "install gr-compset again" in _doctor._blocks_in(grc)[2]
    assert "another release's blocks" in cli("install-grc").err


def test_the_doctors_advice_mends_missing_and_old_blocks(grc, cli):
    assert _doctor._blocks_in(grc)[::2] == ("note", "gr-compset install-grc")
    cli("install-grc")
    (grc.blocks / "compset_synchronizer.block.yml").unlink()
    assert _doctor._blocks_in(grc)[::2] == ("PROBLEM", "gr-compset install-grc")
    cli("install-grc")
    assert _doctor._blocks_in(grc)[0] == "ok"
    refusing = grc._replace(block_ids=grc.block_ids[1:])
    assert _doctor._blocks_in(refusing)[:2] == ("PROBLEM", f"GRC cannot load {grc.block_ids[0]}")


@pytest.mark.parametrize("is_conda, advice", [(True, "'qwt=6.3.0=*_0'"), (False, "apt-get")])
def test_doctor_outlives_a_qt_sink_that_aborts(monkeypatch, tmp_path, is_conda, advice):
    (tmp_path / "PyQt5.py").write_text("import os; os.abort()")
    (tmp_path / ("conda-meta" if is_conda else "lib")).mkdir()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    level, _, mend = _doctor._qt_sink()
    assert level == "PROBLEM" and advice in mend


def test_doctor_knows_the_wrong_pmt(shell, tmp_path):
    (tmp_path / "pmt.py").write_text("")
    command = sys.executable, "-m", "gr_compset.cli", "doctor"
    assert "pip uninstall pmt" in shell(*command, ok=False, PYTHONPATH=str(tmp_path))


def test_a_home_where_gnu_radio_cannot_write_is_explained(shell, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    command, home = (sys.executable, "-m", "gr_compset.cli"), str(tmp_path / "file" / "home")
    assert "Traceback" not in shell(*command, "demo", ok=False, HOME=home)
    monkeypatch.setenv("HOME", home)
    assert any("set HOME" in mend for _, _, mend in _doctor._gnu_radio())


def test_grc_command_starts_the_companion_in_this_python(shell, tmp_path):
    program(tmp_path / "lib" / "gnuradio" / "__init__.py", "")
    code = "import os, sys; print(sys.prefix, os.environ['GRC_BLOCKS_PATH'], sys.argv[1])"
    program(tmp_path / "bin" / "gnuradio-companion", code)
    command = sys.executable, "-m", "gr_compset.cli", "grc", "two_antennas"
    said = shell(*command, PYTHONPATH=str(tmp_path / "lib"))
    assert said.split() == [sys.prefix, str(ROOT / "grc"), str(tmp_path / "two_antennas.grc")]
    assert (tmp_path / "two_antennas.grc").is_file()


def test_a_launcher_is_not_handed_to_python(tmp_path):
    (launcher := tmp_path / "gnuradio-companion.exe").write_bytes(b"MZ\x90\x00")
    assert script_of(str(launcher), "gnuradio.grc") == ["-m", "gnuradio.grc"]


def test_the_shim_changes_nothing_that_other_packages_import(shell, tmp_path):
    package, lent, site = (tmp_path / name for name in ("package", "lent", "site"))
    shim = _SHIM.format(mark=MARK, folders=[str(lent)], package=str(package))
    files = {
        package / "__init__.py": "import only_lent, both",
        lent / "only_lent.py": "",
        lent / "not_asked_for.py": "",
        lent / "both.py": "raise SystemExit('the system has its own')",
        site / "both.py": "",
        site / "gr_compset.py": shim,
    }
    for path, text in files.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    code = "import gr_compset; print('imported'); import not_asked_for"
    said = shell(sys.executable, "-S", "-c", code, ok=False, PYTHONPATH=str(site))
    assert "imported" in said and "No module named 'not_asked_for'" in said
