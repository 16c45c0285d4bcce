"""Takes the repeats of one sender from where its schedule says that they are due."""

import copy
import math
from typing import NamedTuple

import numpy as np

from ...dsp import vectors as v
from ...waveforms import ChipPreamble, occupied_band
from .._detection import Detection, delayed
from .._examine import Examiner
from .._measurement import Candidate, Measurement, Window
from ..estimate import Steady
from ..search import Finder
from ..stream import History
from ._accumulator import Track
from ._acquire import find_in
from ._average import Average
from ._clock import DEVIATIONS, Clock
from ._coherence import Coherence, measure_coherence
from ._schedule import Schedule
from ._tools import LockTools

_PARTS = 4  # of an average, once the CFO and the clock are known well enough to sum within each
_RUN_SAMPLES = 2**17  # added in one step
_ALWAYS_FULL = 24  # repeats that are measured in full at first
_FULL_EVERY, _FULL_SAMPLES = 16, 2**19  # and then one in so many repeats, or so many samples
_SAME_TAPS = 0.5  # their squared correlation, which noise outside the band lowers too
_ON_THE_GRID = 0.1  # samples; three deviations of the weakest average's timing
_SURE_TIMING = 0.3  # samples; with a larger deviation the preamble is searched for
_SLOW_ROTATION, _SUDDEN_DROP_DB = (
    0.4,
    3.0,
)  # cycles in an average; and of the SNR, from one to the next


class Level(NamedTuple):
    """A weaker signal lowers both, whereas more noise lowers only the first."""

    snr_db: float
    gain_db: float


def _has_moved(before: np.ndarray, first_delay: int, now: np.ndarray, delay: int) -> bool:
    """Whether the taps are those before at another delay, which a quick estimate cannot tell."""
    match = np.correlate(now, before, "full")
    best = int(np.abs(match).argmax())
    if best - (len(before) - 1) + delay == first_delay:
        return False
    return v.power(match[best]) > _SAME_TAPS * v.energy(before) * v.energy(now)


