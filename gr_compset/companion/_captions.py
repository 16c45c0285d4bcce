"""What a variable's block says of its value on GRC's canvas."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..waveforms import OfdmPreamble, mean_power, papr_db


def caption(make: Callable[..., Any], *arguments: Any) -> str:
    """The size and the PAPR of the preamble that `make` gives: for OFDM, of its worst symbol."""
    try:
        preamble = make(*arguments)
    except Exception:  # the block's own value shows the error
        return "No preamble"
    if isinstance(preamble, OfdmPreamble):
        papr = papr_db(preamble.symbols[preamble.symbols.any(axis=1)]).max()
    else:
        papr = 10 * np.log10(preamble.peak**2 / mean_power(preamble.samples))
    return f"Size {preamble.size}, PAPR {papr:.1f} dB"
