"""Checks the response between and after the pilots, by the prefixes.

Phase noise, an error of the CFO and slow fading all turn the channel where no pilot sees it. But
each symbol's end is its prefix times exp(u), where u is the change in the logarithm of the common
gain over one FFT length. Summed from the nearest pilot symbol, what the response lacks of u is its
error. With n clear samples in a prefix, the sum over m symbols has m / n of the noise's power.
"""

import numpy as np

from ..pilots import row_energies
from ..waveforms import Frame
from ._prefixes import Copies

_BY_CHANCE = 4.0  # times the sum's variance, which noise passes once in 50
_CLOSE = 2  # symbols from the nearest pilots, within which the estimator knows the motion better


class WanderCheck:
    def __init__(self, frame: Frame) -> None:
        grid = frame.grid
        pilots, index = np.flatnonzero(grid.values.any(axis=1)), np.arange(grid.symbols)
        later = np.minimum(np.searchsorted(pilots, index), len(pilots) - 1)
        after, before = pilots[later], pilots[np.maximum(later - 1, 0)]
        self._nearest = np.where(np.abs(after - index) < np.abs(index - before), after, before)
        self.is_of_use = bool(len(pilots) == 1 or np.abs(self._nearest - index).max() > _CLOSE)
        self._per_slot = frame.preamble.slot_len / grid.fft_len
        self._filled = len(grid.carriers) / grid.fft_len

    def errors(self, copies: Copies, response: np.ndarray, is_broken: np.ndarray) -> np.ndarray:
        """Return each symbol's |error|² over |response|², which is 0 unless it is beyond chance.

        `response` is on some of the used carriers, and lacks only the CFO that `copies` lack.
        """
        before = copies.first_energies + 1e-300
        seen = np.log(copies.second_energies / before) / 2 + 1j * np.angle(copies.matches)
        count = copies.first.shape[1]
        left = copies.differences(np.abs(copies.matches)) * count
        variances = left / (max(count - 1, 1) * self._filled * before)

        levels = row_energies(response).astype(float) + 1e-300
        turns = np.einsum("mk,mk->m", response[1:], response[:-1].conj())
        followed = np.log(levels[1:] / levels[:-1]) / 2 + 1j * np.angle(turns)
        # From one symbol's middle to the next, half of each one's change counts.
        lacking = (seen[1:] + seen[:-1]) * self._per_slot / 2 - followed
        is_known = ~(is_broken[1:] | is_broken[:-1]) & np.isfinite(lacking)
        usual = sorted(variances.tolist())[len(variances) // 2]
        variances = np.maximum(variances[1:] + variances[:-1], 2 * usual) * (self._per_slot**2 / 2)
        sums = np.zeros((2, len(levels)), complex)
        np.cumsum(np.where(is_known, (lacking, variances), 0), axis=1, out=sums[:, 1:])
        error, variance = np.abs(sums - sums.take(self._nearest, axis=1))
        return np.where(error**2 > _BY_CHANCE * variance, np.minimum(error**2 - variance, 2), 0.0)
