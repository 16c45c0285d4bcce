"""Checks an estimate between its pilots, against a preamble that measured every carrier.

What aliases fits the pilots as well as the truth does. But it differs from the preamble's response
on the other carriers, by more than it does on the pilots' own, where only motion and noise count.
"""

from typing import NamedTuple

import numpy as np

from ._frame_filter import FrameFit
from ._hits import power
from ._tiles import Tiling

_BY_CHANCE = 3.0  # times the expected error, which has only as many degrees of freedom as paths


class KnownResponse(NamedTuple):
    """The channel just before the first symbol, with the same origin of delay."""

    response: np.ndarray  # at every carrier, with DC in the middle
    error: float  # the expected |response - truth|²


class Mismatch(NamedTuple):
    powers: np.ndarray  # |estimate - known|² at every carrier of the first pilot symbol
    between: float  # their mean between the pilots, less that on the pilots
    on: float  # their mean on the pilots
    surplus: float  # how much of `between` the estimate does not own to; 0 if it is within chance


class PreambleCheck:
    def __init__(self, tiling: Tiling) -> None:
        grid = tiling.grid
        self.symbol = int(tiling.pattern.symbols[0])
        self._on = np.flatnonzero(grid.values[self.symbol])
        self._between = np.flatnonzero(grid.data.any(axis=0) & (grid.values[self.symbol] == 0))

    def mismatch(self, known: KnownResponse | None, fit: FrameFit) -> Mismatch:
        if known is None or not len(self._between):
            return Mismatch(np.zeros(1), 0.0, 0.0, 0.0)
        estimate = fit.response[self.symbol]
        on_pilots = known.response[self._on]
        # A common gain and phase are the oscillator's and the amplifier's.
        gain = np.vdot(on_pilots, estimate[self._on]) / (np.vdot(on_pilots, on_pilots) + 1e-37)
        powers = power(estimate - np.complex64(gain) * known.response)
        between = float(powers[self._between].sum()) / len(self._between)
        on = float(powers[self._on].sum()) / len(self._on)
        expected = on + known.error
        if between > _BY_CHANCE * expected:
            stated = fit.filters.errors[0][self.symbol, self._between].mean()
            expected += float(stated) * fit.noise / fit.filters.known.noise
        is_clear = between > _BY_CHANCE * expected
        return Mismatch(powers, between - on, on, between - expected if is_clear else 0.0)
