"""Least squares for every antenna's taps, given the timing and with the CFO removed.

The antennas' correlations with each other are zero, so each entry is solved on its own. `samples`
are (..., channels, length), and start at delay zero.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...waveforms import ChipPreamble, Layout, OfdmPreamble, Preamble, delay_period, resolution
from ..estimate import response_len, tap_pad

_LEAST_RIDGE, _MOST_RIDGE = 1e-7, 0.1


class Fit(NamedTuple):
    """Arrays are (..., channels, antennas, ·), but `fitted`, which has the samples' shape."""

    taps: np.ndarray
    fitted: np.ndarray  # zero outside `weights`
    raw: np.ndarray | None  # for OFDM, each carrier's own estimate


class Shape(NamedTuple):
    """Which taps to fit."""

    early: int  # before delay zero
    taps: int
    ridge: float  # of the preamble's energy


def _ridge(snr: float) -> float:
    """Noise over a tap's prior power, in whole decades so that its factors can be kept."""
    return min(max(10.0 ** round(math.log10(4 / snr)), _LEAST_RIDGE), _MOST_RIDGE)


class _Channel:
    def __init__(self, sent: list[Preamble], layout: Layout, autocorrelation: np.ndarray) -> None:
        self.layout, self.points, self.width = layout, response_len(sent[0]), resolution(sent[0])
        self._column = autocorrelation / autocorrelation[0].real
        self._root = lru_cache(maxsize=8)(self._inverse_root)

    def _inverse_root(self, count: int, ridge: float) -> np.ndarray:
        """L⁻¹, for the normal equations L·Lᴴ. Its first rows serve fewer taps too."""
        from scipy import linalg

        root = linalg.cholesky(
            linalg.toeplitz(self._column[:count]) + ridge * np.eye(count), lower=True
        )
        return linalg.solve_triangular(root, np.eye(count), lower=True)

    def _solve(self, lags: np.ndarray, shape: Shape, most: int) -> np.ndarray:
        root = self._root(most, shape.ridge)[: shape.taps, : shape.taps]
        return (lags[..., np.arange(shape.taps) - shape.early] @ root.T) @ root.conj()

    def response(self, taps: np.ndarray, early: int) -> np.ndarray:
        """In the FFT's order."""
        from scipy import fft

        return fft.fft(np.roll(_padded(taps, self.points), -early, axis=-1))


def _padded(values: np.ndarray, size: int) -> np.ndarray:
    return np.concatenate(
        [values, np.zeros((*values.shape[:-1], size - values.shape[-1]))], axis=-1
    )


class ChipChannel(_Channel):
    """For chips and templates: a tap for each sample of the guard."""

    def __init__(self, sent: list[Preamble], layout: Layout) -> None:
        from scipy import fft

        self._size, self._pad = (
            fft.next_fast_len(layout.length + 4 * layout.margin),
            tap_pad(sent[0]),
        )
        self._spectra = fft.fft(np.array([each.samples for each in sent], complex), self._size)
        self._energies = np.mean(np.abs(self._spectra) ** 2, axis=1, keepdims=True)
        super().__init__(sent, layout, fft.ifft(np.abs(self._spectra[0]) ** 2))
        self.weights = np.ones(layout.length)
        # Shaped chips reach into each other's guards a little, which further sweeps take out.
        self._sweeps = 3 if self._pad and len(sent) > 1 else 1
        self.is_exact = isinstance(sent[0], ChipPreamble) and not self._pad

    def lags(self, samples: np.ndarray) -> np.ndarray:
        from scipy import fft

        spectra = fft.fft(samples, self._size)[..., None, :]
        return fft.ifft(spectra * (self._spectra.conj() / self._energies))

    def lags_around(self, samples: np.ndarray, start: int) -> np.ndarray:
        """Periodic, with a path at `start` at lag 0, and noise as in the samples."""
        margin = self.layout.margin
        lags = self.lags(samples[:, start - margin :][:, : self.layout.length + 2 * margin])
        return np.roll(lags * np.sqrt(self._energies), -margin, axis=-1)

    def shape(self, samples: np.ndarray, noise: np.ndarray, snr: float) -> Shape:
        return Shape(
            self._pad, self.layout.reach + 1 + 2 * self._pad, 0 if self.is_exact else _ridge(snr)
        )

    def fit(self, samples: np.ndarray, shape: Shape) -> Fit:
        from scipy import fft

        taps, fitted = np.zeros(1), np.zeros(1)
        for _ in range(self._sweeps):
            lags = self.lags(samples - fitted)
            more = (
                lags[..., : shape.taps] if self.is_exact else self._solve(lags, shape, shape.taps)
            )
            taps = taps + more
            wave = fft.ifft(np.sum(fft.fft(taps, self._size) * self._spectra, axis=-2))
            fitted = wave[..., shape.early :][..., : self.layout.length]
        return Fit(taps, fitted, None)


