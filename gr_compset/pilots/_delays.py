"""Learns the power at each delay, and the noise, by maximum likelihood.

A snapshot z of a comb's pilots has the covariance C = Σ p_d·a_d·a_dᴴ + σ²·I, where a_d is the
response of a path at delay d. The likelihood of the snapshots is stationary where, for every d,

    s_d = Σ |a_dᴴ·C⁻¹·z|²   equals   q_d = Σ a_dᴴ·C⁻¹·a_d,

so each step multiplies p_d by s_d / q_d (sparse Bayesian learning). On noise alone, s_d / q_d
scatters around 1, and a flat profile would fit as well as σ² does. So the ratio is divided by what
noise seldom passes, and delays that hold only noise die away. On an even grid of delays, C, s and q
are each one FFT.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ._modes import Paths
from ._pattern import usual_step

_STEPS_PER_WIDTH = 6  # delays tried in the one that the band resolves
EARLY_SHARE = 0.25  # of the delays are negative: a late FFT window makes them so
_DEVIATIONS, _SKEW = 2.0, 1.5
LEAST_NOISE = 1e-9  # of the pilots' power, which keeps C invertible


class Snapshots(NamedTuple):
    """Independent rows of magnitudes · H + noise, on these carriers."""

    carriers: np.ndarray
    magnitudes: np.ndarray
    rows: np.ndarray


class Profile(NamedTuple):
    powers: np.ndarray  # at each point of the grid's whole period; zero outside the window
    noise: float


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix, by Cholesky's factor, which is three times as fast."""
    from scipy.linalg import lapack

    factor, has_failed = lapack.zpotrf(matrix, lower=True)
    if has_failed:
        return np.linalg.inv(matrix)
    lower = lapack.zpotri(factor, lower=True, overwrite_c=True)[0]
    return lower + np.tril(lower, -1).conj().T


class DelayGrid:
    """For pilots on `carriers`, and the delays that those on `resolving` tell apart."""

    def __init__(self, carriers: np.ndarray, resolving: np.ndarray) -> None:
        self.points = 1 << int(_STEPS_PER_WIDTH * (np.ptp(carriers) + 1)).bit_length()
        self.spacing = usual_step(resolving) or self.points
        # Delays fft_len / spacing apart look the same, so only one such span is used.
        self._span = max(self.points // self.spacing, 1)
        self._early = int(EARLY_SHARE * self._span)
        self.window = (np.arange(self.points) + self._early) % self.points < self._span

    def paths(self, profile: Profile, least: float) -> Paths:
        """Those with at least that power, or else the strongest."""
        kept = np.flatnonzero(self.window & (profile.powers >= min(least, profile.powers.max())))
        signed = (kept + self._early) % self.points - self._early
        return Paths(signed / self.points, profile.powers[kept])

    def first_guess(self, snapshots: list[Snapshots]) -> Profile:
        """The periodogram, over the delays that the pilots tell apart."""
        powers = np.sum([self._periodogram(each, each.rows) for each in snapshots], axis=0)
        powers = (powers + 1e-300) * self.window
        power = _mean_power([each.rows for each in snapshots])
        signal = np.mean([_mean_power([each.rows / each.magnitudes]) for each in snapshots])
        # Most of the span holds noise, whose periodogram is flat.
        share = np.median(powers[self.window]) * self._span / powers.sum()
        return Profile(powers * (signal / powers.sum()), float(power * min(share, 1)))

    def refine(
        self, profile: Profile, snapshots: list[Snapshots], steps: int, most_noise: float
    ) -> Profile:
        powers, noise = profile
        floor = LEAST_NOISE * _mean_power([each.rows for each in snapshots]) + 1e-300
        most = max(len(each.carriers) for each in snapshots)
        count = sum(each.rows.size for each in snapshots) / most
        # The mean of `count` exponential variables passes this about once in a hundred times.
        chance = 1 + _DEVIATIONS / np.sqrt(count) + _SKEW / count
        lags = [(each.carriers[:, None] - each.carriers) % self.points for each in snapshots]
        for step in range(steps):
            # Too much noise at first helps to clear the delays that hold nothing.
            noise = max(min(noise, most_noise if step >= steps // 3 else np.inf), floor)
            correlation = np.fft.fft(powers)
            seen, expected = np.zeros((2, self.points))
            noise_seen = noise_expected = 0.0
            for each, lag in zip(snapshots, lags, strict=True):
                weights = np.outer(each.magnitudes, each.magnitudes)
                covariance = correlation[lag] * weights
                covariance.flat[:: len(lag) + 1] += noise
                inverse = _inverse(covariance)
                whitened = each.rows @ inverse.T
                seen += self._periodogram(each, whitened)
                expected += len(whitened) * self._along_diagonals(inverse * weights, lag)
                noise_seen += np.sum(np.abs(whitened) ** 2)
                noise_expected += len(whitened) * np.trace(inverse).real
            powers = powers * seen / (chance * np.maximum(expected, 1e-12 * expected.max()))
            noise *= noise_seen / noise_expected
        return Profile(powers, max(min(noise, most_noise), floor))

    def _periodogram(self, snapshots: Snapshots, rows: np.ndarray) -> np.ndarray:
        """Σ |a_dᴴ·row|² at every delay."""
        from scipy import fft

        if len(rows) > rows.shape[1]:  # fewer rows with the same sum of outer products
            rows = np.asarray(np.linalg.qr(rows, "r"))
        spread = np.zeros((len(rows), self.points), complex)
        spread[:, snapshots.carriers - snapshots.carriers[0]] = rows * snapshots.magnitudes
        lags = fft.ifft(spread, norm="forward", overwrite_x=True)
        return np.sum(lags.real**2 + lags.imag**2, axis=0)

    def _along_diagonals(self, matrix: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """a_dᴴ·matrix·a_d at every delay."""
        real, imaginary = (
            np.bincount(lags.ravel(), part.ravel(), self.points)
            for part in (matrix.real, matrix.imag)
        )
        return np.fft.ifft(real + 1j * imaginary).real * self.points


def highest_echo(rows: np.ndarray, log_odds: float) -> tuple[float, float]:
    """The highest power at any one delay over the mean, and what noise passes at those odds.

    The rows are responses on evenly spaced carriers.
    """
    from scipy import fft

    lags = fft.fft(rows, fft.next_fast_len(2 * rows.shape[1]))
    powers = np.sum(lags.real**2 + lags.imag**2, axis=0)
    peak = float(powers.max()) * len(powers) / (float(powers.sum()) + 1e-300)
    return peak, _by_chance(len(rows), len(powers), log_odds)


@cache
def _by_chance(rows: int, delays: int, log_odds: float) -> float:
    from scipy.special import gammainccinv

    return float(gammainccinv(rows, np.exp(-log_odds) / delays)) / rows


def _mean_power(arrays: list[np.ndarray]) -> float:
    return sum(float(np.vdot(each, each).real) for each in arrays) / sum(
        each.size for each in arrays
    )
