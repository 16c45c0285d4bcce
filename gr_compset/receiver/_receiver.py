"""The streaming receiver."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import dsp
from .._checks import Settled, optional_rate, real, sample_array, whole
from ..waveforms import Layout, Preamble
from ._detection import Detection, Time, as_mates
from ._examine import Examiner
from ._hint import BUSY_ADVICE, PATIENCE, Watch, cfo_advice, explain, period_advice, speed_advice
from ._limits import warn_of_aliases, warn_of_endless_chirp
from ._settings import DEFAULT_FALSE_ALARM, Setup, check_false_alarm
from ._toolkit import Toolkit
from .lock import Change, LockTools, LockTracker, State
from .search import Finder
from .stream import Scanner

_KEPT_CHANGES = 1024


class _Clock(NamedTuple):
    """The time of one sample."""

    sample: int
    time: Time


class Prepared(NamedTuple):
    """All that a receiver works out, and compiles, for one preamble and one CFO range."""

    preamble: Preamble
    asked_cfo: float | None
    toolkit: Toolkit
    lock_tools: LockTools | None

    def set_false_alarm(self, rate: float) -> None:
        (self.lock_tools or self.toolkit.search).set_false_alarm(rate)
        self.toolkit.search.warn_if_too_short()


class Receiver(Settled):
    """Finds a preamble in a stream, and measures timing, CFO, SNR and channel from each one.

    `max_cfo` is in cycles a sample; None means a quarter of a cycle over one sequence, and 0
    means that there is no CFO to estimate. `false_alarm` is the probability for each sample
    searched, from 1e-30 to 1e-2, whatever the noise's level. `mate=True` also measures a second
    antenna that sends `preamble.mate()`. `compiled=False` runs the slow NumPy reference.
    `swap_iq=True` is for samples whose I and Q are exchanged, or whose spectrum is inverted.

    With the `period` in samples at which the preamble repeats, it locks on and follows the sender's
    clock, and `average` repeats make one detection. With `antennas`, each of them sends its part of
    `preamble.for_antennas(antennas)`. With `channels`, samples are (channels, n).

    >>> from gr_compset import ChipPreamble
    >>> p = ChipPreamble(64, guard=8)
    >>> stream = np.convolve(np.pad(p.samples, 100), [1, 0, 0.5j])
    >>> rx = Receiver(p)
    >>> (found,) = rx.push(stream) + rx.flush()
    >>> found.offset, np.allclose(found.taps[:3], [1, 0, 0.5j], atol=1e-5)
    (100, True)
    """

    _NOT_KEPT: tuple[str, ...] = ("mate", "compiled", "swap_iq", "period", "average", "antennas")
    _NOT_KEPT += ("channels",)
    _MAY_SWEEP = False  # a recording must not lose its first preambles

    def __init__(
        self,
        preamble: Preamble,
        max_cfo: float | None = None,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        *,
        sample_rate: float | None = None,
        mate: bool = False,
        compiled: bool = True,
        swap_iq: bool = False,
        period: float | None = None,
        average: int = 1,
        antennas: int = 1,
        channels: int = 1,
    ) -> None:
        self._setup = Setup(mate, compiled, period, average, antennas, channels).checked()
        self._changes = deque[Change](maxlen=_KEPT_CHANGES)
        self._swap_iq = bool(swap_iq)
        self._false_alarm = check_false_alarm(false_alarm)
        self._sample_rate = optional_rate(sample_rate)
        self._adopt(self._prepare(preamble, max_cfo))
        self.reset()

    def reset(self) -> None:
        """Forget the stream; the next sample has index 0."""
        self._changes.clear()
        self._tracker = self._new_tracker(0)
        self._clock: _Clock | None = None
        self._resumed_at = self._reported_until = -math.inf
        self._watch = Watch(self._toolkit.layout)
        self._gaps = 0
        self._gap_positions = deque[int](maxlen=_KEPT_CHANGES)
        self._searched_from = 0
        self._cfo_beyond_range: float | None = None
        self._standing_advice: str | None = None  # on the run before the last gap or flush

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Compiled code cannot be pickled, so one that has had no samples is built anew."""
        if self.position or self._clock or type(self).__init__ is not Receiver.__init__:
            return super().__reduce_ex__(protocol)
        keywords: dict[str, Any] = {"sample_rate": self._sample_rate, "swap_iq": self._swap_iq}
        arguments = self.preamble, self._prepared.asked_cfo, self._false_alarm
        return partial(type(self), **keywords, **self._setup._asdict()), arguments

    @property
    def preamble(self) -> Preamble:
        return self._prepared.preamble

    @property
    def position(self) -> int:
        """The index of the next sample."""
        return self._tracker.history.position

    @property
    def latency(self) -> int:
        """A detection is returned before `position` passes its `offset` by more than this."""
        return self._tracker.latency

    @property
    def lock_state(self) -> str | None:
        """With a period: "searching", "locked", or "holding" while repeats are missed."""
        return self._tracker.state.word if isinstance(self._tracker, LockTracker) else None

    @property
    def false_alarm(self) -> float:
        return self._false_alarm

    @false_alarm.setter
    def false_alarm(self, value: float) -> None:
        self._false_alarm = check_false_alarm(value)
        self._prepared.set_false_alarm(self._false_alarm)

    @property
    def max_cfo(self) -> float:
        return self._toolkit.max_cfo

    @max_cfo.setter
    def max_cfo(self, value: float | None) -> None:
        self._retune(self._prepare(self.preamble, value))

    @property
    def sample_rate(self) -> float | None:
        return self._sample_rate

    @sample_rate.setter
    def sample_rate(self, value: float | None) -> None:
        rate = optional_rate(value)
        if self._clock and rate != self._sample_rate and (now := self._time_at(self.position)):
            self._clock = _Clock(self.position, now)
        self._sample_rate = rate

    def push(self, samples: Any) -> list[Detection]:
        """Take the next samples, however many, and return the detections now complete."""
        values = sample_array(samples, self._setup.channels).reshape(self._setup.channels, -1)
        values = swapped_iq(values) if self._swap_iq else values
        with np.errstate(all="ignore"):  # what overflows or is no number counts as missing
            found = self._report(self._tracker.push(values))
            if (
                not found
                and self.position > self._reported_until + PATIENCE
                and self.lock_state != "locked"
            ):
                loudest = (
                    max(values, key=lambda row: np.vdot(row, row).real)
                    if len(values) > 1
                    else values[0]
                )
                self._watch.add(loudest)
        return found

    def hint(self) -> str | None:
        """A sentence on why nothing is found; None while all is well, or in plain noise.

        It searches a stretch of the stream at every CFO, so ask now and then, not at each push.
        """
        return self._prepare_hint()()

    def flush(self) -> list[Detection]:
        """End the stream and return what was pending. Later samples keep counting upwards."""
        found = self._report(self._preview())
        self._restart()
        return found

    def mark_gap(self) -> list[Detection]:
        """Samples were lost or the radio was retuned here, so no preamble may span this point."""
        layout = self._toolkit.layout
        last_start = self.position - layout.window_start - layout.window
        found = [each for each in self.flush() if each.offset <= last_start]
        self._resumed_at, self._gaps = self.position, self._gaps + 1
        self._gap_positions.append(self.position)
        return found

    def mark_time(self, seconds: int, fraction: float = 0.0) -> list[Detection]:
        """Give the next sample's time, as `rx_time` does. A jump in time is a gap.

        Without a sample rate nothing shows that time ran on, so every later mark is a gap.
        """
        now = _normalised(whole("seconds", seconds), real("fraction", fraction))
        found = []
        if self._clock:
            expected = self._time_at(self.position)
            rate = self._sample_rate
            if expected and rate and abs(_seconds_between(expected, now)) * rate < 0.5:
                return []
            is_marked = self._resumed_at == self.position
            found = [] if is_marked else self.mark_gap()
        self._clock = _Clock(self.position, now)
        return found

    def _preview(self) -> list[Detection]:
        with np.errstate(all="ignore"):
            return self._tracker.preview()

    def _prepare(self, preamble: Preamble, max_cfo: float | None) -> Prepared:
        with dsp.compiled_together():
            toolkit = Toolkit(preamble, max_cfo, self._setup)
            tools = None
            if self._setup.period is not None:
                tools = LockTools(toolkit, self._setup, self._MAY_SWEEP)
        warn_of_aliases(preamble, toolkit.layout)
        if toolkit.ambiguities.are_high:
            warn_of_endless_chirp(preamble, toolkit.max_cfo, self._setup.period)
        return Prepared(preamble, max_cfo, toolkit, tools)

    def _adopt(self, prepared: Prepared) -> None:
        prepared.set_false_alarm(self._false_alarm)
        self._prepared, self._toolkit = prepared, prepared.toolkit

    def _retune(self, prepared: Prepared) -> None:
        self._adopt(prepared)
        if isinstance(self._tracker, Scanner):
            self._tracker.retune(prepared.toolkit)
        elif prepared.lock_tools:
            self._tracker.retune(prepared.lock_tools)

    def _new_tracker(self, origin: int) -> Scanner | LockTracker:
        if tools := self._prepared.lock_tools:
            return LockTracker(tools, origin, self._changes)
        finder = Finder(self._toolkit.search, self._toolkit.canceller)
        return Scanner(finder, Examiner(self._toolkit), origin)

    def _restart(self) -> None:
        last, self._standing_advice = self._tracker, self._tracker_advice()
        self._gaps += last.breaks if isinstance(last, LockTracker) else 0
        if self.lock_state not in (None, State.SEARCHING.word):
            self._changes.append(Change(self.position, State.SEARCHING.word))
        self._tracker, self._searched_from = self._new_tracker(self.position), self.position

    def _tracker_advice(self) -> str | None:
        tracker = self._tracker
        if isinstance(tracker, LockTracker) and tracker.slipping_period and self._setup.period:
            return period_advice(tracker.slipping_period, self._setup.period)
        budgets = tracker.finder.budget, tracker.examiner.budget
        refused_at = max(each.refused_at or -math.inf for each in budgets)
        return BUSY_ADVICE if refused_at > self.position - self.latency - PATIENCE else None

    def _prepare_hint(self) -> Callable[[], str | None]:
        if self._cfo_beyond_range and abs(self._cfo_beyond_range) > self.max_cfo:
            return partial(cfo_advice, self._cfo_beyond_range, self.max_cfo, self._sample_rate)
        is_running = self.position > self._searched_from
        advice = self._tracker_advice() if is_running else self._standing_advice
        if advice and advice != BUSY_ADVICE:
            return lambda: advice
        stream = self._watch.stretches(), self._toolkit.sent[0], self._toolkit.layout
        settings = self.max_cfo, self._sample_rate, is_running
        return lambda: "; ".join(filter(None, [explain(*stream, *settings), advice])) or None

    def _time_at(self, index: int) -> Time | None:
        if not self._clock or not self._sample_rate:
            return None
        anchor, (seconds, fraction) = self._clock
        more, samples = divmod(index - anchor, self._sample_rate)
        return _normalised(seconds + int(more), fraction + samples / self._sample_rate)

    def _report(self, found: list[Detection]) -> list[Detection]:
        """Add Hz and time, and leave out what spans a gap or was drained before."""
        fresh = []
        for detection in found:
            if detection.offset >= max(self._resumed_at, self._reported_until):
                self._reported_until = detection.offset + self._toolkit.layout.window // 2 + 1
                if self._sample_rate:
                    detection.cfo_hz = detection.cfo * self._sample_rate
                    detection.time = self._time_at(detection.offset)
                detection.gaps += self._gaps
                fresh.append(
                    as_mates(detection, self._setup.antennas * self._setup.channels > 1)
                    if self._setup.mate
                    else detection
                )
        if fresh:
            self._watch.forget()
            self._cfo_beyond_range = fresh[-1].cfo if "cfo_range" in fresh[-1].doubts else None
        return fresh


