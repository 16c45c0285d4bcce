"""Tells a weak preamble from a sidelobe of something else, by choosing among explanations.

A preamble at another CFO, with I and Q swapped, or of a related set matches a little at many wrong
delays. Such a ghost explains only part of the energy, as a weak preamble does, or one under another
signal. So a match is given up only for a source that explains it better. `_explanations.py` has the
candidates, and docs/model.md lists them.
"""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution
from .._detection import Detection
from ._bands import zero_missing
from ._chance import DOMINANT, SURE
from ._doubts import CFO_ROOM
from ._explanations import Evidence, Explanation, Source
from ._refit import Refitter
from ._rivals import ambiguities

_MOST = 0.6  # of what arrived: half of another preamble explains 0.5
_NEARLY_ALL = 0.9  # of what arrived, which two senders of the preamble explain between them
_QUIET = 0.5  # of the residual's power; four deviations down in the shortest piece of 32 samples
_AMBIGUOUS = 0.5  # a likeness; with less, a fit at the wrong place is not DOMINANT in any channel
_CFO_ERROR = 0.25  # cycles over the preamble, by which a weak match may be off
_TRUSTED_FOR = 64  # detections like one that proved true
_CLEARLY_LIKELIER = SURE / 2  # log odds, at which the other is right once in 1000
_ABOUT = 1.6  # a factor: a burst that runs on gives 2, and echoes as long as the preamble 1.3


class Ruling(NamedTuple):
    best: Explanation
    doubt: str | None = None  # on a match that stands


def _quietest(residual: np.ndarray, raw: np.ndarray, piece: int) -> float:
    """The mean power of the quietest two pieces in a row. Padding with zeros is no quiet."""
    count = len(raw) // piece
    power = (np.abs(residual[: count * piece]).astype(float) ** 2).reshape(count, piece).mean(1)
    heard = np.isfinite(raw[: count * piece]) & (raw[: count * piece] != 0)
    power[heard.reshape(count, piece).mean(axis=1) < 0.75] = math.inf
    return float(np.min(power[1:] + power[:-1], initial=math.inf)) / 2


