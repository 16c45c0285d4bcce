"""Keeps what waits in a block's large output buffer down to a few milliseconds of the stream.

Large buffers make a fast stream cheap. Behind a throttle or a slow radio they would hold seconds,
so that changes show late, `stop` waits, and `lock` loses them. A buffer's size is fixed before the
rate is known, so the block measures the rate, and fills only as much as that calls for.
"""

import math
import time
from typing import Any

_MEMORY_SECONDS, _SHARE = 0.05, 0.2  # a fifth of what was read in that time may wait: 10 ms
_PROBE, _LEAST, _STOCK_BUFFER = 16, 256, 8192  # items
_SHORTEST_NAP, _LONGEST_NAP = 5e-5, 2e-3
_LONGEST_WAIT = 0.02  # before the block looks whether it must stop


class Backlog:
    """A reader that takes nothing may be asleep, as a throttle is, or may need more items at once.

    Any throttle takes the first few items at once. So before the first read the limit doubles
    quickly, and after it only when the wait has grown long.
    """

    def __init__(self) -> None:
        self.limit = self._least = _PROBE
        self._capacity = self._read = 0
        self._recent, self._nap = 0.0, _SHORTEST_NAP
        self._read_at = self._raised_at = self._waiting_since = math.inf

    def room(self, block: Any, space: int) -> int:
        """How many of `space` items to write now; none, after a short wait."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while not (count := self._room_now(block, space)) and time.monotonic() < deadline:
            time.sleep(self._nap)
            self._nap = min(1.5 * self._nap, _LONGEST_NAP)
        return count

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
        age = max(now - self._read_at, 0.0)
        self._recent = self._recent * math.exp(-age / _MEMORY_SECONDS) + items
        self._read_at, self._raised_at, self._least = now, math.inf, max(self._least, _LEAST)
        self.limit = max(int(_SHARE * self._recent), self._least)

    def _patience(self) -> float:
        """Seconds without a read before the limit doubles."""
        if not self._read:
            return 0.02
        if self.limit < _STOCK_BUFFER:  # up to here, it does no more harm than a stock block
            return 0.3 if self._raised_at == math.inf else 0.02
        return 0.2 if time.monotonic() > self._read_at + 3 else math.inf


def _fullness(block: Any) -> float:
    """Of the fullest output buffer. Python can see it only through the performance counters."""
    try:
        detail = block.detail()
        detail.start_perf_counters()
        detail.stop_perf_counters(0, 0)
        return max(detail.pc_output_buffers_full())
    except AttributeError:  # a build without them gets whole buffers
        return 0.0
