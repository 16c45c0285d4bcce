"""Searches every sample, and picks one detection from each cluster of candidates."""

import copy
from dataclasses import dataclass

import numpy as np

from ...dsp import vectors as v
from .._detection import Detection
from .._examine import Examiner
from .._measurement import Candidate, Measurement, Window
from .._toolkit import Toolkit
from ..estimate import BEYOND_REACH
from ..model import DOMINANT
from ..search import CLEAR_SCORE, Finder, Hit
from ._history import MISSING, Tracker

_MOST_CUT_OFF = 64  # samples of a preamble that may lie before the run begins
_ROUGHLY = 2  # the factor by which multipath and the CFO grid can move a rank
_OVERLAP = 0.25  # of a preamble; so small a part of it scores less than CLEAR_SCORE
_FAR = 8  # times the rank; a channel's strongest path seldom holds less than so much of its energy
_ALL = 1.1  # of the energy, with room for the unlike energies of two windows
_ALMOST_ALL = 0.95  # of the energy; a window that is a twentieth off explains no more
_SAME_BY_CHANCE = 0.1  # of the merit; fits of one preamble from two of its paths differ by less
_RANKED = 512  # samples of a window at most, which give its energy to 6%


@dataclass(slots=True)
class _Pending:
    start: int  # of the preamble, by its strongest path
    hit: Hit
    energy: float = 0.0  # of its window, once that has been measured
    is_examined: bool = False
    result: Detection | None = None
    measured: Measurement | None = None
    _merit: float = 0.0

    @property
    def merit(self) -> float:
        """Return the log likelihood of the result."""
        assert self.measured
        self._merit = self._merit or self.measured.log_likelihood()
        return self._merit


