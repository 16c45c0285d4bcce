"""Delays between samples: paths whose gains change, and a clock that drifts."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..dsp import DftPlan, shared
from ..dsp import vectors as v

# By Kaiser's formulas, 24 taps and this β err by under -70 dB across 80% of the band.
HALF_SPAN, _BETA = 12, 7.5
_PHASES = 4096  # the nearest is at most 1/8192 sample off: -70 dB at the edge of that band


def interpolator(distances: np.ndarray) -> np.ndarray:
    """The weight of a sample that lies `distances` from the wanted instant."""
    inside = np.sqrt(np.maximum(1 - (distances / HALF_SPAN) ** 2, 0))
    return np.sinc(distances) * np.i0(_BETA * inside) / np.i0(_BETA) * (inside > 0)


def droops(delays: np.ndarray, fft_len: int) -> np.ndarray:
    """Return the interpolator's response over that of an exact delay, with DC in the middle.

    It has a row for each delay.
    """
    lags, fractions = np.arange(-HALF_SPAN, HALF_SPAN + 1), delays[:, None] % 1
    taps = np.zeros((len(delays), fft_len))
    np.add.at(taps.T, lags % fft_len, interpolator(lags - fractions).T)
    exact = np.exp(-2j * np.pi * np.fft.fftfreq(fft_len, 1) * fractions)
    return np.fft.fftshift(np.fft.fft(taps) / exact, axes=1)


@cache
def clock_table() -> np.ndarray:
    """Row p weighs the samples around an instant p / _PHASES after sample HALF_SPAN - 1."""
    instants = HALF_SPAN - 1 + np.arange(_PHASES + 1)[:, None] / _PHASES
    return interpolator(np.arange(2 * HALF_SPAN) - instants).astype(np.complex64)


def resample(
    samples: np.ndarray, origin: int, first: int, count: int, step: float, table: np.ndarray
) -> np.ndarray:
    """The stream at the instants n·step, from n = `first`. samples[0] is its sample `origin`."""
    samples, table, out = v.borrowed(samples), v.borrowed(table), v.zeros(count)
    for i in range(count):
        instant = (first + i) * step
        whole = int(math.floor(instant))
        weights = table[int((instant - whole) * _PHASES + 0.5)]
        out[i] = v.inner(weights, samples[whole - origin - HALF_SPAN + 1 :][: len(weights)])
    return out


class PathTaps(NamedTuple):
    """Each path's interpolator, within one filter of `length` taps."""

    weights: np.ndarray  # (paths, 2·HALF_SPAN + 1)
    starts: np.ndarray
    length: int


def path_taps(delays: np.ndarray) -> PathTaps:
    """The filter's tap HALF_SPAN is delay zero."""
    starts = np.floor(delays).astype(np.int64)
    lags = starts[:, None] + np.arange(2 * HALF_SPAN + 1) - HALF_SPAN - delays[:, None]
    length = math.ceil(delays.max()) + 2 * HALF_SPAN + 1
    return PathTaps(interpolator(lags).astype(np.complex64), starts, length)


@shared
def _spectrum(gains: np.ndarray, paths: PathTaps, plan: DftPlan) -> np.ndarray:
    taps = v.zeros(paths.length)
    for path in range(len(gains)):
        v.add_scaled(taps[paths.starts[path] :], paths.weights[path], complex(gains[path]))
    return v.dft(taps, plan)


def convolve_changing(
    samples: np.ndarray,
    gains: np.ndarray,
    paths: PathTaps,
    hop: int,
    first: int,
    cfo: float,
    plan: DftPlan,
) -> np.ndarray:
    """One hop of output between each row of `gains` and the next, the first at index `first`.

    The response moves in a straight line from one knot to the next. So a hop is the samples through
    the first knot's taps, plus a ramp times the samples through the change in the taps.
    """
    history = paths.length - 1
    out = v.zeros((len(gains) - 1) * hop)
    response = _spectrum(gains[0], paths, plan)
    for knot in range(len(gains) - 1):
        following = _spectrum(gains[knot + 1], paths, plan)
        spectrum = v.dft(samples[knot * hop :][: history + hop], plan)
        now, change = v.times(spectrum, response), v.times(spectrum, following)
        v.subtract(change, now)
        part = v.inverse_dft(now, plan)[history:][:hop]
        v.add_scaled(part, v.ramped(v.inverse_dft(change, plan)[history:][:hop], 0.0), 1 / hop + 0j)
        if cfo:
            part = v.times(part, v.phasor(hop, cfo, float(first + knot * hop)))
        v.add(out[knot * hop :], part)
        response = following
    return out
