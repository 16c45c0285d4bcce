"""Follows a match to the source that explains it best: stays, moves elsewhere, or gives it up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._detection import Detection
from ._measurement import Candidate, Measurement, Window
from ._toolkit import Toolkit
from .model import DOMINANT, LIKELY, SURE, Budget, GhostCheck, Place, Source

_MOST_MOVES = 2  # to a source: a ghost can straddle two preambles
_MOST_CLIMBS = 4  # from one ambiguity to a better; the rough fit mostly points at the best at once
_MODEL_ERROR = 0.02  # of a log likelihood, by which those of two true fits can differ
# Likewise where one leaves a burst or a step, or both fit but for the traffic at their ends.
_MISFITS_ERROR = 0.2


class Fit(NamedTuple):
    """A detection, with the samples that it came from."""

    found: Detection
    measured: Measurement
    window: Window

    @property
    def place(self) -> Place:
        """Its start counts from the window's first sample."""
        return Place(self.found.offset - self.window.origin, self.found.cfo)

    def doubt(self, word: str | None) -> None:
        if word and word not in self.found.doubts:
            self.found.doubts += (word,)


class SourceSearch:
    """It serves one candidate, which started at the stream index `start`."""

    def __init__(
        self,
        toolkit: Toolkit,
        ghosts: GhostCheck,
        budget: Budget,
        fit_at: Callable[[Window, Candidate], Fit | None],
        start: int,
    ) -> None:
        self._toolkit, self._ghosts, self._budget = toolkit, ghosts, budget
        self._fit_at, self._start = fit_at, start

    def best(self, fit: Fit) -> Fit | None:
        """Return the preamble that the match came from, or None if it came from something else."""
        for moves_left in reversed(range(_MOST_MOVES + 1)):
            fit = self._at_best_ambiguity(fit)
            source, doubt = self._ghosts.check(fit.found, self._cleaned_row(fit), fit.place.start)
            self._budget.spend(self._ghosts.work, was_fruitful=source.kind is Source.HERE)
            if source.kind is Source.HERE:
                fit.doubt(doubt)
                return fit
            if source.kind is not Source.ELSEWHERE or not moves_left:
                break
            if not (moved := self._moved(fit, Place(source.start, source.cfo), may_clean=True)):
                break
            fit = moved
        return None

    def _moved(self, fit: Fit, place: Place, may_clean: bool) -> Fit | None:
        """Return the fit at another place in the same window, unless that is too far to report."""
        toolkit = self._toolkit
        if abs(fit.window.origin + place.start - self._start) > toolkit.farthest_move:
            return None
        cfo_span = 1 / toolkit.layout.window if toolkit.max_cfo else 0.0
        window = fit.window.moved(place.start, toolkit.side, toolkit.layout)
        return self._fit_at(window, Candidate(place.cfo, cfo_span, may_clean, may_clean))

    def _at_best_ambiguity(self, fit: Fit) -> Fit:
        """Climb to the likeliest of the places where the preamble resembles itself."""
        for _ in range(_MOST_CLIMBS):
            others, is_ruled_out = self._contenders(fit)
            if not others:
                return fit
            scores = self._scores([fit, *others])
            own, lead = scores[0], max(scores[1:]) - scores[0]
            best = others[int(np.argmax(scores[1:]))]
            # A tone or a burst can mislead the rough fit, and the full one then says so.
            if is_ruled_out and lead > -SURE - 3 * _MODEL_ERROR * own:
                fit = best
                continue
            if lead > 0:
                fit = best
            if abs(lead) < SURE + _MODEL_ERROR * max(scores):
                break
            if lead < 0:
                # One beyond the range may fit better, but not by enough to overrule the user.
                likeliest = max(each.measured.log_likelihood() for each in others)
                if likeliest > fit.measured.log_likelihood() + LIKELY:
                    break
                return fit
        fit.doubt("unchecked")
        return fit

    def _contenders(self, fit: Fit) -> tuple[list[Fit], bool]:
        """Return the fits at other ambiguities, and whether those rule out this one.

        Any that slid back to the same CFO is left out.
        """
        row, layout = fit.window.samples[fit.measured.best_channel], self._toolkit.layout
        is_dominant = fit.measured.raw_fraction > DOMINANT
        places = self._toolkit.ambiguities.contenders(row, fit.place, is_dominant)
        self._budget.spend(
            len(set(places) - {fit.place}) * self._ghosts.work / 4, was_fruitful=True
        )
        may_clean = "interference" in fit.found.doubts
        moved = (self._moved(fit, each, may_clean) for each in places if each != fit.place)
        others = [
            each
            for each in moved
            if each and abs(each.found.cfo - fit.found.cfo) > 0.5 / layout.length
        ]
        return others, fit.place not in places

    def _scores(self, fits: list[Fit]) -> list[float]:
        """Return their log likelihoods. The user's word on the CFO counts as evidence too.

        So one beyond the range must win by more than the likelihoods' own error. That is small only
        if it fits the model, and none within the range does.
        """
        is_in_range = [self._toolkit.ambiguities.is_in_range(each.found.cfo) for each in fits]
        is_clean = [not each.measured.flags for each in fits]
        has_clean_rival = any(map(min, is_in_range, is_clean))
        scores = []
        for fit, in_range, clean in zip(fits, is_in_range, is_clean, strict=True):
            error = _MODEL_ERROR if clean and not has_clean_rival else _MISFITS_ERROR
            likelihood = fit.measured.log_likelihood()
            scores.append(likelihood if in_range else likelihood * (1 - 2 * error) - SURE)
        return scores

    def _cleaned_row(self, fit: Fit) -> np.ndarray:
        """Return the whole window on the best channel, without other signals."""
        channel = fit.measured.best_channel
        if fit.measured.samples.shape == fit.window.samples.shape:
            return fit.measured.samples[channel]
        # Beside a neighbour, only the samples near the preamble have been filtered.
        return self._toolkit.canceller.bands.clean(fit.window.samples[channel])[0]
