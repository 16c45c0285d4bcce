"""From a window of samples to a detection: clean, estimate, test the residual, drop ghosts, doubt.

Every way of receiving comes through here, for any number of channels, antennas and repeats.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._detection import Detection
from ._measurement import Measurement, Tested, Window, describe
from ._toolkit import Toolkit
from .estimate import Estimate, Steady
from .model import DOMINANT, ECHOES, INTERFERENCE, MOTION, SURE, UNEVEN, Place, Arrival, Budget, Filter, Separation, Source, Verdict
from .search import FAILED, UNDECIDED, Screened

_MOST_ROUNDS = 5  # of fitting and cancelling; each takes about 15 dB off what the last one left
_MOST_MOVES = 2  # to a source: a ghost can straddle two preambles
_MOST_CLIMBS = 4  # from one ambiguity to a better; the rough fit mostly points at the best at once
_MODEL_ERROR = 0.01  # of a log likelihood, by which those of two true fits can differ
_MOST_CLOCK_STEPS = 5  # a drift of several samples smears the fit, and makes the first ones short
_TESTS_IN_A_FIT = 4  # as work
_SURE_WITHOUT_TEST = 0.5  # of the energy; a short channel never explains so much of anything else


class Candidate(NamedTuple):
    """What is known of a preamble before its samples are looked at."""

    cfo: float
    cfo_span: float = 0.0  # around `cfo`
    may_be_hidden: bool = True  # whether it is worth cleaning if it fails the test
    may_be_cleaned: bool = True  # not if it only competes with a fit that needed no cleaning


class Fit(NamedTuple):
    """A detection, with the samples that it came from."""

    found: Detection
    measured: Measurement
    window: Window

    @property
    def place(self) -> Place:
        """Its start counts from the window's first sample."""
        return Place(self.found.offset - self.window.origin, self.found.cfo)

    def has_cfo_of(self, other: "Fit") -> bool:
        """Whether the two differ by less than half a cycle over the preamble."""
        length = len(self.measured.estimate.fits[0].fitted.wave)
        return abs(self.found.cfo - other.found.cfo) * length < 0.5

    def doubt(self, word: str | None) -> None:
        if word and word not in self.found.doubts:
            self.found.doubts += (word,)


