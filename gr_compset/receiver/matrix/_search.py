"""Finds a preamble in all channels, and from all antennas, at once.

The channels are first whitened: mixed so that they are uncorrelated and equally loud. That evens
out their gains, drops a dead one, and keeps a signal that they all hear from counting several
times. On noise, each correlation's power over its variance is then exponential. Their sum over C
channels, A antennas and a run of R delays follows Gamma(C·A·R), which gives the threshold. Noise
that is crowded into few frequencies or instants has fewer degrees of freedom.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...dsp import PowerBank, fft_size
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution

_LEAST_KEPT = 0.85  # of the energy, halfway between two CFOs of the scan; the test refines them
_GROUP = 16  # delays that the scan treats alike
_UNEVEN_BY_CHANCE = 1.25
_RUN_CAUTION = 10.0  # a run's degrees of freedom are only estimated, so it gets less of the chance
_HOPELESS = 0.5  # of the margin; a better CFO cannot double it
_SCAN_SHARE = 0.7  # of the test's margin over noise, which leaves room for that loss
_NEGLIGIBLE = 1e-6  # of a covariance's eigenvalues: float32's rounding
_MOST_TEMPLATE_BYTES = 2**31


class Candidate(NamedTuple):
    start: int  # of the preamble, by its strongest path
    cfo: float
    explained: float  # the energy, which tells the whole preamble from a part of it
    peak: float


def _whitening(covariance: np.ndarray) -> np.ndarray:
    levels = np.sqrt(covariance.diagonal().real)
    scales = np.divide(1, levels, np.zeros_like(levels), where=levels > 1e-18)
    values, vectors = np.linalg.eigh(covariance * np.outer(scales, scales))
    kept = values > _NEGLIGIBLE
    return (vectors[:, kept].conj().T / np.sqrt(values[kept, None]) * scales).astype(np.complex64)


def whitened(samples: np.ndarray) -> np.ndarray:
    """A row of unit power for each independent channel."""
    return _whitening((samples @ samples.conj().T).astype(complex) / samples.shape[1]) @ samples


def _unevenness(powers: np.ndarray, weights: np.ndarray) -> float:
    """The variance over the squared mean: 1/C for the summed power of C channels of noise."""
    mean = np.average(powers, weights=weights)
    return float(np.average((powers - mean) ** 2, weights=weights) / (mean**2 + 1e-30))


def cfo_grid(waves: np.ndarray, max_cfo: float, least_kept: float) -> np.ndarray:
    """CFOs so close that the antennas' unit-energy `waves` at one hold any in between."""
    time, step = np.arange(waves.shape[1]), 0.1 / waves.shape[1]
    while step < 2 * max_cfo:
        turned = waves * np.exp(1.1j * np.pi * step * time)
        if np.sum(np.abs(turned @ waves.conj().T) ** 2) < least_kept * len(waves):
            break
        step *= 1.1
    count = max(math.ceil(2 * max_cfo / step), 1)
    if count * waves.size * 64 > _MOST_TEMPLATE_BYTES:
        raise ValueError(
            f"{len(waves)} preambles of {waves.shape[1]} samples with max_cfo={max_cfo:g} need "
            "over 2 GiB: use a narrower CFO range or a shorter preamble"
        )
    return (np.arange(count) + (1 - count) / 2) * 2 * max_cfo / count


@lru_cache(maxsize=256)
def _threshold(dof: float, chance: float) -> float:
    from scipy.special import gammainccinv

    return float(gammainccinv(dof, chance))


