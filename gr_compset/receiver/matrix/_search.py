"""Finds a preamble in all channels, and from all antennas, at once.

The channels are first whitened. On noise, each correlation's power over its variance is then
exponential. Their sum over C channels, A antennas and a run of R delays follows Gamma(C·A·R), which
gives the threshold. Noise that is crowded into few frequencies or instants has fewer degrees of
freedom.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...dsp import GROUP, PowerBank
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution
from ._scan import add_scores, passing
from ._verify import Evidence, verify_tables, weigh
from ._whiten import Whitener

_LEAST_KEPT = 0.77  # of the energy, halfway between two CFOs of the scan; the test refines them
_UNEVEN_BY_CHANCE = 1.25
_RUN_CAUTION = 10.0  # a run's degrees of freedom are only estimated, so it gets less of the chance
_HOPELESS = 0.5  # of the margin; a better CFO cannot double it
_SCAN_SHARE = 0.7  # of the test's margin over noise, which leaves room for that loss
_SECOND_PEAK = 0.2  # of the best: a main path that is spread over five delays
_MOST_TEMPLATE_BYTES = 2**31


class Candidate(NamedTuple):
    start: int  # of the preamble, by its strongest path
    cfo: float
    explained: float  # roughly, the energy
    peak: float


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


def _peaks(scores: np.ndarray, first: int, stop: int, reach: int, least: float) -> list[int]:
    """The best place from `first` to `stop`, and on each side a strong one beyond its reach.

    Whitening raises a weak echo from another direction to the level of the main path.
    """
    best = first + int(scores[first:stop].argmax())
    peaks, least = [best], max(least, _SECOND_PEAK * scores[best])
    for start, end in (first, best - reach), (best + reach + 1, min(stop, len(scores))):
        if start < end and scores[at := start + int(scores[start:end].argmax())] > least:
            peaks.append(at)
    return peaks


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
        self._groups = np.array([-(-run // GROUP) * (run > 1) for run in self._runs], np.int64)
        self._tables, self._whitened = verify_tables(waves, self._runs, layout), Whitener(compiled)
        self._add_scores, self._passing, self._weigh = add_scores, passing, weigh
        if compiled:
            row, rows = np.zeros(1, np.float32), np.zeros((1, 1), np.float32)
            self._add_scores = dsp.compiled(add_scores, rows, row, rows, v.zeros(1), 0, 0)
            self._passing = dsp.compiled(passing, row, self._groups, np.zeros(1))
            self._weigh = dsp.compiled(weigh, v.zero_rows(1, 1), 0.0, layout, self._tables)

    def set_false_alarm(self, rate: float) -> None:
        """The CFOs and the runs share it. The test's finer CFOs double the chances to pass."""
        self._chance = rate / (2 * len(self._cfos) + len(self._runs) - 1)

    def _dof(self, entries: int, run: int) -> float:
        return entries * max(run / self._width, 1)

    def _needed(self, entries: int) -> np.ndarray:
        """For each run, what the scan asks of the scores' sum over the groups that hold it."""
        needed = []
        for delays in np.maximum(self._groups * GROUP, 1).tolist():
            dof = self._dof(entries, delays)
            over_noise = _SCAN_SHARE * (_threshold(dof, self._chance) / dof - 1)
            needed.append((1 + over_noise) * entries * delays)
        return np.array(needed)

    def scan(self, samples: np.ndarray) -> list[Candidate]:
        """The best of each cluster, and the best of those first. `samples` have no mean."""
        layout, reach, antennas = self._layout, self._layout.reach, len(self._waves)
        channels = self._whitened(samples, GROUP + -samples.shape[1] % GROUP)
        count = (channels.shape[1] - layout.window + 1) // GROUP
        if count <= 0 or not len(channels):
            return []
        scores = np.zeros((len(self._cfos), count * GROUP), np.float32)
        levels, span = np.zeros(count, np.float32), layout.window // GROUP + 2
        for channel in channels:
            powers = self._bank.padded_powers(channel)
            self._add_scores(scores, levels, powers, channel, span, antennas)
        found, entries, apart = [], len(channels) * antennas, reach // GROUP + 1
        needed = self._needed(entries)
        for cfo, row in zip(self._cfos.tolist(), scores, strict=True):
            searched_to = 0
            for group in self._passing(row, self._groups, needed).nonzero()[0].tolist():
                if group >= searched_to:
                    searched_to = group + 2 * apart
                    for at in _peaks(row, group * GROUP, searched_to * GROUP, reach, needed[0]):
                        near = row[max(at - reach, 0) : at + reach + 1] - 2 * entries
                        explained = float(np.maximum(near, 0).sum() * levels[at // GROUP])
                        start = at - layout.window_start
                        found.append(Candidate(start, cfo, explained, float(row[at])))
        return sorted(found, key=lambda each: -each.explained)

    def _margin(self, evidence: Evidence) -> float:
        """Of the best run of delays: 0 is noise's mean, and 1 the threshold."""
        (entries, sums, in_time, in_frequency), best = evidence, 0.0
        for run, total in zip(self._runs, sums.tolist(), strict=True):
            crowding = max(in_time, in_frequency if run > 1 else 1, _UNEVEN_BY_CHANCE)
            dof = round(max(self._dof(entries, run) * _UNEVEN_BY_CHANCE / crowding, 1), 1)
            threshold = _threshold(dof, self._chance / (_RUN_CAUTION if run > 1 else 1))
            best = max(best, (total * dof / (max(entries, 1) * run) - dof) / (threshold - dof))
        return best

    def cfos_near(self, coarse: float) -> list[float]:
        """A CFO of the scan, and those a third of the way to its neighbours."""
        return [
            float(coarse + self._apart * step)
            for step in (0, -0.33, 0.33)[: 3 if self._apart else 1]
        ]

    def verify(self, part: np.ndarray, coarse: float, refine: bool) -> float | None:
        """The CFO, if a preamble's window lies in `part`, which has the reach to spare twice."""
        part, best = np.ascontiguousarray(part, np.complex64), (0.0, coarse)
        for cfo in self.cfos_near(coarse) if refine else [float(coarse)]:
            margin = self._margin(self._weigh(part, cfo, self._layout, self._tables))
            best = max(best, (margin, cfo))
            if margin < _HOPELESS:
                break
        return best[1] if best[0] > 1 else None
