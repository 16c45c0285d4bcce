"""From a window of samples to a detection: clean, estimate, test the residual, drop ghosts, doubt.

Every way of receiving comes through here, for any number of channels, antennas and repeats.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._detection import Detection
from ._measurement import Measurement, Window, describe
from ._toolkit import Toolkit
from .estimate import Estimate, Steady
from .model import GAIN_STEP, PHASE_NOISE, Arrival, Budget, Filter, Separation, Verdict
from .search import Screened

_MOST_ROUNDS = 5  # of fitting and cancelling; each takes about 15 dB off what the last one left
_SURE_WITHOUT_TEST = 0.5  # of the energy; a short channel never explains so much of anything else


class Candidate(NamedTuple):
    """What is known of a preamble before its samples are looked at."""

    cfo: float
    cfo_span: float = 0.0  # around `cfo`
    may_be_hidden: bool = True  # whether it is worth cleaning if it fails the test
    may_be_cleaned: bool = True  # not if it only competes with a fit that needed no cleaning


class Examiner:
    """It follows one stream, and keeps what lasts from one preamble to the next."""

    def __init__(self, toolkit: Toolkit) -> None:
        self.toolkit = toolkit
        self.budget = Budget()
        self._ghosts = copy.copy(toolkit.ghosts)
        self._neighbours: list[Filter] | None = None  # for each channel

    def copied(self) -> "Examiner":
        other = copy.copy(self)
        other.budget, other._ghosts = copy.copy(self.budget), copy.copy(self._ghosts)
        return other

    @property
    def quick_side(self) -> int:
        """The samples that a window needs on either side of the preamble, given a `Steady`."""
        return self.toolkit.layout.margin + self.toolkit.canceller.bands.context * bool(
            self._neighbours
        )

    def examine(
        self, window: Window, candidate: Candidate, steady: Steady | None = None
    ) -> tuple[Detection, Measurement] | None:
        """With what is `steady` in a lock, it is quick, and gives up at a slow step."""
        measured: Measurement | Screened | None = None
        if self._neighbours:
            measured = self._beside_neighbours(window, candidate, steady)
        if not measured and not (steady and self._neighbours):
            self._neighbours = None
            measured = self._measure(window, window.samples, candidate, steady)
            if (
                not steady
                and candidate.may_be_cleaned
                and self._needs_cleaning(measured, candidate)
            ):
                measured = self._cleaned(window, candidate, measured)
        if not isinstance(measured, Measurement) or steady and measured.is_disturbed:
            return None
        toolkit = self.toolkit
        found = describe(measured, window, toolkit.max_cfo, toolkit.layout)
        if self._ghosts.is_trusted(found, measured.energy_fraction, is_hurried=False):
            return found, measured
        return (
            (found, measured) if not steady and self._is_no_ghost(found, measured, window) else None
        )

    def _measure(
        self,
        window: Window,
        samples: np.ndarray,
        candidate: Candidate,
        steady: Steady | None = None,
    ) -> Measurement | Screened:
        """Test `samples`, which are the window's or a cleaned copy, and estimate if they pass."""
        toolkit, layout = self.toolkit, self.toolkit.layout
        segment = samples[
            :, window.start - layout.margin : window.start + layout.length + layout.margin
        ]
        screened = toolkit.search.screen(segment, candidate.cfo, candidate.cfo_span, not steady)
        if not screened.passed:
            self.budget.spend(toolkit.test_work, was_fruitful=False)
            return screened
        if steady:
            estimate = toolkit.estimator.quick(screened, screened.cfo, steady)
            if not estimate or not all(fit.is_short for fit in estimate.fits):
                return screened
        else:
            estimate = toolkit.estimator.estimate(screened, screened.cfo)
        measured = Measurement(samples, screened, estimate, self._judge(estimate, window))
        if steady:
            is_sure = measured.energy_fraction > _SURE_WITHOUT_TEST and not measured.earlier
            return measured if is_sure else screened
        if measured.earlier:
            estimate = toolkit.estimator.sooner(screened, estimate, measured.earlier)
            sooner = Measurement(samples, screened, estimate, self._judge(estimate, window))
            return max(measured, sooner, key=lambda each: each.total_fraction)
        return measured

    def _judge(self, estimate: Estimate, window: Window) -> list[Verdict]:
        return [
            self.toolkit.residual.judge(
                fit.fitted, fit.residual, window.received[channel], fit.guess.cfo
            )
            for channel, fit in zip(estimate.channels, estimate.fits, strict=True)
        ]

    @staticmethod
    def _needs_cleaning(measured: Measurement | Screened, candidate: Candidate) -> bool:
        if isinstance(measured, Measurement):
            return measured.is_disturbed
        return candidate.may_be_hidden or measured.has_burst

    def _cleaned(
        self, window: Window, candidate: Candidate, plain: Measurement | Screened
    ) -> Measurement | None:
        """The cheap way first. Without the budget for it, `plain` stands with its doubt."""
        first = plain if isinstance(plain, Measurement) else None
        if not self.budget.allows():
            return first
        work = self.toolkit.canceller.work(window.samples.shape[1]) * len(window.samples)
        measured, more = self._beside_neighbours(window, candidate, None), 0.0
        if not measured:
            self._neighbours = None
            measured, more = self._among_others(window, candidate, first)
        self.budget.spend(work / 4 + more, was_fruitful=measured is not None)
        return measured

    def _beside_neighbours(
        self, window: Window, candidate: Candidate, steady: Steady | None
    ) -> Measurement | None:
        """If all that disturbs it lies outside the preamble's band, where a filter removes it."""
        bands, layout = self.toolkit.canceller.bands, self.toolkit.layout
        first = window.start - layout.margin - bands.context
        near = window.samples[
            :, first : window.start + layout.length + layout.margin + bands.context
        ]
        known: Sequence[Filter | None] = (
            self._neighbours if self._neighbours else (None,) * len(near)
        )
        rows, filters = zip(*map(bands.clean, near, known), strict=True)
        if not all(each.spares_preamble for each in filters) or all(
            each.spectrum is None for each in filters
        ):
            return None
        inner = window._replace(start=window.start - first)
        measured = self._measure(inner, np.array(rows), candidate, steady)
        if (
            not isinstance(measured, Measurement)
            or measured.is_disturbed
            or measured.screened.has_burst
        ):
            return None
        span = slice(inner.start, inner.start + layout.length)
        if not any(
            _has_removed_a_signal(
                near[channel, span], rows[channel][span], fit.snr, filters[channel]
            )
            for channel, fit in zip(measured.estimate.channels, measured.estimate.fits, strict=True)
        ):
            return None
        self._neighbours = list(filters)
        return measured.with_interference()

    def _among_others(
        self, window: Window, candidate: Candidate, plain: Measurement | None
    ) -> tuple[Measurement | None, float]:
        """Estimate from cleaned samples, clean them again with that fit, and so on.

        It also gives the work that this took.
        """
        canceller = self.toolkit.canceller
        parts = [canceller.separate(row, window.start, candidate.cfo) for row in window.samples]
        first = self._measure(window, np.array([each.cleaned for each in parts]), candidate)
        if plain and not (
            isinstance(first, Measurement) and first.total_fraction >= plain.total_fraction
        ):
            # What was taken out was the preamble's own.
            parts, first = list(map(canceller.unseparated, window.samples)), plain
        if not isinstance(first, Measurement):
            return None, _work_of(parts)
        measured = first
        for _ in range(_MOST_ROUNDS):
            parts = self._separated(window, parts, measured)
            heard = [parts[channel] for channel in measured.heard_channels]
            found_any = any(each.found_any for each in heard)
            if plain and not found_any:  # it was the fit's own error
                return plain.with_interference(found_any=False), _work_of(parts)
            again = self._measure(window, np.array([each.cleaned for each in parts]), candidate)
            if not isinstance(again, Measurement):
                return None, _work_of(parts)
            measured = again
            if all(each.is_settled for each in heard):
                break
        if plain:  # what a flaw leaves in one slot would else be cancelled as a burst
            measured.flags |= plain.flags & (GAIN_STEP | PHASE_NOISE)
        powers = [each.interference * each.found_any for each in parts]
        return measured.with_interference(found_any, powers), _work_of(parts)

    def _separated(
        self, window: Window, parts: list[Separation], measured: Measurement
    ) -> list[Separation]:
        estimate, parts = measured.estimate, list(parts)
        timing = estimate.timings[0]
        start = window.start - self.toolkit.layout.margin + timing.start
        arrival = Arrival(start, timing.arrival - timing.start)
        for channel, fit in zip(estimate.channels, estimate.fits, strict=True):
            parts[channel] = self.toolkit.canceller.refine(
                window.samples[channel], parts[channel], arrival, estimate.cfo, fit.snr
            )
        return parts

    def _is_no_ghost(self, found: Detection, measured: Measurement, window: Window) -> bool:
        """It may add a doubt."""
        if not self.budget.allows():
            if not self._ghosts.is_trusted(found, 0.0, is_hurried=True):
                found.doubts += ("unchecked",)
            return True
        channel = measured.best_channel
        row = measured.samples[channel]
        if self._neighbours:  # only the samples near the preamble have been filtered
            row = self.toolkit.canceller.bands.clean(
                window.samples[channel], self._neighbours[channel]
            )[0]
        is_kept = self._ghosts.check(found, row, found.offset - window.origin) is not None
        self.budget.spend(self._ghosts.work, was_fruitful=is_kept)
        return is_kept


def _work_of(parts: list[Separation]) -> float:
    return sum(part.work for part in parts)


def _has_removed_a_signal(raw: np.ndarray, filtered: np.ndarray, snr: float, bands: Filter) -> bool:
    """A filter also takes out some of the noise, and the preamble's own skirts."""
    removed, left = raw - filtered, filtered - filtered.mean()
    own = (2 / (1 + snr) + 4 * bands.own_loss) * np.vdot(left, left).real
    return not np.vdot(removed, removed).real <= own
