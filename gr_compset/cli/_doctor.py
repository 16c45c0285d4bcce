"""Say what is wrong with this installation, and how to mend it."""

import argparse
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from ..dsp import can_compile
from ._install_grc import other_block_folders
from ._installation import (
    BLOCK_FILES,
    GET_GNU_RADIO,
    Grc,
    find_grc,
    find_tool,
    has_current_blocks,
    last_line,
    run_python,
    shipped,
)

Finding = tuple[str, str, str]  # ok, note or PROBLEM; what was found; what to do

_KERNEL = """
import numpy as np
from gr_compset.dsp import Correlator
from gr_compset.dsp.kernels import cache_folder, compiler_in_use
template = np.exp(1j * np.arange(64) ** 2)
peak = Correlator(template[None]).push(template)[0, 0]
assert abs(peak - 64) < 1e-3, f"a correlation of 64 comes out as {peak}"
print(f"{compiler_in_use()}|{cache_folder()}")
"""
_QT_SINK = """
import os
os.environ.update({settings})
from PyQt5 import Qt
from gnuradio import qtgui
application = Qt.QApplication([])
qtgui.time_sink_c(64, 1, "", 1)
os._exit(0)
"""
_FLOWGRAPH = """
from gnuradio import blocks, gr
graph = gr.top_block()
graph.connect(blocks.vector_source_c([0]), blocks.null_sink(8))
graph.run()
"""
_GTK = "import gi; gi.require_version('Gtk', '3.0'); gi.require_version('PangoCairo', '1.0')"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def _try(code: str) -> tuple[bool, str]:
    """In a new process, since a mismatched NumPy can crash the import."""
    result = run_python([sys.executable], code)
    return not result.returncode, last_line(result)


def _install(from_conda: str, from_apt: str) -> str:
    """The command that installs these packages where this Python came from."""
    if not Path(sys.base_prefix, "conda-meta").is_dir():
        return f"apt-get install --reinstall {from_apt}"
    tool = next(filter(shutil.which, ("micromamba", "mamba")), "conda")
    return f"{tool} install -p {sys.base_prefix} --override-channels -c conda-forge {from_conda}"


def _qt_sink() -> Finding:
    works, said = _try(_QT_SINK.format(settings={"QT_QPA_PLATFORM": "offscreen"}))
    if "ModuleNotFoundError" in said or "cannot import name 'qtgui'" in said:
        return "note", f"there are no QT GUI blocks ({said})", _install("gnuradio", "gnuradio")
    if not works:
        mend = _install("'qwt=6.3.0=*_0'", "gnuradio libqwt-qt5-6 python3-pyqt5")
        return "PROBLEM", f"a QT GUI sink fails ({said})", mend
    if os.environ.get("DISPLAY") and not _try(_QT_SINK.format(settings={}))[0]:
        found = f"Qt cannot open a window on the display {os.environ['DISPLAY']}"
        return "note", found, "check DISPLAY and QT_QPA_PLATFORM"
    return "ok", "a QT GUI sink works", ""


def _gnu_radio() -> Iterator[Finding]:
    works, said = _try("import pmt; assert hasattr(pmt, 'intern'), 'WRONG ' + pmt.__file__")
    if "WRONG" in said:
        yield "PROBLEM", "the pmt here is an unrelated package from PyPI", "pip uninstall pmt"
        return
    works, said = _try("from gnuradio import gr, digital; print(gr.version())")
    if works:
        fits = said.lstrip("v").startswith("3.10")
        yield "ok" if fits else "PROBLEM", f"GNU Radio {said}", "" if fits else GET_GNU_RADIO
        works, said = _try(_FLOWGRAPH)
        if not works:
            mend = "GNU Radio keeps settings in the home folder; set HOME to one it can write"
            yield "PROBLEM", f"no flowgraph can run ({said})", mend
        else:
            yield _qt_sink()
        return
    try:
        grc = find_grc()
    except ValueError:
        yield "PROBLEM", f"no GNU Radio, so only files can be analysed ({said})", GET_GNU_RADIO
        return
    theirs, ours = (
        last_line(grc.run(code := "import numpy; print(numpy.__version__)")),
        _try(code)[1],
    )
    if "No module named 'gnuradio'" not in said and theirs != ours:
        cause = f"GNU Radio was built for NumPy {theirs}, but {ours} is installed ({said})"
        yield "PROBLEM", cause, f"{sys.executable} -m pip install numpy=={theirs}"
    else:
        venv = f"{' '.join(grc.python)} -m venv --system-site-packages"
        cause = f"GNU Radio is installed, but not for this Python ({said})"
        yield "PROBLEM", cause, f"install gr-compset in a venv from `{venv}`, with numpy=={theirs}"


