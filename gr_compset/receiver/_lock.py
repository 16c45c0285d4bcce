"""Measures the repeats of one sender, where its schedule says that they are due."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from ..waveforms import occupied_band
from ._detection import Detection, moved, retimed
from ._ghosts import GhostCheck
from ._history import History
from ._single import SingleEngine, Steady
from .repeats import Aligner, Coherence, Matcher, Origin, Profile, Schedule, measure_coherence

_PARTS = 4  # of an average, once the CFO and the clock are known well enough to sum within each
_RUN_SAMPLES = 2**17  # added in one step
_ALWAYS_FULL = 24  # repeats that are measured in full at first
_FULL_EVERY, _FULL_SAMPLES = 16, 2**19  # and then one in so many repeats, or so many samples
# A channel whose profile changes is a poor clock, so it is timed more often.
_FADING, _FADING_TIMED_EVERY = 0.02, 2**13  # a variance in widths², and samples
_SURE_TIMING = 0.3  # samples; with a larger deviation the preamble is searched for
_KNOWN_CLOCK = 1e-5  # a clock with a larger deviation is not reported
_EARLIER_WIDTHS, _EARLIER_TIMES = 5, 3  # a path that far before the origin, that often, replaces it


class Tools(NamedTuple):
    engine: Any  # a SingleEngine or a MatrixEngine
    aligner: Aligner
    matcher: Matcher
    profile: Profile
    period: float
    average: int


def _finite(samples: np.ndarray) -> np.ndarray:
    """With zeros for what is missing."""
    return samples if np.isfinite(samples.sum()) else np.nan_to_num(samples, posinf=0, neginf=0)


class Lock:
    """`schedule` is that of the first repeat of the next detection."""

    def __init__(
        self, tools: Tools, schedule: Schedule, cfo: float, knows_cfo: bool = True
    ) -> None:
        self.tools, self.schedule, self.cfo, self._knows_cfo = tools, schedule, cfo, knows_cfo
        self.found = self.missed = self._earlier = self._timed_at = 0
        self._is_fading, self._full_every = (
            False,
            max(_FULL_EVERY, int(_FULL_SAMPLES / tools.period)),
        )
        self._ghosts = GhostCheck(tools.engine.sent, tools.engine.layout)
        self._origin: Origin | None = None
        self._steady: Steady | None = None
        self._begin()

    def copied(self) -> "Lock":
        other = copy.copy(self)
        other._ghosts, other._parts = copy.copy(self._ghosts), list(self._parts)
        other._parts[-1:] = [each.copy() for each in self._parts[-1:]]
        return other

    def _begin(self) -> None:
        """Make ready for the next detection."""
        layout, average = self.tools.engine.layout, self.tools.average
        self._parts: list[np.ndarray] = []
        self._sizes: tuple[int, ...] = ()
        self._raw_sum, self.slack = 0j, math.ceil(4 * self.schedule.deviation(average - 1)) + 1
        self._part_size = -(-average // _PARTS) if self.found and not self.missed else 1
        self._side = (
            2 * self.slack + layout.margin + 2 * layout.reach + 2 * self.tools.aligner.spare
        )
        if average == 1:
            self._side += self.tools.engine.context

    @property
    def added(self) -> int:
        return sum(self._sizes)

    def _run(self) -> int:
        """How many repeats the next step takes."""
        left = min(self._part_size - self.added % self._part_size, self.tools.average - self.added)
        return min(left, max(int(_RUN_SAMPLES / self.tools.period), 1))

    def needs(self) -> tuple[int, int, int]:
        """The next step's first sample, the end of its last preamble, and that of its samples."""
        whole, period, first, last = self.schedule.whole, self.schedule.period, 0, 0
        if self.tools.average > 1:
            first, last = int(self.added * period), int((self.added + self._run() - 1) * period)
        length = self.tools.engine.layout.length
        spare = self._side + self.tools.aligner.spare + 2 + length // 4096
        return whole + first - spare, whole + last + length, whole + last + length + spare

    def step(self, history: History) -> Detection | None:
        """Take the next repeats. When they complete a detection, the schedule moves on."""
        if self.tools.average == 1:
            return self._conclude(self._measure_one(history), 1)
        self._add(history)
        return self.finish(history) if self.added == self.tools.average else None

    def finish(self, history: History) -> Detection | None:
        """Make a detection of the repeats that have been added."""
        parts, sizes = (
            _finite(np.array(self._parts)),
            np.array(self._sizes),
        )
        coherence = self._coherence(parts, sizes)
        if coherence.absent and not self.found and self.schedule.whole >= history.first:
            self.schedule = self.schedule.advanced(coherence.absent)  # the sender began later
            self._begin()
            return None
        found = None if coherence.has_ended else self._measure_average(parts, sizes, coherence)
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
        else:
            self.missed, self._steady = self.missed + 1, None
        self.schedule = self.schedule.advanced(repeats)
        self._begin()
        return found

    def _segment(self, history: History, before: int, length: int) -> np.ndarray:
        """From `before` samples ahead of the schedule's, on the sender's clock."""
        aligner, whole, step = (
            self.tools.aligner,
            self.schedule.whole,
            self.schedule.period / self.tools.period,
        )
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
        part = _finite(samples[:, start - before : start + layout.length + layout.reach + before])
        part = part - part.mean(axis=1, keepdims=True)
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

    def _on_schedule(self, found: Detection, start: int, drifted: float = 0.0) -> Detection:
        """Correct the schedule, whose sample is `start` of the segment, and time `found` by it.

        The middle of an average was `drifted` later still than the schedule has it.
        """
        profile, schedule, origin = self.tools.profile, self.schedule, self._origin
        first_path, middle = found.offset + found.fraction - start, (found.repeats - 1) / 2
        self._earlier += first_path < schedule.rest - _EARLIER_WIDTHS * profile.width
        if not origin or self._earlier >= _EARLIER_TIMES:  # then it was set in a fade
            schedule, origin, self._earlier = (
                schedule._replace(rest=first_path).pinned(-middle),
                None,
                0,
            )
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
        (first, _, stop), count, added = self.needs(), self._run(), self.added
        samples, period, side = history.take(first, stop), self.schedule.period, self._side
        if not added % self._part_size:
            length = self.tools.engine.layout.length + 2 * side
            self._parts.append(np.zeros((len(samples), length), np.complex64))
            self._sizes += (0,)
        step, turn = period / self.tools.period, self.cfo * period
        start = self.schedule.whole - first + added * period - side * step
        self.tools.aligner.add(
            self._parts[-1], samples, start, step, period, count, added * turn % 1, turn % 1
        )
        # The turns cancel most of the DC in the sum, so it is taken from the samples themselves.
        self._raw_sum += count * complex(
            _finite(samples[0, :: samples.shape[1] // 4096 | 1]).mean()
        )
        self._sizes = (*self._sizes[:-1], self._sizes[-1] + count)

    def _coherence(self, parts: np.ndarray, sizes: np.ndarray) -> Coherence:
        engine, width = self.tools.engine, self.tools.profile.width
        # Half of the lags must hold no path, for the noise is measured on them.
        before = min(
            self.slack + max(engine.layout.reach // 2, math.ceil(8 * width)),
            self._side - engine.layout.reach,
        )
        lags = np.array([self._lags(part, self._side, before) for part in parts])
        levels = np.repeat(
            np.sqrt(np.mean(np.abs(parts[0, :, ::3]) ** 2, axis=1, dtype=float)), len(engine.sent)
        )
        lags *= (1 / np.outer(sizes, levels + 1e-30)).astype(np.float32)[..., None]
        most = 4 * math.sqrt(self.schedule.period_variance) * sizes.sum() + width / 4
        return measure_coherence(lags, sizes, occupied_band(engine.sent[0]), min(most, self.slack))

    def _measure_average(
        self, parts: np.ndarray, sizes: np.ndarray, coherence: Coherence
    ) -> Detection | None:
        engine, aligner, count = self.tools.engine, self.tools.aligner, int(sizes.sum())
        cut, places = aligner.spare + self.slack, (np.cumsum(sizes) - (sizes + 1) / 2) / count
        total = np.zeros((parts.shape[1], parts.shape[2] - 2 * cut), np.complex64)
        for part, place in zip(parts, places, strict=True):
            aligner.add(total, part, cut + coherence.drift * place, phase=coherence.cycles * place)
        pad = engine.context + engine.layout.margin
        segment = np.pad(total / np.float32(count), ((0, 0), (pad, pad)), constant_values=np.nan)
        start, period = pad + self._side - cut, self.schedule.period + coherence.drift / count
        if not (found := self._locate(segment, start)):
            return None
        # From repeat to repeat the CFO shows only within 1/period; the preamble tells which.
        cfo = (self.cfo * self.schedule.period + coherence.cycles / count) / period
        self.cfo = cfo + round((found.cfo - cfo) * period) / period
        found.doubts += ("motion",) * coherence.moves
        width = self.tools.profile.width
        timing = 0.5 * width**2 / (10 ** (found.snr_db / 10) * engine.layout.window) + 1e-5
        # The slope of a line has 12 times the variance of its mean, over the whole of its length.
        variance = 12 * (timing + coherence.moves * width**2)
        self.schedule = self.schedule.corrected(coherence.drift, variance, 0, count)
        found.snr_db, found.repeats = found.snr_db - 10 * math.log10(count), count
        found = self._on_schedule(found, start, (period - self.schedule.period) * (count - 1) / 2)
        found.dc_offset = self._raw_sum / count
        return found
