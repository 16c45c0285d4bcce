"""Finds a preamble in all channels, and from all antennas, at once.

The channels are first whitened: mixed so that they are uncorrelated and equally loud. That evens out
their gains, drops a dead one, and keeps a signal that they all hear from counting several times. On
noise, each correlation's power over its variance is then exponential. Their sum over C channels, A
antennas and a run of R delays follows Gamma(C·A·R), which gives the threshold.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...dsp import PowerBank
from ...waveforms import Layout, Preamble, resolution

_LEAST_KEPT = 0.85  # of the energy, halfway between two CFOs of the scan; the test refines them
_SCAN_SHARE = 0.8  # of the test's margin over noise, which leaves room for that loss
_NEGLIGIBLE = 1e-6  # of a covariance's eigenvalues: float32's rounding
_MOST_TEMPLATE_BYTES = 2**31


class Candidate(NamedTuple):
    start: int  # of the preamble, by its strongest path
    cfo: float
    explained: float  # by all delays within reach, which tells the whole preamble from a part


def _whitening(covariance: np.ndarray) -> np.ndarray:
    levels = np.sqrt(covariance.diagonal().real)
    scales = np.divide(1, levels, np.zeros_like(levels), where=levels > 1e-18)
    values, vectors = np.linalg.eigh(covariance * np.outer(scales, scales))
    kept = values > _NEGLIGIBLE
    return (vectors[:, kept].conj().T / np.sqrt(values[kept, None]) * scales).astype(np.complex64)


def whitened(samples: np.ndarray) -> np.ndarray:
    """A row of unit power for each independent channel."""
    wide = samples.astype(complex)
    return _whitening(wide @ wide.conj().T / samples.shape[1]) @ samples


def cfo_grid(waves: np.ndarray, max_cfo: float, least_kept: float) -> np.ndarray:
    """CFOs so close that the antennas' unit-energy `waves` at one of them hold any between."""
    time, step = np.arange(waves.shape[1]), 0.1 / waves.shape[1]
    while step < 2 * max_cfo:
        turned = waves * np.exp(1.1j * np.pi * step * time)
        if np.sum(np.abs(turned @ waves.conj().T) ** 2) < least_kept * len(waves):
            break
        step *= 1.1
    count = max(math.ceil(2 * max_cfo / step), 1)
    if count * waves.size * 64 > _MOST_TEMPLATE_BYTES:
        raise ValueError(
            f"{len(waves)} preambles of {waves.shape[1]} samples with max_cfo={max_cfo:g} need over "
            "2 GiB: use a narrower CFO range or a shorter preamble"
        )
    return (np.arange(count) + (1 - count) / 2) * 2 * max_cfo / count


@lru_cache(maxsize=256)
def _threshold(dof: float, chance: float) -> float:
    from scipy.special import gammainccinv

    return float(gammainccinv(dof, chance))


def _moving_sum(values: np.ndarray, count: int) -> np.ndarray:
    """Of `count` values from each one on, with zeros after the last."""
    sums = np.zeros(len(values) + count)
    np.cumsum(values, out=sums[1 : len(values) + 1])
    sums[len(values) + 1 :] = sums[len(values)]
    return sums[count:] - sums[:-count]


