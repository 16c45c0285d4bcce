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
_AS_LIKELY = 1.3  # times the usual or the least cost; a fade moves the cost by about as much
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
        self._weights = self._profile  # 1 / (P + floor)
        self._usual_cost = 0.0

    def origin(self, found: Detection) -> float:
        """Return the origin of this frame's delays, in samples after `found.offset`."""
        self._frames += 1
        elapsed = found.offset + found.fraction - self._arrival
        periods = max(round(elapsed / self._period), 1) if self._period > 0 else 1
        error = elapsed - periods * self._period  # NaN until there is a line
        count = min(self._count + 1, _LONGEST_FIT)
        # These gains make it the least-squares line through `count` points.
        on_line = found.fraction - error * (1 - 2 * (2 * count - 1) / (count * (count + 1)))
        origin, paths = on_line, None
        if not abs(error) < _ON_THE_LINE * self._cell:
            origin, paths = self._likeliest(found, on_line)
        if origin == on_line:
            self._period += error / periods * 6 / (count * (count + 1))
            self._count = count
        else:
            self._period, self._count = elapsed + origin - found.fraction, 2
        self._arrival = found.offset + origin
        if self._profiles < _PROFILE_FRAMES or not self._frames % _PROFILE_EVERY:
            self._remember(self._paths(found, origin) if paths is None else paths)
        return origin

    def _remember(self, paths: np.ndarray) -> None:
        self._profiles = min(self._profiles + 1, _PROFILE_FRAMES)
        self._profile += (paths - self._profile) / self._profiles
        self._weights = 1 / (self._profile + _FLOOR * self._profile.max() + 1e-37)
        self._usual_cost = float(self._profile @ self._weights)

    def _paths(self, found: Detection, origin: float) -> np.ndarray:
        """Return the share of the preamble's power at every half sample after that origin."""
        from scipy import fft

        response = found.response * self._band * delay_ramp(self._fft_len, origin)
        paths = power(fft.ifft(response / (np.abs(response).max() + 1e-37), len(self._profile)))
        return paths / (paths.sum() + 1e-37)

    def _likeliest(self, found: Detection, on_line: float) -> tuple[float, np.ndarray | None]:
        """Return the line's origin if it is likely, or else the preamble's own, or the best.

        It also gives the paths from there, if it has found them.
        """
        from scipy import fft

        own = found.fraction
        if not self._profiles:
            return own, None
        is_allowed = -self._slack <= on_line - own <= self._most_lead
        if is_allowed:
            paths = self._paths(found, on_line)
            if paths @ self._weights <= _AS_LIKELY * self._usual_cost:
                return on_line, paths
        paths = self._paths(found, own)
        spectrum = fft.rfft(paths) * fft.rfft(self._weights).conj()
        costs = fft.irfft(spectrum, 2 * len(paths)) * 2  # at every quarter sample after `own`
        quarters = np.arange(-int(4 * self._slack), int(4 * self._most_lead) + 1)
        costs = costs[quarters % len(costs)]
        enough = _AS_LIKELY * costs.min()
        if is_allowed and np.interp(4 * (on_line - own), quarters, costs) <= enough:
            return on_line, None
        is_another_channel = costs.min() > 2 * self._usual_cost
        if is_another_channel or paths @ self._weights <= enough:
            return own, paths
        return own + quarters[np.argmin(costs)] / 4, None