class Scanner(Tracker):
    """Positions are stream indices. What lies before `origin` or after the end is missing."""

    def __init__(self, finder: Finder, examiner: Examiner, origin: int) -> None:
        toolkit = examiner.toolkit
        super().__init__(toolkit.channels, origin)
        self.finder, self.examiner = finder, examiner
        layout, bank = toolkit.layout, toolkit.search.bank
        self._is_one_entry = toolkit.channels * len(toolkit.sent) == 1
        self._slot_len = layout.slot_len
        self._length = layout.length
        self._reach = layout.max_delay + BEYOND_REACH  # from the first path to the strongest
        # Two preambles sent back to back come no closer than this, whatever their paths.
        self._apart = layout.slots * layout.slot_len - layout.max_delay
        # Two senders may overlap a little, unless a small part can pass for the whole: a chirp's
        # does through a narrow channel, and one slot does through a matrix of antennas.
        self._overlap = 0
        if len(toolkit.sent) == 1 and not toolkit.ambiguities.is_chirp:
            self._overlap = max(
                int(_OVERLAP * layout.slots * layout.slot_len) - layout.max_delay, 0
            )
        # A candidate waits for every rival that overlaps it, and for that rival's samples.
        self._wait_for_scan = self._apart + layout.window_start
        self._wait_for_samples = self._apart + layout.length + toolkit.side
        self._block = bank.block + finder.context  # what a scan needs beyond its start
        wait = max(self._wait_for_scan + self._block - bank.hop, self._wait_for_samples)
        self._to_finish = bank.hop + layout.max_delay + BEYOND_REACH + wait
        self.latency = self._to_finish + toolkit.farthest_move
        self._scanned = origin - min(layout.window // 8, _MOST_CUT_OFF) - 1
        self._due = self._scanned + self._block
        self._pending: list[_Pending] = []
        self._free_from = self._scanned - layout.window_start

    def preview(self) -> list[Detection]:
        ending = copy.copy(self)
        ending.history, ending._pending = self.history.copied(), list(map(copy.copy, self._pending))
        ending.finder, ending.examiner = self.finder.copied(), self.examiner.copied()
        return ending.finish()

    def finish(self) -> list[Detection]:
        """As `preview`, but the scanner is then used up."""
        channels = self.examiner.toolkit.channels
        return self.push(np.full((channels, self._to_finish), MISSING, np.complex64))

    def retune(self, toolkit: Toolkit) -> None:
        """Carry on with another CFO range. Pending candidates are looked for again."""
        if self._pending:
            self._scanned = self._pending[0].hit.start
        self.finder, self.examiner = Finder(toolkit.search, toolkit.canceller), Examiner(toolkit)
        self._pending, self._due = [], self._scanned + self._block

    def _needs(self) -> tuple[int, int]:
        toolkit = self.examiner.toolkit
        start = self._pending[0].hit.start if self._pending else self._scanned
        return start - toolkit.layout.window_start - toolkit.side, self._due

    def _step(self, found: list[Detection]) -> None:
        hop, position = self.finder.search.bank.hop, self.history.position
        blocks = (position - self._scanned - self._block) // hop + 1
        if blocks > 0:
            if self._scanned - self.finder.context < self.history.first:
                blocks = 1  # so that only this one is copied, to be padded
            stop = self._scanned + (blocks - 1) * hop + self._block
            samples = self.history.take(self._scanned - self.finder.context, stop)
            lead = self.examiner.toolkit.layout.window_start
            hits = self.finder.scan(samples, blocks, self._scanned)
            self._pending += [_Pending(hit.start - lead, hit) for hit in hits]
            self._scanned += blocks * hop
        self._due = self._scanned + self._block
        self._decide(found)

    def _decide(self, found: list[Detection]) -> None:
        """Settle, in order, each candidate whose rivals and samples have all arrived."""
        pending, index = self._pending, 0
        while index < len(pending):
            candidate = pending[index]
            if candidate.start >= self._free_from - self._may_overlap(candidate):
                if candidate.start + self._wait_for_scan > self._scanned:
                    break
                if candidate.start + self._wait_for_samples > self.history.position:
                    self._due = min(self._due, candidate.start + self._wait_for_samples)
                    break
                if not self._is_outdone(index) and (result := self._examine(candidate)):
                    self._accept(candidate, result, found)
            index += 1
        del pending[:index]

    def _may_overlap(self, candidate: _Pending) -> int:
        """Return by how many samples more it may overlap another: none, unless it is clear."""
        return self._overlap if candidate.hit.score > CLEAR_SCORE else 0

    def _accept(self, candidate: _Pending, result: Detection, found: list[Detection]) -> None:
        """Report it, unless it has moved onto the last detection."""
        start = min(max(candidate.start, result.offset), result.offset + self._reach)
        if start >= self._free_from - self._may_overlap(candidate):
            found.append(result)
            self._free_from = start + self._apart

    def _is_outdone(self, index: int) -> bool:
        """Whether a later candidate that overlaps this one is a preamble, and a better one.

        The scores tell only roughly: multipath spreads a preamble's own, whitening raises a weak
        echo from another direction, and antennas can cancel in some slots, so that a part of the
        preamble passes for the whole through another matrix. So the estimates decide.
        """
        pending, own = self._pending, self._pending[index]
        rivals, limit = [], own.start + self._apart - self._may_overlap(own)
        for later in range(index + 1, len(pending)):
            if pending[later].start >= limit:
                break
            if self._rank(pending[later]) > self._rank(own) / _ROUGHLY:
                rivals.append(pending[later])
        rivals.sort(key=self._rank, reverse=True)
        # The best scores come first, and those that are known. They mostly spare the others' work.
        known = [rival for rival in rivals if rival.result and not rival.result.doubts]
        for rival in known + rivals:
            is_far_ahead = self._rank(rival) > _ROUGHLY * self._rank(own)
            if is_far_ahead and self._overlaps(rival, own):
                if self._leaves_no_room(rival, own) or self._rank(rival) > _FAR * self._rank(own):
                    return True
            elif not self._examine(own):
                return False
            elif self._leaves_no_room(own, rival) and self._rank(own) >= self._rank(rival):
                continue
            if self._explains_more(rival, own):
                self._note_collision(rival, own)
                return True
        return False

    def _overlaps(self, rival: _Pending, own: _Pending, may_be_cleaned: bool = True) -> bool:
        """Return whether it is a preamble, and has not moved to one that starts after `own`."""
        found = self._examine(rival, may_be_cleaned)
        return found is not None and found.offset < own.start + self._length

    def _note_collision(self, winner: _Pending, loser: _Pending) -> None:
        """Of two senders that overlap, only one is reported, and its doubt tells of the other."""
        toolkit, found, other = self.examiner.toolkit, winner.result, loser.result
        if not found or not other or len(toolkit.sent) > 1 or toolkit.ambiguities.is_chirp:
            return
        assert winner.measured and loser.measured
        apart = found.offset - other.offset
        # Two senders share the energy out, whereas a sidelobe claims the winner's a second time.
        overlap = max(1 - apart / toolkit.layout.length, 0)
        claimed = winner.measured.raw_fraction + overlap * loser.measured.raw_fraction
        is_another = "interference" in other.doubts and apart > self._reach and claimed < _ALL
        if is_another and "interference" not in found.doubts:
            found.doubts += ("interference",)

    def _leaves_no_room(self, pending: _Pending, other: _Pending) -> bool:
        """Return whether a detection explains so much that the other candidate cannot be better.

        With several antennas, a part of the preamble and the silence beside it can fit as closely
        as the whole does. But that window holds less energy.
        """
        assert pending.result and pending.measured
        if pending.result.doubts:
            return False
        if self._is_one_entry:
            return pending.measured.energy_fraction > _ALMOST_ALL
        is_dominant = pending.measured.energy_fraction > DOMINANT
        return is_dominant and self._energy(pending) > self._energy(other)

    def _explains_more(self, rival: _Pending, own: _Pending) -> bool:
        if not (found := self._examine(own)):
            return True
        if not self._overlaps(rival, own, may_be_cleaned=bool(found.doubts)):
            return False
        other = rival.result
        assert other
        # One that is timed within reach of the other is the same preamble, seen from an echo.
        is_echo = 0 <= other.offset - found.offset <= self._reach < rival.start - own.start
        if is_echo and self._rank(rival) < self._rank(own):
            return False
        if abs(rival.merit - own.merit) > _SAME_BY_CHANCE * own.merit:
            return rival.merit > own.merit
        # Sent back to back, a preamble can be itself again some slots later. The first one counts.
        is_slots_later = (
            other.offset - found.offset > self._slot_len - 2 * self._reach > self._reach
        )
        if is_slots_later and not found.doubts:
            return False
        # Both are the same preamble, seen from two paths or at an alias of a comb of carriers. Or
        # the rival has moved here: then it must not stand in, or what lies between would get by.
        has_moved = rival.start - other.offset > self._reach
        return not has_moved and self._rank(rival) > self._rank(own)

    def _rank(self, pending: _Pending) -> float:
        """Return its score; or with several entries, roughly the energy that this stands for."""
        if self._is_one_entry:
            return pending.hit.score
        return pending.hit.score * self._energy(pending)

    def _energy(self, pending: _Pending) -> float:
        """Return the energy about the mean in its window, from at most `_RANKED` of the samples."""
        if not pending.energy:
            start = pending.hit.start
            length = self.examiner.toolkit.layout.window
            rows = self.history.take(start, start + length)[:, :: length // _RANKED + 1]
            rows = np.where(np.isfinite(rows), rows, 0)
            pending.energy = v.energy((rows - rows.mean(axis=1, keepdims=True)).ravel())
        return pending.energy

    def _examine(self, pending: _Pending, may_be_cleaned: bool = True) -> Detection | None:
        if not pending.is_examined:
            pending.is_examined, hit, examiner = True, pending.hit, self.examiner
            examiner.budget.advance(pending.start)
            if hit.score > CLEAR_SCORE or examiner.budget.allows_fruitless():
                layout, side = examiner.toolkit.layout, examiner.toolkit.side
                samples = self.history.take(
                    pending.start - side, pending.start + layout.length + side
                )
                first = side + layout.window_start
                window = Window(
                    samples, side, pending.start - side, samples[:, first : first + layout.window]
                )
                candidate = Candidate(
                    hit.cfo, examiner.toolkit.search.cfo_span, hit.is_disturbed, may_be_cleaned
                )
                examined = examiner.examine(window, candidate)
                if examined:
                    pending.result, pending.measured = examined
        return pending.result
