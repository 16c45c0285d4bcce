"""When the next repeat is due, and where its delays count from."""

import math
from typing import NamedTuple

import numpy as np

# The clocks' ratio is taken to wander by 0.01 ppm in a million samples, as a cheap crystal's may.
_WANDER = 1e-8**2 / 1e6
_SETTLED, _LATE_WEIGHT = 48, 1 / 8  # profiles: enough fades to show every path


class Schedule(NamedTuple):
    """A Kalman filter's state: the next arrival is at `sample + fraction`, then every `period`."""

    sample: int
    fraction: float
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
        fraction = self.fraction + repeats * self.period
        wander = _WANDER * self.period**3 * abs(repeats)
        return Schedule(
            self.sample + round(fraction),
            fraction - round(fraction),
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
            self.sample,
            self.fraction + with_arrival / total * error,
            self.period + with_period / total * error,
            self.arrival_variance - with_arrival**2 / total,
            self.covariance - with_arrival * with_period / total,
            self.period_variance - with_period**2 / total,
        )


class DelayOrigin(NamedTuple):
    """The mean profile, which defines where delay zero lies, and when it was gathered."""

    profile: np.ndarray
    weight: float
    time: float  # the mean stream index

    @property
    def is_settled(self) -> bool:
        return self.weight >= _SETTLED

    def joined(self, profile: np.ndarray, time: float) -> "DelayOrigin":
        """Once settled it changes slowly, or it would follow the schedule that it must check."""
        weight = _LATE_WEIGHT if self.is_settled else 1.0
        total = min(self.weight + weight, 2 * _SETTLED)
        weight_fraction = weight / total
        return DelayOrigin(
            self.profile + weight_fraction * (profile - self.profile),
            total,
            self.time + weight_fraction * (time - self.time),
        )
