"""Tells when a frame's own pilots have passed for another preamble.

Pilots on every carrier can repeat one of the preamble's symbols. The receiver then finds a match
that is in step with the frame's symbols, and whose level is the share that the two have in common.
"""

import numpy as np

from ..pilots import power
from ..waveforms import Frame

_ROUGHLY = 2.0  # the factor by which fading and noise may raise that level


class OwnPilots:
    def __init__(self, frame: Frame) -> None:
        self._preamble, self._grid = frame.preamble, frame.grid

    def explain(self, lag: int, relative_level: float) -> bool:
        """Return whether they give a match at that level, `lag` samples into the frame."""
        preamble = self._preamble
        symbol = round(lag / preamble.slot_len)
        if abs(lag - symbol * preamble.slot_len) > preamble.cp_len:
            return False
        known = np.vstack([preamble.symbols, self._grid.values])[symbol:][: preamble.size]
        # A wrong CFO can turn each symbol by itself, so their matches add in magnitude.
        matches = np.abs(np.sum(known * preamble.symbols[: len(known)].conj(), axis=1))
        share = float(matches.sum() / power(preamble.symbols).sum()) ** 2
        return share / _ROUGHLY**2 < relative_level < _ROUGHLY * share
