"""The Doppler spectrum, as Welch's average over runs of detections."""

import math
from typing import NamedTuple

import numpy as np

from ._statistics import moments

_RUN = 256  # detections in one transform
_FEWEST = 8  # with fewer, the taper's main lobe fills half of the axis
_POINTS = 4 * _RUN


class Snapshot(NamedTuple):
    offset: int
    fraction: float
    cfo: float
    values: np.ndarray  # the response at a few frequencies


class Doppler:
    """Frequencies are in cycles a sample.

    Detections a period apart cannot tell frequencies 1/period apart, so the axis spans that much,
    around the mean CFO, which each preamble measures without aliasing.
    """

    def __init__(self, frequencies: np.ndarray, reach: int) -> None:
        self._frequencies, self._reach = frequencies, reach
        self._run: list[Snapshot] = []
        self._axis: np.ndarray | None = None
        self._total = np.zeros(_POINTS)

    def add(self, snapshot: Snapshot) -> None:
        if self._run and snapshot.offset <= self._run[-1].offset:
            self._run = []  # the stream began again
        self._run.append(snapshot)
        if len(self._run) == _RUN:
            self._axis, self._total = self._with_run()
            self._run = []

    def spectrum(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The axis and the share of the power at each point, once there are enough detections."""
        if self._axis is None and len(self._run) < _FEWEST:
            return None
        if self._axis is None or len(self._run) >= _RUN // 2:
            axis, total = self._with_run()
        else:
            axis, total = self._axis, self._total
        return axis, total / total.sum()

    def _with_run(self) -> tuple[np.ndarray, np.ndarray]:
        offsets, fractions, cfos, values = map(np.array, zip(*self._run, strict=True))
        times = offsets - offsets[0]
        period = np.median(np.diff(times))
        axis = self._axis
        if axis is None:
            centre = np.average(cfos, weights=np.sum(np.abs(values) ** 2, axis=1))
            axis = centre + (np.arange(_POINTS) / _POINTS - 0.5) / period
        # The first path fades and its timing jumps, so a regular schedule is the better reference.
        beats = np.append(0, np.cumsum(np.maximum(np.rint(np.diff(times) / period), 1)))
        arrivals = times + fractions
        scheduled = np.polyval(np.polyfit(beats, arrivals, 1), beats)
        if np.abs(scheduled - arrivals).max() <= max(self._reach, 1):
            arrivals = scheduled
        aligned = values * np.exp(2j * np.pi * np.outer(arrivals - times, self._frequencies))
        taper = np.sin(np.pi * (times + period) / (times[-1] + 2 * period)) ** 2
        turns = np.exp(-2j * np.pi * np.outer(axis, times)) * taper
        power = np.sum(np.abs(np.einsum("ft,tk->fk", turns, aligned)) ** 2, axis=1)
        return axis, self._total + power / np.sum(taper**2) * len(times)


def shift_and_spread(axis: np.ndarray, spectrum: np.ndarray) -> tuple[float, float]:
    """The mean and RMS width of what stands clear of the floor, and within 40 dB of the peak."""
    least = min(max(3 * np.quantile(spectrum, 0.1), 1e-4 * spectrum.max()), spectrum.mean())
    shift, variance = moments(axis, np.where(spectrum >= least, spectrum, 0))
    return shift, math.sqrt(variance)