class Lock:
    def __init__(self, tools: LockTools, examiner: Examiner, track: Track, average: int) -> None:
        self.tools, self.examiner, self.average = tools, examiner, average
        sample = round(track.start)
        schedule = Schedule(
            sample, track.start - sample, track.period, 1.0, 0.0, track.deviation**2
        )
        self.clock = Clock(tools, schedule)
        self.track = track
        self.cfo = track.cfo
        self.found = self.missed = 0
        self.quick_estimates = 0
        self._full_every = max(_FULL_EVERY, int(_FULL_SAMPLES / tools.period))
        self._steady: Steady | None = None
        self._steady_lead = 0  # from the schedule's sample to where a quick fit starts
        self._last_quick = np.zeros(1, np.complex64), 0  # the taps, and their delay after it
        self._last_level = Level(-math.inf, -math.inf)
        self._is_still = False  # whether the channel held still within the last average
        self._part_size = 1
        self._begin()

    def copied(self, examiner: Examiner) -> "Lock":
        other = copy.copy(self)
        other.examiner, other.clock, other._sum = (
            examiner,
            copy.copy(self.clock),
            self._sum.copied(),
        )
        return other

    def _begin(self) -> None:
        """Make ready for the next detection. `slack` is how far from its place it may lie."""
        toolkit, aligner, schedule = self.tools.toolkit, self.tools.aligner, self.clock.schedule
        layout, first = toolkit.layout, toolkit.sent[0]
        self.slack = math.ceil(DEVIATIONS * schedule.deviation(self.average - 1)) + 1
        self._side = 2 * (self.slack + layout.max_delay + aligner.spare)
        self._side += toolkit.side if self.average == 1 else layout.margin
        # Unshaped chips between samples have tails beyond the taps, so their average is taken on
        # the first path's own grid.
        has_tails = (
            self.average > 1 and isinstance(first, ChipPreamble) and first.samples_per_chip == 1
        )
        self._between = schedule.fraction * (has_tails and abs(schedule.fraction) > _ON_THE_GRID)
        self._sum = Average(aligner, layout.length + 2 * self._side, self._part_size)

    @property
    def added(self) -> int:
        return self._sum.repeats

    def _run(self) -> int:
        """How many repeats the next step takes."""
        size = self._sum.part_size
        left = min(size - self.added % size, self.average - self.added)
        return min(left, max(int(_RUN_SAMPLES / self.tools.period), 1))

    def needs(self) -> tuple[int, int, int]:
        """The next step's first sample, the end of its last preamble, and that of its samples."""
        (sample, _, period, *_), first, last = self.clock.schedule, 0, 0
        if self.average > 1:
            first, last = int(self.added * period), int((self.added + self._run() - 1) * period)
        length = self.tools.toolkit.layout.length
        spare = self._side + self.tools.aligner.spare + 3 + length // 4096
        return sample + first - spare, sample + last + length, sample + last + length + spare

    def step(self, history: History) -> Detection | None:
        """Take the next repeats. When they complete a detection, the schedule moves on."""
        if self.average > 1:
            self._add(history)
            return self.finish(history) if self.added == self.average else None
        if self._steady and self.found % self._full_every and (found := self._quick(history)):
            found.clock_ppm, self.clock.schedule = self.clock.ppm, self.clock.schedule.advanced(1)
            self.found += 1
            return found
        return self._conclude(self._measure_one(history))

    def finish(self, history: History) -> Detection | None:
        """Make a detection of the repeats that have been added."""
        coherence, clock = self._coherence(), self.clock
        if coherence.absent and not self.found and clock.schedule.sample >= history.first:
            clock.schedule = clock.schedule.advanced(coherence.absent)  # the sender began later
            self._begin()
            return None
        return self._conclude(None if coherence.has_ended else self._measure_average(coherence))

    def probe(self, history: History, repeats: int) -> float:
        """Learn the clock from repeats 0, 1, 2, 4 and so on, before any is reported.

        It gives the fraction of those after the first that were there.
        """
        scout, ahead, outcomes = Lock(self.tools, self.examiner, self.track, 1), 0, []
        while ahead < repeats:
            scout.clock.schedule = self.clock.schedule.advanced(ahead)
            scout._begin()
            if scout.needs()[1] <= history.position:
                jumps = scout.clock.jumps
                outcomes.append(bool(scout._measure_one(history)) and scout.clock.jumps == jumps)
                if outcomes[-1]:
                    self.clock.schedule, self.cfo = scout.clock.schedule.advanced(-ahead), scout.cfo
            ahead = max(min(2 * ahead, repeats - 1), ahead + 1)
        self._begin()
        return float(np.mean(outcomes[1:] or [True]))

    def _conclude(self, found: Detection | None) -> Detection | None:
        if found:
            found.clock_ppm = self.clock.ppm
            self.found, self.missed = self.found + 1, 0
        else:
            self.missed += 1
            self._steady, self._part_size = None, 1
        self.clock.schedule = self.clock.schedule.advanced(self.average)
        self._begin()
        return found

    def _window(self, history: History, lead: int, side: int) -> Window:
        """Of the preamble `lead` samples after the schedule's, on the sender's clock."""
        layout, aligner, schedule = (
            self.tools.toolkit.layout,
            self.tools.aligner,
            self.clock.schedule,
        )
        first, length = schedule.sample + lead - side, layout.length + 2 * side
        step = schedule.period / self.tools.period
        received = self._received(history, schedule.sample + lead)
        if aligner.is_needless(step, layout.length):
            return Window(history.take(first, first + length, 0), side, 0, received)
        spare = aligner.spare + 2 + math.ceil(abs(step - 1) * length)
        samples = np.zeros((len(received), length), np.complex64)
        raw = history.take(first - spare, first + length + spare, 0)
        aligner.add(samples, raw, spare + (side - lead) * (1 - step), step)
        return Window(samples, side, 0, received, pivot=0.0)

    def _received(self, history: History, start: int) -> np.ndarray:
        first = start + self.tools.toolkit.layout.window_start
        return history.take(first, first + self.tools.toolkit.layout.window, 0)

    def _quick(self, history: History) -> Detection | None:
        window = self._window(history, self._steady_lead, self.examiner.quick_side)
        if not (examined := self.examiner.examine(window, Candidate(self.cfo), self._steady)):
            return None
        found, start = examined[0], window.start - self._steady_lead
        last, self._last_quick = self._last_quick, (found.taps, found.taps_start - start)
        if _has_moved(*last, *self._last_quick):
            return None
        self.cfo += (found.cfo - self.cfo) / 4
        self.quick_estimates += 1
        if self.clock.needs_timing:
            self.clock.correct(found, start)
        return self.clock.placed(found, start)

    def _measure_one(self, history: History) -> Detection | None:
        window = self._window(history, 0, self._side)
        found, measured = self._locate(window)
        if not found:
            return None
        self.cfo += (found.cfo - self.cfo) / (2 if self.clock.origin else 1)
        if measured and self.found >= _ALWAYS_FULL - 1:
            estimate, estimator = measured.estimate, self.tools.toolkit.estimator
            self._steady = estimator.steady(measured.screened, estimate, self._steady)
            early = math.floor(estimate.timings[0].arrival + 0.5) - estimate.timings[0].start
            self._steady_lead = found.offset - early - window.start
            self._last_quick = found.taps, found.taps_start - window.start
        self.clock.correct(found, window.start)
        return self.clock.placed(found, window.start)

    def _lags(self, samples: np.ndarray, start: int, before: int) -> np.ndarray:
        """Of each entry, from `before` lags before `start` to as many beyond reach."""
        layout = self.tools.toolkit.layout
        part = samples[:, start - before : start + layout.length + layout.max_delay + before]
        lags = self.tools.matcher.lags(part, self.cfo)
        return lags.reshape(-1, lags.shape[-1])

    def _locate(self, window: Window) -> tuple[Detection | None, Measurement | None]:
        """Look where the strongest path has been, and then where it is now."""
        toolkit, origin, tried = self.tools.toolkit, self.clock.origin, None

        def examine(delay: int) -> tuple[Detection, Measurement] | None:
            return self.examiner.examine(
                window._replace(start=window.start + delay), Candidate(self.cfo)
            )

        if origin and self.clock.schedule.deviation() < _SURE_TIMING:
            usual = round(self.tools.profile.strongest(origin.profile))
            if examined := examine(tried := min(max(usual, 0), toolkit.layout.max_delay)):
                return examined
        if origin or not self.track.is_weak:
            lags = self._lags(window.samples, window.start, self.slack)
            strongest = int(np.argmax(np.sum(np.abs(lags).astype(float) ** 2, axis=0))) - self.slack
            if strongest != tried and (examined := examine(strongest)):
                return examined
        if self.found:
            return None, None
        # Before the first detection, the CFO may be too rough for either.
        first, stop = (
            window.start - self.slack,
            window.start + self.slack + toolkit.layout.max_delay + 1,
        )
        finder = Finder(toolkit.search, toolkit.canceller)
        return find_in(window.samples, first, stop, finder, self.examiner), None

    def _add(self, history: History) -> None:
        (first, last_end, stop), schedule = self.needs(), self.clock.schedule
        step = schedule.period / self.tools.period
        start = (
            schedule.sample
            - first
            + self.added * schedule.period
            - self._side * step
            + self._between
        )
        self._sum.add(
            history.take(first, stop, 0), start, step, schedule.period, self._run(), self.cfo
        )
        self._sum.received = self._received(
            history, last_end - self.tools.toolkit.layout.length
        ).copy()

    def _coherence(self) -> Coherence:
        toolkit, width, sizes = self.tools.toolkit, self.tools.profile.width, self._sum.sizes
        # Half of the lags must hold no path, for the noise is measured on them.
        empty = max(toolkit.layout.max_delay // 2, math.ceil(8 * width))
        before = min(self.slack + empty, self._side - toolkit.layout.max_delay)
        # A tone would turn from part to part as the preamble does, but by its own frequency.
        bands = toolkit.canceller.bands
        filters = [bands.clean(row)[1] for row in self._sum.parts[0]]
        parts = self._sum.parts
        if any(each.spectrum is not None for each in filters):
            parts = [
                np.array([bands.clean(*pair)[0] for pair in zip(part, filters, strict=True)])
                for part in parts
            ]
        lags = np.array([self._lags(part, self._side, before) for part in parts])
        powers = np.mean(np.abs(parts[0][:, ::3]) ** 2, axis=1, dtype=float)
        levels = np.repeat(np.sqrt(powers), len(toolkit.sent))
        levels = np.where(levels > 0, levels, max(levels.max(), 1e-9))
        lags *= (1 / np.outer(sizes, levels)).astype(np.float32)[..., None]
        most = DEVIATIONS * math.sqrt(self.clock.schedule.period_variance) * self.added + width / 4
        return measure_coherence(lags, sizes, occupied_band(toolkit.sent[0]), min(most, self.slack))

    def _measure_average(self, coherence: Coherence) -> Detection | None:
        toolkit, clock, count = self.tools.toolkit, self.clock, self.added
        cut, pad = self.tools.aligner.spare + self.slack, toolkit.side
        mean = self._sum.mean(coherence, cut)
        samples = np.full((len(mean), mean.shape[1] + 2 * pad), np.nan, np.complex64)
        samples[:, pad:-pad] = mean
        window = Window(samples, pad + self._side - cut, 0, self._sum.received, pivot=0.0)
        if not (found := self._locate(window)[0]):
            return None
        found = delayed(found, self._between) if self._between else found
        found.dc_offset = self._sum.dc_offset(coherence, found.dc_offset)
        period = clock.schedule.period + coherence.drift / count
        # From repeat to repeat the CFO shows only within 1/period; the preamble tells which.
        cfo = (self.cfo * clock.schedule.period + coherence.cycles / count) / period
        self.cfo = cfo + round((found.cfo - cfo) * period) / period
        # A jump in the CFO can cancel the repeats within each part, and show only as a weak signal.
        level = Level(found.snr_db, 10 * math.log10(v.energy(found.tap_matrix.ravel()) + 1e-37))
        drop_db = min(
            self._last_level.snr_db - level.snr_db, self._last_level.gain_db - level.gain_db
        )
        has_dropped = self._sum.part_size > 1 and drop_db > _SUDDEN_DROP_DB
        is_slow = not has_dropped and (not self.found or abs(coherence.cycles) < _SLOW_ROTATION)
        self._part_size = -(-self.average // _PARTS) if is_slow else 1
        self._last_level, moves = level, coherence.moves or has_dropped
        if moves and "motion" not in found.doubts:
            found.doubts += ("motion",)
        variance = 0.5 / (10 ** (found.snr_db / 10) * toolkit.layout.window) + moves
        variance = variance * self.tools.profile.width**2 + 1e-5
        found.snr_db, found.repeats = found.snr_db - 10 * math.log10(count), count
        was_still, self._is_still = self._is_still, not moves
        if moves and was_still:  # a sample may be lost within it; the next average will show that
            return clock.placed(found, window.start)
        # The slope of a line has 12 times the variance of its mean, over the whole of its length.
        clock.schedule = clock.schedule.corrected(coherence.drift, 12 * variance, 0, count)
        clock.correct(found, window.start, (period - clock.schedule.period) * (count - 1) / 2)
        return clock.placed(found, window.start)
