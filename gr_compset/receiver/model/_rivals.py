"""The best single path at any delay and any CFO, also with I and Q swapped.

This is too slow for every sample. It says why nothing is found, and whether a poor match is only a
sidelobe of something else.

The product y[n]·conj(y[n - D]) turns by a constant whatever the CFO, so its correlation with the
preamble's own product finds the delay. One FFT at that delay then finds the CFO. The product
squares the noise, so CFOs that are only a few cycles out of range are also tried one by one.
"""

from typing import NamedTuple

import numpy as np

_SPACINGS = (1, 3, 8, 13)  # D; several, since each one's product has sidelobes of its own
_DELAYS_TRIED = 6
_NEAR_CYCLES = 12  # over the window, either way: about 6 subcarriers for a pair of symbols
_NEAR_STEP = 0.67  # cycles; it loses 1.6 dB at most, which the FFT at the best delay regains


class Match(NamedTuple):
    start: int  # of its window
    energy_fraction: float  # of its window
    colour: float  # how much more than white noise the samples correlate by chance
    cfo: float  # as the samples have it
    swapped: bool


def _by_products(samples: np.ndarray, waves: np.ndarray, size: int) -> np.ndarray:
    """For each wave and delay, the summed power of the products' correlations."""
    from scipy import fft

    spacings = [each for each in _SPACINGS if 4 * each <= waves.shape[1]] or [1]
    heard, own = (
        np.zeros((len(spacings), size), np.complex64),
        np.zeros((2, len(spacings), size), np.complex64),
    )
    for row, spacing in enumerate(spacings):
        heard[row, : len(samples) - spacing] = samples[spacing:] * samples[:-spacing].conj()
        product = waves[:, spacing:] * waves[:, :-spacing].conj()
        own[:, row, : product.shape[1]] = product - product.mean(axis=1, keepdims=True)
    return np.sum(np.abs(fft.ifft(fft.fft(heard) * fft.fft(own).conj())) ** 2, axis=1)


def by_near_cfos(
    spectrum: np.ndarray, matched: np.ndarray, window: int, least_cycles: float = 0
) -> np.ndarray:
    """For each delay, the largest correlation at any near CFO of `least_cycles` or more."""
    from scipy import fft

    size = len(spectrum)
    step, max_shift = (
        max(round(_NEAR_STEP * size / window), 1),
        min(_NEAR_CYCLES * size // window, size // 2),
    )
    wrapped = np.concatenate([spectrum[size - max_shift :], spectrum, spectrum[:max_shift]])
    shifted = np.lib.stride_tricks.sliding_window_view(wrapped, size)
    shifts = np.arange(0, len(shifted), step)
    shifts = shifts[np.abs(shifts - max_shift) * window >= least_cycles * size]
    largest = np.zeros(size, np.float32)
    rows = max(2**18 // size, 1)  # at a time, to bound the memory
    for first in range(0, len(shifts), rows):
        np.maximum(
            largest,
            np.abs(fft.ifft(shifted[shifts[first : first + rows]] * matched)).max(axis=0),
            out=largest,
        )
    return largest


def best_explanation(samples: np.ndarray, window: np.ndarray) -> Match:
    """`window` is the part of the preamble to look for. `samples` are finite and no shorter."""
    from scipy import fft  # not at the top: importing the package must stay quick

    scale = float(np.abs(samples).max()) + 1e-30
    samples = ((samples - samples.mean()) / scale).astype(np.complex64)
    waves = np.array([window, window.conj()], np.complex64) / np.linalg.norm(window)
    count, size = len(samples) - len(window) + 1, fft.next_fast_len(len(samples))
    running = np.cumsum(np.append(0, np.abs(samples) ** 2), dtype=np.float64)
    energies = running[len(window) :] - running[:count] + 1e-6 * running[-1] + 1e-30
    blind, spectrum, found = _by_products(samples, waves, size), fft.fft(samples, size), []
    for swapped, wave in enumerate(waves):
        matched = fft.fft(wave, size).conj()
        starts = np.argsort(blind[swapped, :count] / energies**2)[-_DELAYS_TRIED:]
        near = by_near_cfos(spectrum, matched, len(wave))[:count]
        starts = np.append(starts, np.argmax(near**2 / energies))
        windows = np.lib.stride_tricks.sliding_window_view(samples, len(wave))[starts]
        tones = np.abs(fft.fft(windows * wave.conj(), fft.next_fast_len(4 * len(wave)))) ** 2
        row, best = divmod(int(np.argmax(tones / energies[starts, None])), tones.shape[1])
        cfo = (best / tones.shape[1] + 0.5) % 1 - 0.5
        power = np.abs(np.roll(spectrum, -round(cfo * size))) ** 2
        colour = max(float(np.sum(power * np.abs(matched) ** 2) / (power.sum() + 1e-30)), 1.0)
        energy_fraction = float(tones[row, best] / energies[starts[row]])
        found.append(Match(int(starts[row]), energy_fraction, colour, cfo, bool(swapped)))
    return max(found, key=lambda each: each.energy_fraction)
