"""Describe a length or a carrier plan."""

import argparse
import math

import numpy as np

from .._checks import optional_rate
from ..receiver import default_max_cfo
from ..waveforms import ChipPreamble, OfdmPreamble, lay_out, papr_db, sets_in
from . import _grid_options, _preamble_options
from ._units import hertz

_LONGEST_SHOWN = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("what", nargs="?", help="a length or a preset, in place of its flag")
    parser.add_argument("--sample-rate", type=hertz, help="also give seconds and Hz")
    _grid_options.add_arguments(parser, "also describe a pilot grid")
    _preamble_options.add_arguments(parser)


def _set_flag_from(what: str, options: argparse.Namespace) -> None:
    """Treat a bare length or preset as if its flag had been given."""
    if options.length is not None or options.ofdm_length is not None or options.preset:
        raise ValueError(f"give {what} or a length or a preset by its flag, but only one")
    if not what.lstrip("-").isdecimal():
        options.preset = what
    elif options.optimised or options.centred:
        options.ofdm_length = int(what)
    else:
        options.length = int(what)


def run(options: argparse.Namespace) -> None:
    if options.what:
        _set_flag_from(options.what, options)
    preamble = _preamble_options.preamble_from(options)
    if preamble is None:
        raise ValueError(f"name a length or a preset, or {_preamble_options.HOW_TO_NAME}")
    rate, layout = optional_rate(options.sample_rate), lay_out(preamble)

    def duration(samples: int) -> str:
        return f"{samples} samples" + (f" ({samples / rate * 1e6:.4g} us)" if rate else "")

    cfo = default_max_cfo(layout)
    gain = (
        len(preamble.samples) if isinstance(preamble, ChipPreamble) else layout.slots * layout.body
    )
    lines: dict[str, object] = {
        "set size": preamble.size,
        "preamble": duration(len(preamble.samples)),
        "longest channel": duration(layout.max_delay),
        "default CFO range": f"{cfo:.3g} cycles a sample"
        + (f" ({cfo * rate:.4g} Hz)" if rate else ""),
        "processing gain": f"{10 * math.log10(gain):.1f} dB",
    }
    if isinstance(preamble, OfdmPreamble):
        filled = preamble.symbols[preamble.symbols.any(axis=1)]
        lines["carriers"] = f"{preamble.carriers[0]} to {preamble.carriers[-1]}"
        lines["worst PAPR"] = f"{np.max(papr_db(filled)):.2f} dB"
    elif isinstance(preamble, ChipPreamble):
        lines["samples per chip"] = preamble.samples_per_chip
    if grid := _grid_options.grid_from(options, preamble):
        lines["grid"], lines["its pilots"] = grid, sets_in(grid)
    lines["checksum"] = preamble.checksum[:16]
    print(preamble)
    for name, value in lines.items():
        print(f"  {name:<18} {value}")
    print(f"\n{preamble.recipe}")
    if isinstance(preamble, ChipPreamble) and preamble.length <= _LONGEST_SHOWN:
        quarters, rest = np.divmod(preamble.set.phases.astype(np.int64) * 4, preamble.q)
        if not rest.any():
            print("", *("".join("+i-j"[quarter] for quarter in row) for row in quarters), sep="\n")
