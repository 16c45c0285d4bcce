"""The flags that lay a pilot grid on an OFDM plan, shared by info and simulate."""

import argparse
from pathlib import Path

from ..files import read_set
from ..waveforms import OfdmPreamble, PilotGrid, Preamble


def add_arguments(parser: argparse.ArgumentParser, what_for: str) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("pilots among data, on the OFDM plan's carriers")
    add = group.add_argument
    add("--grid", action="store_true", help=what_for)
    add("--carrier-step", type=int, help="(default 6)")
    add("--symbol-step", type=int, help="(default 4)")
    add("--frame-symbols", type=int, help="(default 14, or one whole --pilot-set)")
    add("--stagger", type=int, help="carriers by which each pilot symbol's comb moves (default 0)")
    add("--pilot-set", type=Path, metavar="FILE", help="your own set as the pilots")
    return group


def grid_from(
    options: argparse.Namespace, preamble: Preamble, is_needed: bool = False
) -> PilotGrid | None:
    """Return the grid, or None if no flag asks for one."""
    steps = {name: vars(options)[name] for name in ("carrier_step", "symbol_step", "stagger")}
    steps["symbols"] = options.frame_symbols
    steps = {name: value for name, value in steps.items() if value is not None}
    if not (is_needed or options.grid or steps or options.pilot_set):
        return None
    if not isinstance(preamble, OfdmPreamble):
        raise ValueError("a pilot grid needs an OFDM plan")
    if not options.pilot_set:
        return PilotGrid(preamble.fft_len, preamble.carriers, **steps)
    if "carrier_step" in steps or "stagger" in steps:
        raise ValueError("--pilot-set chooses its own comb, so give no --carrier-step or --stagger")
    pilots = read_set(options.pilot_set)
    return PilotGrid.from_set(pilots, preamble.fft_len, preamble.carriers, **steps)
