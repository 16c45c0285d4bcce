"""Follows what a preamble alone measures too roughly: the timing, the clock and the CFO."""

import math

import numpy as np

from ..waveforms import PilotGrid

_LONGEST_FIT = 256  # frames; a clock's rate holds over so many
_USUAL_CLOCK_OFFSET = 30e-6  # between two cheap crystals
_LONGEST_LAG = 64  # symbols between two pilots on one carrier


class Cadence:
    """A straight line through the arrivals of frames that come at a steady period.

    A preamble's timing jumps when its first path fades. The pilot estimator would then have to
    learn the delays again, so they are counted from this line instead.
    """

    def __init__(self, slack: float) -> None:
        self._slack = slack
        self._arrival = self._period = math.nan
        self._count = 0

    def smoothed(self, arrival: float) -> float:
        elapsed = arrival - self._arrival
        periods = max(round(elapsed / self._period), 1) if self._period > 0 else 1
        error = elapsed - periods * self._period
        if abs(error) <= self._slack:
            # These gains make it the least-squares line through `count` points.
            count = self._count = min(self._count + 1, _LONGEST_FIT)
            self._arrival = arrival - error * (1 - 2 * (2 * count - 1) / (count * (count + 1)))
            self._period += error / periods * 6 / (count * (count + 1))
        else:
            self._arrival, self._period, self._count = arrival, elapsed, 2
        return self._arrival


class PhaseSteps:
    """From the pilots that share a carrier k and lie `lag` samples apart:

        phase step = 2π · lag · (residual CFO - clock offset · k / fft_len)

    The line is fitted by weighted least squares. Its height is this frame's CFO. Its slope is
    averaged over the frames, each weighted by how well its steps lie on the line.
    """

    def __init__(self, grid: PilotGrid, slot_len: int) -> None:
        is_pilot = grid.values != 0
        lags = range(1, min(grid.symbols, _LONGEST_LAG))
        pairs = [np.count_nonzero(is_pilot[lag:] & is_pilot[:-lag]) for lag in lags]
        # The shortest lag that many pairs have is the least likely to wrap.
        lag = next((k for k, count in zip(lags, pairs, strict=True) if 2 * count > max(pairs)), 0)
        rows, columns = np.nonzero(is_pilot[lag:] & is_pilot[: grid.symbols - lag] & bool(lag))
        self._symbols = rows + lag, rows
        self._earlier = rows * grid.fft_len + columns
        self._later = self._earlier + lag * grid.fft_len
        self._sent = grid.values.take(self._later).conj() * grid.values.take(self._earlier)
        self._frequencies = (columns - grid.fft_len // 2) / grid.fft_len
        self._radians = 2 * math.pi * lag * slot_len
        self.clock_offset, self._weight = 0.0, _USUAL_CLOCK_OFFSET**-2

    def learn(self, received: np.ndarray, cycles: np.ndarray, delays: np.ndarray) -> float:
        """The residual CFO in cycles a sample, beyond the phase and the delay of each symbol."""
        later, earlier = self._symbols
        known = (
            self._frequencies * (delays[later] - delays[earlier]) - cycles[later] + cycles[earlier]
        )
        steps = received.take(self._later).astype(complex) * received.take(self._earlier).conj()
        steps *= self._sent * np.exp(2j * np.pi * known)
        total, weights = steps.sum(), np.abs(steps)
        if not total:
            return 0.0
        phases = np.angle(steps * total.conjugate())
        centre = weights @ self._frequencies / weights.sum()
        offsets = self._frequencies - centre
        spread, change = weights @ offsets**2, 0.0
        if len(steps) > 2 and spread > 1e-9 * weights.sum():
            slope = (weights * offsets) @ phases / spread
            variance = weights @ (phases - slope * offsets) ** 2 / (spread * (len(steps) - 2))
            weight = self._radians**2 / (variance + 1e-12)
            self._weight = self._weight * (1 - 1 / _LONGEST_FIT) + weight
            change = -slope / self._radians * weight / self._weight
            self.clock_offset += change
        return float(np.angle(total) / self._radians + change * centre)
