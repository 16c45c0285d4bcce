"""What a variable's block says of its value on GRC's canvas."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from ..waveforms import ChipPreamble, OfdmPreamble, PilotGrid, mean_power, papr_db, sets_in
from ._variables import pilot_grid

_WIDTH = 20  # letters in a line; a wider block would cover its neighbours in saved flowgraphs


def caption(make: Callable[..., Any], *arguments: Any) -> str:
    """Return the main facts of the preamble or the grid that `make` gives."""
    try:
        made = make(*arguments)
    except Exception:  # the block's own value shows the error
        return "No grid" if make is pilot_grid else "No preamble"
    if isinstance(made, PilotGrid):
        return textwrap.fill(sets_in(made).capitalize(), _WIDTH)
    if isinstance(made, OfdmPreamble):
        worst = papr_db(made.symbols[made.symbols.any(axis=1)]).max()
        span = f"carriers {made.carriers[0]} to {made.carriers[-1]}"
        return f"Size {made.size}, PAPR {worst:.1f} dB,\n{span}"
    papr = 10 * np.log10(made.peak**2 / mean_power(made.samples))
    facts = f"Size {made.size}, PAPR {papr:.1f} dB"
    if isinstance(made, ChipPreamble):
        count = made.samples_per_chip
        return f"{facts},\n{count} sample{'s' * (count > 1)} per chip"
    return facts