class LiveReceiver(Receiver):
    """With the further steps that a running flowgraph needs. It is not promised to users."""

    _MAY_SWEEP = True

    def drain(self, spare_lengths: int = 0) -> list[Detection]:
        """Report the whole preambles that the stream holds back, and never again.

        While samples still come, leave a length to spare, in which a rival may be arriving.
        """
        last_start = self.position - (1 + spare_lengths) * self._toolkit.layout.length
        if spare_lengths and self._setup.average > 1:
            return []  # an average is due only with its last repeat, and is slow to look into
        whole = (each for each in self._preview() if each.repeats == self._setup.average)
        return self._report([each for each in whole if each.offset <= last_start])

    def prepare(self, preamble: Preamble, max_cfo: float | None) -> Prepared:
        """The slow part of a change, which needs no lock on the stream."""
        return self._prepare(preamble, max_cfo)

    @property
    def asked_cfo(self) -> float | None:
        return self._prepared.asked_cfo

    def switch(self, prepared: Prepared, report: Callable[[list[Detection]], None]) -> None:
        """Go on with another preamble or CFO range; the count of samples and the clock run on.

        What was pending of another preamble goes to `report` first, while that is `self.preamble`.
        """
        if prepared.preamble is self.preamble:
            return self._retune(prepared)
        report(self.flush())
        self._adopt(prepared)
        self._watch = Watch(self._toolkit.layout)
        self._restart()

    @property
    def setup(self) -> Setup:
        return self._setup

    @property
    def sent(self) -> list[Preamble]:
        """By each antenna."""
        return list(self._toolkit.sent)

    @property
    def layout(self) -> Layout:
        return self._toolkit.layout

    @property
    def gaps(self) -> int:
        return self._gaps

    def has_gap(self, start: int, stop: int) -> bool:
        """Whether samples were lost between those two."""
        return any(start < position < stop for position in self._gap_positions)

    def faster_setting(self) -> str:
        """The change that would save most time, as the start of a sentence."""
        ranges, filters, _ = self._toolkit.search.bank.filters.shape
        fewest = 2 * len(self._toolkit.sent)  # as for the default range
        return speed_advice(self._setup, self.lock_state == "locked", ranges * filters / fewest)

    def take_changes(self) -> list[Change]:
        """Of the lock's state, since the last call."""
        return [self._changes.popleft() for _ in range(len(self._changes))]

    def prepare_hint(self) -> Callable[[], str | None]:
        """`hint` as a call on a copy of the stream, which another thread can make."""
        return self._prepare_hint()


def swapped_iq(samples: np.ndarray) -> np.ndarray:
    swapped = np.empty(samples.shape, np.complex64)
    with np.errstate(all="ignore"):
        swapped.real, swapped.imag = samples.imag, samples.real
    return swapped


def _normalised(seconds: int, fraction: float) -> Time:
    carry = math.floor(fraction)
    return seconds + carry, min(fraction - carry, math.nextafter(1, 0))


def _seconds_between(earlier: Time, later: Time) -> float:
    (seconds, fraction), (later_seconds, later_fraction) = earlier, later
    return (later_seconds - seconds) + (later_fraction - fraction)
