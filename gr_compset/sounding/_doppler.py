"""The Doppler spectrum and its moments, from runs of detections with no gap in them.

The spectrum is Welch's average over the runs. Its window widens a line to about 0.6/n of the repeat
rate, for n detections, so a narrow spectrum is measured in time instead. With ρ_k the correlation
of the channel k periods apart, a spectrum of variance σ² (cycles a period) gives

    ln(ρ_1 / ρ_2) = 6π²·σ²,

in which neither the window nor the noise has a part (the pulse-pair method).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ._statistics import moments

_RUN = 256  # detections in one transform
_FEWEST = 8  # with fewer, the taper's main lobe fills half of the axis
_PROBES = 16  # frequencies
_POINTS = 4 * _RUN
_DEVIATIONS = 5.0  # by which the CFOs must move before that counts as drift
_WIDEST_BY_PAIRS = 0.04  # cycles a period; up to here the formula errs by under 3%


class Snapshot(NamedTuple):
    offset: int
    fraction: float
    cfo: float
    gaps: int
    values: np.ndarray  # the response in the band
    unpruned: np.ndarray  # the same with the echoes that are too weak for one detection


class Series(NamedTuple):
    values: np.ndarray  # (detections, frequencies)
    times: np.ndarray
    beats: np.ndarray  # the same in periods
    period: float
    centre: float  # the CFO that was taken out
    slip: float  # samples by which the arrivals slide against the sampling instants in one period


class _Sums(NamedTuple):
    """Over runs. Frequencies count from each run's own centre."""

    spectrum: np.ndarray
    pairs: np.ndarray  # at lags 1 and 2: Σ z·conj(earlier z), and the energy in those pairs
    window_variance: float  # weighted like `spectrum`, and so are the centres
    centres: float
    period: float  # of the first run, which sets the axis
    reference: float  # the latest centre


class Spectrum(NamedTuple):
    """In cycles a sample."""

    axis: np.ndarray
    shares: np.ndarray
    shift: float
    spread: float


