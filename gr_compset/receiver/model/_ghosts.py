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
from ._ambiguities import Ambiguities
from ._bands import zero_missing
from ._chance import DOMINANT
from ._explanations import Evidence, Explanation, Source
from ._refit import Refitter

_MOST = 0.6  # of what arrived: half of another preamble explains 0.5
_NEARLY_ALL = 0.9  # of what arrived, which two senders of the preamble explain between them
_A_TENTH = 0.1  # of the match; its own sidelobes leave less in the residual of a rough fit
_QUIET = 0.5  # of the residual's power; four deviations down in the shortest piece of 32 samples
_TRUSTED_FOR = 64  # detections like one that proved true
_GRADUAL = 1.2  # a piece of noise with this much less than the full power is no longer at it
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

    def __init__(self, sent: list[Preamble], layout: Layout, ambiguities: Ambiguities) -> None:
        self._layout, self._refitter = layout, Refitter(sent, layout)
        self._piece = max(layout.window // 8, math.ceil(16 * resolution(sent[0])))
        self._is_ambiguous = ambiguities.are_high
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

    def check(self, found: Detection, raw: np.ndarray, start: int) -> Ruling:
        """Choose the source of a detection that starts at raw[start], with a window to spare."""
        samples = self._refitter.levelled(zero_missing(raw)[0], start)
        ruling = self._choose(Evidence(samples, start, found.cfo, self._refitter), raw)
        if {"gain_step", "motion"} & set(found.doubts):  # which already name what the fit leaves
            ruling = Ruling(ruling.best)
        is_true = ruling.best.kind is Source.HERE and ruling.doubt in (None, *found.doubts)
        self._true = copy.copy(found) if is_true and "unchecked" not in found.doubts else None
        self._trusted_for = _TRUSTED_FOR
        return ruling

    def _choose(self, evidence: Evidence, raw: np.ndarray) -> Ruling:
        here = evidence.here()
        if here.score > DOMINANT * v.energy(evidence.samples[evidence.span]):
            return Ruling(here)
        rivals = [*evidence.relatives(), *evidence.rivals()]
        arrived = self._arrived(evidence, raw)
        is_partial = here.score < _MOST * arrived
        if is_partial and here.score + evidence.other_senders < _NEARLY_ALL * arrived:
            rivals.append(evidence.as_another_packet())
        best = max([here, *rivals], key=lambda each: each.score)
        if is_partial and (evidence.has_echoes or self._reverberates(evidence)):
            return Ruling(best, "echoes")
        has_company = is_partial or evidence.other_senders > _A_TENTH * here.score
        return Ruling(best, "interference" if has_company else None)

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
        pieces = [slice(index * eighth, (index + 1) * eighth) for index in range(4)]
        rising = np.array([v.energy(residual[piece]) for piece in pieces]) / (last + 1e-30)
        falling = np.array([v.energy(after[piece]) for piece in pieces]) / (last + 1e-30)
        adds_up = np.all(np.abs(np.log(rising + falling + 1e-30)) < math.log(_ABOUT))
        # A burst is on or off, in all pieces but the one in which it starts.
        is_gradual = np.count_nonzero((rising > 1 - 1 / _GRADUAL) & (rising < 1 / _GRADUAL)) > 1
        return bool(adds_up and is_gradual)
