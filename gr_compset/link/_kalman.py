"""A Kalman filter over a value and its rate, such as the carrier's phase and its frequency."""

from typing import NamedTuple

from ..dsp import shared


class Track(NamedTuple):
    value: float
    rate: float  # a step
    variance: float
    covariance: float
    rate_variance: float


@shared
def predict(track: Track, steps: float, wander: float, rate_wander: float) -> Track:
    """x ← F·x and P ← F·P·Fᵀ + steps·diag(wander, rate_wander), with F = [[1, steps], [0, 1]]."""
    growth = 2 * track.covariance + steps * track.rate_variance + wander
    return Track(
        value=track.value + steps * track.rate,
        rate=track.rate,
        variance=track.variance + steps * growth,
        covariance=track.covariance + steps * track.rate_variance,
        rate_variance=track.rate_variance + steps * rate_wander,
    )


@shared
def correct(track: Track, error: float, variance: float) -> Track:
    """Take in a measurement that lies `error` from the value, and has that `variance`."""
    total = track.variance + variance
    kept = variance / total
    return Track(
        value=track.value + error * track.variance / total,
        rate=track.rate + error * track.covariance / total,
        variance=track.variance * kept,
        covariance=track.covariance * kept,
        rate_variance=track.rate_variance - track.covariance**2 / total,
    )
