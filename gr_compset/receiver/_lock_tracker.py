"""Follows a stream in which the preamble repeats: searches until it is found, and then no more."""

import copy
import math
from collections import deque
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..waveforms import resolution
from ._detection import Detection, moved
from ._ghosts import GhostCheck
from ._history import Stepper
from ._lock import Lock, Tools
from ._windows import search_hop
from .estimate import response_len
from .interference import zero_missing
from .repeats import MOST_CLOCK_OFFSET, Aligner, Folder, Matcher, Profile, Schedule, Track

SEARCHING, LOCKED, HOLDING = "searching", "locked", "holding"
_HELD_REPEATS, _HELD_DETECTIONS = 64, 2  # missed in a row, before the lock is let go
_LONGEST_PROBED = 2**22  # a longer period is not kept, just to know the clock one repeat sooner
_LONGEST_KEPT = 2**16  # a period up to this costs little to copy
_READ_AHEAD = 2**15  # samples that are taken in at once
_STRONG = 150.0  # times the noise; a preamble with this energy is found whenever it is there
_MEMORY_LIMIT = 2**31


class Change(NamedTuple):
    offset: int
    state: str


class Repeating:
    """What a lock needs that outlasts any one stream."""

    def __init__(
        self, engine: Any, period: float, average: int, channels: int, compiled: bool
    ) -> None:
        first, layout = engine.sent[0], engine.layout
        needed = 64 * channels * average * period if average > 1 else 0
        if needed > _MEMORY_LIMIT:
            raise ValueError(
                f"average={average} with period={period:g} needs {needed / 2**30:.1f} GiB to "
                f"acquire, and the limit is 2 GiB: average can be up to "
                f"{int(average * _MEMORY_LIMIT / needed)}"
            )
        profile = Profile(first, layout, response_len(first), compiled)
        self.tools = Tools(
            engine,
            Aligner(first, compiled),
            Matcher(engine.sent, compiled),
            profile,
            period,
            average,
        )
        self.folder = Folder(engine.sent, layout, engine.max_cfo, compiled) if average > 1 else None
        self.sent, self.layout, self.max_cfo = engine.sent, layout, engine.max_cfo
        self.piece = min(
            search_hop(layout.length), max(math.ceil(period), 2**14)
        )  # searched at once
        # A long preamble is searched at several clocks, each within half a width at its ends.
        self.clock_step = 1.5 * resolution(first) / layout.window
        count = max(math.ceil(MOST_CLOCK_OFFSET / self.clock_step - 0.5), 0)
        self.clocks = [n * self.clock_step for n in sorted(range(-count, count + 1), key=abs)]

    def set_false_alarm(self, rate: float) -> None:
        self.false_alarm = rate
        self.tools.engine.set_false_alarm(rate / len(self.clocks))


