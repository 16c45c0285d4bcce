"""Learns the power at each delay, and the noise, by maximum likelihood.

A snapshot z of a comb's pilots has the covariance C = Σ p_d·a_d·a_dᴴ + σ²·I, where a_d is the
response of a path at delay d. The likelihood of the snapshots is stationary where, for every d,

    s_d = Σ |a_dᴴ·C⁻¹·z|²   equals   q_d = Σ a_dᴴ·C⁻¹·a_d,

so each step multiplies p_d by s_d / q_d (sparse Bayesian learning). On noise alone, s_d / q_d
scatters around 1, and a flat profile would fit as well as σ² does. So the ratio is divided by what
noise seldom passes, and delays that hold only noise die away. On an even grid of delays, C, s and q
are each one FFT.
"""

from typing import NamedTuple

import numpy as np

from ._combs import Comb

_STEPS_PER_WIDTH = 6  # delays tried in the one that the band resolves
_EARLY_SHARE = 0.25  # of the delays are negative: a late FFT window makes them so
_DEVIATIONS, _SKEW = 2.0, 1.5
LEAST_NOISE = 1e-9  # of the pilots' power, which keeps C invertible


class Profile(NamedTuple):
    powers: np.ndarray  # at each point of the grid's whole period; zero outside the window
    noise: float


class DelayGrid:
    def __init__(self, combs: list[Comb], fft_len: int) -> None:
        self._combs, self._fft_len = combs, fft_len
        columns = np.concatenate([comb.columns for comb in combs])
        self.points = 1 << int(_STEPS_PER_WIDTH * (np.ptp(columns) + 1)).bit_length()
        densest = max(combs, key=lambda comb: len(comb.columns)).columns
        spacing = np.median(np.diff(densest)) if len(densest) > 1 else self.points
        # Delays fft_len / spacing apart look the same to a comb, so only one such span is used.
        self._span = max(int(self.points / spacing), 1)
        self._early = int(_EARLY_SHARE * self._span)
        self.window = (np.arange(self.points) + self._early) % self.points < self._span
        self._lags = [(comb.columns[:, None] - comb.columns) % self.points for comb in combs]

    def paths(self, profile: Profile) -> tuple[np.ndarray, np.ndarray]:
        """The delays in samples that have any power, and that power."""
        kept = np.flatnonzero(profile.powers > 0)
        signed = (kept + self._early) % self.points - self._early
        return signed * self._fft_len / self.points, profile.powers[kept]

    def first_guess(self, snapshots: list[np.ndarray]) -> Profile:
        """The periodogram, over the delays that the pilots tell apart."""
        powers = (
            np.sum(list(map(self._periodogram, self._combs, self._lags, snapshots)), axis=0)
            * self.window
        )
        power = np.mean([np.mean(np.abs(each) ** 2) for each in snapshots])
        pilot_power = np.mean([np.mean(comb.magnitudes**2) for comb in self._combs])
        # Most of the span holds noise, whose periodogram is flat.
        share = np.median(powers[self.window]) * self._span / powers.sum()
        return Profile(powers * (power / pilot_power / powers.sum()), float(power * min(share, 1)))

    def refine(self, profile: Profile, snapshots: list[np.ndarray], steps: int) -> Profile:
        powers, noise = profile
        floor = LEAST_NOISE * np.mean([np.mean(np.abs(each) ** 2) for each in snapshots])
        count = sum(map(len, snapshots))
        # The mean of `count` exponential variables passes this about once in a hundred times.
        chance = 1 + _DEVIATIONS / np.sqrt(count) + _SKEW / count
        for _ in range(steps):
            noise = max(noise, float(floor))
            correlation = np.fft.fft(powers)
            seen, expected = np.zeros((2, self.points))
            noise_seen = noise_expected = 0.0
            for comb, lags, rows in zip(self._combs, self._lags, snapshots, strict=True):
                weights = np.outer(comb.magnitudes, comb.magnitudes)
                inverse = np.linalg.inv(correlation[lags] * weights + noise * np.eye(len(lags)))
                whitened = rows @ inverse.T
                seen += self._periodogram(comb, lags, whitened)
                expected += len(rows) * self._along_diagonals(inverse * weights, lags)
                noise_seen += np.sum(np.abs(whitened) ** 2)
                noise_expected += len(rows) * np.trace(inverse).real
            powers = powers * seen / (chance * np.maximum(expected, 1e-12 * expected.max()))
            noise *= noise_seen / noise_expected
        return Profile(powers, max(noise, float(floor)))

    def _periodogram(self, comb: Comb, lags: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Σ |a_dᴴ·row|² at every delay."""
        weighted = rows * comb.magnitudes
        return np.abs(self._along_diagonals(weighted.T @ weighted.conj(), lags))

    def _along_diagonals(self, matrix: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """a_dᴴ·matrix·a_d at every delay."""
        real, imaginary = (
            np.bincount(lags.ravel(), part.ravel(), self.points)
            for part in (matrix.real, matrix.imag)
        )
        return np.fft.ifft(real + 1j * imaginary).real * self.points
