"""Refines the CFO and measures the clock offset, from the phase steps between pilots.

Each pilot is compared with the last one on its carrier, or with the preamble if there is none. For
two that lie `lag` samples apart on the carrier k,

    phase step = 2π · lag · (residual CFO - clock offset · k / fft_len).

The line is fitted by weighted least squares. Its height is this frame's CFO. Its slope is its
clock offset.
"""

import math
from typing import NamedTuple

import numpy as np

from ..pilots import power
from ..receiver import MOST_CLOCK_OFFSET
from ..waveforms import Frame
from ._correction import Correction, phasors

_LONGEST_LAG = 64  # symbols between two pilots on one carrier
_COHERENT = 0.7  # of the sum of the steps' sizes; a slope of half a cycle over the band leaves 0.64
_MOST_ALIKE = 0.95  # at which 40 pilots count as one
_PREAMBLE = -1  # in place of a row of pilots


class Steps(NamedTuple):
    """What one frame's pilots show, beyond the correction that was known."""

    cfo: float  # at the frequency `centre`, in cycles a sample
    centre: float  # in cycles a sample
    cfo_variance: float  # from the noise alone
    clock_offset: float
    clock_variance: float
    misfits: np.ndarray  # the mean |step|² of each pilot symbol, with the line's height taken out


def _earlier_rows(is_pilot: np.ndarray, symbols: np.ndarray) -> list[int]:
    """Return for each row the nearest one before it that has at least half of its carriers."""
    earlier = []
    for row, own in enumerate(is_pilot):
        first = int(np.searchsorted(symbols, symbols[row] - _LONGEST_LAG))
        shares = (
            other
            for other in range(row - 1, first - 1, -1)
            if 2 * np.count_nonzero(is_pilot[other] & own) >= np.count_nonzero(own)
        )
        earlier.append(next(shares, _PREAMBLE))
    return earlier