def _without_drift(
    times: np.ndarray, cfos: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The cycles by which a steady drift turns each detection; the mean CFO and its deviation."""
    mean, from_middle = (
        np.average(cfos, weights=weights),
        times - np.average(times, weights=weights),
    )
    leverage = np.sum(weights * from_middle**2)
    slope = np.sum(weights * from_middle * (cfos - mean)) / leverage
    scatter = np.sum(weights * (cfos - mean - slope * from_middle) ** 2) / max(len(cfos) - 2, 1)
    # Fading moves the CFOs too, but by no more than they scatter.
    is_drift = slope**2 * leverage > max(_DEVIATIONS**2, len(cfos)) * scatter
    return is_drift * slope * from_middle**2 / 2, float(mean), math.sqrt(scatter / weights.mean())


class Doppler:
    """Detections a period apart cannot tell frequencies 1/period apart.

    So the axis spans that much, around the mean CFO, which each preamble measures without aliasing.
    A drift of the CFO is the radios' and not the channel's, so it is taken out.
    """

    def __init__(self, frequencies: np.ndarray, reach: int) -> None:
        self._frequencies, self._reach = frequencies, reach
        count = len(frequencies)  # the spectrum comes from the middle, where estimates are best
        self._probes = np.linspace(0.15 * count, 0.85 * count, _PROBES).astype(int)
        self._run: list[Snapshot] = []
        self._last_run: list[Snapshot] = []
        self._sums: _Sums | None = None

    def add(self, snapshot: Snapshot) -> None:
        last = self._run[-1] if self._run else snapshot._replace(offset=snapshot.offset - 1)
        if snapshot.offset <= last.offset or snapshot.gaps != last.gaps or len(self._run) == _RUN:
            self._sums, self._last_run = self._with_run(), self._latest_run()
            self._run = []
        self._run.append(snapshot)

    def spectrum(self) -> Spectrum | None:
        """None until there is a run of enough detections."""
        sums = self._with_run()
        if sums is None:
            return None
        total = sums.spectrum.sum()
        axis, shares = sums.centres / total + _axis(sums.period), sums.spectrum / total
        # What stands clear of the floor, and within 40 dB of the peak, counts.
        least = min(max(3 * np.quantile(shares, 0.1), 1e-4 * shares.max()), shares.mean())
        shift, variance = moments(axis, np.where(shares >= least, shares, 0))
        variance -= sums.window_variance / total
        if variance * sums.period**2 < _WIDEST_BY_PAIRS**2 and np.all(sums.pairs):
            one, two = np.abs(sums.pairs[:, 0] / sums.pairs[:, 1])
            variance = math.log(one / two) / (6 * math.pi**2 * sums.period**2)
        return Spectrum(axis, shares, shift, math.sqrt(max(variance, 0)))

    def latest(self) -> Series | None:
        """Return the latest run, unpruned; or the one before, while that is longer."""
        run = self._latest_run()
        unpruned = [each._replace(values=each.unpruned) for each in run]
        return self._series(unpruned, slice(None), None) if len(run) >= _FEWEST else None

    def _latest_run(self) -> list[Snapshot]:
        return max(
            self._run,
            self._last_run,
            key=lambda run: min(len(run), _RUN // 2) * 2 + (len(run) == _RUN),
        )

    def _series(self, run: list[Snapshot], columns: Any, reference: float | None) -> Series:
        """Without the CFO, whose mean is `reference` unless that has clearly changed."""
        offsets, fractions, cfos = map(np.array, zip(*(each[:3] for each in run), strict=True))
        values, times = np.array([each.values[columns] for each in run]), offsets - offsets[0]
        period = float(np.median(np.diff(times)))
        beats = np.append(0, np.cumsum(np.maximum(np.rint(np.diff(times) / period), 1)))
        drift, centre, scatter = _without_drift(
            times, cfos, np.sum(np.abs(values) ** 2, axis=1) + 1e-300
        )
        centre = (
            reference if reference is not None and abs(centre - reference) < scatter else centre
        )
        # The first path fades and its timing jumps, so a regular schedule is the better origin.
        arrivals = times + fractions
        line = np.polyfit(beats, arrivals, 1)
        scheduled = np.polyval(line, beats)
        if np.abs(scheduled - arrivals).max() <= max(self._reach, 1):
            arrivals = scheduled
        cycles = (
            np.outer(arrivals - times, self._frequencies[columns])
            - (drift + centre * times)[:, None]
        )
        values = values * np.exp(2j * np.pi * cycles)
        return Series(values, times, beats, period, centre, float(line[0] % 1))

    def _with_run(self) -> _Sums | None:
        if len(self._run) < _FEWEST:
            return self._sums
        reference = self._sums.reference if self._sums else None
        series, times, beats, period, centre, _ = self._series(self._run, self._probes, reference)
        power = np.sum(np.abs(series) ** 2, axis=1)
        old = self._sums or _Sums(
            np.zeros(_POINTS), np.zeros((2, 2), complex), 0, 0, period, centre
        )
        span = times[-1] + 2 * period
        taper = np.sin(np.pi * (times + period) / span) ** 2
        turns = np.exp(-2j * np.pi * np.outer(_axis(old.period), times)) * taper
        spectrum = np.sum(np.abs(turns @ series) ** 2, axis=1) / np.sum(taper**2) * len(times)
        pairs = np.zeros((2, 2), complex)
        for row, lag in enumerate((1, 2)):
            later = np.flatnonzero(np.isin(beats - lag, beats))
            earlier = np.searchsorted(beats, beats[later] - lag)
            energy = np.sum(power[later] + power[earlier]) / 2
            pairs[row] = abs(np.vdot(series[earlier], series[later])), energy
        return _Sums(
            spectrum=old.spectrum + spectrum,
            pairs=old.pairs + pairs,
            window_variance=old.window_variance + spectrum.sum() / (3 * span**2),  # Hann's
            centres=old.centres + spectrum.sum() * centre,
            period=old.period,
            reference=centre,
        )


def _axis(period: float) -> np.ndarray:
    return (np.arange(_POINTS) / _POINTS - 0.5) / period
