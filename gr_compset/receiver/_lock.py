"""Measures the repeats of one sender, where its schedule says that they are due."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from ..waveforms import ChipPreamble, occupied_band
from ._detection import Detection, delayed, moved, retimed
from ._ghosts import GhostCheck
from ._history import History
from ._single import SingleEngine, Steady
from .repeats import (
    Aligner,
    Average,
    Coherence,
    Matcher,
    Origin,
    Profile,
    Schedule,
    finite,
    measure_coherence,
)

_PARTS = 4  # of an average, once the CFO and the clock are known well enough to sum within each
_RUN_SAMPLES = 2**17  # added in one step
_ALWAYS_FULL = 24  # repeats that are measured in full at first
_FULL_EVERY, _FULL_SAMPLES = 16, 2**19  # and then one in so many repeats, or so many samples
# A channel whose profile changes is a poor clock, so it is timed more often.
_FADING, _FADING_TIMED_EVERY = 0.02, 2**13  # a variance in widths², and samples
_ON_THE_GRID = 0.1  # samples; three deviations of the weakest average's timing
_SURE_TIMING = 0.3  # samples; with a larger deviation the preamble is searched for
_KNOWN_CLOCK = 1e-5  # a clock with a larger deviation is not reported
# A path so far before the origin replaces it, if it comes three times in about the last five.
_EARLIER_WIDTHS, _EARLIER_MEMORY, _EARLIER_TIMES = 5, 0.9, 2.4
_UNLIKE = 0.3  # widths² of variance, at which a profile may have jumped instead of faded
_SLOW_TURN, _SUDDEN_DROP_DB = 0.4, 3.0  # cycles in an average; and of the SNR, from one to the next


class Tools(NamedTuple):
    engine: Any  # a SingleEngine or a MatrixEngine
    aligner: Aligner
    matcher: Matcher
    profile: Profile
    period: float
    average: int


class Lock:
    """`schedule` is that of the first repeat of the next detection."""

    def __init__(
        self, tools: Tools, schedule: Schedule, cfo: float, knows_cfo: bool = True
    ) -> None:
        self.tools, self.schedule, self.cfo, self._knows_cfo = tools, schedule, cfo, knows_cfo
        self.found = self.missed = self.jumps = 0
        self.was_retuned = self._is_fading = self._turns_slowly = False
        self._full_every = max(_FULL_EVERY, int(_FULL_SAMPLES / tools.period))
        self._earlier, self._timed_at, self._snr_db = 0.0, 0, -math.inf
        self._ghosts = GhostCheck(tools.engine.sent, tools.engine.layout)
        self._origin: Origin | None = None
        self._steady: Steady | None = None
        self._begin()

    def copied(self) -> "Lock":
        other = copy.copy(self)
        other._ghosts, other._sum = copy.copy(self._ghosts), self._sum.copied()
        return other

    def _begin(self) -> None:
        """Make ready for the next detection. `slack` is how far from its place it may lie."""
        layout, average, aligner = self.tools.engine.layout, self.tools.average, self.tools.aligner
        self.slack = math.ceil(4 * self.schedule.deviation(average - 1)) + 1
        self._side = 2 * (self.slack + layout.reach + aligner.spare) + layout.margin
        if average == 1:
            self._side += self.tools.engine.context
        # Unshaped chips between samples have tails beyond the taps, so their average is taken on
        # the first path's own grid.
        first, rest = self.tools.engine.sent[0], self.schedule.rest
        has_tails = average > 1 and isinstance(first, ChipPreamble) and first.samples_per_chip == 1
        self._between = rest if has_tails and abs(rest) > _ON_THE_GRID else 0.0
        part_size = -(-average // _PARTS) if self._turns_slowly and not self.missed else 1
        self._sum = Average(aligner, layout.length + 2 * self._side, part_size)

    @property
    def added(self) -> int:
        return self._sum.repeats

    def _run(self) -> int:
        """How many repeats the next step takes."""
        size = self._sum.part_size
        left = min(size - self.added % size, self.tools.average - self.added)
        return min(left, max(int(_RUN_SAMPLES / self.tools.period), 1))

    def needs(self) -> tuple[int, int, int]:
        """The next step's first sample, the end of its last preamble, and that of its samples."""
        whole, period, first, last = self.schedule.whole, self.schedule.period, 0, 0
        if self.tools.average > 1:
            first, last = int(self.added * period), int((self.added + self._run() - 1) * period)
        length = self.tools.engine.layout.length
        spare = self._side + self.tools.aligner.spare + 3 + length // 4096
        return whole + first - spare, whole + last + length, whole + last + length + spare

    def step(self, history: History) -> Detection | None:
        """Take the next repeats. When they complete a detection, the schedule moves on."""
        if self.tools.average == 1:
            return self._conclude(self._measure_one(history), 1)
        self._add(history)
        return self.finish(history) if self.added == self.tools.average else None

    def finish(self, history: History) -> Detection | None:
        """Make a detection of the repeats that have been added."""
        coherence = self._coherence()
        if coherence.absent and not self.found and self.schedule.whole >= history.first:
            self.schedule = self.schedule.advanced(coherence.absent)  # the sender began later
            self._begin()
            return None
        found = None if coherence.has_ended else self._measure_average(coherence)
        return self._conclude(found, self.tools.average)

    def probe(self, history: History, repeats: int) -> None:
        """Learn the clock from repeats 0, 1, 2, 4 and so on, before any is reported."""
        ahead = 0
        while ahead < repeats:
            scout = Lock(self.tools._replace(average=1), self.schedule.advanced(ahead), self.cfo)
            scout._origin, scout._ghosts = self._origin, self._ghosts
            if scout.needs()[1] <= history.position and scout._measure_one(history):
                self.schedule, self.cfo = scout.schedule.advanced(-ahead), scout.cfo
            self._origin = scout._origin if self._origin is None else self._origin
            ahead = max(min(2 * ahead, repeats - 1), ahead + 1)
        self._origin = None  # it was measured without the clock
        self._begin()

    def _clock_ppm(self) -> float | None:
        schedule, period = self.schedule, self.tools.period
        is_known = schedule.period_variance < (_KNOWN_CLOCK * period) ** 2
        return (schedule.period / period - 1) * 1e6 if is_known else None

    def _conclude(self, found: Detection | None, repeats: int) -> Detection | None:
        if found:
            self.found, self.missed, found.clock_ppm = self.found + 1, 0, self._clock_ppm()
            self.was_retuned = False
        else:
            self.missed, self._steady = self.missed + 1, None
        self.schedule = self.schedule.advanced(repeats)
        self._begin()
        return found

    def _segment(self, history: History, before: int, length: int) -> np.ndarray:
        """From `before` samples ahead of the schedule's, on the sender's clock."""
        aligner, whole = self.tools.aligner, self.schedule.whole
        step = self.schedule.period / self.tools.period
        if aligner.is_needless(step, self.tools.engine.layout.length):
            return history.take(whole - before, whole - before + length)
        spare = aligner.spare + 2 + math.ceil(abs(step - 1) * length)
        samples = history.take(whole - before - spare, whole - before + length + spare)
        segment = np.zeros((len(samples), length), np.complex64)
        aligner.add(segment, samples, spare + before * (1 - step), step)
        return segment

    @property
    def is_steady(self) -> bool:
        return self._steady is not None

    def follow(self, history: History) -> Detection | None:
        """The next repeat by a quick estimate, or None if it needs a `step`."""
        steady, engine, schedule = self._steady, self.tools.engine, self.schedule
        if not steady or not self.found % self._full_every:
            return None
        found = engine.follow(
            self._segment(history, -steady.lead, engine.layout.length), self.cfo, steady
        )
        if not found:
            return None
        self.cfo += (found.cfo - self.cfo) / 4
        if self._is_fading and schedule.whole - self._timed_at > _FADING_TIMED_EVERY:
            return self._conclude(self._on_schedule(found, -steady.lead), 1)
        moved(retimed(found, schedule.rest - steady.lead), schedule.whole + steady.lead)
        found.clock_ppm = self._clock_ppm()
        self.found, self.schedule = self.found + 1, schedule.advanced(1)
        return found

    def _lags(self, samples: np.ndarray, start: int, before: int) -> np.ndarray:
        """Of each entry, from `before` lags before `start` to as many beyond reach."""
        layout = self.tools.engine.layout
        part = samples[:, start - before : start + layout.length + layout.reach + before]
        lags = self.tools.matcher.lags(part, self.cfo)
        return lags.reshape(-1, lags.shape[-1])

    def _locate(self, segment: np.ndarray, start: int) -> Detection | None:
        """Look where the strongest path has been, and then where it is now."""
        engine, tried = self.tools.engine, None
        if self._origin and self.schedule.deviation() < _SURE_TIMING:
            tried = min(
                max(round(self.tools.profile.strongest(self._origin.profile)), 0),
                engine.layout.reach,
            )
            if found := engine.measure(segment, start + tried, self.cfo, self._ghosts):
                return found
        if self._origin or self._knows_cfo:
            powers = np.sum(
                np.abs(self._lags(segment, start, self.slack)).astype(float) ** 2, axis=0
            )
            strongest = int(np.argmax(powers)) - self.slack
            found = (
                None
                if strongest == tried
                else engine.measure(segment, start + strongest, self.cfo, self._ghosts)
            )
            if found or self.found:
                return found
        # Before the first detection, the CFO may be too rough for either.
        first, stop = start - self.slack, start + self.slack + engine.layout.reach + 1
        return next(iter(engine.find(segment, first, stop, self._ghosts)), None)

    def _measure_one(self, history: History) -> Detection | None:
        engine, side = self.tools.engine, self._side
        segment = self._segment(history, side, engine.layout.length + 2 * side)
        if not (found := self._locate(segment, side)):
            return None
        self.cfo += (found.cfo - self.cfo) / (1 if self._origin is None else 2)
        if isinstance(engine, SingleEngine) and self.found >= _ALWAYS_FULL - 1:
            self._steady = engine.steady(segment, side, found, self._steady)
        return self._on_schedule(found, side)

    def _has_jumped(self, found: Detection, start: int, origin: Origin) -> bool:
        """Whether the same profile lies a few samples off, as after a short, unmarked overflow."""
        profile, schedule = self.tools.profile, self.schedule
        off = found.offset + found.fraction - start - schedule.rest
        if abs(off) < 4 * schedule.deviation() + 0.6 * profile.width:
            return False
        here, there = (
            profile.lateness(
                profile.of(found.response_matrix, found.fraction - each), origin.profile, 0
            )[1]
            for each in (off, 0)
        )
        return here > _UNLIKE * profile.width**2 and there < here / 20

    def _on_schedule(self, found: Detection, start: int, drifted: float = 0.0) -> Detection:
        """Correct the schedule, whose sample is `start` of the segment, and time `found` by it.

        The middle of an average was `drifted` later still than the schedule has it.
        """
        profile, schedule, origin = self.tools.profile, self.schedule, self._origin
        first_path, middle = found.offset + found.fraction - start, (found.repeats - 1) / 2
        is_earlier = first_path < schedule.rest - _EARLIER_WIDTHS * profile.width
        self._earlier = _EARLIER_MEMORY * self._earlier + is_earlier
        if not origin or self._earlier >= _EARLIER_TIMES:  # then it was set in a fade
            schedule = schedule._replace(rest=first_path).pinned(-middle)
            origin, self._earlier = None, 0.0
        elif self._has_jumped(found, start, origin):
            schedule, self.jumps = schedule._replace(rest=first_path), self.jumps + 1
            origin = origin._replace(time=origin.time + first_path - self.schedule.rest)
        else:
            # From its own first path, so that it lies within the profile however late it is.
            shift = first_path - schedule.rest if schedule.deviation() > profile.width else 0.0
            own = profile.of(found.response_matrix, start + schedule.rest + shift - found.offset)
            most = min(4 * schedule.deviation(), self.tools.engine.layout.reach) + profile.width / 2
            late, variance = profile.lateness(own, origin.profile, most)
            self._is_fading = variance > _FADING * profile.width**2
            if not origin.is_settled:
                schedule = schedule.pinned((schedule.whole - origin.time) / schedule.period)
            schedule = schedule.corrected(late + shift + drifted, variance, 1, middle)
        own = profile.of(found.response_matrix, start + schedule.rest - found.offset)
        time = schedule.whole + middle * schedule.period
        self._origin = origin.joined(own, time) if origin else Origin(own, 1, time)
        self.schedule, self._timed_at = schedule, schedule.whole
        return moved(retimed(found, start + schedule.rest), schedule.whole - start)

    def _add(self, history: History) -> None:
        (first, _, stop), period = self.needs(), self.schedule.period
        step = period / self.tools.period
        start = self.schedule.whole - first + self.added * period - self._side * step
        start += self._between
        self._sum.add(history.take(first, stop), start, step, period, self._run(), self.cfo)

    def _coherence(self) -> Coherence:
        engine, width, sizes = self.tools.engine, self.tools.profile.width, self._sum.sizes
        # Half of the lags must hold no path, for the noise is measured on them.
        empty = max(engine.layout.reach // 2, math.ceil(8 * width))
        before = min(self.slack + empty, self._side - engine.layout.reach)
        lags = np.array([self._lags(part, self._side, before) for part in self._sum.parts])
        powers = np.mean(np.abs(finite(self._sum.parts[0][:, ::3])) ** 2, axis=1, dtype=float)
        levels = np.repeat(np.sqrt(powers), len(engine.sent))
        levels = np.where(levels > 0, levels, max(levels.max(), 1e-9))
        lags *= (1 / np.outer(sizes, levels)).astype(np.float32)[..., None]
        most = 4 * math.sqrt(self.schedule.period_variance) * self.added + width / 4
        return measure_coherence(lags, sizes, occupied_band(engine.sent[0]), min(most, self.slack))

    def _measure_average(self, coherence: Coherence) -> Detection | None:
        engine, count, width = self.tools.engine, self.added, self.tools.profile.width
        cut, pad = self.tools.aligner.spare + self.slack, engine.context + engine.layout.margin
        mean = self._sum.mean(coherence, cut)
        segment = np.full((len(mean), mean.shape[1] + 2 * pad), np.nan, np.complex64)
        segment[:, pad:-pad] = mean
        start, period = pad + self._side - cut, self.schedule.period + coherence.drift / count
        if not (found := self._locate(segment, start)):
            return None
        found = delayed(found, self._between) if self._between else found
        # From repeat to repeat the CFO shows only within 1/period; the preamble tells which.
        cfo = (self.cfo * self.schedule.period + coherence.cycles / count) / period
        self.cfo = cfo + round((found.cfo - cfo) * period) / period
        # A jump in the CFO can cancel the repeats within each part, and show only as a weak signal.
        has_dropped = self._sum.part_size > 1 and found.snr_db < self._snr_db - _SUDDEN_DROP_DB
        is_first = not self.found
        self._turns_slowly = not has_dropped and (is_first or abs(coherence.cycles) < _SLOW_TURN)
        self._snr_db, moves = found.snr_db, coherence.moves or has_dropped
        found.doubts += ("motion",) * moves
        timing = 0.5 * width**2 / (10 ** (found.snr_db / 10) * engine.layout.window) + 1e-5
        # The slope of a line has 12 times the variance of its mean, over the whole of its length.
        self.schedule = self.schedule.corrected(
            coherence.drift, 12 * (timing + moves * width**2), 0, count
        )
        found.snr_db, found.repeats = found.snr_db - 10 * math.log10(count), count
        found.dc_offset = self._sum.dc_offset
        return self._on_schedule(found, start, (period - self.schedule.period) * (count - 1) / 2)
