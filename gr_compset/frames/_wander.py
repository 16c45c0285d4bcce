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

_BY_CHANCE = 5.0  # times the sum's variance, which noise passes once in 150


class WanderCheck:
    def __init__(self, frame: Frame) -> None:
        grid = frame.grid
        pilots, index = np.flatnonzero(grid.values.any(axis=1)), np.arange(grid.symbols)
        later = np.minimum(np.searchsorted(pilots, index), len(pilots) - 1)
        after, before = pilots[later], pilots[np.maximum(later - 1, 0)]
        self._nearest = np.where(np.abs(after - index) < np.abs(index - before), after, before)
        self.is_of_use = bool(np.abs(self._nearest - index).max() > 1)
        self._per_slot = frame.preamble.slot_len / grid.fft_len
        self._filled = len(grid.carriers) / grid.fft_len

    def errors(self, copies: Copies, response: np.ndarray, is_broken: np.ndarray) -> np.ndarray:
        """Return each symbol's |error|² over |response|², which is 0 unless it is beyond chance.

        `response` is on the used carriers, and lacks only the CFO that `copies` lack.
        """
        first, second = (each.astype(complex) for each in copies)
        energies = row_energies(first) + 1e-300, row_energies(second) + 1e-300
        matches = np.einsum("mn,mn->m", second, first.conj())
        seen = np.log(energies[1] / energies[0]) / 2 + 1j * np.angle(matches)
        left = np.maximum(energies[0] + energies[1] - 2 * np.abs(matches), 0)
        variances = left / (max(first.shape[1] - 1, 1) * self._filled * energies[0])

        levels = row_energies(response).astype(float) + 1e-300
        turns = np.einsum("mk,mk->m", response[1:], response[:-1].conj())
        followed = np.log(levels[1:] / levels[:-1]) / 2 + 1j * np.angle(turns)
        # From one symbol's middle to the next, half of each one's change counts.
        lacking = (seen[1:] + seen[:-1]) * self._per_slot / 2 - followed
        is_known = ~(is_broken[1:] | is_broken[:-1]) & np.isfinite(lacking)
        steps = np.array(
            [lacking, np.maximum((variances[1:] + variances[:-1]) / 2, np.nanmedian(variances))]
        )
        sums = np.cumsum(np.pad(np.where(is_known, steps, 0), ((0, 0), (1, 0))), axis=1)
        error, variance = np.abs(sums - sums[:, self._nearest])
        variance *= self._per_slot**2
        return np.where(error**2 > _BY_CHANCE * variance, np.minimum(error**2 - variance, 2), 0.0)
