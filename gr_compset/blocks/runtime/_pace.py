"""Moves a stream in batches: as large as its rate allows, and so never more than a moment of it.

With the default buffers, waking threads costs more than the arithmetic, so blocks ask for large
ones. Behind a throttle or a slow radio those would hold seconds, so that changes show late, `stop`
waits, and `lock` loses them. A buffer's size is fixed before the rate is known, so a writer
measures the rate, and fills only as much as that calls for. Either side naps rather than move a
sliver.
"""

import math
import time
from collections.abc import Callable
from typing import Any

BATCH = 2**16  # items
_SLIVER = 1 / 8  # of a buffer
_MEMORY_SECONDS = 0.1  # over which the rate is measured
# So much of the stream may wait. Where the CPU sets the pace, a batch can take 10 ms however small
# it is, so a slow stream gets the longer time, or it would stay slow.
_FAST_SECONDS, _SLOW_SECONDS = 0.01, 0.05
_PROBE, _LEAST, _STOCK_BUFFER = 16, 256, 8192  # items
_SHORTEST_NAP, _USUAL_NAP, _LONGEST_NAP = 5e-5, 5e-4, 2e-3
_LONGEST_WAIT = 0.02  # before the block looks whether it must stop
_SHORTEST_SILENCE, _LONGEST_SILENCE = 0.2, 3.0  # seconds after which a reader seems to have ended

_NO_DETAIL = AttributeError, TypeError  # GNU Radio's main branch has no binding for `block_detail`


class Backlog:
    """A reader that takes nothing may be asleep, as a throttle is, or may need more items at once.

    Any throttle takes the first few items at once. So before the first read the limit doubles
    quickly, and after it only when the wait has grown long. A reader that has ended takes nothing
    either, and GNU Radio tells a writer of that only once the buffer is full.
    """

    def __init__(self) -> None:
        self.keep_at_least(0)
        self.grace = 0.0  # seconds for which the reader may take nothing, before any doubling
        self._created_at = time.monotonic()
        self._capacity = self._read = 0
        self._recent, self._nap = 0.0, _SHORTEST_NAP
        self._read_at = self._first_read_at = self._raised_at = self._waiting_since = math.inf

    def keep_at_least(self, items: int) -> None:
        self.limit = self._least = max(items, _PROBE)

    def room(self, block: Any, space: int) -> int:
        """How many of `space` items to write now; none, after a short wait."""
        if space < _SLIVER * self._capacity:
            time.sleep(_USUAL_NAP)
        deadline = time.monotonic() + _LONGEST_WAIT
        while not (count := self._room_now(block, space)) and time.monotonic() < deadline:
            time.sleep(self._nap)
            self._nap = min(1.5 * self._nap, _LONGEST_NAP)
        return count

    def room_for_source(self, block: Any, space: int) -> int:
        """At least one, or some releases would let the source rest for a quarter of a second."""
        return max(self.room(block, space), 1)

    def _room_now(self, block: Any, space: int) -> int:
        self._capacity = max(self._capacity, 2 * space)  # the scheduler offers half at most
        waiting, now = round(_fullness(block) * self._capacity) - 1, time.monotonic()
        read = block.nitems_written(0) - max(waiting, 0)
        if read > self._read:
            self._count(read - self._read, now)
            self._read = read
        elif waiting >= self.limit and now > self._waiting_since + self._patience():
            self.limit, self._raised_at, self._waiting_since = 2 * self.limit, now, now
        if waiting < self.limit:
            self._nap, self._waiting_since = _SHORTEST_NAP, now
            return min(self.limit - max(waiting, 0) + 2, space)  # 2 for the fullness's rounding
        self._waiting_since = min(self._waiting_since, now)
        return 0

    def _count(self, items: int, now: float) -> None:
        if abs(now - self._raised_at) < 10 * _LONGEST_NAP and items > self._least:
            self._least = 2 * self.limit  # the reader was waiting for just that
        self._first_read_at = min(self._first_read_at, now)
        kept = math.exp(-max(now - self._read_at, 0.0) / _MEMORY_SECONDS)
        self._recent = kept * self._recent + items
        self._read_at, self._raised_at, self._least = now, math.inf, max(self._least, _LEAST)
        rate = self._recent / _MEMORY_SECONDS
        batch = max(rate * _FAST_SECONDS, min(rate * _SLOW_SECONDS, 2 * _STOCK_BUFFER))
        self.limit = max(int(batch), self._least)

    def _patience(self) -> float:
        """Seconds without a read before the limit doubles."""
        if (
            self.grace
            and time.monotonic() < (self._read_at if self._read else self._created_at) + self.grace
        ):
            return math.inf
        if not self._read:
            return 0.02
        if self.limit < _STOCK_BUFFER:  # up to here, it does no more harm than a stock block
            return 0.3 if self._raised_at == math.inf else 0.02
        # The faster the stream was, the less harm a full buffer does if its reader only paused.
        measured_over = min(self._read_at - self._first_read_at, _MEMORY_SECONDS)
        buffer_seconds = self._capacity * measured_over / self._recent
        silence = min(max(buffer_seconds, _SHORTEST_SILENCE), _LONGEST_SILENCE)
        return silence / 15 if time.monotonic() > self._read_at + silence else math.inf


def _fullness(block: Any, side: str = "output") -> float:
    """Of its fullest buffer on that side. Python sees it only through the performance counters."""
    try:
        detail = block.detail()
        detail.start_perf_counters()
        detail.stop_perf_counters(0, 0)
        return max(getattr(detail, f"pc_{side}_buffers_full")())
    except _NO_DETAIL:  # a build without them gets whole buffers, and no naps
        return float(side == "input")


def has_ended(block: Any) -> bool:
    """In `stop`, return whether its stream is over. Where that is hidden, every stop counts."""
    try:
        return bool(block.detail().done())
    except _NO_DETAIL:
        return True


def has_unread_output(block: Any) -> bool:
    """An empty buffer counts as holding one item, and it has room for two batches or more."""
    return _fullness(block) * 2 * block.batch > 1.5


def batch_for(sample_rate: float | None) -> int:
    """For a block that a throttle may follow, and that a stock block fills without a limit."""
    return min(max(int(sample_rate * _SLOW_SECONDS), 1), BATCH) if sample_rate else BATCH


class Paced:
    """Asks for large buffers on both sides, without the cost of an output multiple.

    Buffers are sized before `start`, and a multiple still in force after it would lose the tail.
    """

    batch = BATCH
    set_output_multiple: Callable[[int], None]

    def ask_for_buffers(self) -> None:
        self.set_output_multiple(self.batch)
        self.backlog = Backlog()

    def wait_for_input(self, taken: int) -> None:
        """After a reader has taken so many items."""
        if taken < 2 * _SLIVER * self.batch and _fullness(self, "input") < _SLIVER:
            time.sleep(_USUAL_NAP)

    def start(self) -> bool:
        self.set_output_multiple(1)
        self.backlog = Backlog()
        block: Any = self
        # GNU Radio rests for a quarter of a second after a source has had nothing to give.
        is_source = block.input_signature().max_streams() == 0
        if is_source and hasattr(block.gateway, "set_blkd_input_timer_value"):
            block.gateway.set_blkd_input_timer_value(1)
        return True

    def stop(self) -> bool:
        self.ask_for_buffers()
        return True
