"""What a symbol's prefix tells: it repeats the symbol's end, unless something came in between.

Once the last symbol's echoes have passed, y[n + fft_len] - y[n]·exp(2πj·cfo·fft_len) is only noise,
of twice its power. Another signal raises it, even one that keeps within the band. So does a lost
sample, or a step of gain or phase, in just the symbol that holds it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..pilots import is_raised, power, quiet_level, row_energies
from ..waveforms import Frame

_FEWEST = 3  # samples, with which a raised level means something
_ROUNDING = 1e-12  # of the energy, which is what float32 samples leave
_ECHOES_VARY = 2.0  # what is left of echoes has few degrees of freedom, and differs so much more
# Times the median. Phase noise turns one symbol in 2000 by so much: a chi-squared of one degree.
_STANDS_OUT = 27.0


class OddSymbol(NamedTuple):
    symbol: int
    difference: float  # the power of the difference between its copies, on one carrier


class Copies(NamedTuple):
    """The two copies in each symbol, as (symbols, samples), with the CFO between them removed."""

    first: np.ndarray
    second: np.ndarray
    first_energies: np.ndarray  # of each symbol
    second_energies: np.ndarray
    matches: np.ndarray  # Σ second · conj(first)

    def differences(self, matches: np.ndarray) -> np.ndarray:
        """Return the mean |second - first|² of each symbol, given the part that matches."""
        energies = self.first_energies + self.second_energies
        return np.maximum(energies - 2 * matches, _ROUNDING * energies) / self.first.shape[1]

    def turn(self) -> tuple[float, float]:
        """Return the mean turn from the first copy to the second in cycles, and its variance."""
        total = self.matches.sum()
        across = (self.matches * total.conjugate()).imag / (abs(total) ** 2 + 1e-300)
        return float(np.angle(total)) / (2 * math.pi), float(across @ across) / (2 * math.pi) ** 2


class PrefixCheck:
    def __init__(self, frame: Frame) -> None:
        grid = frame.grid
        self._fft_len, self._cp_len = grid.fft_len, frame.preamble.cp_len
        self._filled = len(grid.carriers) / grid.fft_len
        self._to_carrier = grid.fft_len / frame.gain**2  # from the power of a sample
        self._empty = np.setdiff1d(
            np.arange(grid.fft_len), np.add(grid.carriers, grid.fft_len // 2)
        )

    def copies(self, samples: np.ndarray, windows: np.ndarray, clear: int, cfo: float) -> Copies:
        """Take the `clear` samples that precede each FFT window, and those that end it."""
        count = min(max(clear, self._cp_len // 4, _FEWEST), self._cp_len * 3 // 4)
        places = windows[:, None] + np.arange(-count, 0)
        first = samples.take(places) * np.exp(2j * np.pi * cfo * self._fft_len)
        first, second = first.astype(complex), samples.take(places + self._fft_len).astype(complex)
        if not math.isfinite(abs(first.sum())):  # a sample that is missing there does no harm
            first = np.where(np.isfinite(first), first, second)
        matches = np.einsum("mn,mn->m", second, first.conj())
        return Copies(first, second, row_energies(first), row_energies(second), matches)

    def odd_symbol(self, copies: Copies) -> OddSymbol | None:
        """Return the symbol whose copies differ far more than the others' do, if there is one."""
        if copies.first.shape[1] < _FEWEST:
            return None
        means = copies.differences(copies.matches.real)
        symbol = int(means.argmax())
        usual = sorted(means.tolist())[(len(means) - 1) // 2]
        if means[symbol] > _STANDS_OUT * usual:
            return OddSymbol(symbol, float(means[symbol]) * self._to_carrier / self._filled)
        return None

    def extra_noise(self, copies: Copies, levels: np.ndarray) -> np.ndarray:
        """Return each symbol's noise beyond the usual, on one carrier, as if it were white.

        It is 0 unless it is beyond chance. `levels` are the symbols' gains.
        """
        count = copies.first.shape[1]
        if count < _FEWEST:
            return np.zeros(len(copies.first))
        # A common turn between the copies is phase noise, and no other signal.
        scales = levels**-2.0
        means = copies.differences(np.abs(copies.matches)) * scales
        independent = max(round(count * self._filled), 1)
        quiet = quiet_level(means, independent)
        is_hit = is_raised(means, _ECHOES_VARY * quiet, independent)
        extra = np.zeros(len(means))
        if is_hit.any():
            # A spike in the prefix alone does no harm, and one in the window shows beside the band.
            turns = np.exp(1j * np.angle(copies.matches[is_hit]))[:, None]
            differences = power(copies.second[is_hit] - copies.first[is_hit] * turns)
            usual = np.median(differences, axis=1) / math.log(2) * scales[is_hit]
            extra[is_hit] = np.maximum(np.minimum(means[is_hit], 2 * usual) - quiet, 0)
        return extra * self._to_carrier / 2

    def in_band(self, extra: np.ndarray, spectra: np.ndarray) -> np.ndarray:
        """Return the part of that noise which the empty carriers do not explain, on one carrier."""
        if not extra.any() or not len(self._empty):
            return extra
        outside = row_energies(spectra.take(self._empty, axis=1)) / self._fft_len
        outside = np.maximum(outside - np.quantile(outside, 0.25), 0)
        # The prefix's level is rough, so what is left of a neighbour's must be well beyond it.
        return np.where(extra > 2 * outside, (extra - outside) / self._filled, 0.0)
