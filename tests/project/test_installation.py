"""install-grc, doctor and the grc command, each in a home of its own."""

import shutil
import sys

from gr_compset.cli._install_grc import _SHIM, MARK
from gr_compset.cli._installation import find_tool, script_of
from tests.simulate import ROOT


def test_install_grc_serves_the_plain_tools_and_can_be_undone(shell, tmp_path):
    def command(*words, ok=True):
        return shell(sys.executable, "-m", "gr_compset.cli", *words, ok=ok)

    plain = find_tool("grcc"), "-r", "-o", tmp_path, ROOT / "examples" / "file_transfer.grc"
    (tmp_path / "sent.bin").write_bytes(b"through the plain grcc")
    shell(*plain, ok=False)
    command("install-grc")
    command("install-grc")
    shell(*plain)
    assert (tmp_path / "received.bin").read_bytes() == b"through the plain grcc"
    assert "the plain GRC has the blocks" in command("doctor")
    next(tmp_path.rglob("compset_synchronizer.block.yml")).unlink()
    assert "to mend: gr-compset install-grc" in command("doctor", ok=False)
    command("install-grc", "--undo")
    assert not list(tmp_path.rglob("*compset*"))


def test_doctor_knows_the_wrong_pmt(shell, tmp_path):
    (tmp_path / "pmt.py").write_text("")
    said = shell(
        sys.executable, "-m", "gr_compset.cli", "doctor", ok=False, PYTHONPATH=str(tmp_path)
    )
    assert "pip uninstall pmt" in said


def test_a_home_where_gnu_radio_cannot_write_is_explained(shell, tmp_path):
    (tmp_path / "file").touch()
    command, home = (sys.executable, "-m", "gr_compset.cli"), str(tmp_path / "file" / "home")
    assert "Traceback" not in shell(*command, "demo", ok=False, HOME=home)
    assert "set HOME" in shell(*command, "doctor", ok=False, HOME=home)


def test_grc_command_starts_the_companion_in_this_python(shell, tmp_path):
    stand_in = tmp_path / "bin" / "gnuradio-companion"
    stand_in.parent.mkdir()
    stand_in.write_text(
        "import os, sys; print(sys.prefix, os.environ['GRC_BLOCKS_PATH'], sys.argv[1])"
    )
    shutil.copymode(sys.executable, stand_in)
    said = shell(
        sys.executable, "-m", "gr_compset.cli", "grc", "two_antennas", PATH=str(stand_in.parent)
    )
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
