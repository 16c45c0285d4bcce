"""The linear minimum mean-square error (LMMSE) estimate of a frame, given its statistics.

The channel's covariance is taken to be one in time times one in frequency. With each written as
B·Bᴴ, the response is H = B_t · C · B_fᵀ, where C has independent entries of unit variance. The
estimate of C solves

    Σ over combs of G_t · C · G_fᵀ  +  σ²·C  =  Σ over combs of B_tᴴ · Z · conj(B_f),

where each B is taken at the comb's pilots, and G = Bᴴ·B there. The bases are turned so that the
summed G are diagonal. That solves a grid with one comb outright, and others in a few steps of
conjugate gradients.
"""

from typing import NamedTuple

import numpy as np

from ..waveforms import PilotGrid
from ._combs import Comb

_NEGLIGIBLE = 0.01  # of the noise: a weaker mode would take 1% of its observation
_MOST_STEPS, _SOLVED = 40, 1e-3  # the steps end when one explains this much of a noise sample


class Statistics(NamedTuple):
    delays: np.ndarray  # samples
    powers: np.ndarray  # of each delay
    in_time: np.ndarray  # the correlation of a path's gain, at each lag in symbols
    noise: float


class Fit(NamedTuple):
    response: np.ndarray
    noise: float  # from what it leaves of this frame's pilots


def _steering(delays: np.ndarray, fft_len: int) -> np.ndarray:
    """(fft_len, delays): the response of a unit path, with DC in the middle."""
    turns = np.tile(np.exp(-2j * np.pi * delays / fft_len), (fft_len, 1))
    turns[0] = np.exp(2j * np.pi * delays * (fft_len // 2) / fft_len)
    return np.cumprod(turns, axis=0)  # far cheaper than an exponential for each


def correlation_matrix(correlation: np.ndarray, places: np.ndarray) -> np.ndarray:
    """From the correlation at the lags 0, 1, 2 and so on."""
    lags = places[:, None] - places
    return np.where(lags < 0, correlation[np.abs(lags)].conj(), correlation[np.abs(lags)])


def frequency_modes(
    combs: list[Comb], delays: np.ndarray, powers: np.ndarray, fft_len: int, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """B_f, and each mode's mean energy in a pilot symbol; without those weaker than `least`."""
    paths = _steering(delays, fft_len) * np.sqrt(powers)
    symbols = sum(len(comb.symbols) for comb in combs)
    seen = [
        paths[c.columns] * (c.magnitudes * np.sqrt(len(c.symbols) / symbols))[:, None]
        for c in combs
    ]
    _, roots, turn = np.linalg.svd(np.vstack(seen), full_matrices=False)
    kept = max(np.count_nonzero(roots**2 > least), 1)
    return paths @ turn[:kept].conj().T, roots[:kept] ** 2


class Wiener:
    def __init__(self, grid: PilotGrid, combs: list[Comb], known: Statistics) -> None:
        symbols = np.concatenate([comb.symbols for comb in combs])
        least, self._noise = _NEGLIGIBLE * known.noise, known.noise
        in_frequency, frequency_energies = frequency_modes(
            combs, known.delays, known.powers, grid.fft_len, least / len(symbols)
        )
        # Only the modes that the pilot symbols see can be estimated; the rest is interpolation.
        covariance = correlation_matrix(known.in_time, np.arange(grid.symbols))[:, symbols]
        time_energies, turn = np.linalg.eigh(covariance[symbols])
        kept = time_energies >= min(least / (frequency_energies[0] + 1e-300), time_energies[-1])
        kept &= time_energies > 1e-12 * time_energies[-1]
        self._in_time = covariance @ turn[:, kept] / np.sqrt(time_energies[kept])
        self._in_frequency = np.ascontiguousarray(in_frequency.T, np.complex64)
        self._at_pilots = [
            (self._in_time[c.symbols], in_frequency[c.columns].T * c.magnitudes) for c in combs
        ]
        self._grams = [(t.conj().T @ t, f @ f.conj().T) for t, f in self._at_pilots]
        self._energies = np.outer(time_energies[kept], frequency_energies)
        self.pilots = sum(comb.unturn.size for comb in combs)
        self.fitted_dof = float(np.sum(self._energies / (self._energies + known.noise)))

    def fit(self, observed: list[np.ndarray]) -> Fit:
        pairs = list(zip(self._at_pilots, observed, strict=True))
        modes = self._solve(np.sum([t.conj().T @ (z @ f.conj().T) for (t, f), z in pairs], axis=0))
        residual = sum(np.sum(np.abs(z - t @ modes @ f) ** 2) for (t, f), z in pairs)
        response = (self._in_time @ modes).astype(np.complex64) @ self._in_frequency
        return Fit(response, float(residual) / max(self.pilots - self.fitted_dof, 0.5))

    def _solve(self, target: np.ndarray) -> np.ndarray:
        diagonal = self._energies + self._noise
        if len(self._grams) == 1:
            return target / diagonal
        modes, residual = np.zeros_like(target), target
        direction = residual / diagonal
        left = np.vdot(residual, direction).real
        for _ in range(_MOST_STEPS):
            if left <= _SOLVED * self._noise:
                break
            image = sum((t @ direction @ f for t, f in self._grams), self._noise * direction)
            step = left / np.vdot(direction, image).real
            modes, residual = modes + step * direction, residual - step * image
            previous, left = left, np.vdot(residual, residual / diagonal).real
            direction = residual / diagonal + left / previous * direction
        return modes
