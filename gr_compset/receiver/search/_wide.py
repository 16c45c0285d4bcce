"""The best single path at any delay and any CFO, also with I and Q swapped.

This is too slow for every sample. It says why nothing is found, and whether a poor match is only a
sidelobe of something else.

The product y[n]·conj(y[n - D]) turns by a constant whatever the CFO, so its correlation with the
preamble's own product finds the delay. One FFT at that delay then finds the CFO. The product
squares the noise, so CFOs that are only a few cycles out of range are also tried one by one.
"""

from typing import NamedTuple

import numpy as np

from ...dsp import fft_size

_SPACINGS = (1, 2, 3, 5, 8, 13)  # D; several, since each one's product has sidelobes of its own
_DELAYS_TRIED = 6
_NEAR_CYCLES = 16  # over the window, either way: about 8 subcarriers for a pair of symbols


class Explanation(NamedTuple):
    share: float  # of the window's energy
    start: int  # of the window
    cfo: float  # as the samples have it
    swapped: bool


def best_explanation(samples: np.ndarray, window: np.ndarray) -> Explanation:
    """`window` has unit energy, and `samples` are finite and at least as long."""
    from scipy import fft  # not at the top: importing the package must stay quick

    samples = (samples / (np.abs(samples).max() + 1e-30)).astype(np.complex64)
    samples -= samples.mean()
    count, size = len(samples) - len(window) + 1, fft_size(len(samples))
    running = np.cumsum(np.append(0, np.abs(samples) ** 2), dtype=np.float64)
    energies = running[len(window) :] - running[:count] + 1e-6 * running[-1] + 1e-30
    spacings = [each for each in _SPACINGS if 4 * each <= len(window)]
    products = [fft.fft(samples[each:] * samples[:-each].conj(), size) for each in spacings]
    spectrum, found = fft.fft(samples, size), []
    for swapped, wave in ((False, window), (True, window.conj())):
        blind = np.zeros(count)
        for spacing, product in zip(spacings, products, strict=True):
            own = wave[spacing:] * wave[:-spacing].conj()
            matched = fft.fft(own - own.mean(), size).conj()
            blind += np.abs(fft.ifft(product * matched)[:count]) ** 2
        starts = set(np.argsort(blind / energies**2)[-_DELAYS_TRIED:].tolist())
        step, matched = max(size // (2 * len(wave)), 1), fft.fft(wave, size).conj()
        near, reach = np.zeros(count, np.float32), _NEAR_CYCLES * size // len(wave)
        for shift in range(-reach // step * step, reach + 1, step):
            turned = fft.ifft(np.roll(spectrum, -shift) * matched)[:count]
            np.maximum(near, turned.real**2 + turned.imag**2, out=near)
        starts.add(int(np.argmax(near / energies)))
        for start in sorted(starts):
            tones = np.abs(
                fft.fft(samples[start:][: len(wave)] * wave.conj(), 4 * fft_size(len(wave)))
            )
            best = int(np.argmax(tones))
            cfo = (best / len(tones) + 0.5) % 1 - 0.5
            found.append(
                Explanation(float(tones[best] ** 2 / energies[start]), start, cfo, swapped)
            )
    return max(found, key=lambda each: each.share)
