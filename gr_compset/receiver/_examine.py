"""From a window of samples to a detection: clean, estimate, test the residual, drop ghosts, doubt.

Every way of receiving comes through here, for any number of channels, antennas and repeats.
"""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from ._detection import Detection
from ._measurement import Candidate, Measurement, Tested, Window, describe
from ._retime import mended, on_senders_clock
from ._sources import Fit, SourceSearch
from ._toolkit import Toolkit
from .estimate import Estimate, Steady
from .model import (
    ECHOES,
    GAIN_STEP,
    INTERFERENCE,
    MOTION,
    Arrival,
    Budget,
    Filter,
    Separation,
    Verdict,
)
from .search import FAILED, UNDECIDED, Screened

_MOST_ROUNDS = 5  # of fitting and cancelling; each takes about 15 dB off what the last one left
_TESTS_IN_A_FIT = 4  # as work
_SURE_WITHOUT_TEST = 0.5  # of the energy; a short channel never explains so much of anything else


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
        start = window.origin + window.start
        best = SourceSearch(self.toolkit, self._ghosts, self.budget, self._fit, start).best(fit)
        return (best.found, best.measured) if best else None

    def _fit(
        self, window: Window, candidate: Candidate, steady: Steady | None = None
    ) -> Fit | None:
        """Measure the preamble at one place, on the sender's time and without other signals."""
        toolkit = self.toolkit
        if steady:
            measured = self._quick(window, candidate, steady)
        else:
            window, measured = self._in_full(window, candidate)
        if not measured:
            return None
        return Fit(
            describe(measured, window, toolkit.doubted_cfo, toolkit.layout), measured, window
        )

    def _quick(self, window: Window, candidate: Candidate, steady: Steady) -> Measurement | None:
        if self._neighbours:
            measured = self._beside_neighbours(window, candidate, steady)
        else:
            measured = _if_passed(self._measure(window, window.samples, candidate, steady))
        return (
            None if not measured or measured.flags & MOTION or measured.is_disturbed else measured
        )

    def _in_full(self, window: Window, candidate: Candidate) -> tuple[Window, Measurement | None]:
        """Return the window as it was retimed, and what it gave."""
        aligner = self.toolkit.aligner

        def plainly(each: Window) -> Measurement | None:
            assert isinstance(plain, Measurement)
            verified = Candidate(plain.screened.cfo, is_verified=True)
            return _if_passed(self._measure(each, each.samples, verified))

        def among_others(each: Window) -> Measurement | None:
            return self._cleaned(each, candidate, self._measure(each, each.samples, candidate))

        measured = self._beside_neighbours(window, candidate, None) if self._neighbours else None
        if not measured:
            self._neighbours = None
            plain = self._measure(window, window.samples, candidate)
            if isinstance(plain, Measurement):  # a drift comes first, or it would pass for a signal
                window, plain = mended(window, plain, plainly, aligner)
            measured = self._cleaned(window, candidate, plain)
        if measured and measured.samples is not window.samples:  # other signals may have hidden one
            window, measured = on_senders_clock(window, measured, among_others, aligner)
        if measured:
            measured.estimate = self.toolkit.estimator.finished(
                measured.screened, measured.estimate
            )
        return window, measured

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
        needs_test = not (steady or candidate.is_verified)
        screened = toolkit.search.screen(segment, candidate.cfo, candidate.cfo_span, needs_test)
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
        measured = self._with_best_timing(measured, judged)
        if screened.outcome == UNDECIDED:
            unknowns = measured.estimate.fits[measured.best].unknowns
            if not toolkit.search.fit_passes(measured.energy_fraction, unknowns):
                self.budget.spend(_TESTS_IN_A_FIT * toolkit.test_work, was_fruitful=False)
                return screened
        return measured

    def _with_best_timing(
        self, measured: Measurement, judged: Callable[[Estimate], Measurement]
    ) -> Measurement:
        """Return the measurement, or one with later or earlier taps if that explains more."""
        toolkit, layout = self.toolkit, self.toolkit.layout
        screened, estimate = measured.screened, measured.estimate
        is_misfit = measured.flags & (ECHOES | INTERFERENCE | GAIN_STEP)
        if is_misfit and (later := toolkit.estimator.later(screened, estimate)):
            # Earlier traffic can pass for a first path, and the taps then end too soon.
            other = judged(later)
            if 1 - other.energy_fraction < (1 - measured.energy_fraction) / 2:
                measured = other
        earlier = measured.earlier
        if any(fit.fitted.tails for fit in measured.estimate.fits):
            earlier = max(earlier, layout.max_delay // 8, 1)  # room for the first path's tail
        if earlier:
            sooner = judged(toolkit.estimator.sooner(screened, measured.estimate, earlier))
            measured = max(measured, sooner, key=lambda each: each.total_fraction)
        return measured

    def _judge(self, estimate: Estimate, window: Window) -> list[Verdict]:
        return [
            self.toolkit.residual.judge(fit.fitted, fit.guess.cfo, window.received[channel])
            for channel, fit in zip(estimate.channels, estimate.fits, strict=True)
        ]

    def _cleaned(
        self, window: Window, candidate: Candidate, plain: Measurement | Screened
    ) -> Measurement | None:
        """Cancel whatever other signals the plain measurement shows, the cheap way first.

        Without the budget for it, `plain` stands with its doubt.
        """
        first = _if_passed(plain)
        if isinstance(plain, Measurement):
            is_needed = plain.is_disturbed
        else:
            has_samples = plain.levels.max() > 0 and plain.levels.min() >= 0
            is_needed = has_samples and (candidate.may_be_hidden or plain.has_burst)
        if not (is_needed and candidate.may_be_cleaned and self.budget.allows()):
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
        """Part the samples before there is a fit, when the preamble's own peaks can mislead."""
        canceller = self.toolkit.canceller

        def attempt(has_bursts: bool) -> tuple[list[Separation], Measurement | None]:
            parts = [
                canceller.separate(row, window.start, candidate.cfo, has_bursts)
                for row in window.samples
            ]
            measured = self._measure(window, np.array([each.cleaned for each in parts]), candidate)
            return parts, _if_passed(measured)

        parts, measured = attempt(has_bursts=True)
        # Several antennas can gather most of their energy in one slot, which passes for a burst.
        if len(self.toolkit.sent) > 1 and any(each.has_bursts for each in parts):
            whole_parts, whole = attempt(has_bursts=False)
            if whole and (not measured or whole.log_likelihood() > measured.log_likelihood()):
                parts, measured = whole_parts, whole
        if plain and not (measured and measured.total_fraction >= plain.total_fraction):
            return list(map(canceller.unseparated, window.samples)), plain
        return parts, measured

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


def _if_passed(outcome: Measurement | Screened) -> Measurement | None:
    return outcome if isinstance(outcome, Measurement) else None


def _work_of(parts: list[Separation]) -> float:
    return sum(part.work for part in parts)


def _has_removed_a_signal(raw: np.ndarray, filtered: np.ndarray, snr: float, bands: Filter) -> bool:
    """A filter also takes out some of the noise, and the preamble's own skirts."""
    removed, left = raw - filtered, filtered - filtered.mean()
    own = (2 / (1 + snr) + 4 * bands.own_loss) * np.vdot(left, left).real
    return not np.vdot(removed, removed).real <= own
