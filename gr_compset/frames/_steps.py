"""Refines the CFO and measures the clock offset, from the phase steps between pilots.

Each pilot is compared with the last one on its carrier, or with the preamble if there is none. For
two that lie `lag` samples apart on the carrier k,

    phase step = 2π · lag · (residual CFO - clock offset · k / fft_len).

The line is fitted by weighted least squares. Its height is this frame's CFO. Its slope is averaged
over the frames, for as long as each frame's own agrees.
"""

import math
from typing import NamedTuple

import numpy as np

from ..pilots import KnownResponse, power
from ..waveforms import Frame
from ._correction import Correction, phasors

_LONGEST_FIT = 256  # frames; a clock's rate holds over so many
_USUAL_CLOCK_OFFSET = 30e-6  # between two cheap crystals
_LONGEST_LAG = 64  # symbols between two pilots on one carrier
_DEVIATIONS = 5.0  # by which a frame's own clock offset must differ to overrule what is kept
_SCATTER_FRAMES = 8  # over which the true scatter of the slopes is measured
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
        """`middles` are the symbols' instants, in samples from the preamble's middle."""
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
        self._groups = np.unique(self.lags, return_inverse=True)[1]  # rows that have the same lag

        self._places = np.flatnonzero(grid.values)
        self._pilot_symbols, pilot_columns = np.divmod(self._places, grid.fft_len)
        self._pilot_frequencies = (pilot_columns - grid.fft_len // 2) / grid.fft_len
        self._inverse = 1 / grid.values.take(self._places)
        # Into the pilots, which the preamble's carriers follow.
        self._later = np.searchsorted(self._places, symbols[rows] * grid.fft_len + columns)
        before = np.searchsorted(self._places, symbols[earlier][rows] * grid.fft_len + columns)
        self._earlier = np.where(has_preamble[rows], len(self._places) + columns, before)
        self._span = middles[symbols[-1]]
        self._end_energy = float(power(grid.values[symbols[-1]]).sum())

    def measure(
        self,
        spectra: np.ndarray,
        known: Correction,
        preamble: KnownResponse,
        noise: float,
        extra_noise: np.ndarray,
    ) -> Steps:
        """`noise` is the preamble's on one carrier, and `extra_noise` what each symbol has on top."""
        later, earlier = self._pairs(spectra, known, preamble)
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
        row_weights = np.add.reduceat(weights, self._starts)
        cfo = (row_weights @ turns) / (2 * math.pi * (row_weights @ self.lags))

        rotations = np.exp(-1j * turns)
        phases = np.angle(steps * rotations[self._rows])
        centre = weights @ self._frequencies / weights.sum()
        clock = self._slope(phases, weights, self._frequencies - centre)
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
        self, spectra: np.ndarray, known: Correction, preamble: KnownResponse
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the channel at the later and at the earlier pilot of each pair."""
        symbols = self._pilot_symbols
        cycles = self._pilot_frequencies * known.delays[symbols] - (known.cycles % 1)[symbols]
        gains = spectra.take(self._places) * self._inverse
        gains *= phasors((2 * math.pi * cycles).astype(np.float32))
        if known.levels is not None:
            gains /= known.levels[symbols]
        gains = np.concatenate([gains, preamble.response], dtype=complex)
        return gains.take(self._later), gains.take(self._earlier)

    def _slope(
        self, phases: np.ndarray, weights: np.ndarray, offsets: np.ndarray
    ) -> tuple[float, float]:
        """Return the clock offset and its variance. `offsets` are frequencies from the centre."""
        levers = weights * offsets
        spread = levers @ offsets
        if len(phases) < 3 or not spread > 1e-9 * weights.sum():
            return 0.0, math.inf
        radians = 2 * math.pi * self.lags[self._rows] * offsets
        leverage = levers @ radians
        clock_offset = -(levers @ phases) / leverage
        scatter = weights @ (phases + clock_offset * radians) ** 2 / (len(phases) - 2)
        return float(clock_offset), float((scatter + 1e-12 * weights.mean()) * spread / leverage**2)


class ClockEstimate(NamedTuple):
    """A clock offset, as the weighted mean of the frames' own."""

    offset: float = 0.0
    variance: float = _USUAL_CLOCK_OFFSET**2
    # The frames' squared deviations, over their own variances. Fading moves their slopes too.
    scatter: float = 1.0

    def agrees(self, offset: float, variance: float) -> bool:
        deviation = math.sqrt(self.scatter * (variance + self.variance))
        return abs(offset - self.offset) < _DEVIATIONS * deviation

    def joined(self, offset: float, variance: float) -> "ClockEstimate":
        if math.isinf(variance):
            return self
        kept = self.variance / (1 - 1 / _LONGEST_FIT)
        gain = kept / (kept + variance)
        surprise = min(
            (offset - self.offset) ** 2 / (kept + variance), _DEVIATIONS**2 * self.scatter
        )
        scatter = max(self.scatter + (surprise - self.scatter) / _SCATTER_FRAMES, 1.0)
        return ClockEstimate(
            self.offset + gain * (offset - self.offset), kept * (1 - gain), scatter
        )


class Clock:
    """A frame that disagrees uses its own offset, and replaces the kept one if the next agrees."""

    def __init__(self) -> None:
        self.kept = ClockEstimate()
        self._rival: ClockEstimate | None = None

    def estimate(self, offset: float, variance: float) -> ClockEstimate:
        """Return the best estimate for a frame that shows that offset. Nothing is kept."""
        for prior in filter(None, (self.kept, self._rival)):
            if prior.agrees(offset, variance):
                return prior.joined(offset, variance)
        return ClockEstimate().joined(offset, variance)

    def learn(self, offset: float, variance: float) -> None:
        estimate = self.estimate(offset, variance)
        if self.kept.agrees(offset, variance) or (
            self._rival and self._rival.agrees(offset, variance)
        ):
            self.kept, self._rival = estimate, None
        else:
            # If fading is the cause, the next such frame must be less of a surprise.
            self.kept = self.kept._replace(scatter=self.kept.joined(offset, variance).scatter)
            self._rival = estimate
