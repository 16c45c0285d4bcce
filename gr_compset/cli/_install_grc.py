"""Let the plain gnuradio-companion and grcc find and run the blocks."""

import argparse
import contextlib
import shutil
import site
import sys
from pathlib import Path

from ._installation import PACKAGE, Grc, find_grc, last_line, shipped

MARK = "# Written by `gr-compset install-grc`; `gr-compset install-grc --undo` removes it."
CHECK_IMPORT = "import gr_compset.blocks, gr_compset.dsp.kernels; print(gr_compset.__file__)"
_WARM_UP = "from gr_compset.cli._warm_up import warm_up; warm_up()"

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


def _remove(grc: Grc) -> list[Path]:
    shim = grc.user_site / "gr_compset.py"
    files = [*grc.blocks.glob("*compset_*.yml"), *([shim] if _is_ours(shim) else [])]
    for path in (*files, *grc.user_site.glob("__pycache__/gr_compset.*.pyc")):
        path.unlink()
    with contextlib.suppress(OSError):  # anything else in there is the user's
        grc.blocks.rmdir()
    return files


def imports_this_package(grc: Grc) -> bool:
    return Path(last_line(grc.run(CHECK_IMPORT))).parent.resolve() == PACKAGE


def run(options: argparse.Namespace) -> None:
    grc = find_grc()
    if options.undo:
        print(f"removed {len(_remove(grc))} files")
        return
    shim = grc.user_site / "gr_compset.py"
    ours = "{}.{}".format(*sys.version_info)
    if grc.version != ours:
        raise ValueError(
            f"GRC runs Python {grc.version} and gr-compset is installed for {ours}; install it in "
            f"a venv from `{' '.join(grc.python)} -m venv --system-site-packages`"
        )
    if shim.exists() and not _is_ours(shim):
        raise ValueError(f"{shim} is in the way and was not written by this command; move it")
    _remove(grc)
    if not imports_this_package(grc):
        folders = [path for path in site.getsitepackages([sys.prefix]) if Path(path).is_dir()]
        shim.parent.mkdir(parents=True, exist_ok=True)
        shim.write_text(_SHIM.format(mark=MARK, folders=folders, package=str(PACKAGE)), "utf-8")
        if not imports_this_package(grc):
            cause = last_line(grc.run(CHECK_IMPORT))
            _remove(grc)
            raise ValueError(
                f"GRC's Python cannot use this package ({cause}); use `gr-compset grc`"
            )
        print(f"wrote {shim}")
    print("compiling the kernels, which takes a minute the first time", flush=True)
    if (compiled := grc.run(_WARM_UP)).returncode:
        _remove(grc)
        raise ValueError(
            f"GRC's Python cannot run this package ({last_line(compiled)}); use `gr-compset grc`"
        )
    grc.blocks.mkdir(parents=True, exist_ok=True)
    for path in shipped("grc").glob("*.yml"):
        shutil.copyfile(path, grc.blocks / path.name)
    print(f"copied the blocks to {grc.blocks}; restart GRC to see them under Complementary Sets")
