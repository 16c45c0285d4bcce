"""Means over trials, each with its 95% confidence interval."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

_TAIL = 0.025  # the probability on either side of the interval


class Measured(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def mapped(self, rising: Callable[[np.ndarray], np.ndarray]) -> "Measured":
        with np.errstate(divide="ignore"):
            return Measured(*rising(np.array(self)).tolist())

    def in_db(self) -> "Measured":
        return self.mapped(lambda powers: 10 * np.log10(powers))


def proportion(outcomes: Sequence[bool]) -> Measured:
    """Return the share that is true, with Clopper and Pearson's exact interval."""
    from scipy.special import betaincinv

    if not outcomes:
        return Measured()
    hits, misses = sum(outcomes), len(outcomes) - sum(outcomes)
    low = betaincinv(hits, misses + 1, _TAIL) if hits else 0.0
    high = betaincinv(hits + 1, misses, 1 - _TAIL) if misses else 1.0
    return Measured(hits / len(outcomes), low, high)


def ratio(numerators: Sequence[float], denominators: Sequence[float]) -> Measured:
    """Return Σx / Σy, of values that are positive on average.

    By the delta method, its logarithm varies as the mean of x / mean(x) - y / mean(y) does.
    Student's t on that keeps the interval above zero, and wider upwards, as such errors are.
    """
    from scipy.special import stdtrit

    x, y, count = np.array(numerators), np.array(denominators), len(numerators)
    if not count or np.isnan(x).any():
        return Measured()
    if x.sum() <= 0:
        return Measured(0.0, 0.0, 0.0)
    value = float(x.sum() / y.sum())
    if count == 1:
        return Measured(value, 0.0, math.inf)
    deviation = np.std(x / x.mean() - y / y.mean(), ddof=1) / math.sqrt(count)
    with np.errstate(over="ignore"):
        factor = float(np.exp(stdtrit(count - 1, 1 - _TAIL) * deviation))
    return Measured(value, value / factor, value * factor)


def root_mean_square(errors: Sequence[float]) -> Measured:
    return ratio(np.square(errors).tolist(), [1.0] * len(errors)).mapped(np.sqrt)


def bit_error_rate(rates: Sequence[float]) -> Measured:
    """Return the mean of each frame's rate. Errors come in fades, so frames are what is counted.

    If none had an error, all that is known is how rare a frame with errors is. Such a frame may be
    no better than guessing.
    """
    measured = ratio(rates, [1.0] * len(rates))
    if measured.value == 0:
        return measured._replace(high=proportion([False] * len(rates)).high / 2)
    return measured.mapped(lambda each: np.minimum(each, 1))