class LockTracker(Stepper):
    """While repeats are missed it holds the schedule, and searches too, in case that has jumped."""

    def __init__(
        self, repeating: Repeating, channels: int, origin: int, changes: deque[Change]
    ) -> None:
        super().__init__(repeating, channels, origin)
        tools, layout = repeating.tools, repeating.layout
        self._span = math.ceil(tools.average * tools.period * (1 + MOST_CLOCK_OFFSET))
        self._hop = self._span if tools.average > 1 else repeating.piece
        self._side = tools.engine.context + 2 * layout.margin + tools.aligner.spare + 8
        self._probed = max(tools.average, 2 if tools.period <= _LONGEST_PROBED else 1)
        self._lock: Lock | None = None
        self.breaks, self._has_reported = 0, False  # a new lock is a gap in phase and timing
        self._search_from: int | None = origin
        self._kept_from = math.inf  # after an overflow, the next repeat comes before it is due
        self._must_probe, self.state, self._changes = False, SEARCHING, changes
        self._ghosts = GhostCheck(tools.engine.sent, layout)
        waited = max(
            self._hop + min(tools.period, _LONGEST_KEPT),
            self._probed * tools.period * (1 + 8 * MOST_CLOCK_OFFSET),
        )
        self.latency = math.ceil(waited) + 2 * (layout.length + self._side)

    def retune(self, engine: Repeating) -> None:
        self.engine = engine
        if self._lock:
            self._lock.tools = engine.tools

    def _copied(self) -> "LockTracker":
        other = copy.copy(self)
        other._lock, other._ghosts = self._lock and self._lock.copied(), copy.copy(self._ghosts)
        other._changes = deque()
        return other

    def _search_end(self) -> float:
        if self._search_from is None or self._lock and not self._lock.missed:
            return math.inf
        return self._search_from + self._hop + self.engine.layout.length + self._side

    def _lock_needs(self) -> tuple[float, float, float]:
        if not self._lock:
            return math.inf, math.inf, math.inf
        first, whole, end = self._lock.needs()
        if self._must_probe:
            end += math.ceil(
                (self._probed - 1) * self._lock.tools.period * (1 + 4 * MOST_CLOCK_OFFSET)
            )
        if not self._lock.found:  # its first average may have to start again
            first = min(first, self._lock.schedule.whole - self._side)
        return min(first, self._kept_from - self._side), whole, end

    def _needs(self) -> tuple[int, int]:
        first, _, end = self._lock_needs()
        if (search_end := self._search_end()) < math.inf:
            assert self._search_from is not None
            first, end = min(first, self._search_from - self._side), min(end, search_end)
        return int(first), int(end)

    def _can_finish(self) -> bool:
        lock, layout = self._lock, self.engine.layout
        tail = layout.length - layout.window_start - layout.window + 4  # a guard may be cut off
        if lock and self._lock_needs()[1] - tail <= self.position:
            return True
        # A weak sender's first repeat is known only to a few, so the last few may be missing.
        if lock and lock.added >= max(lock.tools.average * 31 / 32, 2):
            return True
        shortest = (
            self.engine.tools.average - 1
        ) * self.engine.tools.period * 31 / 32 + layout.window
        return self._search_end() < math.inf and self._search_from + shortest <= self.position

    def _read_ahead(self) -> int:
        is_dense = self.engine.tools.period <= _LONGEST_KEPT
        return _READ_AHEAD if is_dense and self._lock and self._lock.is_steady else 0

    def _follow(self, lock: Lock, found: list[Detection]) -> bool:
        """Take quick estimates while they hold and samples are there; False if one needs more."""
        ahead, history = lock.needs()[2] - lock.schedule.whole, self._history
        while result := lock.follow(history):
            result.gaps = self.breaks
            found.append(result)
            self._keep_after(result)
            if lock.schedule.whole + ahead > history.position:
                return True
        return False

    def _keep_after(self, result: Detection) -> None:
        tools, layout = self.engine.tools, self.engine.layout
        is_kept = tools.average == 1 and tools.period <= _LONGEST_KEPT
        self._kept_from = result.offset + layout.window + layout.reach if is_kept else math.inf

    def _step(self, found: list[Detection]) -> None:
        if self._lock and self._lock.is_steady and self._follow(self._lock, found):
            return
        lock, (_, whole, end), layout = self._lock, self._lock_needs(), self.engine.layout
        is_whole = (
            whole - (layout.length - layout.window_start - layout.window + 4) <= self.position
        )
        is_due = end <= self._search_end() or self._search_end() > self.position
        if (
            not lock
            or not is_due
            or not (is_whole or lock.added >= max(lock.tools.average * 31 / 32, 2))
        ):
            self._search()
        elif self._must_probe:
            lock.probe(self._history, self._probed)
            self._must_probe = False
        else:
            start, missed, jumps = lock.schedule.whole, lock.missed, lock.jumps
            result = lock.step(self._history) if is_whole else lock.finish(self._history)
            if result:
                if lock.jumps > jumps:
                    self._enter(SEARCHING, result.offset)
                self.breaks += self.state == SEARCHING and self._has_reported
                self._has_reported, result.gaps = True, self.breaks
                found.append(result)
                self._search_from = None
                self._keep_after(result)
                self._enter(LOCKED, result.offset)
            elif lock.missed > missed:
                self._miss(lock, start)

    def _enter(self, state: str, offset: int) -> None:
        if state != self.state:
            self.state = state
            self._changes.append(Change(offset, state))

    def _miss(self, lock: Lock, start: int) -> None:
        if self._search_from is None:
            first = int(min(start - self.engine.layout.margin, self._kept_from))
            self._search_from = max(first, self._history.first + self._side)
        self._kept_from = math.inf
        is_long = (
            lock.missed * lock.tools.average > _HELD_REPEATS and lock.missed > _HELD_DETECTIONS
        )
        if is_long or not lock.found:
            self._lock = None
            self._enter(SEARCHING, start)
        else:
            self._enter(HOLDING, start)

    def _search(self) -> None:
        assert self._search_from is not None
        start, tools = self._search_from, self.engine.tools
        samples, origin = self._history.held(start - self._side, int(self._search_end()))
        self._search_from += self._hop
        first, clock = self._first_in(samples, start - origin)
        is_strong = first and 10 ** (first.snr_db / 10) * self.engine.layout.window > _STRONG
        if first and (is_strong or tools.average == 1):
            deviation = min(self.engine.clock_step, MOST_CLOCK_OFFSET / 2) * tools.period
            arrival = (first.offset + first.fraction) * (1 + clock)
            track = Track(arrival, tools.period * (1 + clock), deviation, first.cfo)
            self._acquire(origin, track, is_weak=False)
        elif self.engine.folder:
            values = np.array([zero_missing(row[start - origin :])[0] for row in samples])
            if track := self.engine.folder.find(
                values, tools.period, tools.average, self.engine.false_alarm
            ):
                self._acquire(start, track, is_weak=True)

    def _first_in(self, samples: np.ndarray, first: int) -> tuple[Detection | None, float]:
        """The earliest preamble, and the clock offset at which it is clearest."""
        engine, layout, clocks = self.engine.tools.engine, self.engine.layout, self.engine.clocks
        hop = self.engine.piece
        for at in range(first, first + self._hop, hop):
            start = max(at - self._side, 0)
            on_clock = partial(self._on_clock, samples, start, hop + layout.length + 2 * self._side)
            # Only a very long preamble is so smeared that searching at a wrong clock is slow.
            found = (
                engine.find(on_clock(0), at - start, at - start + hop + 8, self._ghosts)
                if len(clocks) == 3
                else []
            )
            if found and not found[0].doubts:
                return moved(found[0], start), 0.0
            scores = [engine.best_score(on_clock(each)) for each in clocks] if clocks[1:] else [0]
            clock = clocks[int(np.argmax(scores))]
            if found := engine.find(
                on_clock(clock), at - start, at - start + hop + 8, self._ghosts
            ):
                return moved(found[0], start), clock
        return None, 0.0

    def _on_clock(self, samples: np.ndarray, start: int, length: int, clock: float) -> np.ndarray:
        """Sample n of the result lies at (start + n)·(1 + clock)."""
        if not clock:
            return samples[:, start : start + length]
        spare, length = (
            self.engine.tools.aligner.spare + 2,
            min(length, int(samples.shape[1] / (1 + clock)) - start),
        )
        part = np.zeros((len(samples), max(length, 0)), np.complex64)
        if length > 0:
            padded = np.pad(samples, ((0, 0), (spare, spare)))
            self.engine.tools.aligner.add(part, padded, spare + start * (1 + clock), 1 + clock)
        return part

    def _acquire(self, origin: int, track: Track, is_weak: bool) -> None:
        arrival, period, deviation, cfo = track
        whole, old = origin + round(arrival), self._lock
        if old and not is_weak and old.tools.average == 1:
            late = (
                whole - old.schedule.whole + old.schedule.period / 2
            ) % old.schedule.period - old.schedule.period / 2
            if -old.slack <= late <= old.slack + self.engine.layout.reach and not old.was_retuned:
                old.cfo, old.was_retuned = cfo, True  # it is the one held, and keeps its origin
                return
        self._enter(SEARCHING, whole)
        schedule = Schedule(whole, arrival - round(arrival), period, 1.0, 0.0, deviation**2)
        self._lock, self._must_probe = (
            Lock(self.engine.tools, schedule, cfo, not is_weak),
            not is_weak,
        )