class GhostCheck:
    """Remembers the last weak detection that proved true: the check is slow, and causes persist."""

    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, measures_cfo: bool
    ) -> None:
        self._layout, self._max_cfo = layout, max_cfo
        self._refitter = Refitter(sent, layout)
        self._piece = max(layout.window // 8, math.ceil(16 * resolution(sent[0])))
        # The user is warned of a template that hides its CFO altogether, and nothing could choose.
        hides_cfo = max_cfo > 0 and not measures_cfo
        self._ambiguities = [] if hides_cfo else ambiguities(sent[0], layout, max_cfo)
        self._is_ambiguous = any(each.likeness > _AMBIGUOUS for each in self._ambiguities)
        self._true: Detection | None = None
        self._trusted_for = 0

    @property
    def work(self) -> float:
        """Of one check, in a `Budget`'s unit."""
        return 2000 + 5.0 * self._layout.length

    def is_trusted(self, found: Detection, energy_fraction: float, is_hurried: bool) -> bool:
        """Whether it needs no check. In a hurry, the last true detection's CFO is enough."""
        if energy_fraction > DOMINANT and not self._is_ambiguous:
            return True
        if not self._true or abs(found.cfo - self._true.cfo) * self._layout.window > 0.25:
            return False
        self._trusted_for -= 1
        return is_hurried or self._trusted_for >= 0 and abs(found.snr_db - self._true.snr_db) < 3

    def check(self, found: Detection, cleaned: np.ndarray, raw: np.ndarray, start: int) -> Ruling:
        """Choose the source of a detection, from the samples without other signals and with them.

        It starts at the index `start` of both, and they have a window to spare on either side.
        """
        ruling = None
        if self._is_ambiguous and cleaned is not raw:
            # At a wrong delay and CFO, what tells them from the right ones is cancelled as a burst.
            evidence = self._evidence(raw, start, found.cfo)
            here = evidence.here()
            best = max(self._at_ambiguities(evidence, is_dominant=True), key=self._score(evidence))
            if self._score(evidence)(best) > here.score + SURE * evidence.noise:
                ruling = Ruling(best)
        ruling = ruling or self._choose(self._evidence(cleaned, start, found.cfo), cleaned)
        is_true = ruling.best.source is Source.HERE and ruling.doubt in (None, *found.doubts)
        self._true = copy.copy(found) if is_true else None
        self._trusted_for = _TRUSTED_FOR
        return ruling

    def _evidence(self, raw: np.ndarray, start: int, cfo: float) -> Evidence:
        samples = zero_missing(raw)[0]
        samples /= np.abs(samples).max() + 1e-30
        return Evidence(samples, start, cfo, self._refitter)

    def _is_in_range(self, cfo: float) -> bool:
        return abs(cfo) <= CFO_ROOM * self._max_cfo + _CFO_ERROR / self._layout.window

    def _score(self, evidence: Evidence) -> Callable[[Explanation], float]:
        """The user's word on the CFO counts as evidence too: the odds against it are SURE."""
        return lambda each: each.score - SURE * evidence.noise * (not self._is_in_range(each.cfo))

    def _at_ambiguities(self, evidence: Evidence, is_dominant: bool) -> list[Explanation]:
        """The lesser ones are many, so they are tried only for a poor fit, and within the range."""
        cfo = evidence.here().cfo
        return [
            evidence.at_ambiguity(each)
            for each in self._ambiguities
            if each.likeness > _AMBIGUOUS or not is_dominant and self._is_in_range(cfo + each.cfo)
        ]

    def _choose(self, evidence: Evidence, raw: np.ndarray) -> Ruling:
        here, score, doubt = evidence.here(), self._score(evidence), None
        is_dominant = here.score > DOMINANT * v.energy(evidence.samples[evidence.span])
        rivals = self._at_ambiguities(evidence, is_dominant)
        if not is_dominant:
            rivals += [*evidence.relatives(), *evidence.rivals()]
            arrived = self._arrived(evidence, raw)
            if here.score < _MOST * arrived:
                has_echoes = evidence.has_echoes or self._reverberates(evidence)
                doubt = "echoes" if has_echoes else "interference"
            if here.score + evidence.other_senders < _NEARLY_ALL * arrived:
                rivals.append(evidence.as_another_packet())
        best = max([here, *rivals], key=score)
        if best is not here:
            return Ruling(best)
        least = score(here) - _CLEARLY_LIKELIER * evidence.noise
        if any(each.source is Source.ELSEWHERE and score(each) > least for each in rivals):
            doubt = "unchecked"
        return Ruling(here, doubt)

    def _arrived(self, evidence: Evidence, raw: np.ndarray) -> float:
        """Return the energy that came with the match, if it was far quieter beside it; else 0."""
        span = evidence.span
        quiet = min(
            _quietest(evidence.residual[side], raw[side], self._piece)
            for side in (slice(0, span.start), slice(span.stop, None))
        )
        if quiet > _QUIET * evidence.noise:
            return 0.0
        return v.energy(evidence.samples[span]) - quiet * self._layout.length

    def _reverberates(self, evidence: Evidence) -> bool:
        """Whether the residual builds up from the start and dies away, as a room's echoes do.

        The echoes that have not yet begun t samples after the start are those that still ring t
        samples after the end. So the two powers add up to about the last one within the preamble.
        """
        samples, residual = evidence.samples[evidence.span], evidence.residual[evidence.span]
        start, eighth = max(self._layout.max_delay, self._piece // 4), len(residual) // 8
        if v.energy(residual[:start]) > (1 - _MOST) * v.energy(samples[:start]):
            return False
        after, last = evidence.residual[evidence.span.stop :], v.energy(residual[-2 * eighth :]) / 2
        pieces = (slice(index * eighth, (index + 1) * eighth) for index in range(4))
        sums = (v.energy(residual[piece]) + v.energy(after[piece]) for piece in pieces)
        return all(last / _ABOUT < each < last * _ABOUT for each in sums)
