"""When the next repeat is due, and by how much one was late."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import fft_size, vectors
from ...waveforms import Layout, Preamble, occupied_band, resolution

# The clocks' ratio is taken to wander by 0.01 ppm in a million samples, as a cheap crystal's may.
_WANDER = 1e-8**2 / 1e6
_STEPS = 4  # delays a sample
_FLOOR = 0.03  # of the mean's peak, so that no delay where it is empty decides alone
_SETTLED, _LATE_WEIGHT = 48, 1 / 8  # profiles: enough fades to show every path
_BEST_VARIANCE = 0.003**2  # samples²; the estimators' own bias


class Schedule(NamedTuple):
    """A Kalman filter's state: the next arrival is at `whole + rest`, and then every `period`."""

    whole: int
    rest: float
    period: float
    arrival_variance: float
    covariance: float
    period_variance: float

    def deviation(self, repeats: float = 0) -> float:
        """Of the arrival that many repeats on."""
        variance = self.arrival_variance + repeats * (
            2 * self.covariance + repeats * self.period_variance
        )
        return math.sqrt(max(variance, 0))

    def advanced(self, repeats: int) -> "Schedule":
        rest = self.rest + repeats * self.period
        wander = _WANDER * self.period**3 * abs(repeats)
        return Schedule(
            self.whole + round(rest),
            rest - round(rest),
            self.period,
            self.deviation(repeats) ** 2 + wander * repeats**2 / 3,
            self.covariance + repeats * (self.period_variance + wander / 2),
            self.period_variance + wander,
        )

    def pinned(self, repeats_ago: float) -> "Schedule":
        """With the arrival of that time taken as exact, so that only the period is in doubt."""
        covariance = repeats_ago * self.period_variance
        return self._replace(arrival_variance=repeats_ago * covariance, covariance=covariance)

    def corrected(
        self, error: float, variance: float, by_arrival: float, by_period: float
    ) -> "Schedule":
        """By a measurement of by_arrival·arrival + by_period·period that was `error` higher."""
        with_arrival = by_arrival * self.arrival_variance + by_period * self.covariance
        with_period = by_arrival * self.covariance + by_period * self.period_variance
        total = by_arrival * with_arrival + by_period * with_period + variance
        return Schedule(
            self.whole,
            self.rest + with_arrival / total * error,
            self.period + with_period / total * error,
            self.arrival_variance - with_arrival**2 / total,
            self.covariance - with_arrival * with_period / total,
            self.period_variance - with_period**2 / total,
        )


class Origin(NamedTuple):
    """The mean profile, which defines where delay zero lies, and when it was gathered."""

    profile: np.ndarray
    weight: float
    time: float  # the mean stream index

    @property
    def is_settled(self) -> bool:
        return self.weight >= _SETTLED

    def joined(self, profile: np.ndarray, time: float) -> "Origin":
        """Once settled it changes slowly, or it would follow the schedule that it must check."""
        weight = _LATE_WEIGHT if self.is_settled else 1.0
        total = min(self.weight + weight, 2 * _SETTLED)
        share = weight / total
        return Origin(
            self.profile + share * (profile - self.profile),
            total,
            self.time + share * (time - self.time),
        )


class Profile:
    """Times a repeat by sliding its whole delay profile along the mean of those before.

    The first path fades, and then seems to jump. The profile as a whole stays where it is.
    """

    def __init__(self, preamble: Preamble, layout: Layout, points: int) -> None:
        (low, high), self.width = occupied_band(preamble), resolution(preamble)
        places = np.clip((np.fft.fftshift(np.fft.fftfreq(points, 1)) - low) / (high - low), 0, 1)
        self._taper = (np.sin(np.pi * places) ** 2).astype(np.float32)
        spare = min(math.ceil(8 * self.width), (points - layout.reach) // 2)
        self._steps = np.arange(-spare * _STEPS, (layout.reach + spare) * _STEPS)
        self._near = np.fft.fftfreq(count := min(fft_size(layout.reach + 4 * spare), points), 1)
        self._lags = np.arange(count) - (count - layout.reach) // 2

    def of(self, responses: np.ndarray, delay: float) -> np.ndarray:
        """Summed over a matrix of responses, from that delay on. Near lags are interpolated."""
        from scipy import fft

        lags = fft.ifft(fft.ifftshift(responses * self._taper, axes=-1))
        spectra = fft.fft(np.take(lags, self._lags + round(delay), axis=-1, mode="wrap"))
        spectra *= np.exp(2j * np.pi * self._near * (delay - round(delay) - self._lags[0]))
        fine = fft.ifft(fft.fftshift(spectra, axes=-1), _STEPS * len(self._near))[..., self._steps]
        return np.sum(np.abs(fine).astype(float) ** 2, axis=(0, 1))

    def strongest(self, mean: np.ndarray) -> float:
        return float(self._steps[np.argmax(mean)] / _STEPS)

    def lateness(self, profile: np.ndarray, mean: np.ndarray, most: float) -> tuple[float, float]:
        """In samples, and its variance, which grows as the two differ in shape.

        For fading paths the likeliest shift δ minimises Σ profile(τ + δ) / mean(τ). It has no bias,
        which would add up to a drift as the mean follows.
        """
        side = min(math.ceil(most * _STEPS) + 1, len(mean) // 2)
        weights = 1 / (mean + _FLOOR * mean.max() + 1e-300)

        def best_shift(values: np.ndarray) -> float:
            costs = np.correlate(
                np.concatenate([values[-side:], values, values[:side]]), weights - weights.max()
            )
            best = 1 + int(np.argmin(costs[1:-1]))
            return best - side + vectors.vertex(*-costs[best - 1 : best + 2])

        shift = best_shift(profile) - best_shift(mean)  # the parabola's own error cancels
        steps = np.arange(len(mean))
        ours, theirs = (
            np.sqrt(np.maximum(each - np.sort(each)[len(each) // 10], 0))
            for each in (np.interp(steps + shift, steps, profile), mean)
        )
        likeness = ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300)
        return float(shift) / _STEPS, float(
            4 * self.width**2 * max(1 - likeness, 0) + _BEST_VARIANCE
        )
