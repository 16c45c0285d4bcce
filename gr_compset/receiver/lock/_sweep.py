"""Makes a long wait for a repeating preamble cheap, by searching a part of the CFO range at a time.

A preamble comes once in every period. So if each part is searched for a whole period, one turn
through the parts finds it. What a part finds is searched for again over the whole range, so the
sweep changes when a preamble is first found, and never what is found.
"""

import math

from ..model import MOST_CLOCK_OFFSET
from ..search import Search

_MOST_DELAY = 16  # periods, by which a turn may put off the first detection
_FILTERS_IN_A_PART = 20  # at least, since each step also has work that no part saves
_WHOLE_AT_FIRST = 2  # periods, so that a sender that is there from the start is not kept waiting


class Sweep:
    """`piece` is the samples that one step searches, and steps count from the search's start."""

    def __init__(self, search: Search, period: float, piece: int) -> None:
        self._search = search
        # A piece also takes in a few samples of the next, which covers a short period's drift.
        self._steps_in_a_period = math.ceil((period * (1 + MOST_CLOCK_OFFSET) - 8) / piece) or 1
        ranges, filters, _ = search.bank.filters.shape
        affordable = int(_MOST_DELAY * period / (self._steps_in_a_period * piece))
        self._count = min(ranges * filters // _FILTERS_IN_A_PART, ranges, affordable)
        self._parts: list[Search] = []

    def follow_settings(self) -> None:
        """Each part is a copy, so call this whenever the search's false-alarm rate is set."""
        count = self._count if self._count > 1 else 0
        self._parts = [self._search.part(index, count) for index in range(count)]

    def part_at(self, step: int) -> Search | None:
        """Return the part to search in that step, or None for the whole range."""
        turn = step // self._steps_in_a_period - _WHOLE_AT_FIRST
        return self._parts[turn % len(self._parts)] if self._parts and turn >= 0 else None