class PilotPairs:
    """The pairs, in the order of their later symbols."""

    def __init__(self, frame: Frame, middles: np.ndarray) -> None:
        """`middles` are the symbols' instants, in samples from the preamble's reference."""
        grid = frame.grid
        self.symbols = symbols = np.flatnonzero(grid.values.any(axis=1))
        is_pilot = grid.values[symbols] != 0
        earlier = np.array(_earlier_rows(is_pilot, symbols))
        has_preamble = earlier == _PREAMBLE
        rows, columns = np.nonzero(is_pilot & (is_pilot[earlier] | has_preamble[:, None]))
        self.earlier_symbols = np.where(has_preamble, _PREAMBLE, symbols[earlier])
        self.lags = middles[symbols] - np.where(has_preamble, 0, middles[symbols[earlier]])
        self._rows, self._counts = rows, np.bincount(rows)
        self._among_pilots = ~has_preamble & (self._counts > 1)
        self._starts = np.cumsum(self._counts) - self._counts
        self._frequencies = (columns - grid.fft_len // 2) / grid.fft_len
        self._tracks = np.unique(columns, return_inverse=True)[1]
        self._groups = np.unique(self.lags, return_inverse=True)[1]  # rows that have the same lag

        self._places = np.flatnonzero(grid.values)
        self._pilot_symbols, pilot_columns = np.divmod(self._places, grid.fft_len)
        self._pilot_frequencies = (pilot_columns - grid.fft_len // 2) / grid.fft_len
        self._inverse = 1 / grid.values.take(self._places)
        # Into the pilots, which the preamble's carriers follow.
        self._later = np.searchsorted(self._places, symbols[rows] * grid.fft_len + columns)
        before = np.searchsorted(self._places, symbols[earlier][rows] * grid.fft_len + columns)
        self._earlier = np.where(has_preamble[rows], len(self._places) + columns, before)
        # The CFO is to be the mean turn within the grid, so the preamble serves only where it must.
        needs_preamble = 2 * has_preamble.sum() > len(symbols)
        self._for_cfo = ~has_preamble | needs_preamble
        self._span = middles[symbols[-1]] - (0 if needs_preamble else middles[symbols[0]])
        # Steps along a chain share their noise. Kay's parabola weighs them as a fitted line does.
        halfway = (middles[symbols] - self.lags / 2) / middles[symbols[-1]]
        self._taper = np.where(has_preamble.all(), 1, halfway * (1 - halfway))[rows]
        self._end_energy = float(power(grid.values[symbols[-1]]).sum())

    def measure(
        self,
        spectra: np.ndarray,
        known: Correction,
        reference: np.ndarray,
        noise: float,
        extra_noise: np.ndarray,
    ) -> Steps:
        """`noise` is the preamble's on one carrier, and `extra_noise` each symbol's on top."""
        later, earlier = self._pairs(spectra, known, reference)
        steps = later * earlier.conj()
        sums = np.add.reduceat(steps, self._starts)
        in_pilots = self._noise_in_pilots(later, earlier, sums, noise)
        extra, noise = np.append(extra_noise, noise - in_pilots), in_pilots
        trust = 1 / (1 + (extra[self.symbols] + extra[self.earlier_symbols]) / (2 * noise))

        # Phases add up along a chain of pairs, so their sum over the sum of the lags is the turn
        # from its first symbol to its last.
        trusted = trust * sums
        totals = np.bincount(self._groups, trusted.real) + 1j * np.bincount(
            self._groups, trusted.imag
        )
        turns = np.angle(totals)[self._groups]
        weights = np.abs(steps) * trust[self._rows] + 1e-300
        row_weights = np.add.reduceat(weights, self._starts) * self._for_cfo
        cfo = (row_weights @ turns) / (2 * math.pi * (row_weights @ self.lags))

        rotations = np.exp(-1j * turns)
        phases = np.angle(steps * rotations[self._rows])
        centre = weights @ self._frequencies / weights.sum()
        offsets = self._frequencies - centre
        clock = self._slope(phases, weights, offsets)
        if np.abs(totals).sum() < _COHERENT * weights.sum():
            clock = self._wrapped_slope(steps * trust[self._rows], offsets) or clock
        misfits = np.add.reduceat(power(later * rotations[self._rows] - earlier), self._starts)
        # The phase at either end has the variance σ² / (2·E), with E a pilot symbol's energy.
        energy = self._end_energy * float(weights.sum() / (trust @ self._counts))
        variance = noise / energy / (2 * math.pi * self._span) ** 2
        return Steps(float(cfo), float(centre), variance, *clock, misfits / self._counts)

    def _noise_in_pilots(
        self, later: np.ndarray, earlier: np.ndarray, sums: np.ndarray, in_preamble: float
    ) -> float:
        """Return the preamble's noise, unless the pilots differ too little to have that much."""
        if not self._among_pilots.any():
            return in_preamble
        energies = np.add.reduceat(power(later) + power(earlier), self._starts)
        left = (energies - 2 * np.abs(sums))[self._among_pilots].sum()
        return min(in_preamble, max(float(left) / self._counts[self._among_pilots].sum(), 1e-300))

    def _pairs(
        self, spectra: np.ndarray, known: Correction, reference: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the channel at the later and at the earlier pilot of each pair."""
        symbols = self._pilot_symbols
        cycles = self._pilot_frequencies * known.delays[symbols] - (known.cycles % 1)[symbols]
        gains = spectra.take(self._places) * self._inverse
        gains *= phasors((2 * math.pi * cycles).astype(np.float32))
        if known.levels is not None:
            gains /= known.levels[symbols]
        gains = np.concatenate([gains, reference], dtype=complex)
        return gains.take(self._later), gains.take(self._earlier)

    def _wrapped_slope(self, steps: np.ndarray, offsets: np.ndarray) -> tuple[float, float] | None:
        """Return a rough clock offset and its variance, if one wraps the phase in the band."""
        resolution = 1 / (self.lags.max() * (np.ptp(offsets) + 1e-9))
        count = int(4 * MOST_CLOCK_OFFSET / resolution)
        if count < 2:
            return None
        trials = np.arange(-count, count + 1) * resolution / 4
        radians = (2 * math.pi * self.lags[self._rows] * offsets).astype(np.float32)
        sums = [np.add.reduceat(steps * phasors(radians * each), self._starts) for each in trials]
        heights = np.abs(sums).sum(axis=1)
        if heights.max() * _COHERENT < heights[count]:
            return None
        return float(trials[np.argmax(heights)]), (resolution / 4) ** 2 / 12

    def _slope(
        self, phases: np.ndarray, weights: np.ndarray, offsets: np.ndarray
    ) -> tuple[float, float]:
        """Return the clock offset and its variance. `offsets` are frequencies from the centre."""
        if len(phases) < 3 or not weights @ offsets**2 > 1e-9 * weights.sum():
            return 0.0, math.inf
        radians = 2 * math.pi * self.lags[self._rows] * offsets
        tapered = weights * self._taper
        # Each row is centred by itself, so that no common phase can pass for a slope.
        centres = np.add.reduceat(weights * offsets, self._starts)
        centres /= np.add.reduceat(weights, self._starts)
        levers = tapered * (offsets - centres[self._rows] * (self._counts[self._rows] > 1))
        leverage = levers @ radians
        clock_offset = -(levers @ phases) / leverage
        left = (phases + clock_offset * radians) * np.sqrt(weights)
        energy = left @ left + 1e-12 * weights.sum()
        # What fading leaves is alike on neighbouring pilots, so they count as fewer.
        likeness = min(max(left[1:] @ left[:-1] / energy, 0.0), _MOST_ALIKE)
        scatter = energy / (len(phases) - 2) * (1 + likeness) / (1 - likeness)
        # A pilot's noise enters the step to it and the step from it, with opposite signs.
        shares, count = levers / np.sqrt(2 * weights), self._earlier.max() + len(self._places) + 1
        shares = np.bincount(self._later, shares, count) - np.bincount(self._earlier, shares, count)
        # A moving echo turns each carrier steadily, which adds up along its chain.
        tracks = np.bincount(self._tracks, levers * (phases + clock_offset * radians))
        steady = tracks @ tracks * len(tracks) / max(len(tracks) - 2, 1)
        return float(clock_offset), float(max(scatter * (shares @ shares), steady) / leverage**2)
