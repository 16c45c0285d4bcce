"""Follows a stream in which the preamble repeats: searches until it is found, and then no more."""

import copy
import enum
import math
from collections import deque
from typing import NamedTuple

from .._detection import Detection
from .._examine import Examiner
from ..model import MOST_CLOCK_OFFSET
from ..search import Finder
from ..stream import Tracker
from ._accumulator import Track
from ._acquire import Acquirer
from ._lock import Lock
from ._tools import LockTools

_HELD_REPEATS, _HELD_DETECTIONS = 64, 2  # missed in a row, before the lock is let go
_LONGEST_PROBED = 2**22  # a longer period is not kept, just to know the clock one repeat sooner
_LONGEST_KEPT = 2**16  # a period up to this costs little to copy
_ALMOST_ALL = 31 / 32  # of an average; a weak sender's first repeat is known only to a few


class State(enum.Enum):
    """Each value is the word that users see, and a number that keeps it apart."""

    SEARCHING = "searching", 0
    PROBING = "searching", 1  # a preamble is found, and its next repeats will tell the clock
    CONFIRMING = "searching", 2  # there is a schedule, but no detection by it yet
    LOCKED = "locked", 3
    HOLDING = "holding", 4  # repeats are missed, so it also searches in case they have jumped
    RETUNED = "holding", 5  # that search found them on schedule, and their CFO is tried once

    @property
    def word(self) -> str:
        return self.value[0]


class Change(NamedTuple):
    offset: int
    state: str


