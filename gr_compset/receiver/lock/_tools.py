"""The tables and kernels that a lock needs. They outlast any stream."""

import math

from ...waveforms import resolution
from .._settings import Setup
from .._toolkit import Toolkit
from ..estimate import response_len
from ..model import MOST_CLOCK_OFFSET
from ._accumulator import PeriodAccumulator
from ._matcher import Matcher
from ._profile import Profile
from ._sweep import Sweep

_MEMORY_LIMIT = 2**31


class LockTools:
    def __init__(self, toolkit: Toolkit, setup: Setup, may_sweep: bool) -> None:
        """`may_sweep` is for a live stream, where a first detection may come a little later."""
        assert setup.period is not None
        first, layout, compiled = toolkit.sent[0], toolkit.layout, setup.compiled
        self.period, self.average = setup.period, setup.average
        if self.period < layout.slots * layout.slot_len:
            raise ValueError(
                f"period is in samples, and must be at least the preamble's "
                f"{layout.slots * layout.slot_len}; got {self.period:g}"
            )
        needed = 64 * setup.channels * self.average * self.period * (self.average > 1)
        if needed > _MEMORY_LIMIT:
            raise ValueError(
                f"average={self.average} with period={self.period:g} needs {needed / 2**30:.1f} "
                "GiB to acquire, and the limit is 2 GiB: average can be up to "
                f"{int(self.average * _MEMORY_LIMIT / needed)}"
            )
        self.toolkit = toolkit
        self.aligner = toolkit.aligner
        self.matcher = Matcher(toolkit.sent, compiled)
        self.profile = Profile(first, layout, response_len(first), compiled)
        self.accumulator: PeriodAccumulator | None = None
        if self.average > 1:
            self.accumulator = PeriodAccumulator(toolkit.sent, layout, toolkit.max_cfo, compiled)
        # A long preamble is searched at several clocks, each within half a width at its ends.
        self.clock_step = 1.5 * resolution(first) / layout.window
        count = max(math.ceil(MOST_CLOCK_OFFSET / self.clock_step - 0.5), 0)
        self.clocks = [n * self.clock_step for n in sorted(range(-count, count + 1), key=abs)]
        self.false_alarm = 0.0
        # Samples that are searched at a time. Pieces overlap by a few preambles, a third at most.
        longest = max(8 * layout.length, 2**15)
        self.piece = min(longest, max(math.ceil(self.period), longest // 2))
        self.sweep: Sweep | None = None
        if may_sweep and self.average == 1 and len(self.clocks) == 1:
            self.sweep = Sweep(toolkit.search, self.period, self.piece)

    def set_false_alarm(self, rate: float) -> None:
        self.false_alarm = rate
        self.toolkit.search.set_false_alarm(rate / len(self.clocks))
        if self.sweep:
            self.sweep.follow_settings()
