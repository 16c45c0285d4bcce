"""Let the plain gnuradio-companion and grcc find and run the blocks."""

import argparse
import contextlib
import shutil
import site
import sys
from pathlib import Path

from ._installation import BLOCK_FILES, PACKAGE, Grc, find_grc, has_current_blocks, shipped

MARK = "# Written by `gr-compset install-grc`; `gr-compset install-grc --undo` removes it."

# A module, not a .pth file, so that other programs in GRC's Python see nothing of this environment.
_SHIM = """{mark}
import importlib.util
import sys
from importlib.machinery import PathFinder

FOLDERS, PACKAGE = {folders!r}, {package!r}


class Lender:
    # Asked last, so the system's own packages win; and it answers only gr_compset and what it lent.
    @staticmethod
    def find_spec(name, path=None, target=None):
        frame = sys._getframe(1)
        while frame.f_back and "importlib" in frame.f_globals.get("__name__", ""):
            frame = frame.f_back
        asker = frame.f_globals.get("__file__") or ""
        if path is None and asker.startswith((PACKAGE, *FOLDERS)):
            return PathFinder.find_spec(name, FOLDERS)
        return None


sys.meta_path.append(Lender)
spec = importlib.util.spec_from_file_location(__name__, PACKAGE + "/__init__.py")
sys.modules[__name__] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--undo", action="store_true", help="remove what was installed")


def _is_ours(shim: Path) -> bool:
    return shim.is_file() and shim.read_bytes().startswith(MARK.encode())


def _remove_shim(grc: Grc) -> int:
    shim = grc.user_site / "gr_compset.py"
    if not _is_ours(shim):
        return 0
    for path in (shim, *grc.user_site.glob("__pycache__/gr_compset.*.pyc")):
        path.unlink()
    return 1


def _remove_blocks(grc: Grc) -> int:
    files = list(grc.blocks.glob(BLOCK_FILES))
    for path in files:
        path.unlink()
    with contextlib.suppress(OSError):  # anything else in there is the user's
        grc.blocks.rmdir()
    return len(files)


def other_block_folders(grc: Grc) -> list[Path]:
    """Those that pip or the user has filled."""
    return [folder for folder in grc.block_folders() if folder != grc.blocks.resolve()]


def _lend_package(grc: Grc) -> str:
    """Let GRC's Python import this package, and say what that took."""
    shim, ours = grc.user_site / "gr_compset.py", "{}.{}".format(*sys.version_info)
    if grc.version != ours:
        raise ValueError(
            f"GRC runs Python {grc.version} and gr-compset is installed for {ours}; install it in "
            f"a venv from `{' '.join(grc.python)} -m venv --system-site-packages`"
        )
    if shim.exists() and not _is_ours(shim):
        raise ValueError(f"{shim} is in the way and was not written by this command; move it")
    if _remove_shim(grc) and not grc.import_fault():
        return f"removed {shim}, which led to another copy of gr-compset"
    folders = [path for path in site.getsitepackages([sys.prefix]) if Path(path).is_dir()]
    shim.parent.mkdir(parents=True, exist_ok=True)
    shim.write_text(_SHIM.format(mark=MARK, folders=folders, package=str(PACKAGE)), "utf-8")
    if cause := grc.import_fault():
        _remove_shim(grc)
        raise ValueError(f"GRC's Python cannot use this package ({cause}); use `gr-compset grc`")
    return f"wrote {shim}"


def run(options: argparse.Namespace) -> None:
    grc, changes = find_grc(), []
    if options.undo:
        print(f"removed {_remove_blocks(grc) + _remove_shim(grc)} files")
        return
    elsewhere = other_block_folders(grc)
    if stale := [folder for folder in elsewhere if not has_current_blocks(folder)]:
        raise ValueError(
            f"GRC has another release's blocks in {stale[0]}; install gr-compset again there, or "
            f"delete the files {BLOCK_FILES}"
        )
    if grc.import_fault():
        changes.append(_lend_package(grc))
    if elsewhere and _remove_blocks(grc):
        changes.append(f"removed the blocks in {grc.blocks}, as GRC has them in {elsewhere[0]}")
    if not elsewhere and not has_current_blocks(grc.blocks):
        _remove_blocks(grc)
        grc.blocks.mkdir(parents=True, exist_ok=True)
        for path in shipped("grc").glob(BLOCK_FILES):
            shutil.copyfile(path, grc.blocks / path.name)
        changes.append(f"copied the blocks to {grc.blocks}")
    if changes:
        print(*changes, "restart GRC to see the blocks under Complementary Sets", sep="\n")
    else:
        print(f"nothing to do: the plain GRC has the blocks, in {grc.block_folders()[0]}")
