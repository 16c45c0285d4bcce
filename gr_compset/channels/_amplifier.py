"""Rapp's model of a solid-state amplifier, on the waveform between the samples too.

    y = x + down(rapp(up(x)) - up(x))

`up` interpolates to four times the rate, and `down` keeps what falls within the sampled band. So
products beyond that band do not alias into it, and a small signal passes unchanged.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .. import dsp
from ..dsp import shared
from ..dsp import vectors as v
from ._filters import HALF_SPAN, interpolator

_OVERSAMPLING = 4  # the strongest product, of the seventh order, then aliases only outside the band
_PIECE = 256  # samples at a time, on a fixed grid, so that each always gets the same bits
_CONTEXT = 2 * HALF_SPAN  # samples on either side, for the two filters
LATENCY = _PIECE + _CONTEXT

_LAGS = np.arange(2 * HALF_SPAN) - HALF_SPAN
_BETWEEN = np.arange(1, _OVERSAMPLING)[:, None] / _OVERSAMPLING
_UP = interpolator(_LAGS + 1 - _BETWEEN).astype(np.float32)
_DOWN = interpolator(_LAGS + _BETWEEN).astype(np.float32)


@shared
def _interpolate(samples: np.ndarray, count: int, weights: np.ndarray) -> np.ndarray:
    """Row r has the instants r/4 after each of `count` samples, from samples[HALF_SPAN] on."""
    rows = v.zero_rows(len(weights) + 1, count)
    v.put(rows[0], samples[HALF_SPAN:])
    for row in range(len(weights)):
        v.add_weighted(rows[row + 1], samples[1:], weights[row], 1 + 0j)
    return rows


def _amplify(
    samples: np.ndarray, count: int, saturation: float, up: np.ndarray, down: np.ndarray
) -> np.ndarray:
    """The `count` samples from samples[_CONTEXT] on, which are whole pieces."""
    out, weight = v.copied(samples[_CONTEXT:][:count]), 1 / _OVERSAMPLING + 0j
    for start in range(0, count, _PIECE):
        fine, piece = (
            _interpolate(samples[start:], _PIECE + 2 * HALF_SPAN, up),
            out[start:][:_PIECE],
        )
        v.add_scaled(piece, v.compression(fine[0], saturation)[HALF_SPAN:], weight)
        for row in range(len(down)):
            v.add_weighted(piece, v.compression(fine[row + 1], saturation), down[row], weight)
    return out


@cache
def kernel() -> Any:
    return dsp.compiled(_amplify, v.zeros(0), 0, 0.0, _UP, _DOWN)


class Amplifier:
    """One for each antenna. Output n belongs to input n, and comes up to LATENCY samples later."""

    def __init__(self, saturation: float, antennas: int) -> None:
        self._saturation = saturation
        self._held: np.ndarray = np.zeros((antennas, _CONTEXT), np.complex64)

    def push(self, samples: np.ndarray) -> np.ndarray:
        held = np.ascontiguousarray(np.hstack([self._held, samples]))
        count = max(held.shape[1] - 2 * _CONTEXT, 0) // _PIECE * _PIECE
        self._held = held[:, count:]
        return np.array([kernel()(row, count, self._saturation, _UP, _DOWN) for row in held])


class Amplified(NamedTuple):
    """A whole waveform after the amplifier, at four times its rate, parted as by Bussgang."""

    gain: float  # ⟨x, y⟩ / ⟨x, x⟩
    undistorted: np.ndarray  # gain·x
    distortion: np.ndarray  # the rest of y

    def spill(self, band: tuple[float, float]) -> float:
        """The distortion outside `band`, in cycles a sample, over the undistorted output."""
        size = dsp.fft_size(len(self.distortion))
        frequencies = np.fft.fftfreq(size, 1 / _OVERSAMPLING)
        outside = (frequencies < band[0]) | (band[1] < frequencies)
        spilt = v.energy(np.fft.fft(self.distortion, size)[outside]) / size
        return spilt / v.energy(self.undistorted)

    def false_paths(self, max_delay: float) -> float:
        """The power of the paths that the distortion feigns within so many samples either way."""
        size, lags = dsp.fft_size(len(self.distortion)), int(_OVERSAMPLING * max_delay)
        sent, added = np.fft.fft([self.undistorted, self.distortion], size)
        feigned, true = np.fft.ifft([added * sent.conj(), sent * sent.conj()])
        return v.energy(np.roll(feigned, lags)[: 2 * lags + 1]) / v.energy(true)


def compressed_share(points: int) -> np.ndarray:
    """Return the share of the mean compression that reaches each frequency, with DC in the middle.

    It is the response of `down(up(x))`: 1 within 80% of the band, and less towards its edges.
    """
    turns = np.exp(2j * np.pi * np.outer(np.arange(2 * HALF_SPAN), np.fft.fftfreq(points, 1)))
    between = np.abs((_UP @ turns) * (_DOWN @ turns)).sum(axis=0)
    return np.fft.fftshift(1 + between) / _OVERSAMPLING


def amplified(samples: np.ndarray, saturation: float) -> Amplified:
    padded = np.pad(samples.astype(np.complex64), 2 * HALF_SPAN)
    fine = _interpolate(padded, len(samples) + 2 * HALF_SPAN, _UP).T.ravel()
    change = v.compression(fine, saturation)
    loss = v.inner(fine, change).real / v.energy(fine)
    return Amplified(1 + loss, (1 + loss) * fine, change - loss * fine)
