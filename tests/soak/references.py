"""What is true of a scene's preambles, worked out without the receiver."""

import math

import numpy as np
from scipy import fft

import gr_compset as cs

_FINE = 4  # delays a sample, and CFOs a cycle over the preamble
_FULL_BAND = 0.9  # of the sample rate


def _spectrum(p, points):
    """The preamble's power at the frequencies of a response with so many points."""
    if isinstance(p, cs.OfdmPreamble) and points == p.fft_len:
        return np.sum(np.abs(p.symbols) ** 2, axis=0)
    size = points * math.ceil(len(p.samples) / points)
    power = np.abs(fft.fftshift(fft.fft(p.samples - p.samples.mean(), size))) ** 2
    return np.roll(power, size // points // 2).reshape(points, -1).mean(axis=1)


def resolution(p):
    """The delay that the preamble resolves: that of a flat band with its RMS bandwidth."""
    power, frequencies = _spectrum(p, 256), np.arange(-128, 128) / 256
    return 1 / math.sqrt(12 * np.cov(frequencies, aweights=power, ddof=0) + 1e-9)


class Truth:
    """One preamble of a scene, as it reached the receiver."""

    def __init__(self, scene, index):
        self._scene, self._sent_at = scene, scene.sent_at[index]
        self._lost = sum(at <= scene.starts[index] for at in scene.lost)
        self.first_path = self._sent_at * scene.stretch + scene.conditions.delays[0] - self._lost

    def response(self, offset, points, into):
        """The channel `into` samples after `offset`, with its delays counted from `offset`."""
        scene, index = self._scene, offset + self._lost
        frequencies = (np.arange(points) - points // 2) / points
        response = scene.channel.response(index + into, points)
        return response * np.exp(2j * np.pi * frequencies * (index - self._sent_at))

    def phase(self, index):
        """The CFO's rotation at that sample of the stream."""
        return np.exp(2j * np.pi * self._scene.cfo * (index + self._lost))

    def _impulse_responses(self, steps, weighted):
        """(channels, antennas, delays), from `lead` samples before the first path; and `lead`."""
        scene = self._scene
        points = 2 ** math.ceil(math.log2(4 * (scene.reach + 4 * resolution(scene.preamble)) + 64))
        lead = points // 4
        response = self.response(round(self.first_path) - lead, points, lead + scene.length / 2)
        if weighted:
            response = response * _spectrum(scene.preamble, points)
        return fft.ifft(response, steps * points), lead

    def strongest_path(self):
        """Where the noiseless correlation peaks."""
        taps, lead = self._impulse_responses(_FINE, weighted=True)
        profile = np.sum(np.abs(taps) ** 2, axis=(0, 1))
        # On a comb of carriers, the peak repeats beyond the reach.
        peak = np.argmax(profile[_FINE * (lead - 1) : _FINE * (lead + self._scene.reach + 3)])
        return round(self.first_path) - 1 + peak / _FINE

    def beyond_reach(self):
        """The fraction of the sampled channel that no guard's length of taps holds.

        In a full band, a path between two samples has the tails of a sinc.
        """
        if resolution(self._scene.preamble) > 1 / _FULL_BAND:
            return 0.0
        power = np.sum(np.abs(self._impulse_responses(1, weighted=False)[0]) ** 2, axis=(0, 1))
        return 1 - np.convolve(power, np.ones(self._scene.reach + 1)).max() / power.sum()

    def snr(self):
        """The received preamble's mean power over that of the noise."""
        scene, points = self._scene, 256
        weights = _spectrum(scene.preamble, points)
        powers = np.abs(self.response(round(self.first_path), points, scene.length / 2)) ** 2
        gain = np.mean(np.sum(powers, axis=1) @ weights) / weights.sum()
        return gain * 10 ** (scene.conditions.snr_db / 10)

    def matched_filter_db(self):
        """The best SNR of a normalised matched filter, at any fine delay and CFO near the truth.

        With ρ² the fraction of a window's energy that the preamble explains, it is n·ρ² / (1 - ρ²).
        Neither has its mean, which a radio's DC would match too.
        """
        scene, length = self._scene, self._scene.length
        first = max(round(self.first_path) - 2, 0)
        delays = scene.reach + 5
        rows = scene.heard[:, first : first + length + delays]
        rows = np.pad(rows, ((0, 0), (0, length + delays - rows.shape[1])))
        rows = rows - rows.mean(axis=1, keepdims=True)
        running = np.cumsum(np.pad(np.abs(rows) ** 2, ((0, 0), (1, 0))), axis=1)
        energies = np.repeat(running[:, length:][:, :delays] - running[:, :delays], _FINE, axis=1)
        size = 2 * fft.next_fast_len(length // 2 + delays)
        spectra, best = fft.fft(rows, size), 0.0
        for sent in scene.sent:
            for cycles in (-1, 0, 1):
                cfo = scene.cfo + cycles / (_FINE * length)
                wave = sent.samples * np.exp(2j * np.pi * cfo * np.arange(length))
                wave = (wave - wave.mean()) / np.linalg.norm(wave - wave.mean())
                products = fft.fftshift(spectra * fft.fft(wave, size).conj(), axes=1)
                lags = _FINE * fft.ifft(products, _FINE * size)[:, : _FINE * delays]
                best = max(best, np.max(np.abs(lags) ** 2 / energies))
        return 10 * math.log10(length * best / max(1 - best, 1e-6))


def response_weights(p, points):
    """How much each point of a response counts: by the preamble's power there.

    Beyond 80% of the band, `FadingChannel` and the docs promise no response for chips or templates.
    """
    weights = _spectrum(p, points)
    if isinstance(p, cs.OfdmPreamble):
        return weights
    return weights * (np.abs(np.arange(points) - points // 2) <= 0.4 * points)