def _moving_sum(values: np.ndarray, count: int) -> np.ndarray:
    """Of `count` values from each one on, along the last axis, with zeros after the last."""
    sums = np.cumsum(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(1, count - 1)]), -1, float)
    return sums[..., count:] - sums[..., :-count]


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
        spectra = np.fft.fft(waves, fft_size(layout.window + 2 * layout.reach))
        self._matched, self._envelope = (
            spectra.conj().astype(np.complex64),
            np.mean(np.abs(waves) ** 2, axis=0),
        )
        self._band = np.mean(np.abs(spectra) ** 2, axis=0).astype(np.float32)
        longest = layout.reach + 1
        self._runs = sorted({1, min(round(math.sqrt(longest * self._width)), longest), longest})

    def set_false_alarm(self, rate: float) -> None:
        """The CFOs and the runs share it. Neighbouring ones pass together about half the time."""
        self._chance = rate / (len(self._cfos) + (len(self._runs) - 1) / 2)

    def _dof(self, entries: int, run: int) -> float:
        return entries * max(run / self._width, 1)

    def _passing(self, scores: np.ndarray, entries: int) -> np.ndarray:
        """True for each group of delays that may hold a path, alone or in a run."""
        groups, passes = scores.reshape(len(scores), -1, _GROUP), []
        sums = groups @ np.ones(_GROUP, np.float32)
        for run in self._runs:
            count = -(-run // _GROUP)
            dof = self._dof(entries, count * _GROUP if run > 1 else 1)
            needed = (dof + _SCAN_SHARE * (_threshold(dof, self._chance) - dof)) * entries / dof
            if run == 1:
                passes.append(np.zeros(sums.shape, bool))
                passes[0].ravel()[np.flatnonzero(scores > needed) // _GROUP] = True
            else:
                passes.append(_moving_sum(sums, count) > needed * count * _GROUP)
        return np.any(passes, axis=0)

    def scan(self, samples: np.ndarray) -> list[Candidate]:
        """The best of each cluster, and the best of those first. `samples` have no mean."""
        layout, reach = self._layout, self._layout.reach
        channels = whitened(np.pad(samples, ((0, 0), (0, _GROUP + -samples.shape[1] % _GROUP))))
        count = (channels.shape[1] - layout.window + 1) // _GROUP
        if count <= 0 or not len(channels):
            return []
        parts = channels.view(np.float32).reshape(len(channels), -1, 2 * _GROUP)
        span = layout.window // _GROUP + 2  # the groups that any window of one group touches
        levels = _moving_sum(np.einsum("cgs,cgs->cg", parts, parts), span)[:, :count] / (
            span * _GROUP
        )
        scores = np.zeros((len(self._cfos), count * _GROUP), np.float32)
        for channel, level in zip(channels, levels + 1e-9, strict=True):
            powers = self._bank.powers(channel)[:, : scores.shape[1]]
            # Noise in the preamble's own band correlates more than white noise does.
            colour = np.mean(np.minimum(powers[0, ::_GROUP] / (level * len(self._waves)), 8))
            powers *= np.repeat((1 / (level * max(colour / 1.05, 1))).astype(np.float32), _GROUP)
            scores += powers
        found, entries, apart = [], len(channels) * len(self._waves), reach // _GROUP + 1
        for cfo, row, passing in zip(
            self._cfos, scores, self._passing(scores, entries), strict=True
        ):
            searched_to = 0
            for group in np.flatnonzero(passing).tolist():
                if group >= searched_to:
                    searched_to = group + 2 * apart
                    at = group * _GROUP + int(np.argmax(row[group * _GROUP : searched_to * _GROUP]))
                    near = np.maximum(row[max(at - reach, 0) : at + reach + 1] - 2 * entries, 0)
                    explained = float(near.sum() * levels[:, at // _GROUP].sum())
                    found.append(
                        Candidate(at - layout.window_start, float(cfo), explained, float(row[at]))
                    )
        return sorted(found, key=lambda each: -each.explained)

    def _margin(
        self, scores: np.ndarray, entries: int, in_time: float, in_frequency: float
    ) -> float:
        """Of the best run of delays: 0 is noise's mean, and 1 the threshold."""
        best = 0.0
        for run in self._runs:
            crowding = (
                max(in_time, in_frequency if run > 1 else 1, _UNEVEN_BY_CHANCE) / _UNEVEN_BY_CHANCE
            )
            dof = round(max(self._dof(entries, run) / crowding, 1), 1)
            value = _moving_sum(scores, run).max() * dof / (entries * run)
            best = max(
                best,
                (value - dof)
                / (_threshold(dof, self._chance / (_RUN_CAUTION if run > 1 else 1)) - dof),
            )
        return best

    def verify(self, samples: np.ndarray, start: int, coarse: float, refine: bool) -> float | None:
        """The CFO, if there is a preamble within reach of samples[:, start]."""
        from scipy import fft

        layout, reach = self._layout, self._layout.reach
        part = samples[:, start + layout.window_start - reach :][:, : layout.window + 2 * reach]
        part = whitened(part - part.mean(axis=1, keepdims=True))
        if not len(part):
            return None
        (channels, count), size, band = part.shape, len(self._band), self._band
        loudness = np.mean(np.abs(part[:, reach:][:, : layout.window]) ** 2, axis=0)
        in_time = (1 + _unevenness(loudness, self._envelope)) / (1 + 1 / channels)
        # The covariance is measured on the same samples, so a score is a share of this many.
        most = count / np.mean(band**2) * min(channels, len(self._waves))
        best, steps = (0.0, coarse), [0, -0.33, 0.33][: 3 if refine and self._apart else 1]
        for cfo in coarse + self._apart * np.array(steps):
            spectra = fft.fft(part * v.phasor(count, -cfo, 0.0), size)
            covariance = (spectra * band) @ spectra.conj().T / (size * count)
            spectra = _whitening(covariance.astype(complex)) @ spectra
            lags = fft.ifft(spectra[:, None] * self._matched)[..., : 2 * reach + 1]
            scores = np.sum(np.abs(lags) ** 2, axis=(0, 1)) / max(
                loudness @ self._envelope / 1.1, 1
            )
            scores = -(most - channels) * np.log1p(-np.minimum(scores / most, 0.9))
            in_frequency = channels * _unevenness(np.sum(np.abs(spectra) ** 2, axis=0), band)
            margin = self._margin(scores, lags.shape[0] * lags.shape[1], in_time, in_frequency)
            best = max(best, (margin, float(cfo)))
            if margin < _HOPELESS:
                break
        return best[1] if best[0] > 1 else None