class LockTracker(Tracker):
    def __init__(self, tools: LockTools, origin: int, changes: deque[Change]) -> None:
        toolkit, layout = tools.toolkit, tools.toolkit.layout
        super().__init__(toolkit.channels, origin)
        self.state, self._changes = State.SEARCHING, changes
        self.lock: Lock | None = None
        self.retune(tools)
        self.breaks = 0  # a new lock is a gap in phase and timing
        self._strays: tuple[float, ...] = ()  # the last two preambles that no schedule foretold
        self._has_reported = False
        self._beyond_last = origin  # a search from here on cannot find the last detection
        span = math.ceil(tools.average * tools.period * (1 + MOST_CLOCK_OFFSET))
        self._hop = span if tools.average > 1 else tools.piece
        self._side = toolkit.side + layout.margin + tools.aligner.spare + 8
        self._probed = max(tools.average, 2 if tools.period <= _LONGEST_PROBED else 1)
        self._search_from = origin
        self._empty_searches = 0  # in a row
        self._kept_from = math.inf  # after an overflow, the next repeat comes before it is due
        to_search = self._hop + min(tools.period, _LONGEST_KEPT)
        to_probe = self._probed * tools.period * (1 + 8 * MOST_CLOCK_OFFSET)
        self.latency = math.ceil(max(to_search, to_probe)) + 2 * (layout.length + self._side)

    def retune(self, tools: LockTools) -> None:
        self._tools, toolkit = tools, tools.toolkit
        self.finder, self.examiner = Finder(toolkit.search, toolkit.canceller), Examiner(toolkit)
        if self.lock:
            self.lock.tools, self.lock.examiner = tools, self.examiner

    @property
    def slipping_period(self) -> float | None:
        """The spacing of preambles that keep to no schedule, if no clock's offset explains it."""
        if len(self._strays) < 2:
            return None
        spacing, period = self._strays[1] - self._strays[0], self._tools.period
        spacing /= max(round(spacing / period), 1)
        return spacing if abs(spacing - period) > MOST_CLOCK_OFFSET * period + 0.5 else None

    def preview(self) -> list[Detection]:
        ending, found = copy.copy(self), list[Detection]()
        ending.finder, ending.examiner = self.finder.copied(), self.examiner.copied()
        ending.lock, ending._changes = self.lock and self.lock.copied(ending.examiner), deque()
        tools, layout, end = self._tools, self._tools.toolkit.layout, self.history.position
        guard = layout.length - layout.window_start - layout.window + 4  # it may be cut off
        shortest = (tools.average - 1) * tools.period * _ALMOST_ALL + layout.window
        while True:
            lock = ending.lock
            if lock and lock.needs()[1] - guard <= end:
                if ending._search_end() <= min(end, ending._lock_needs()[1]):
                    ending._search()
                else:
                    ending._follow(lock, found)
            elif lock and lock.added >= max(tools.average * _ALMOST_ALL, 2):
                ending._follow(lock, found, is_last=True)
            elif ending._search_end() < math.inf and ending._search_from + shortest <= end:
                ending._search()
            else:
                return found

    def _search_end(self) -> float:
        if self.state in (State.SEARCHING, State.HOLDING, State.RETUNED):
            return self._search_from + self._hop + self._tools.toolkit.layout.length + self._side
        return math.inf

    def _lock_needs(self) -> tuple[float, float]:
        if not self.lock:
            return math.inf, math.inf
        first, _, end = self.lock.needs()
        if self.state is State.PROBING:
            end += math.ceil((self._probed - 1) * self._tools.period * (1 + 4 * MOST_CLOCK_OFFSET))
        if not self.lock.found:  # its first average may have to start again
            first = min(first, self.lock.clock.schedule.sample - self._side)
        return min(first, self._kept_from - self._side), end

    def _needs(self) -> tuple[int, int]:
        first, end = self._lock_needs()
        if self.state is not State.LOCKED and (search_end := self._search_end()) < math.inf:
            first, end = min(first, self._search_from - self._side), min(end, search_end)
        return int(first), int(end)

    def _step(self, found: list[Detection]) -> None:
        lock = self.lock
        if lock and (self.state is State.LOCKED or self._lock_needs()[1] <= self._search_end()):
            self._follow(lock, found)
        else:
            self._search()

    def _enter(self, state: State, offset: int) -> None:
        if state.word != self.state.word:
            self._changes.append(Change(offset, state.word))
        self.state = state
        if state is State.SEARCHING:
            self.lock = None

    def _search(self) -> None:
        start = self._search_from
        self.finder.budget.advance(start)
        self.examiner.budget.advance(start)
        samples, origin = self.history.held(start - self._side, int(self._search_end()))
        self._search_from += self._hop
        acquirer = Acquirer(self._tools, self.finder, self.examiner, self._side)
        part = self._tools.sweep.part_at(self._empty_searches) if self._tools.sweep else None
        self._empty_searches += 1
        if part and not acquirer.shows_in(part, samples):
            return
        if track := acquirer.acquire(samples, start - origin, self._hop):
            self._empty_searches = 0
            self._acquire(track._replace(start=origin + track.start))
        if acquirer.seen is not None:
            self._strays = (*self._strays[-1:], origin + acquirer.seen)

    def _acquire(self, track: Track) -> None:
        held = self.lock
        if held and self.state is State.HOLDING and held.average == 1:
            sample, _, period, *_ = held.clock.schedule
            late = (track.start - sample + period / 2) % period - period / 2
            if -held.slack <= late <= held.slack + self._tools.toolkit.layout.max_delay:
                held.cfo, self.state = track.cfo, State.RETUNED  # so it keeps its delay origin
                return
        self._enter(State.CONFIRMING if track.is_weak else State.PROBING, round(track.start))
        self.lock = Lock(self._tools, self.examiner, track, self._tools.average)

    def _probe(self, lock: Lock) -> None:
        """An average of repeats that are not on schedule would read far too weak."""
        self.state, start = State.CONFIRMING, lock.track.start
        if lock.probe(self.history, self._probed) == 0 and lock.average > 1:
            self._search_from = round(start) + self._tools.toolkit.layout.length
            self._enter(State.SEARCHING, round(start))

    def _follow(self, lock: Lock, found: list[Detection], is_last: bool = False) -> None:
        if self.state is State.PROBING:
            return self._probe(lock)
        due, missed, jumps = lock.clock.schedule.sample, lock.missed, lock.clock.jumps
        self.examiner.budget.advance(due)
        if result := lock.finish(self.history) if is_last else lock.step(self.history):
            if lock.clock.jumps > jumps:
                self._enter(State.CONFIRMING, result.offset)
                self._strays = (*self._strays[-1:], result.offset + result.fraction)
            elif lock.found > 1:
                self._strays = ()
            if self.state is not State.LOCKED:
                self.breaks += self.state is State.CONFIRMING and self._has_reported
                self._has_reported = True
                self._enter(State.LOCKED, result.offset)
            result.gaps = self.breaks
            found.append(result)
            layout = self._tools.toolkit.layout
            self._beyond_last = result.offset + layout.max_delay + layout.window // 2 + 1
            is_kept = lock.average == 1 and self._tools.period <= _LONGEST_KEPT
            self._kept_from = (
                result.offset + layout.window + layout.max_delay if is_kept else math.inf
            )
        elif lock.missed > missed:
            self._miss(lock, due)

    def _miss(self, lock: Lock, due: int) -> None:
        if self.state is State.LOCKED:
            soonest = min(due - self._tools.toolkit.layout.margin, self._kept_from)
            # With a short period, that could find the last repeat again, and go round for ever.
            self._search_from = max(int(soonest), self._beyond_last)
        self._search_from = max(self._search_from, self.history.first + self._side)
        self._kept_from = math.inf
        is_long = lock.missed * lock.average > _HELD_REPEATS and lock.missed > _HELD_DETECTIONS
        if is_long or not lock.found:
            self._enter(State.SEARCHING, due)
        elif self.state is State.LOCKED:
            self._enter(State.HOLDING, due)
