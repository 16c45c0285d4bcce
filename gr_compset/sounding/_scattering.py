"""Delay against Doppler: the scattering function, and the paths in it.

The response at frequency f and time t is modelled as

    H[t, f] = exp(j·θ[t]) · Σ g_p · exp(2πj·(ν_p·t - f·τ_p)) + noise.

Paths are taken one at a time from the highest peak of what the others leave, and then all are
refitted together by least squares. So a weak path shows even beside a strong one's main lobe. The
oscillators' phase θ is estimated anew with each path.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._autofocus import common_phase
from ._doppler import Series

_MOST_PATHS, _MOST_STEPS = 24, 12
_CLOSEST = 0.4  # of a resolution cell, in delay or in Doppler
_LOG_ODDS = 11.0  # against a peak of noise, on top of the number of cells
# The estimators' errors and the radios' flaws leave weak copies of a strong path. Those lie at its
# delay, at its Doppler shift, or at the mirror image of that. An error that depends on where a path
# lies between two samples has the harmonics of the clock's slip. Elsewhere a path can be weaker.
_BESIDE_A_PATH = 10**-3.5
_DYNAMIC_RANGE = 10**-5.8
_HARMONICS = np.arange(-3, 4)
_APART = 2.0  # resolution cells: the main lobe of the map's taper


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

    def fitted(self, places: np.ndarray, gains: np.ndarray) -> np.ndarray:
        in_time, in_frequency = self.factors(places)
        return (in_time * gains) @ in_frequency.T

    def focus(self, places: np.ndarray, noise: float) -> np.ndarray:
        """Take the phase noise out of the series, and return the places that then fit best."""
        phase = common_phase(self.series, self.fitted(places, self.solve(places)[0]))
        if not phase.any():
            return places
        self.series = self.series * np.exp(-1j * phase)[:, None]
        return self.refined(places, noise)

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


class _Floor(NamedTuple):
    """The least power at which a path is believed."""

    cells: np.ndarray  # of resolution, in a unit of Doppler and in one of delay
    run: Series

    def at(
        self, dopplers: np.ndarray, delays: np.ndarray, places: np.ndarray, gains: np.ndarray
    ) -> np.ndarray:
        """Return it for each Doppler and delay, beside the paths at `places`."""
        powers = np.abs(gains) ** 2
        period, mirrored = self.run.period, -2 * self.run.centre - places[0]
        copies = np.vstack([places[0] + _HARMONICS[:, None] * self.run.slip / period, mirrored])
        cycles = (dopplers[:, None, None] - copies) * period  # whole ones look like none
        in_doppler = np.abs(cycles - np.rint(cycles)).min(axis=1) / period * self.cells[0]
        in_delay = np.abs(delays[:, None] - places[1]) * self.cells[1]
        by_doppler = np.max((in_doppler < _APART) * powers, axis=1)
        by_delay = np.max((in_delay < _APART) * powers, axis=1)
        beside = _BESIDE_A_PATH * np.maximum.outer(by_doppler, by_delay)
        return np.maximum(beside, _DYNAMIC_RANGE * powers.max())


def _clutter(left: np.ndarray, detections: int) -> np.ndarray:
    """Return the mean power around each cell of a map, as an order-statistic CFAR detector does.

    Noise can differ from delay to delay. A distortion or an image has one Doppler shift, and fills
    all delays. So the higher median counts, of the cell's column and of its row.
    """
    by_delay = np.median(left, axis=0) / math.log(2)
    by_delay = np.maximum(by_delay * (1 + 4 / math.sqrt(detections)), np.quantile(by_delay, 0.75))
    return np.maximum.outer(np.median(left, axis=1) / math.log(2), by_delay)


def _hann(axis: np.ndarray) -> np.ndarray:
    """Return a taper over those places, which sums to 1."""
    taper = np.sin(np.pi * (axis - axis[0]) / np.ptp(axis)) ** 2 + 1e-9
    return taper / taper.sum()


def find_paths(
    run: Series, frequencies: np.ndarray, dopplers: np.ndarray, delays: np.ndarray
) -> list[Path]:
    """The run's values are H, and its times count from its middle. It searches the two axes."""
    series, times = run.values, run.times
    taper = np.outer(_hann(times), _hann(frequencies))
    in_time = np.exp(-2j * np.pi * np.outer(times, dopplers))
    in_frequency = np.exp(2j * np.pi * np.outer(frequencies, delays))
    series = _without_migration(series, times, frequencies, in_time, in_frequency)
    model, places, gains = _Model(series, times, frequencies), np.zeros((2, 0)), np.zeros(0)
    cells = np.array([np.ptp(times), np.ptp(frequencies)])  # in a unit of Doppler, and of delay
    floor = _Floor(cells, run)
    is_open = np.ones((len(dopplers), len(delays)), bool)
    for _ in range(_MOST_PATHS):
        residual = model.series - model.fitted(places, gains)
        left = np.abs(in_time.T @ (residual @ in_frequency) / series.size) ** 2
        clutter = _clutter(left, len(times))
        if len(gains):
            left *= is_open & (left > clutter * (math.log(left.size) + _LOG_ODDS))
            left *= left > floor.at(dopplers, delays, places, gains)
            # A copy that is too weak to be fitted keeps its sidelobes, but not under a taper.
            tapered = np.abs(in_time.T @ ((residual * taper) @ in_frequency)) ** 2
            left *= (tapered > left / 4) | (left > _BESIDE_A_PATH * np.max(np.abs(gains) ** 2))
        if not left.any():
            break
        row, column = np.unravel_index(np.argmax(left), left.shape)
        start = np.hstack([places, [[dopplers[row]], [delays[column]]]])
        noise = clutter[:, column].min() * series.size
        trial = model.refined(start, noise)
        apart = np.max(np.abs(trial[:, None] - trial[..., None]) * cells[:, None, None], axis=0)
        if np.sum(apart < _CLOSEST) > len(apart):  # two that cancel each other are no paths
            near_doppler = np.abs(dopplers - dopplers[row]) * cells[0] < 1
            near_delay = np.abs(delays - delays[column]) * cells[1] < 1
            is_open &= ~np.outer(near_doppler, near_delay)
        else:
            places = model.focus(trial, noise)
            gains = model.solve(places)[0]
    if not len(gains):
        return []
    # Later paths can take over what an earlier one stood for.
    is_kept = np.abs(gains) ** 2 > floor.at(places[0], places[1], places, gains).diagonal() / 2
    paths = (
        Path(delay, gain, doppler)
        for (doppler, delay), gain in zip(
            places.T[is_kept].tolist(), gains[is_kept].tolist(), strict=True
        )
    )
    return sorted(paths, key=lambda path: -abs(path.gain))