def _libraries() -> Iterator[Finding]:
    for name in ("numpy", "numba", "scipy", "matplotlib", "sigmf", "tqdm", "joblib"):
        works, said = _try(f"import {name}; print({name}.__version__)")
        mend = "" if works else f"{sys.executable} -m pip install {name}, keeping NumPy's version"
        yield "ok" if works else "PROBLEM", f"{name} {said}", mend
    works, said = _try(_KERNEL)
    compiler, _, folder = said.partition("|")
    if not works:
        yield "PROBLEM", f"a kernel fails: {said}", "mend the above, or reinstall gr-compset"
    elif not can_compile():
        yield "note", "the slow NumPy reference runs, and no kernel", "unset NUMBA_DISABLE_JIT"
    elif folder == "None":
        found = f"every start compiles again, by {compiler}"
        yield "note", found, "set NUMBA_CACHE_DIR to a writable folder"
    else:
        yield "ok", f"a kernel compiles and runs, by {compiler}; the cache is {folder}", ""


def _blocks_in(grc: Grc) -> Finding:
    folders, elsewhere = grc.block_folders(), other_block_folders(grc)
    mend = "gr-compset install-grc"
    if not folders:
        return "note", "only `gr-compset grc` has the blocks, not the plain GRC", mend
    if stale := [folder for folder in (*elsewhere, *folders) if not has_current_blocks(folder)]:
        if stale[0] in elsewhere:
            mend = f"install gr-compset again there, or delete the files {BLOCK_FILES}"
        return "PROBLEM", f"the blocks in {stale[0]} are from another release", mend
    if len(folders) > 1:
        if len(elsewhere) > 1:
            mend = f"keep the files {BLOCK_FILES} in only one of these"
        return "PROBLEM", f"GRC finds each block in {' and '.join(map(str, folders))}", mend
    ids = {path.name.removesuffix(".block.yml") for path in folders[0].glob(BLOCK_FILES)}
    if refused := sorted(ids - set(grc.block_ids)):
        return "PROBLEM", f"GRC cannot load {', '.join(refused)}", "its console says why"
    if cause := grc.import_fault():
        return "PROBLEM", f"the plain GRC cannot import this package ({cause})", mend
    return "ok", f"the plain GRC has the blocks, in {folders[0]}", ""


def _companion() -> Iterator[Finding]:
    if not any(shipped("grc").glob(BLOCK_FILES)):
        yield "PROBLEM", "the GRC block files are missing", "reinstall gr-compset"
    try:
        grc, ours = find_grc(load_blocks=True), find_tool("gnuradio-companion")
    except ValueError as error:
        yield "note", "GRC is not usable", str(error)
        return
    if (on_path := shutil.which("gnuradio-companion")) and not os.path.samefile(on_path, ours):
        found = f"{on_path} is first on PATH, but belongs to another GNU Radio"
        yield "note", found, f"start GRC with `gr-compset grc`, or as {ours}"
    if grc.run(_GTK).returncode:
        mend = _install("gnuradio-grc", "python3-gi-cairo gir1.2-gtk-3.0")
        yield "note", "GRC's window needs GTK", mend
    yield _blocks_in(grc)


def run(options: argparse.Namespace) -> int:
    print(f"{'ok':<8}Python {sys.version.split()[0]} at {sys.executable}")
    problems = 0
    for check in (_gnu_radio, _libraries, _companion):
        for level, found, mend in check():
            print(f"{level:<8}{found}" + (f"\n{'':<8}to mend: {mend}" if mend else ""), flush=True)
            problems += level == "PROBLEM"
    return 1 if problems else 0
