"""Tells a weak preamble from a sidelobe of something else, by choosing among explanations.

A preamble at another CFO, with I and Q swapped, or of a related set matches a little at many wrong
delays. Such a ghost explains only part of the energy, as a weak preamble does, or one under another
signal. So a match is given up only for a source that explains it better. `_explanations.py` has the
candidates, and docs/model.md lists them.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution
from .._detection import Detection
from ._bands import zero_missing
from ._chance import DOMINANT, SURE
from ._doubts import CFO_ROOM
from ._explanations import Evidence, Explanation, Source
from ._rivals import ambiguities

_MOST = 0.6  # of what arrived: half of another preamble explains 0.5
_QUIET = 0.5  # of the residual's power; four deviations down in the shortest piece of 32 samples
_TRUSTED_FOR = 64  # detections like one that proved true
_CLEARLY_LIKELIER = SURE / 2  # log odds, at which the other is right once in 1000
# Of their mean power. Echoes that build up evenly have reached 3/8 of it in the second eighth.
_BUILT_UP = 0.2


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
        self._sent, self._layout, self._max_cfo = sent, layout, max_cfo
        self._piece = max(layout.window // 8, math.ceil(16 * resolution(sent[0])))
        # The user is warned of a template that hides its CFO altogether, and nothing could choose.
        hides_cfo = max_cfo > 0 and not measures_cfo
        self._ambiguities = [] if hides_cfo else ambiguities(sent[0], layout, max_cfo)
        self._true: Detection | None = None
        self._trusted_for = 0

    @property
    def work(self) -> float:
        """Of one check, in a `Budget`'s unit."""
        return 2000 + 5.0 * self._layout.length

    def is_trusted(self, found: Detection, energy_fraction: float, is_hurried: bool) -> bool:
        """Whether it needs no check. In a hurry, the last true detection's CFO is enough."""
        if energy_fraction > DOMINANT and not self._ambiguities:
            return True
        if not self._true or abs(found.cfo - self._true.cfo) * self._layout.window > 0.25:
            return False
        self._trusted_for -= 1
        return is_hurried or self._trusted_for >= 0 and abs(found.snr_db - self._true.snr_db) < 3

    def check(self, found: Detection, raw: np.ndarray, start: int) -> Ruling:
        """Choose the source of a detection that starts at raw[start], with a window to spare."""
        samples = zero_missing(raw)[0]
        samples /= np.abs(samples).max() + 1e-30
        evidence = Evidence(samples, start, found.cfo, self._sent, self._layout)
        ruling = self._choose(evidence, raw)
        is_true = ruling.best.source is Source.HERE and ruling.doubt in (None, *found.doubts)
        self._true = copy.copy(found) if is_true else None
        self._trusted_for = _TRUSTED_FOR
        return ruling

    def _choose(self, evidence: Evidence, raw: np.ndarray) -> Ruling:
        here, margin = evidence.here(), _CLEARLY_LIKELIER * evidence.noise
        rivals = [evidence.at_ambiguity(each) for each in self._ambiguities]
        is_dominant = here.score > DOMINANT * v.energy(evidence.samples[evidence.span])
        if not is_dominant:
            rivals += [*evidence.relatives(), *evidence.rivals()]

        def score(each: Explanation) -> float:
            """The user's word on the CFO counts as evidence too."""
            return each.score - 2 * margin * (abs(each.cfo) > CFO_ROOM * self._max_cfo)

        best = max([here, *rivals], key=score)
        if best is not here:
            return Ruling(best)
        places = [each for each in rivals if each.source is Source.ELSEWHERE]
        if any(score(each) > score(here) - margin for each in places):
            return Ruling(here, "unchecked")
        return Ruling(here, None if is_dominant else self._name_the_rest(evidence, raw))

    def _name_the_rest(self, evidence: Evidence, raw: np.ndarray) -> str | None:
        """Return the doubt for what came with the preamble, if the stream was quiet beside it."""
        span, length = evidence.span, self._layout.length
        quiet = min(
            _quietest(evidence.residual[side], raw[side], self._piece)
            for side in (slice(0, span.start), slice(span.stop, None))
        )
        arrived = v.energy(evidence.samples[span]) - quiet * length
        if quiet > _QUIET * evidence.noise or evidence.own.energy > _MOST * arrived:
            return None
        if evidence.has_echoes:
            return "echoes"
        return "echoes" if self._reverberates(evidence) else "interference"

    def _reverberates(self, evidence: Evidence) -> bool:
        """Whether the residual builds up from the start and rings on, as a room's echoes do."""
        samples, residual = evidence.samples[evidence.span], evidence.residual[evidence.span]
        start, eighth = max(self._layout.max_delay, self._piece // 4), len(residual) // 8 + 1
        if v.energy(residual[:start]) > (1 - _MOST) * v.energy(samples[:start]):
            return False
        after = evidence.residual[evidence.span.stop :][:eighth]
        least = _BUILT_UP * evidence.noise * eighth
        return min(v.energy(residual[eighth : 2 * eighth]), v.energy(after)) > least
