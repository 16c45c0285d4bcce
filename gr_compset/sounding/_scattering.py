"""Delay against Doppler: the scattering function, and the paths in it.

The response at frequency f and time t is modelled as

    H[t, f] = Σ g_p · exp(2πj·(ν_p·t - f·τ_p)) + noise.

Paths are taken one at a time from the highest peak of what the others leave, and then all are
refitted together by least squares. So a weak path shows even beside a strong one's main lobe.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_MOST_PATHS, _MOST_STEPS = 24, 12
_CLOSEST = 0.4  # of a resolution cell, in delay or in Doppler
_LOG_ODDS = 11.0  # against a peak of noise, on top of the number of cells
_DYNAMIC_RANGE = 10**-3.5  # below it, the estimators' own errors would be listed


class Path(NamedTuple):
    delay: float
    gain: complex
    doppler: float


@dataclass(frozen=True, eq=False)
class Scattering:
    """In seconds and Hz when the sample rate is known, else in samples and cycles a sample."""

    delays: np.ndarray
    dopplers: np.ndarray
    """They include the two radios' frequency difference."""
    power: np.ndarray
    """(dopplers, delays), with a Hann taper over both; a lone path of gain g peaks at |g|²."""
    paths: tuple[Path, ...]
    """The strongest first. A gain's phase is that at the middle of the run."""


class _Model:
    """Places are (2, paths): each one's Doppler in cycles a sample, and its delay in samples."""

    def __init__(self, series: np.ndarray, times: np.ndarray, frequencies: np.ndarray) -> None:
        self.series, self._radians = series, (2j * np.pi * times, -2j * np.pi * frequencies)

    def factors(self, places: np.ndarray) -> list[np.ndarray]:
        return [np.exp(np.outer(*pair)) for pair in zip(self._radians, places, strict=True)]

    def solve(self, places: np.ndarray) -> tuple[np.ndarray, float]:
        """The gains, and the energy that they explain."""
        a, b = self.factors(places)
        gram, target = (a.conj().T @ a) * (b.conj().T @ b), self._along(a, b)
        gains = np.linalg.solve(gram + 1e-9 * self.series.size * np.eye(len(gram)), target)
        return gains, float(np.vdot(target, gains).real)

    def _along(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.sum(a.conj() * (self.series @ b.conj()), axis=0)

    def refined(self, places: np.ndarray, noise: float) -> np.ndarray:
        """By Gauss-Newton steps, halved until they help. Every derivative is separable too."""
        gains, explained = self.solve(places)
        for _ in range(_MOST_STEPS):
            (a, b), count = self.factors(places), len(gains)
            in_time = np.hstack([a, 1j * a, self._radians[0][:, None] * a * gains, a * gains])
            in_frequency = np.hstack([b, b, b, self._radians[1][:, None] * b])
            gram = (in_time.conj().T @ in_time) * (in_frequency.conj().T @ in_frequency)
            target = (self._along(in_time, in_frequency) - gram[:, :count] @ gains).real
            scales = np.sqrt(gram.diagonal().real) + 1e-300
            normal = gram.real / np.outer(scales, scales) + 1e-9 * np.eye(4 * count)
            step = (np.linalg.solve(normal, target / scales) / scales)[2 * count :].reshape(2, -1)
            trials = ((places + step / 2**halved) for halved in range(5))
            better = next(
                ((p, *fit) for p in trials if (fit := self.solve(p))[1] > explained), None
            )
            if not better:
                break
            gained, (places, gains, explained) = better[2] - explained, better
            if gained < 0.1 * noise:
                break
        return places


def _without_migration(
    series: np.ndarray,
    times: np.ndarray,
    frequencies: np.ndarray,
    in_time: np.ndarray,
    in_frequency: np.ndarray,
) -> np.ndarray:
    """What is left of a clock offset slides all paths alike, and would split each into several."""
    from scipy.optimize import minimize_scalar

    cycles = 2j * np.pi * np.outer(times / np.ptp(times), frequencies / np.ptp(frequencies))
    forward, backward = in_time.T.astype(np.complex64), in_frequency.astype(np.complex64)
    scaled = series / np.linalg.norm(series)

    def blur(cells: float) -> float:
        cut = (scaled * np.exp(cycles * cells)).astype(np.complex64)
        return -float(np.sum(np.abs(forward @ (cut @ backward)).astype(float) ** 4))

    best = minimize_scalar(blur, bounds=(-1.5, 1.5), method="bounded", options={"xatol": 0.004})
    return series * np.exp(cycles * best.x)


def find_paths(
    series: np.ndarray,
    times: np.ndarray,
    frequencies: np.ndarray,
    dopplers: np.ndarray,
    delays: np.ndarray,
) -> list[Path]:
    """`series` is H, and `times` count from its middle. It searches `dopplers` by `delays`."""
    in_time = np.exp(-2j * np.pi * np.outer(times, dopplers))
    in_frequency = np.exp(2j * np.pi * np.outer(frequencies, delays))
    series = _without_migration(series, times, frequencies, in_time, in_frequency)
    model, places, gains = _Model(series, times, frequencies), np.zeros((2, 0)), np.zeros(0)
    whole, cells = (
        in_time.T @ (series @ in_frequency),
        np.array([np.ptp(times), np.ptp(frequencies)]),
    )
    is_open = np.ones(whole.shape, bool)
    for _ in range(_MOST_PATHS):
        a, b = model.factors(places)
        left = np.abs(whole - (in_time.T @ a * gains) @ (b.T @ in_frequency)) ** 2 / series.size
        # The estimates keep their noise only at delays where they have taps.
        noise = np.median(left, axis=0) / math.log(2)
        noise = np.maximum(noise * (1 + 4 / math.sqrt(len(times))), np.quantile(noise, 0.75))
        strongest = np.max(np.abs(gains) ** 2, initial=0) * series.size
        least = np.maximum(noise * (math.log(left.size) + _LOG_ODDS), _DYNAMIC_RANGE * strongest)
        left *= is_open & ((left > least) | (not len(gains)))
        if not left.any():
            break
        row, column = np.unravel_index(np.argmax(left), left.shape)
        trial = model.refined(
            np.hstack([places, [[dopplers[row]], [delays[column]]]]), noise[column]
        )
        apart = np.max(np.abs(trial[:, None] - trial[..., None]) * cells[:, None, None], axis=0)
        if np.sum(apart < _CLOSEST) > len(apart):  # two that cancel each other are no paths
            is_open &= (
                np.outer(
                    np.abs(dopplers - dopplers[row]) * cells[0] < 1,
                    np.abs(delays - delays[column]) * cells[1] < 1,
                )
                == 0
            )
        else:
            places, gains = trial, model.solve(trial)[0]
    paths = (
        Path(delay, gain, doppler)
        for (doppler, delay), gain in zip(places.T.tolist(), gains.tolist(), strict=True)
    )
    weakest = _DYNAMIC_RANGE / 2 * np.max(np.abs(gains) ** 2, initial=0)
    return sorted(
        (p for p in paths if abs(p.gain) ** 2 > weakest), key=lambda path: -abs(path.gain)
    )
