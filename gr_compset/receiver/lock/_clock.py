"""Keeps the schedule in step with the sender, from how late each repeat's delay profile is."""

from .._detection import Detection, moved, retimed
from ._schedule import DelayOrigin, Schedule
from ._tools import LockTools

DEVIATIONS = 4  # of the schedule, within which a repeat is looked for
_KNOWN_CLOCK = 1e-5  # a clock with a larger deviation is not reported
# Variances of a repeat's lateness in widths², which grow as its profile differs from the mean.
_FADING, _UNLIKE = 0.02, 0.3  # with the second, it may have jumped instead
_LEAST_JUMP = 0.5  # samples, which parts no jump from the smallest
_MORE_UNLIKE = 2.5  # the variance without a jump over that with it; fading raises both alike
_FADING_TIMED_EVERY = 2**13  # samples; a channel whose profile changes is a poor clock
# A path this many widths before the origin, beyond its sidelobes, is another path. It replaces the
# origin once it has come so many times more than it has stayed away for ten repeats.
_EARLIER_WIDTHS, _EARLIER_TIMES = 5, 3


class Clock:
    """`schedule` is that of the first repeat of the next detection."""

    def __init__(self, tools: LockTools, schedule: Schedule) -> None:
        self._tools, self.schedule = tools, schedule
        self.origin: DelayOrigin | None = None
        self.jumps = 0
        self._earlier_count = 0.0
        self._next_timing = float("inf")  # the sample by which a repeat must be timed again

    @property
    def ppm(self) -> float | None:
        schedule, period = self.schedule, self._tools.period
        is_known = schedule.period_variance < (_KNOWN_CLOCK * period) ** 2
        return (schedule.period / period - 1) * 1e6 if is_known else None

    @property
    def needs_timing(self) -> bool:
        return self.schedule.sample > self._next_timing

    def placed(self, found: Detection, start: int) -> Detection:
        """Timed by the schedule, whose sample is `start` in the segment that it counts from."""
        return moved(retimed(found, start + self.schedule.fraction), self.schedule.sample - start)

    def correct(self, found: Detection, start: int, drifted: float = 0.0) -> None:
        """By a detection, as for `placed`. An average's middle was `drifted` later still."""
        profile, schedule, origin = self._tools.profile, self.schedule, self.origin
        first_path, middle = found.offset + found.fraction - start, (found.repeats - 1) / 2
        is_earlier = first_path < schedule.fraction - _EARLIER_WIDTHS * profile.width
        self._earlier_count = (
            self._earlier_count + 1 if is_earlier else max(self._earlier_count - 0.1, 0)
        )
        if not origin or self._earlier_count > _EARLIER_TIMES - 0.5:  # then it was set in a fade
            schedule = schedule._replace(fraction=first_path).pinned(-middle)
            origin, self._earlier_count = None, 0.0
        elif jump := self._jump(found, start, origin):
            schedule = schedule._replace(fraction=schedule.fraction + jump)
            if not origin.is_settled:  # what came before the jump says nothing of the next arrival
                origin, schedule = origin._replace(time=schedule.sample), schedule.pinned(-middle)
            self.jumps += 1
        else:
            late, variance = self._lateness(found, start, origin)
            is_fading = variance > _FADING * profile.width**2
            self._next_timing = schedule.sample + _FADING_TIMED_EVERY if is_fading else float("inf")
            if not origin.is_settled:
                schedule = schedule.pinned((schedule.sample - origin.time) / schedule.period)
            schedule = schedule.corrected(late + drifted, variance, 1, middle)
        own = profile.of(found.response_matrix, start + schedule.fraction - found.offset)
        time = schedule.sample + middle * schedule.period
        self.origin = origin.joined(own, time) if origin else DelayOrigin(own, 1, time)
        self.schedule = schedule

    def _lateness(self, found: Detection, start: int, origin: DelayOrigin) -> tuple[float, float]:
        """In samples, and its variance."""
        profile, schedule = self._tools.profile, self.schedule
        due, shift = start + schedule.fraction - found.offset, 0.0
        if schedule.deviation() > profile.width:
            shift = found.fraction - due  # so that it lies within the profile however late it is
        most = min(DEVIATIONS * schedule.deviation(), self._tools.toolkit.layout.max_delay)
        own = profile.of(found.response_matrix, due + shift)
        late, variance = profile.lateness(own, origin.profile, most + profile.width / 2)
        return late + shift, variance

    def _jump(self, found: Detection, start: int, origin: DelayOrigin) -> float:
        """Return by how many samples the repeats have jumped, as when some are lost; or 0.

        A jump within the width of a path shows only in the lateness of the whole profile.
        """
        profile, schedule = self._tools.profile, self.schedule
        late = found.offset + found.fraction - start - schedule.fraction
        if self._has_jumped(found, late, origin):
            return late
        if abs(late) < _LEAST_JUMP or schedule.deviation() > _LEAST_JUMP / 2:
            return 0.0
        own = profile.of(found.response_matrix, found.fraction - late)
        late, variance = profile.lateness(own, origin.profile, 1 + profile.width)
        is_whole = abs(late - round(late)) < _LEAST_JUMP / 2
        unshifted = profile.lateness(own, origin.profile, 0)[1]
        return round(late) if is_whole and unshifted > _MORE_UNLIKE * variance else 0.0

    def _has_jumped(self, found: Detection, late: float, origin: DelayOrigin) -> bool:
        """Whether the same profile lies a few samples off, as after a short, unmarked overflow."""
        profile = self._tools.profile
        if abs(late) < DEVIATIONS * self.schedule.deviation() + 0.6 * profile.width:
            return False
        if self.schedule.deviation() > profile.width:  # else it would be taken for the clock
            return True
        here, there = (
            profile.lateness(
                profile.of(found.response_matrix, found.fraction - each), origin.profile, 0
            )[1]
            for each in (late, 0)
        )
        return here > _UNLIKE * profile.width**2 and there < here / 20
