"""When each timed burst is due, and when it may be handed to the radio."""

import math
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from ..._checks import positive, real
from ...receiver import Time
from .._guards import is_worth_logging

_LEAD = 0.25  # seconds by which a burst precedes its time: more than a busy host stalls
_LEAST_LEAD = 0.002  # seconds that a burst takes through the driver
_CLOCK_READ_EVERY = 0.1  # seconds; a reading is a round trip to the radio
_RUNAWAY_SECONDS, _RUNAWAY_TIMES = 1.0, 20.0


class Schedule:
    """Slot n is at `start_time + n·period`. The times are exact, as a float cannot hold a date."""

    def __init__(self, start_time: Any, period: Any, warn: Callable[[str], None]) -> None:
        parts = start_time if isinstance(start_time, tuple | list) else (start_time,)
        self._start = sum((Fraction(real("start_time", part, 0)) for part in parts), Fraction())
        self.period = Fraction(0 if period is None else positive("period", period))
        self.slot = self.skipped = self._lapses = 0
        self._warn = warn
        self.follow(None)

    def follow(self, radio: Any) -> None:
        """From the start of a run. `radio` is a USRP Sink, or None if there is no clock to read."""
        self.radio, self._first_slot, self._began = radio, self.slot, time.monotonic()
        self._read_at, self._reading = -math.inf, Fraction()

    def is_due(self) -> bool:
        """By the radio's clock. Slots that have passed are skipped."""
        if self.radio is None:
            return True
        now = self._now()
        if self.slot and self._time(self.slot - 1) > now + 4 * _LEAD:
            self.slot = 0  # none is handed over so early, so the clock has been set back
        if (late := now + _LEAST_LEAD - self._time(self.slot)) > 0:
            skipped = math.ceil((late + _LEAD / 2) / self.period) if self.period else 0
            self._report_lapse(float(late), skipped)
            self.slot += skipped
            self.skipped += skipped
        return self._time(self.slot) <= now + _LEAD

    def take(self) -> Time:
        seconds, fraction = divmod(self._time(self.slot), 1)
        self.slot += 1
        return int(seconds), min(float(fraction), math.nextafter(1, 0))

    def check_pace(self) -> None:
        """Without a clock to read, late bursts show only in how fast the sink throws them away."""
        elapsed = time.monotonic() - self._began
        if self.radio is None and not self._lapses and elapsed > _RUNAWAY_SECONDS:
            taken = float((self.slot - self._first_slot) * self.period)
            if taken > _RUNAWAY_TIMES * max(elapsed, float(self.period) * _RUNAWAY_TIMES):
                self._lapses = 1
                self._warn(
                    f"the sink took {taken:.0f} s of bursts in {elapsed:.1f} s. If it is a radio, "
                    "they are all late: start_time is past on its clock, so call set_start_time"
                )

    def _time(self, slot: int) -> Fraction:
        return self._start + slot * self.period

    def _now(self) -> Fraction:
        if time.monotonic() > self._read_at + _CLOCK_READ_EVERY:
            reading = self.radio.get_time_now()
            self._reading = reading.get_full_secs() + Fraction(reading.get_frac_secs())
            self._read_at = time.monotonic()
        return self._reading + Fraction(time.monotonic() - self._read_at)

    def _report_lapse(self, late: float, skipped: int) -> None:
        self._lapses += 1
        if is_worth_logging(self._lapses):
            cause = "this host fell behind, and a burst" if self.slot else "start_time"
            outcome = f"skipping {skipped} late bursts" if skipped else "the burst will be late"
            self._warn(f"{cause} is {late:.3f} s past on the radio's clock; {outcome}")
