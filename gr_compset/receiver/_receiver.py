"""The streaming receiver."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import dsp
from .._checks import optional_rate, real, sample_array, whole
from ..waveforms import Layout, Preamble
from ._detection import Detection, Time
from ._hint import PATIENCE, Watch, cfo_advice, explain
from ._lock_tracker import LOCKED, SEARCHING, Change, LockTracker
from ._settings import DEFAULT_FALSE_ALARM, check_false_alarm
from ._setup import Setup
from ._tracker import Tracker

_KEPT_CHANGES = 1024


class _Clock(NamedTuple):
    """The time of one sample."""

    sample: int
    time: Time


class Receiver:
    """Finds a preamble in a stream, and measures timing, CFO, SNR and channel from each one.

    `max_cfo` is in cycles a sample; None means a quarter of a cycle over one sequence, and 0
    means that there is no CFO to estimate. `false_alarm` is the probability for each sample
    searched, whatever the noise's level. `mate=True` also measures a second antenna that sends
    `preamble.mate()`. `compiled=False` runs the slow NumPy reference. `swap_iq=True` is for
    samples whose I and Q are exchanged, or whose spectrum is inverted.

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
        self.preamble, self._changes = preamble, deque[Change](maxlen=_KEPT_CHANGES)
        self._swap_iq, self._false_alarm = bool(swap_iq), check_false_alarm(false_alarm)
        self._sample_rate = optional_rate(sample_rate)
        self._engine, self._asked_cfo = self._new_engine(preamble, max_cfo), max_cfo
        self.reset()

    def reset(self) -> None:
        """Forget the stream; the next sample has index 0."""
        self._changes.clear()
        self._tracker = self._setup.tracker(self._engine, 0, self._changes)
        self._clock: _Clock | None = None
        self._resumed_at = self._reported_until = -math.inf
        self._watch, self._gaps = Watch(self._engine.layout), 0
        self._cfo_beyond_range: float | None = None

    @property
    def position(self) -> int:
        """The index of the next sample."""
        return self._tracker.position

    @property
    def latency(self) -> int:
        """A detection is returned before `position` passes its `offset` by more than this."""
        return self._tracker.latency

    @property
    def lock_state(self) -> str | None:
        """With a period: "searching", "locked", or "holding" while repeats are missed."""
        return self._tracker.state if isinstance(self._tracker, LockTracker) else None

    @property
    def false_alarm(self) -> float:
        return self._false_alarm

    @false_alarm.setter
    def false_alarm(self, value: float) -> None:
        self._false_alarm = check_false_alarm(value)
        self._engine.set_false_alarm(self._false_alarm)

    @property
    def max_cfo(self) -> float:
        return self._engine.max_cfo

    @max_cfo.setter
    def max_cfo(self, value: float | None) -> None:
        self._engine, self._asked_cfo = self._new_engine(self.preamble, value), value
        self._tracker.retune(self._engine)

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
        values = sample_array(samples, self._setup.channels)
        values = swapped_iq(values) if self._swap_iq else values
        if (
            self._setup.compiled
            and values.dtype == np.complex64
            and isinstance(self._tracker, Tracker)
        ):
            return self._take(values)
        with np.errstate(all="ignore"):  # what overflows or is no number counts as missing
            return self._take(values)

    def hint(self) -> str | None:
        """A sentence on why nothing is found; None while preambles are, or in plain noise.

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
        layout = self._engine.layout
        last_start = self.position - layout.window_start - layout.window
        found = [each for each in self.flush() if each.offset <= last_start]
        self._resumed_at, self._gaps = self.position, self._gaps + 1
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
            found = self.mark_gap()
        self._clock = _Clock(self.position, now)
        return found

    def _preview(self) -> list[Detection]:
        with np.errstate(all="ignore"):
            return self._tracker.preview()

    def _restart(self) -> None:
        self._gaps += self._tracker.breaks if isinstance(self._tracker, LockTracker) else 0
        if self.lock_state not in (None, SEARCHING):
            self._changes.append(Change(self.position, SEARCHING))
        self._tracker = self._setup.tracker(self._engine, self.position, self._changes)

    def _take(self, values: np.ndarray) -> list[Detection]:
        found = self._report(self._tracker.push(values))
        if (
            not found
            and self.position > self._reported_until + PATIENCE
            and self.lock_state != LOCKED
        ):
            self._watch.add(
                values if values.ndim == 1 else max(values, key=lambda row: np.vdot(row, row).real)
            )
        return found

    def _prepare_hint(self) -> Callable[[], str | None]:
        if self._cfo_beyond_range and abs(self._cfo_beyond_range) > self.max_cfo:
            return partial(cfo_advice, self._cfo_beyond_range, self.max_cfo, self._sample_rate)
        stream = self._watch.stretches(), self._engine.sent[0], self._engine.layout
        return partial(explain, *stream, self.max_cfo, self._sample_rate)

    def _new_engine(self, preamble: Preamble, max_cfo: float | None) -> Any:
        with dsp.compiled_together():
            engine = self._setup.engine(preamble, max_cfo)
        engine.set_false_alarm(self._false_alarm)
        return engine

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
                self._reported_until = detection.offset + self._engine.layout.window // 2 + 1
                if self._sample_rate:
                    detection.cfo_hz = detection.cfo * self._sample_rate
                    detection.time = self._time_at(detection.offset)
                detection.gaps += self._gaps
                fresh.append(detection)
        if fresh:
            self._watch.forget()
            self._cfo_beyond_range = fresh[-1].cfo if "cfo_range" in fresh[-1].doubts else None
        return fresh


class LiveReceiver(Receiver):
    """With the further steps that a running flowgraph needs. It is not promised to users."""

    def drain(self, spare_lengths: int = 0) -> list[Detection]:
        """Report the whole preambles that the stream holds back, and never again.

        While samples still come, leave a length to spare, in which a rival may be arriving.
        """
        last_start = self.position - (1 + spare_lengths) * self._engine.layout.length
        if spare_lengths and self._setup.average > 1:
            return []  # an average is due only with its last repeat, and is slow to look into
        whole = (each for each in self._preview() if each.repeats == self._setup.average)
        return self._report([each for each in whole if each.offset <= last_start])

    def switch(self, preamble: Preamble, report: Callable[[list[Detection]], None]) -> None:
        """Look for another preamble from here on; the count of samples and the clock run on.

        What was pending goes to `report` first, while `self.preamble` is still the old one.
        """
        engine = self._new_engine(preamble, self._asked_cfo)
        report(self.flush())
        self.preamble, self._engine = preamble, engine
        self._watch = Watch(engine.layout)
        self._restart()

    @property
    def setup(self) -> Setup:
        return self._setup

    @property
    def sent(self) -> list[Preamble]:
        """By each antenna."""
        return list(self._engine.sent)

    @property
    def layout(self) -> Layout:
        return self._engine.layout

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
