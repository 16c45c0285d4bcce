"""Follows one unbroken run of samples, and picks one detection from each cluster of candidates."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from ._detection import Detection
from ._engine import Engine
from ._ghosts import GhostCheck

_BATCH = 2**15  # samples that the buffer takes before its history must be moved
_BEYOND_REACH = 4  # samples by which the estimator can put an offset beyond its reach
_MOST_CUT_OFF = 64  # samples of a preamble that may lie before the run begins
_MISSING = complex(math.nan, 0)


@dataclass(slots=True)
class _Candidate:
    start: int  # of the preamble, by its strongest path
    score: float
    hypothesis: int
    disturbed: bool
    examined: bool = False
    result: Detection | None = None


class Tracker:
    """Positions are stream indices. What lies before `origin` or after the end is missing."""

    def __init__(self, engine: Engine, origin: int, ghosts: GhostCheck | None = None) -> None:
        self.engine = engine
        layout, bank = engine.layout, engine.searcher.bank
        # Two preambles sent back to back come no closer than this, whatever their paths.
        self._apart = layout.slots * layout.slot_len - layout.reach
        # A candidate waits for every rival that overlaps it, and for that rival's samples.
        self._wait_for_scan = self._apart + layout.window_start
        self._wait_for_samples = self._apart + layout.length + layout.margin + engine.context
        self._block = bank.block + engine.scan_context  # what a scan needs beyond its start
        self.latency = (
            bank.hop
            + layout.reach
            + _BEYOND_REACH
            + max(self._wait_for_scan + self._block - bank.hop, self._wait_for_samples)
        )
        history = self.latency + layout.margin + engine.context + self._block
        self._buffer = np.full(history + max(_BATCH, 2 * bank.block), _MISSING, np.complex64)
        self._scanned = origin - min(layout.window // 8, _MOST_CUT_OFF) - 1
        self._base = self._scanned - layout.window_start - layout.margin - engine.context
        self._ghosts = ghosts or GhostCheck(engine.sent, layout)
        self.position = origin
        self._due = self._scanned + self._block
        self._pending: list[_Candidate] = []
        self._free_from = self._base

    def push(self, samples: np.ndarray) -> list[Detection]:
        found: list[Detection] = []
        origin, end = self.position, self.position + len(samples)
        in_place = samples.dtype == np.complex64 and samples.flags.c_contiguous
        in_place = (
            in_place and samples.flags.aligned and len(samples) > self.engine.searcher.bank.block
        )
        while self.position < end:
            if in_place and self._oldest() >= origin:  # only the seams need copying
                own, self._buffer, self._base = self._buffer, samples, origin
                try:
                    self._advance(end, found)
                finally:
                    self._keep_in(own)
                break
            if self.position - self._base == len(self._buffer):
                self._keep_in(self._buffer)
            stop = min(end, self._base + len(self._buffer), self._due if in_place else end)
            part = samples[self.position - origin : stop - origin]
            self._buffer[self.position - self._base : stop - self._base] = part
            self._advance(stop, found)
        return found

    def preview(self) -> list[Detection]:
        """What is still to come if the run ends here. The tracker itself does not move."""
        ending = copy.copy(self)
        ending._buffer, ending._ghosts = self._buffer.copy(), copy.copy(self._ghosts)
        ending._pending = [copy.copy(candidate) for candidate in self._pending]
        with np.errstate(all="ignore"):
            return ending.push(np.full(self.latency, _MISSING, np.complex64))

    def retune(self, engine: Engine) -> None:
        """Carry on with another CFO range. Pending candidates are looked for again."""
        if self._pending:
            self._scanned = self._pending[0].start + engine.layout.window_start
        self.engine, self._pending = engine, []
        self._due = max(self._scanned + self._block, self.position + 1)

    def _oldest(self) -> int:
        """The first sample that may still be needed."""
        layout = self.engine.layout
        start = self._pending[0].start if self._pending else self._scanned - layout.window_start
        return start - layout.margin - self.engine.context

    def _keep_in(self, buffer: np.ndarray) -> None:
        """Move what is still needed to the start of `buffer`, and go on in that."""
        oldest = self._oldest()
        buffer[: self.position - oldest] = self._buffer[
            oldest - self._base : self.position - self._base
        ]
        self._buffer, self._base = buffer, oldest

    def _advance(self, position: int, found: list[Detection]) -> None:
        self.position = position
        if position >= self._due:
            self._scan()
            self._decide(found)

    def _scan(self) -> None:
        bank = self.engine.searcher.bank
        blocks = (self.position - self._scanned - self._block) // bank.hop + 1
        if blocks > 0:
            first = self._scanned - self.engine.scan_context
            samples = self._buffer[first - self._base : self.position - self._base]
            shift = self._scanned - self.engine.layout.window_start
            for hit in self.engine.scan(samples):
                self._pending.append(
                    _Candidate(shift + hit.start, hit.score, hit.hypothesis, hit.disturbed)
                )
            self._scanned += blocks * bank.hop
        self._due = self._scanned + self._block

    def _decide(self, found: list[Detection]) -> None:
        """Settle, in order, each candidate whose rivals and samples have all arrived."""
        pending, index = self._pending, 0
        while index < len(pending):
            candidate = pending[index]
            if candidate.start >= self._free_from:
                if candidate.start + self._wait_for_scan > self._scanned:
                    break
                if candidate.start + self._wait_for_samples > self.position:
                    self._due = min(self._due, candidate.start + self._wait_for_samples)
                    break
                if not self._is_outdone(index) and (result := self._examine(candidate)):
                    found.append(result)
                    self._free_from = candidate.start + self._apart
            index += 1
        del pending[:index]

    def _is_outdone(self, index: int) -> bool:
        """Whether a later candidate that overlaps this one scores higher and is a preamble."""
        pending, candidate = self._pending, self._pending[index]
        rivals, limit = [], candidate.start + self._apart
        for later in range(index + 1, len(pending)):
            rival = pending[later]
            if rival.start >= limit:
                break
            if rival.score > candidate.score:
                if rival.result:
                    return True
                rivals.append(rival)
        if len(rivals) > 1:
            rivals.sort(key=lambda rival: -rival.score)
        return any(map(self._examine, rivals))

    def _examine(self, candidate: _Candidate) -> Detection | None:
        if not candidate.examined:
            engine, side = self.engine, self.engine.layout.margin + self.engine.context
            origin = candidate.start - side
            raw = self._buffer[origin - self._base :][: engine.layout.length + 2 * side]
            found = engine.examine(raw, origin, candidate.hypothesis, candidate.disturbed)
            candidate.result = found and self._ghosts.vet(found, origin)
            candidate.examined = True
        return candidate.result