class Examiner:
    """It follows one stream, and keeps what lasts from one preamble to the next."""

    def __init__(self, toolkit: Toolkit) -> None:
        self.toolkit = toolkit
        self.budget = Budget(toolkit.layout.length * toolkit.channels)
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
        """Test one candidate and estimate it, there or where it fits better; or return None.

        Given what is `steady` in a lock, it is quick, and gives up at a slow step.
        """
        if not (fit := self._fit(window, candidate, steady)):
            return None
        if self._ghosts.is_trusted(fit.found, fit.measured.energy_fraction, is_hurried=False):
            return fit.found, fit.measured
        if steady:
            return None
        if not self.budget.allows():
            if not self._ghosts.is_trusted(fit.found, 0.0, is_hurried=True):
                fit.doubt("unchecked")
            return fit.found, fit.measured
        fit = self._at_best_source(fit, window.origin + window.start)
        return (fit.found, fit.measured) if fit else None

    def _fit(self, window: Window, candidate: Candidate, steady: Steady | None = None) -> Fit | None:
        """Measure the preamble at one place, with other signals and the clock taken out."""
        toolkit, measured = self.toolkit, self._measure_among_others(window, candidate, steady)
        if not measured or steady and (measured.is_disturbed or measured.flags & MOTION):
            return None
        if not steady:
            window, measured = self._on_senders_clock(window, candidate, measured)
            window, measured = self._without_slip(window, candidate, measured)
            measured.estimate = toolkit.estimator.finished(measured.screened, measured.estimate)
        return Fit(describe(measured, window, toolkit.doubted_cfo, toolkit.layout), measured, window)

    def _moved(self, fit: Fit, place: Place, first_start: int, may_be_cleaned: bool) -> Fit | None:
        """Return the fit at another place in the same window, unless that is too far to report."""
        toolkit = self.toolkit
        if abs(fit.window.origin + place.start - first_start) > toolkit.farthest_move:
            return None
        cfo_span = 1 / toolkit.layout.window if toolkit.max_cfo else 0.0
        window = fit.window.moved(place.start, toolkit.side, toolkit.layout)
        return self._fit(window, Candidate(place.cfo, cfo_span, may_be_cleaned, may_be_cleaned))

    def _at_best_source(self, fit: Fit, first_start: int) -> Fit | None:
        """Follow the best explanation: stay, move to a better place, or give the match up."""
        for moves_left in reversed(range(_MOST_MOVES + 1)):
            fit = self._at_best_ambiguity(fit, first_start)
            best, doubt = self._ghosts.check(fit.found, self._cleaned_row(fit), fit.place.start)
            self.budget.spend(self._ghosts.work, was_fruitful=best.source is Source.HERE)
            if best.source is Source.HERE:
                fit.doubt(doubt)
                return fit
            if best.source is not Source.ELSEWHERE or not moves_left:
                break
            if not (moved := self._moved(fit, Place(best.start, best.cfo), first_start, True)):
                break
            fit = moved
        return None

    def _at_best_ambiguity(self, fit: Fit, first_start: int) -> Fit:
        """Climb to the likeliest of the places where the preamble resembles itself."""
        ambiguities = self.toolkit.ambiguities

        def score(each: Fit) -> float:
            """The user's word on the CFO counts as evidence too."""
            likelihood = each.measured.log_likelihood()
            is_in_range = ambiguities.is_in_range(each.found.cfo)
            return likelihood if is_in_range else likelihood * (1 - _MODEL_ERROR) - SURE

        for _ in range(_MOST_CLIMBS):
            row = fit.window.samples[fit.measured.best_channel]
            places = ambiguities.contenders(row, fit.place, fit.measured.raw_fraction > DOMINANT)
            is_disturbed = "interference" in fit.found.doubts
            moved = (self._moved(fit, place, first_start, is_disturbed) for place in places)
            others = [each for each in moved if each and not each.has_cfo_of(fit)]
            if not others:
                return fit
            best = max(others, key=score)
            lead = score(best) - score(fit)
            if lead > 0:
                fit = best
            if abs(lead) < SURE / 2:  # the other is then right more than once in 1000
                break
            if lead < 0:
                return fit
        fit.doubt("unchecked")
        return fit

    def _cleaned_row(self, fit: Fit) -> np.ndarray:
        """Return the whole window on the best channel, without other signals."""
        channel = fit.measured.best_channel
        if fit.measured.samples.shape == fit.window.samples.shape:
            return fit.measured.samples[channel]
        # Beside a neighbour, only the samples near the preamble have been filtered.
        known = self._neighbours[channel] if self._neighbours else None
        return self.toolkit.canceller.bands.clean(fit.window.samples[channel], known)[0]

    def _measure_among_others(
        self, window: Window, candidate: Candidate, steady: Steady | None, awaits_clock: bool = True
    ) -> Measurement | None:
        """Measure the window, and cancel whatever other signals that shows.

        If it `awaits_clock`, a preamble that a clock has stretched is not cleaned yet.
        """
        if self._neighbours:
            if (filtered := self._beside_neighbours(window, candidate, steady)) or steady:
                return filtered
            self._neighbours = None
        plain = self._measure(window, window.samples, candidate, steady)
        if isinstance(plain, Measurement):
            needs_cleaning = plain.is_disturbed and not (awaits_clock and plain.drift.clock_offset)
        else:
            needs_cleaning = candidate.may_be_hidden or plain.has_burst
        if needs_cleaning and candidate.may_be_cleaned and not steady:
            return self._cleaned(window, candidate, plain)
        return plain if isinstance(plain, Measurement) else None

    def _on_senders_clock(
        self, window: Window, candidate: Candidate, measured: Measurement
    ) -> tuple[Window, Measurement]:
        """Resample about the preamble's middle, by Gauss-Newton steps in the clock offset."""
        raw, clock_offset = window.samples, 0.0
        middle = window.start + self.toolkit.layout.length / 2
        for steps_left in reversed(range(_MOST_CLOCK_STEPS)):
            if not measured.drift.clock_offset:
                break
            clock_offset += measured.drift.clock_offset
            moved = window._replace(samples=self.toolkit.aligner.on_clock(raw, clock_offset, middle))
            again = self._measure_among_others(moved, candidate, None, awaits_clock=steps_left > 0)
            if not again:
                break
            window, measured = moved, again
        return window, measured

    def _without_slip(
        self, window: Window, candidate: Candidate, measured: Measurement
    ) -> tuple[Window, Measurement]:
        """Put back a sample that was lost within the preamble, or take out one that is too many."""
        slip, at = measured.drift.slip, measured.fit_start + measured.drift.slip_at
        if not slip or measured.samples.shape != window.samples.shape:
            return window, measured
        samples = window.samples.copy()
        samples[:, at:] = np.roll(window.samples, -slip, axis=1)[:, at:]
        mended = window._replace(samples=samples)
        again = self._measure(mended, samples, candidate)
        if not isinstance(again, Measurement) or again.log_likelihood() < measured.log_likelihood():
            return window, measured
        # The seam is a guess, and would pass for a burst.
        again.flags = again.flags & ~(INTERFERENCE | UNEVEN) | MOTION
        return mended, again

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
        if screened.outcome == FAILED:
            self.budget.spend(toolkit.test_work, was_fruitful=False)
            return screened
        if steady:
            estimate = toolkit.estimator.quick(screened, screened.cfo, steady)
            if not estimate or not all(fit.is_short for fit in estimate.fits):
                return screened
        else:
            estimate = toolkit.estimator.estimate(screened, screened.cfo)
        tested = Tested(samples, window.samples, window.start - layout.margin)

        def judged(estimate: Estimate) -> Measurement:
            return Measurement(tested, screened, estimate, self._judge(estimate, window))

        measured = judged(estimate)
        if steady:
            is_sure = measured.energy_fraction > _SURE_WITHOUT_TEST and not measured.earlier
            return measured if is_sure else screened
        if measured.flags & ECHOES and (later := toolkit.estimator.later(screened, estimate)):
            # Earlier traffic can pass for a first path, and the taps then end too soon.
            other = judged(later)
            if 1 - other.energy_fraction < (1 - measured.energy_fraction) / 2:
                measured = other
        if measured.earlier:
            sooner = judged(toolkit.estimator.sooner(screened, measured.estimate, measured.earlier))
            measured = max(measured, sooner, key=lambda each: each.total_fraction)
        if screened.outcome == UNDECIDED:
            unknowns = measured.estimate.fits[measured.best].unknowns
            if not toolkit.search.fit_passes(measured.energy_fraction, unknowns):
                self.budget.spend(_TESTS_IN_A_FIT * toolkit.test_work, was_fruitful=False)
                return screened
        return measured

    def _judge(self, estimate: Estimate, window: Window) -> list[Verdict]:
        return [
            self.toolkit.residual.judge(fit.fitted, fit.guess.cfo, window.received[channel])
            for channel, fit in zip(estimate.channels, estimate.fits, strict=True)
        ]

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
        inner = window._replace(samples=np.array(rows), start=window.start - first)
        inner = inner._replace(origin=window.origin + first)
        measured = self._measure(inner, inner.samples, candidate, steady)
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
        parts, measured = self._first_separation(window, candidate, plain)
        if not measured:
            return None, _work_of(parts)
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
        powers = [each.interference * each.found_any for each in parts]
        return measured.with_interference(found_any, powers), _work_of(parts)

    def _first_separation(
        self, window: Window, candidate: Candidate, plain: Measurement | None
    ) -> tuple[list[Separation], Measurement | None]:
        """Return the likeliest start: cancel everything, or all but the bursts, or nothing.

        Before there is a fit, the preamble's own peaks can pass for other signals. With several
        antennas, most of its energy may lie in one slot.
        """
        canceller, starts = self.toolkit.canceller, []
        for has_bursts in (True, False):
            parts = [
                canceller.separate(row, window.start, candidate.cfo, has_bursts)
                for row in window.samples
            ]
            measured = self._measure(window, np.array([each.cleaned for each in parts]), candidate)
            if isinstance(measured, Measurement):
                starts.append((parts, measured))
            if not any(each.has_bursts and each.has_steady_signals for each in parts):
                break
        if plain:
            starts.append((list(map(canceller.unseparated, window.samples)), plain))
        return max(starts, key=lambda start: start[1].log_likelihood()) if starts else (parts, None)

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


def _work_of(parts: list[Separation]) -> float:
    return sum(part.work for part in parts)


def _has_removed_a_signal(raw: np.ndarray, filtered: np.ndarray, snr: float, bands: Filter) -> bool:
    """A filter also takes out some of the noise, and the preamble's own skirts."""
    removed, left = raw - filtered, filtered - filtered.mean()
    own = (2 / (1 + snr) + 4 * bands.own_loss) * np.vdot(left, left).real
    return not np.vdot(removed, removed).real <= own
