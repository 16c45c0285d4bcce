"""Channels that tell their truth: the product's `FadingChannel`, and one of plain NumPy."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

import gr_compset as cs
from tests import simulate as sim
from tests.soak.chance import one_of


class Conditions(NamedTuple):
    """Delays are in samples, and frequencies in cycles a sample."""

    delays: np.ndarray
    levels_db: np.ndarray
    snr_db: float
    signal_power: float
    cfo: float
    clock_ppm: float
    doppler: float
    channels: int
    antennas: int


def any_paths(rng, reach):
    """The delays and mean levels of 1 to 12 paths, which span `reach` samples at most."""
    count = one_of(rng, 1, 2, 2, 3, 4, 6, 9, 12)
    places = np.r_[0, np.sort(rng.random(count - 1))]
    delays = places * rng.uniform(0.05, 1) * reach
    delays = np.floor(delays) if rng.random() < 0.3 else delays + rng.random()
    return delays, -rng.uniform(0, 20) * places + rng.normal(0, 3, count)


class PlainChannel:
    """Steady paths, a clock offset, a CFO and noise. It shares no code with the product."""

    has_flaws = has_motion = False
    linewidth = 0.0  # of the oscillator, in cycles a sample

    def __init__(self, rng, conditions):
        self._rng, self._conditions = rng, conditions
        shape = conditions.channels, conditions.antennas, len(conditions.delays)
        gains = sim.noise(rng, np.prod(shape)).reshape(shape) * 10 ** (conditions.levels_db / 20)
        self._gains = gains / np.sqrt(np.sum(np.abs(gains) ** 2) / (shape[0] * shape[1]))

    def _paths(self, frequencies):
        return self._gains @ np.exp(-2j * np.pi * np.outer(self._conditions.delays, frequencies))

    def response(self, index, points):
        """(channels, antennas, points) at that output sample, with DC in the middle."""
        frequencies = (np.arange(points) - points // 2) / points
        built_up = index - index / (1 + self._conditions.clock_ppm * 1e-6)
        return self._paths(frequencies) * np.exp(-2j * np.pi * frequencies * built_up)

    def through(self, sent):
        conditions, count = self._conditions, sent.shape[1]
        size = 2 * fft.next_fast_len(count // 2 + 1)
        spectra = np.sum(self._paths(fft.fftfreq(size)) * fft.fft(sent, size), axis=1)
        if conditions.clock_ppm:
            # The chirp z-transform evaluates the inverse DFT between its samples.
            step = 1 / (1 + conditions.clock_ppm * 1e-6)
            turn = np.exp(2j * np.pi * step / size)
            heard = signal.czt(fft.fftshift(spectra, axes=1), count, turn) / size
            heard *= np.exp(-1j * np.pi * step * np.arange(count))
        else:
            heard = fft.ifft(spectra)[:, :count]
        heard = heard * np.exp(2j * np.pi * conditions.cfo * np.arange(count))
        noise_power = conditions.signal_power / 10 ** (conditions.snr_db / 10)
        return heard + sim.noise(self._rng, heard.size, noise_power).reshape(heard.shape)


class ModelChannel:
    """A `FadingChannel`, with a typical radio's flaws or without."""

    def __init__(self, rng, conditions, has_flaws):
        self.has_flaws, self.has_motion = has_flaws, conditions.doppler > 0
        self._shape = conditions.channels, conditions.antennas, -1
        rate = one_of(rng, 1e6, 2e6, 5e6, 7.68e6, 20e6, 30.72e6)
        self._model = cs.FadingChannel(
            list(zip(conditions.delays / rate, conditions.levels_db, strict=True)),
            rate,
            conditions.doppler * rate,
            conditions.snr_db,
            conditions.signal_power,
            conditions.cfo * rate,
            conditions.clock_ppm,
            int(rng.integers(2**31)),
            antennas=conditions.antennas,
            channels=conditions.channels,
            impairments=cs.Impairments.typical() if has_flaws else None,
        )
        self.linewidth = self._model.impairments.linewidth_hz / rate

    def response(self, index, points):
        return self._model.response(index, points).reshape(self._shape)

    def through(self, sent):
        heard = np.hstack([self._model.push(sent), self._model.flush()])
        return np.atleast_2d(heard).astype(complex)


# The weight of each, and how to make it from a generator and the `Conditions`.
CHANNELS = {
    "plain NumPy": (3, PlainChannel),
    "fading": (2, lambda rng, conditions: ModelChannel(rng, conditions, has_flaws=False)),
    "typical radio": (5, lambda rng, conditions: ModelChannel(rng, conditions, has_flaws=True)),
}
