"""Other signals that few numbers describe: tones in frequency, and bursts in time."""

import math
from functools import lru_cache

import numpy as np

from ...dsp import fft_size

_MOST_TONES = 8  # more are left to the band filter
_TONE_ABOVE_SIDES = 30.0  # times the median beside it; noise's strongest bin reaches about 15
_MAIN_LOBE, _SIDE = 4, 24  # in bins: the window's, and the stretch beyond it on either side
_BURST_SAMPLES = 4
_BURST_ABOVE_USUAL = 7.0  # the mean power of four samples of noise passes this once in 1e8
_EDGE_ABOVE_USUAL = 2.5
_RINGING = 0.01  # of a burst's peak: a notch a tenth of the band wide rings 20 dB down


@lru_cache(maxsize=8)
def _window(count: int) -> np.ndarray:
    return np.kaiser(count, 10.0).astype(np.float32)


def find_tones(samples: np.ndarray, cfo: float, resolved: float) -> np.ndarray:
    """Two sums of steady tones: other signals', and those within `resolved` of DC or the CFO.

    A tone is a peak of the windowed spectrum that stands far above both of its sides. A parabola
    through the logarithm gives its frequency, and the windowed mean its amplitude and phase.
    """
    from scipy import fft

    window, size = _window(len(samples)), 2 * fft_size(len(samples))
    scale = np.float32(1 / (np.abs(samples).max() * len(samples) + 1e-30))
    power = np.abs(fft.fft(samples * (window * scale), size)) ** 2 + np.float32(1e-30)
    per_bin, tones = size / len(samples), np.zeros((2, len(samples)), np.complex64)
    side = np.rint(np.arange(_MAIN_LOBE, _MAIN_LOBE + _SIDE) * per_bin).astype(int)
    is_peak = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
    peaks = np.flatnonzero(is_peak & (power > _TONE_ABOVE_SIDES * np.median(power[::8])))
    peaks = peaks[np.argsort(-power[peaks])][: _MOST_TONES**2]
    lower, upper = (
        np.median(power[(peaks[:, None] + way * side) % size], axis=1) for way in (-1, 1)
    )
    peaks = peaks[power[peaks] > _TONE_ABOVE_SIDES * np.maximum(lower, upper)]
    time = np.arange(len(samples))
    for peak in peaks[:_MOST_TONES]:
        before, at, after = np.log(power[[peak - 1, peak, (peak + 1) % size]].astype(float))
        frequency = (
            (peak + 0.5 * (after - before) / (2 * at - before - after)) / size + 0.5
        ) % 1 - 0.5
        tone = np.exp(2j * math.pi * frequency * time).astype(np.complex64)
        is_own = min(abs(frequency), abs(frequency - cfo)) < resolved
        tones[int(is_own)] += tone * (np.vdot(tone, samples * window) / window.sum())
    return tones


def usual_power(samples: np.ndarray, piece: int) -> np.ndarray:
    """For each sample, the highest median power of its piece and the two beside it."""
    power = np.pad(_smooth_power(samples), (0, -len(samples) % piece), "reflect")
    medians = np.pad(np.median(power.reshape(-1, piece), axis=1), 1)
    highest = np.maximum(np.maximum(medians[:-2], medians[2:]), medians[1:-1])
    return np.repeat(highest, piece)[: len(samples)]


def _smooth_power(samples: np.ndarray) -> np.ndarray:
    power = np.abs(samples).astype(float) ** 2
    return np.convolve(power, np.full(_BURST_SAMPLES, 1 / _BURST_SAMPLES), "same")


def find_bursts(samples: np.ndarray, usual: np.ndarray, least_power: float) -> np.ndarray:
    """True for each sample of a stretch that is far louder than `usual`.

    A band filter makes a burst ring, so each call takes only the top of it.
    """
    smooth = _smooth_power(samples)
    is_loud = smooth > np.maximum(_BURST_ABOVE_USUAL * usual, least_power)
    in_burst = np.zeros(len(samples), bool)
    if is_loud.any():
        edge = max(least_power / 4, _RINGING * smooth[is_loud].max())
        raised = smooth > np.maximum(_EDGE_ABOVE_USUAL * usual, edge)
        edges = np.flatnonzero(np.diff(raised, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges[np.add.reduceat(is_loud, edges[:, 0]) > 0].tolist():
            in_burst[start:stop] = True
    return in_burst
