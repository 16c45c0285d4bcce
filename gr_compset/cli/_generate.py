"""Write a waveform or a set to a file."""

import argparse
from collections.abc import Callable
from pathlib import Path

from .._checks import optional_rate, real, whole
from ..files import (
    Outputs,
    Waveform,
    write_csv,
    write_definition,
    write_fc32,
    write_mat,
    write_npy,
    write_sc16,
    write_sigmf,
)
from ..waveforms import ChipPreamble
from . import _preamble_options
from ._units import hertz

_WAVEFORMS: dict[str, Callable[[Path, Waveform], None]] = {
    "fc32": write_fc32,
    "sc16": write_sc16,
    "npy": write_npy,
    "json": write_definition,
}
_SETS = {"csv": write_csv, "mat": write_mat}
_FORMATS = ["sigmf", *_WAVEFORMS, *_SETS]
_ALIASES = {"cf32": "fc32", "cfile": "fc32", "ci16": "sc16", "cs16": "sc16"}
_ALIASES |= {"sigmf-meta": "sigmf", "sigmf-data": "sigmf", "": "sigmf"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "output",
        type=Path,
        help="ends in .sigmf-meta, .sigmf, .fc32, .sc16, .npy, .json, .csv, .mat",
    )
    add("--format", help=f"where the name does not tell: {', '.join(_FORMATS)}")
    add("--gap", type=int, default=0, help="zeros after each preamble (default 0)")
    add("--count", type=int, default=1, help="preambles (default 1)")
    add("--mate", action="store_true", help="what the second antenna sends")
    add("--antennas", type=int, default=1, help="2, 4 or 8: SigMF channels, or a raw file for each")
    add("--sample-rate", type=hertz, help="for SigMF's metadata")
    add("--frequency", type=hertz, help="for SigMF's metadata")
    add("--description", help="for SigMF's metadata")
    _preamble_options.add_arguments(parser)


def _for_each_antenna(options: argparse.Namespace, kind: str, whole_wave: Waveform) -> None:
    """Named as UHD's programs name theirs: tx.00.dat, tx.01.dat and so on."""
    name, written = options.output, []
    with Outputs(_preamble_options.input_files(options)) as outputs:
        for index, each in enumerate(whole_wave.preamble.for_antennas(whole_wave.antennas)):
            written.append(name.with_suffix(f".{index:02}{name.suffix}"))
            if isinstance(each, ChipPreamble) and kind in _SETS:
                _SETS[kind](outputs.stage(written[-1]), each.set)
            else:
                waveform = whole_wave._replace(preamble=each, antennas=1)
                _WAVEFORMS[kind](outputs.stage(written[-1], _size(kind, waveform)), waveform)
    print(
        f"wrote {', '.join(map(str, written))}: one for each antenna, from {whole_wave.preamble!r}"
    )


def _size(kind: str, waveform: Waveform) -> int:
    return waveform.length * waveform.antennas * {"json": 0, "sc16": 4}.get(kind, 8)


def run(options: argparse.Namespace) -> None:
    preamble = _preamble_options.preamble_from(options)
    if preamble is None:
        raise ValueError(f"no preamble is named; {_preamble_options.HOW_TO_NAME}")
    name = (options.format or options.output.suffix[1:]).lower()
    kind = _ALIASES.get(name, name)
    if kind not in _FORMATS:
        raise ValueError(
            f"unknown format {name!r}; give --format with one of {', '.join(_FORMATS)}"
        )
    if options.mate or kind in _SETS:
        if not isinstance(preamble, ChipPreamble):
            need = "--mate" if options.mate else f"a set as {kind}"
            raise ValueError(f"{need} needs --length or --sequences; .json holds OFDM symbols")
        chips = preamble = preamble.mate() if options.mate else preamble
    gap, count = whole("--gap", options.gap, 0), whole("--count", options.count, 1)
    if options.mate and options.antennas != 1:
        raise ValueError("--mate is the second of two antennas; give it or --antennas, not both")
    waveform = Waveform(preamble, gap, count, options.antennas)
    if len(preamble.for_antennas(options.antennas)) > 1 and kind not in ("sigmf", "npy"):
        return _for_each_antenna(options, kind, waveform)
    written, summary = [options.output], f"{waveform.length} samples of {preamble!r}"
    with Outputs(_preamble_options.input_files(options)) as outputs:
        if kind == "sigmf":
            frequency = options.frequency and real("--frequency", options.frequency)
            about = optional_rate(options.sample_rate), frequency, options.description
            written = write_sigmf(outputs, options.output, waveform, *about)
        elif kind in _SETS:
            _SETS[kind](outputs.stage(options.output), chips.set)
            summary = repr(chips.set)
        else:
            _WAVEFORMS[kind](outputs.stage(options.output, _size(kind, waveform)), waveform)
            summary = repr(preamble) if kind == "json" else summary
    print(f"wrote {' and '.join(map(str, written))}: {summary}")