class MatrixSearch:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        waves = np.array([each.samples[layout.window_start :][: layout.window] for each in sent])
        self._waves = waves = waves / np.linalg.norm(waves, axis=1, keepdims=True)
        self._layout, self._width = layout, resolution(sent[0])
        self._cfos = cfo_grid(waves, max_cfo, _LEAST_KEPT)
        self._apart = 2 * max_cfo / len(self._cfos)
        turns = np.exp(2j * np.pi * np.outer(self._cfos, np.arange(layout.window)))
        self._bank = PowerBank(turns[:, None] * waves, compiled)
        longest = layout.reach + 1
        self._runs = sorted({1, min(round(math.sqrt(longest * self._width)), longest), longest})

    def set_false_alarm(self, rate: float) -> None:
        """The CFOs and the runs share it; a refined CFO has about two more chances."""
        self._chance = rate / (len(self._cfos) * (1 + 2 * (self._apart > 0)) + len(self._runs) - 1)

    def _margins(self, scores: np.ndarray, entries: int) -> np.ndarray:
        """For the run from each delay on: 0 is noise's mean, and 1 the threshold."""
        margins = np.zeros(len(scores))
        for run in self._runs:
            dof = entries * max(run / self._width, 1)
            mean = (scores if run == 1 else _moving_sum(scores, run)) * (dof / (entries * run))
            np.maximum(margins, (mean - dof) / (_threshold(dof, self._chance) - dof), out=margins)
        return margins

    def scan(self, samples: np.ndarray) -> list[Candidate]:
        """The best of each cluster, and the best of those first. `samples` have no mean."""
        layout, channels = self._layout, whitened(samples)
        count = samples.shape[1] - layout.window + 1
        if count <= 0 or not len(channels):
            return []
        scores = np.zeros((len(self._cfos), count), np.float32)
        for channel in channels:
            level = (
                _moving_sum(channel.real**2 + channel.imag**2, layout.window)[:count]
                / layout.window
            )
            powers = self._bank.powers(channel)
            powers *= (1 / (level + 1e-9)).astype(np.float32)
            # Noise in the preamble's own band correlates more than white noise does.
            colour = np.mean(np.minimum(powers[0, ::7], 8 * len(self._waves))) / len(self._waves)
            scores += powers * np.float32(1 / max(colour / 1.05, 1))
        found, entries, reach = [], len(channels) * len(self._waves), layout.reach
        for cfo, row in zip(self._cfos.tolist(), scores, strict=True):
            passed = np.flatnonzero(self._margins(row, entries) > _SCAN_SHARE)
            for cluster in np.split(passed, np.flatnonzero(np.diff(passed) > reach + 1) + 1):
                for part in (
                    np.array_split(cluster, len(cluster) // (3 * reach + 8) + 1)
                    if len(cluster)
                    else ()
                ):
                    at = part[0] + int(np.argmax(row[part[0] : part[-1] + reach + 1]))
                    near = row[max(at - reach, 0) : at + reach + 1]
                    explained = float(np.sum(np.maximum(near - 2 * entries, 0)))
                    found.append(Candidate(int(at) - layout.window_start, cfo, explained))
        return sorted(found, key=lambda each: -each.explained)

    def verify(self, samples: np.ndarray, start: int, coarse: float, refine: bool) -> float | None:
        """The CFO, if there is a preamble within reach of samples[:, start]."""
        from scipy import fft

        layout, reach = self._layout, self._layout.reach
        part = samples[:, start + layout.window_start - reach :][:, : layout.window + 2 * reach]
        part = whitened(part - part.mean(axis=1, keepdims=True))
        if not len(part):
            return None
        size, time = fft.next_fast_len(part.shape[1]), np.arange(part.shape[1])
        sent = fft.fft(self._waves, size).conj()
        band, envelope = (
            np.mean(np.abs(sent) ** 2, axis=0),
            np.mean(np.abs(self._waves) ** 2, axis=0),
        )
        loudness = np.mean(np.abs(part[:, reach:][:, : layout.window]) ** 2, axis=0)
        best, best_cfo = 0.0, coarse
        for cfo in coarse + self._apart * np.array(
            [0, -0.35, 0.35][: 3 if refine and self._apart else 1]
        ):
            spectra = fft.fft(part * np.exp(-2j * np.pi * cfo * time).astype(np.complex64), size)
            covariance = (spectra * band) @ spectra.conj().T / (size * part.shape[1])
            spectra = _whitening(covariance.astype(complex)) @ spectra
            lags = fft.ifft(spectra[:, None] * sent)[..., : 2 * reach + 1]
            scores = np.sum(np.abs(lags) ** 2, axis=(0, 1)) / max(loudness @ envelope, 1)
            margin = self._margins(scores, lags.shape[0] * lags.shape[1]).max()
            best, best_cfo = max((best, best_cfo), (margin, float(cfo)))
        return best_cfo if best > 1 else None