class OfdmChannel(_Channel):
    """For OFDM: least squares on each carrier, and then the fewest taps that explain it."""

    def __init__(self, sent: list[Preamble], layout: Layout) -> None:
        from scipy import fft

        first = sent[0]
        assert isinstance(first, OfdmPreamble)
        self._backoff, self._period = layout.prefix // 4, delay_period(first)
        starts = layout.prefix - self._backoff + layout.slot_len * np.arange(layout.slots)
        self._windows = starts[:, None] + np.arange(layout.body)
        self.used = np.fft.ifftshift(first.symbols.any(axis=0))
        self._spectra = (
            fft.fft(np.array([p.samples for p in sent], complex)[:, self._windows]) * self.used
        )
        power = np.sum(np.abs(self._spectra) ** 2, axis=1)
        self._inverse = np.divide(1, power, np.zeros_like(power), where=self.used)
        self.band, self.energy = power[0] / power[0].mean(), float(power[0].mean())
        super().__init__(sent, layout, fft.ifft(self.band))
        self.weights = np.zeros(layout.length)
        self.weights[self._windows] = 1
        self._most = min(2 * layout.reach + 32, self._period)

    def _least_squares(self, samples: np.ndarray) -> np.ndarray:
        from scipy import fft

        heard = fft.fft(samples[..., self._windows])
        return np.einsum("...mk,amk->...ak", heard, self._spectra.conj()) * self._inverse

    def lags_around(self, samples: np.ndarray, start: int) -> np.ndarray:
        """Periodic, with a path at `start` at lag 0, and noise as in the samples."""
        from scipy import fft

        early = self._backoff  # so the windows lie in the middle of the prefixes
        lags = fft.ifft(self._least_squares(samples[:, start - early :]) * self.band)
        return np.roll(lags * math.sqrt(self.energy), -early, axis=-1)

    def shape(self, samples: np.ndarray, noise: np.ndarray, snr: float) -> Shape:
        """The taps with the lowest Mallows' Cp over all entries: misfit + 2·σ² for each unknown."""
        from scipy import fft

        lags = (
            fft.ifft(self._least_squares(samples) * self.band)
            * np.sqrt(self.energy / noise)[:, None, None]
        )
        price = 2 * lags.shape[0] * lags.shape[1] * self.used.sum() / self._period
        root, best = self._root(self._most, _ridge(snr)), (-math.inf, 0, 1)
        spares = {round(self.width * each) for each in (0, 1, 2, 4, 8)} | {self.layout.reach // 2}
        for early in sorted(each for each in spares if each <= self._most // 3):
            parts = lags[..., np.arange(self._most) - early] @ root.T
            gains = np.cumsum(np.sum(np.abs(parts) ** 2, axis=(0, 1)) - price)
            count = early + 1 + int(np.argmax(gains[early:]))
            best = max(best, (gains[count - 1], early, count))
        return Shape(best[1], best[2], _ridge(snr))

    def fit(self, samples: np.ndarray, shape: Shape) -> Fit:
        from scipy import fft

        raw = self._least_squares(samples)
        taps = self._solve(fft.ifft(raw * self.band), shape, self._most)
        spectra = np.einsum("...ak,amk->...mk", self.response(taps, shape.early), self._spectra)
        fitted = np.zeros(samples.shape, complex)
        fitted[..., self._windows] = fft.ifft(spectra)
        return Fit(taps, fitted, raw)
