"""Peak-to-average power ratio of OFDM symbols."""

from typing import Any

import numpy as np

from .._checks import whole


def papr_db(symbols: Any, *, oversample: int = 16) -> np.ndarray:
    """The PAPR in dB of each frequency-domain symbol (the last axis, DC in the middle).

    It is max|x|² / mean|x|², with x interpolated to `oversample` points a sample, since the
    peaks that an amplifier sees fall between the samples.

    >>> round(float(papr_db([1, 1, 1, 1])), 2)
    6.02
    """
    values = np.asarray(symbols, np.complex128)
    if not values.ndim or not np.all(np.isfinite(values)) or not np.all(values.any(axis=-1)):
        raise ValueError("symbols must be finite, and none may be empty or all zero")
    points = values.shape[-1] * whole("oversample", oversample, 1, 1024)
    rows = values.reshape(-1, values.shape[-1])
    ratios = [peak_ratio(row, points) for row in rows]
    return 10 * np.log10(np.reshape(ratios, values.shape[:-1]))


def peak_ratio(symbol: np.ndarray, points: int) -> float:
    """Linear PAPR of one complex128 symbol, looked at in `points` places."""
    wave = np.fft.fft(symbol, points)
    return float((wave.real**2 + wave.imag**2).max() / np.sum(symbol.real**2 + symbol.imag**2))


def mean_power(samples: np.ndarray) -> float:
    return float(np.mean(np.abs(samples.astype(complex)) ** 2))
