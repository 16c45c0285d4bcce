"""A plain least-squares fit of the preamble at any delay and CFO, to compare explanations by.

It is rougher than the estimators, but it is quick, and needs no window of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution
from ._chance import NEGLIGIBLE

_SPARE_WIDTHS = 2  # taps on either side of the reach, for the sidelobes of a path between samples
_PIECES, _FEWEST_IN_A_PIECE = 16, 8  # of the preamble, and samples, which give a power to 35%
_LOUDER = 2.0  # times the preamble's loudest piece; no other piece of its own source is so loud


class Fit(NamedTuple):
    wave: np.ndarray
    energy: float  # beyond what as many taps would fit of noise
    start: int  # of the preamble, by the strongest path
    antenna: int  # whose path that is


class Refitter:
    def __init__(self, sent: list[Preamble], layout: Layout) -> None:
        self.waves, self.layout = [each.samples for each in sent], layout
        self.width = resolution(sent[0])
        self._spare = min(math.ceil(_SPARE_WIDTHS * self.width), layout.length // 16 + 1)

    def levelled(self, samples: np.ndarray, start: int) -> np.ndarray:
        """Return the samples with a peak of 1, and none much louder than the preamble at `start`.

        Least squares takes the noise for steady, so it would fit a loud neighbour in its place.
        """
        piece = max(self.layout.length // _PIECES, _FEWEST_IN_A_PIECE)
        samples = samples / np.float32(np.abs(samples).max() + 1e-30)
        powers = np.add.reduceat(np.abs(samples) ** 2, np.arange(0, len(samples), piece))
        inside = powers[max(-(-start // piece), 0) : (start + self.layout.length) // piece]
        limit = _LOUDER * inside.max(initial=0.0)
        if not limit or powers.max() <= limit:
            return samples
        gains = np.sqrt(limit / np.maximum(powers, limit)).astype(np.float32)
        return samples * np.repeat(gains, piece)[: len(samples)]

    def fit(self, samples: np.ndarray, start: int, cfo: float, mirrored: bool = False) -> Fit:
        """Fit a channel of the full reach from each antenna, with a path near samples[start]."""
        rest, strongest = samples, (0.0, start, 0)
        for antenna, wave in enumerate(self.waves):
            wave = (wave.conj() if mirrored else wave) * v.phasor(len(wave), cfo, 0.0)
            fitted, peak, at = self._through_taps(rest, wave, start)
            rest, strongest = rest - fitted, max(strongest, (peak, at, antenna))
        noise = v.energy(rest[max(start, 0) :][: self.layout.length]) / self.layout.length
        unknowns = len(self.waves) * (self.layout.max_delay + 1 + 2 * self._spare) / self.width
        explained = v.energy(samples) - v.energy(rest)
        return Fit(samples - rest, max(explained - unknowns * noise, noise), *strongest[1:])

    def _through_taps(
        self, samples: np.ndarray, wave: np.ndarray, start: int
    ) -> tuple[np.ndarray, float, int]:
        """Return the fit of one wave, and the height and the place of its correlation's peak."""
        from scipy import fft, linalg

        size, reach = fft.next_fast_len(len(samples) + len(wave)), self.layout.max_delay + 1
        sent = fft.fft(wave, size)
        lags = fft.ifft(fft.fft(samples, size) * sent.conj())
        # The taps lie where they hold most of the correlation's energy.
        near = np.abs(lags.take(np.arange(start - reach, start + reach + 1), mode="wrap")) ** 2
        running = np.cumsum(np.append(0, near), dtype=float)
        first = start - reach + int(np.argmax(running[reach:] - running[:-reach])) - self._spare
        target = lags.take(first + np.arange(reach + 2 * self._spare), mode="wrap")
        column = fft.ifft(np.abs(sent).astype(float) ** 2)[: len(target)]
        column[0] *= 1 + NEGLIGIBLE  # a ridge, for the taps outside the band
        taps = linalg.solve_toeplitz(column, target).astype(np.complex64)
        fitted = np.roll(fft.ifft(fft.fft(taps, size) * sent), first)[: len(samples)]
        return fitted, v.peak_power(target), first + v.strongest(target)
