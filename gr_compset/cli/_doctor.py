"""Say what is wrong with this installation, and how to mend it."""

import argparse
import sys
from collections.abc import Iterator

from ._install_grc import imports_this_package
from ._installation import GET_GNU_RADIO, find_grc, last_line, run_python, shipped

Finding = tuple[str, str, str]  # ok, note or PROBLEM; what was found; what to do

_RECEIVE = """
import gr_compset as cs
from gr_compset.dsp.kernels import cache_folder
for p in cs.ChipPreamble(64, 8), cs.OfdmPreamble.preset("802.11a"):
    rx = cs.Receiver(p)
    assert [found.offset for found in rx.push(p.samples) + rx.flush()] == [0], "wrong result"
print(cache_folder())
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
    works, said = _try(_RECEIVE)
    if not works:
        yield "PROBLEM", f"the receiver fails: {said}", "mend the above, or reinstall gr-compset"
    elif said == "None":
        yield "note", "every start compiles again", "set NUMBA_CACHE_DIR to a writable folder"
    else:
        yield "ok", f"the receiver works; its kernels are in {said}", ""


def _companion() -> Iterator[Finding]:
    ours = {path.name: path.read_bytes() for path in shipped("grc").glob("*.yml")}
    if not ours:
        yield "PROBLEM", "the GRC block files are missing", "reinstall gr-compset"
    try:
        grc = find_grc()
    except ValueError as error:
        yield "note", "GRC is not usable", str(error)
        return
    if grc.run(_GTK).returncode:
        yield "note", "GRC's window needs GTK", "apt-get install python3-gi-cairo gir1.2-gtk-3.0"
    installed = {path.name: path.read_bytes() for path in grc.blocks.glob("*compset_*.yml")}
    mend = "gr-compset install-grc"
    if not installed:
        yield "note", "only `gr-compset grc` has the blocks, not the plain GRC", mend
    elif installed != ours:
        yield "PROBLEM", f"the blocks in {grc.blocks} are from another release", mend
    elif not imports_this_package(grc):
        yield "PROBLEM", 'the plain GRC cannot import this package ("name is not defined")', mend
    else:
        yield "ok", f"the plain GRC has the blocks, in {grc.blocks}", ""


def run(options: argparse.Namespace) -> int:
    print(f"{'ok':<8}Python {sys.version.split()[0]} at {sys.executable}")
    problems = 0
    for check in (_gnu_radio, _libraries, _companion):
        for level, found, mend in check():
            print(f"{level:<8}{found}" + (f"\n{'':<8}to mend: {mend}" if mend else ""), flush=True)
            problems += level == "PROBLEM"
    return 1 if problems else 0
