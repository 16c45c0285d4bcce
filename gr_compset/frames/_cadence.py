"""Chooses the instant from which each frame's delays are counted.

A preamble's timing jumps when its first path fades, and the pilot estimator would then have to
learn the delays again. So they are counted from a straight line through the arrivals, for as long
as each preamble's own paths lie where the earlier ones did. With P(τ) the mean power of those at
each delay, and Q(τ) this one's, an origin δ has the negative log likelihood

    cost(δ) = Σ over τ of Q(τ + δ) / (P(τ) + floor).
"""

import math

import numpy as np

from ..pilots import power
from ..receiver import Detection
from ..waveforms import Frame
from ._correction import delay_ramp

_LONGEST_FIT = 256  # frames; a clock's rate holds over so many
_PROFILE_FRAMES = 16  # that are averaged, which fix each path's power to about 1 dB
_PROFILE_EVERY = 4  # frames, once there are enough, while they keep to the line
_FLOOR = 0.01  # of the strongest path: the level of a sinc's third sidelobe
_AS_LIKELY = 1.3  # times the least cost. On a cable, a tenth of a cell of delay costs as much.
_ON_THE_LINE = 0.05  # of a cell of delay, within which a preamble's timing needs no check
_MOST_LEAD = 1 / 8  # of the delays that a comb tells apart: half of those that may be negative


class Cadence:
    def __init__(self, frame: Frame) -> None:
        grid, carriers = frame.grid, frame.preamble.carriers
        self._fft_len, self._slack = grid.fft_len, frame.preamble.cp_len / 2 + 1
        self._band = np.zeros(grid.fft_len, np.float32)
        self._band[np.add(carriers, grid.fft_len // 2)] = 1
        self._cell = grid.fft_len / (max(carriers) - min(carriers) + 1)
        densest = np.count_nonzero(grid.values, axis=1).max()
        self._most_lead = min(_MOST_LEAD * densest * self._cell, self._slack)
        self._arrival = self._period = math.nan
        self._count = self._profiles = self._frames = 0
        self._profile = np.zeros(2 * grid.fft_len)  # P, at every half sample

    def origin(self, found: Detection) -> float:
        """Return the origin of this frame's delays, in samples after `found.offset`."""
        self._frames += 1
        elapsed = found.offset + found.fraction - self._arrival
        periods = max(round(elapsed / self._period), 1) if self._period > 0 else 1
        error = elapsed - periods * self._period  # NaN until there is a line
        count = min(self._count + 1, _LONGEST_FIT)
        # These gains make it the least-squares line through `count` points.
        on_line = found.fraction - error * (1 - 2 * (2 * count - 1) / (count * (count + 1)))
        is_sure = abs(error) < _ON_THE_LINE * self._cell
        origin = on_line if is_sure else self._likeliest(found, on_line)
        if origin == on_line:
            self._period += error / periods * 6 / (count * (count + 1))
            self._count = count
        else:
            self._period, self._count = elapsed + origin - found.fraction, 2
        self._arrival = found.offset + origin
        if not is_sure or self._profiles < _PROFILE_FRAMES or not self._frames % _PROFILE_EVERY:
            self._profiles = min(self._profiles + 1, _PROFILE_FRAMES)
            self._profile += (self._paths(found, origin) - self._profile) / self._profiles
        return origin

    def _paths(self, found: Detection, origin: float) -> np.ndarray:
        """Return the share of the preamble's power at every half sample after that origin."""
        from scipy import fft

        response = found.response * self._band * delay_ramp(self._fft_len, origin)
        paths = power(fft.ifft(response / (np.abs(response).max() + 1e-37), len(self._profile)))
        return paths / (paths.sum() + 1e-37)

    def _likeliest(self, found: Detection, on_line: float) -> float:
        """Return the line's origin if it is likely, or else the preamble's own, or the best."""
        from scipy import fft

        own = found.fraction
        if not self._profiles:
            return own
        weights = 1 / (self._profile + _FLOOR * self._profile.max() + 1e-37)
        spectrum = fft.rfft(self._paths(found, own)) * fft.rfft(weights).conj()
        costs = fft.irfft(spectrum, 2 * len(weights)) * 2  # at every quarter sample after `own`
        quarters = np.arange(-int(4 * self._slack), int(4 * self._most_lead) + 1)
        costs = costs[quarters % len(costs)]
        for origin in (on_line, own):
            at = 4 * (origin - own)
            is_allowed = quarters[0] <= at <= quarters[-1]
            if is_allowed and np.interp(at, quarters, costs) <= _AS_LIKELY * costs.min():
                return origin
        is_same_channel = costs.min() < 2 * self._profile @ weights
        return own + quarters[np.argmin(costs)] / 4 if is_same_channel else own
