"""How the parts of an average must be turned and shifted to add up, and whether they then agree.

With Z[b, f] the spectrum of part b's correlation and x its place in the average, from -1/2 to 1/2,

    Z[b, f] = H[f] · exp(2πj·x·(cycles - f·drift)) + noise.

A grid finds the cycles and the drift, and Gauss-Newton steps refine them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model import LIKELY, NEGLIGIBLE, SURE, mean_limit

_BLOCKS = 8  # in which the channel is compared with itself
_SETTLED = 0.05  # cycles or samples; the next step would be a hundredth of it
_LEAST_MOTION = 0.01  # of the energy; the average then errs by 20 dB less than the channel


class Coherence(NamedTuple):
    cycles: float  # over the whole average
    drift: float  # samples, likewise
    moves: bool
    absent: int  # parts before the first that holds the preamble
    has_ended: bool  # whether the last block holds none


@lru_cache(maxsize=16)
def _fast_below(count: int) -> int:
    from scipy import fft

    return next(n for n in range(count, 0, -1) if fft.next_fast_len(n) == n)


def _median(values: np.ndarray) -> float:
    """np.median takes ten times as long on so few."""
    middle = (len(values) - 1) // 2, len(values) // 2
    ordered = np.partition(values, middle)
    return float(ordered[middle[0]] + ordered[middle[1]]) / 2


def _phasors(cycles: np.ndarray) -> np.ndarray:
    """exp(2πj·cycles), several times as fast in float32."""
    radians = (2 * np.pi * cycles).astype(np.float32)
    phasors = np.empty(radians.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(radians), np.sin(radians)
    return phasors


def _coarse(
    spectra: np.ndarray, places: np.ndarray, frequencies: np.ndarray, drifts: np.ndarray
) -> tuple[float, float]:
    """Fourth powers let the few delays with a path outweigh the many with noise."""
    from scipy import fft

    best, size = (0.0, 0.0, 0.0), 2 * len(spectra)
    for drift in drifts:
        ramps = _phasors(drift * np.outer(places, frequencies))
        sums = fft.fft(fft.ifft(spectra * ramps[:, None]), size, axis=0)
        scores = np.sum(np.sum(np.abs(sums) ** 2, axis=1, dtype=float) ** 2, axis=1)
        at = int(np.argmax(scores))
        best = max(best, (scores[at], ((at + size // 2) % size - size // 2) / 2, drift))
    return best[1], best[2]


def _onset(amplitudes: np.ndarray, variance: float) -> int:
    """The likeliest step from nothing to a constant, if it is clearly likelier than none."""
    counts = np.arange(len(amplitudes), 0, -1)
    sums = np.cumsum(amplitudes[::-1])[::-1]
    explained = np.maximum(sums, 0) ** 2 / counts
    at = int(np.argmax(explained))
    is_clear = explained[at] - explained[0] > 2 * variance
    return at if at and is_clear and amplitudes[:at].mean() < 0.35 * sums[at] / counts[at] else 0


class _Aligned(NamedTuple):
    spectra: np.ndarray  # of each part
    parts: np.ndarray  # their correlations
    paths: np.ndarray  # the mean of those, with zeros where it shows no path


def _aligned(spectra: np.ndarray, sizes: np.ndarray, cycles: float, drift: float) -> _Aligned:
    from scipy import fft

    slopes = fft.fftfreq(spectra.shape[-1]) * drift - cycles
    spectra = spectra * _phasors(np.outer(_places(sizes), slopes))[:, None]
    parts = fft.ifft(spectra)
    mean = ((sizes / sizes.sum()).astype(np.float32)[:, None, None] * parts).sum(axis=0)
    power = np.sum(np.abs(mean) ** 2, axis=0)
    least = min(max(1.5 * LIKELY * _median(power), 1e-3 * power.max()), power.max() / 2)
    return _Aligned(spectra, parts, mean * (power >= least))


def _places(sizes: np.ndarray) -> np.ndarray:
    return (np.cumsum(sizes) - sizes / 2) / sizes.sum() - 0.5


def _step(aligned: _Aligned, sizes: np.ndarray) -> np.ndarray:
    """Of the cycles and the drift."""
    from scipy import fft

    channel, places = fft.fft(aligned.paths), _places(sizes)
    errors = (sizes * places) @ np.sum((aligned.spectra * channel.conj()).imag, axis=1)
    slopes = 2 * np.pi * np.array([np.ones(len(errors)), -fft.fftfreq(len(errors))])
    normal = (slopes * np.sum(np.abs(channel) ** 2, axis=0)) @ slopes.T * (sizes @ places**2)
    return np.linalg.lstsq(normal, slopes @ errors, rcond=1e-6)[0]


def _changes(aligned: _Aligned, bandwidth: float) -> tuple[bool, bool]:
    """Whether the channel moves within the average, or has ended before the last block."""
    blocks, is_path = aligned.parts, aligned.paths.any(axis=0)
    if len(blocks) > _BLOCKS:
        blocks = np.array([each.mean(axis=0) for each in np.array_split(blocks, _BLOCKS)])
    count, entries, paths = len(blocks), blocks.shape[1], int(is_path.sum())
    spread = np.sum(np.abs(blocks - blocks.mean(axis=0)) ** 2, axis=(0, 1))  # at each delay
    dof = (count - 1) * entries
    noise = _median(spread) / (dof - 1 / 3)  # of one block's entry; most delays have no path
    chance = 1.2 * mean_limit(dof * max(paths * bandwidth / 2, 1), SURE)
    signal, expected = np.sum(np.abs(aligned.paths) ** 2), dof * paths * noise
    moves = spread[is_path].sum() > max(
        chance * expected, expected + _LEAST_MOTION * count * signal
    )
    silent = LIKELY * entries * paths * noise + NEGLIGIBLE * signal
    last = np.sum(np.abs(blocks[-1][:, is_path]) ** 2)
    return bool(moves), bool(moves and last < silent < signal / 2)


def measure_coherence(
    lags: np.ndarray, sizes: np.ndarray, band: tuple[float, float], most_drift: float
) -> Coherence:
    """`lags` are (parts, entries, delays), each the mean of `sizes` repeats, with like noise."""
    from scipy import fft

    lags = lags[..., : _fast_below(lags.shape[-1])]
    (low, high), frequencies = band, fft.fftfreq(lags.shape[-1])
    taper = np.sin(np.pi * np.clip((frequencies - low) / (high - low), 0, 1))
    spectra = (fft.fft(lags / (np.abs(lags).max() + 1e-30)) * taper).astype(np.complex64)
    count = math.ceil(most_drift * (high - low) / 0.6 - 0.5)
    drifts = np.arange(-count, count + 1) * 0.6 / (high - low)
    cycles, drift = _coarse(spectra, _places(sizes), frequencies, drifts)
    aligned = _aligned(spectra, sizes, cycles, drift)
    for _ in range(3):
        step = _step(aligned, sizes)
        cycles, drift = cycles + step[0], min(max(drift + step[1], -most_drift), most_drift)
        aligned = _aligned(spectra, sizes, cycles, drift)
        if np.abs(step).max() < _SETTLED:
            break
    moves, has_ended = _changes(aligned, high - low)
    amplitudes = np.sum((aligned.parts * aligned.paths.conj()).real, axis=(1, 2))
    scatter = _median(np.diff(amplitudes) ** 2) / 0.91  # the median of 2·χ², with one degree
    return Coherence(float(cycles), float(drift), moves, _onset(amplitudes, scatter), has_ended)
