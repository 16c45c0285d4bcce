"""What the blocks share that send one waveform after another, or in bursts."""

import math
import threading
import time
from collections import deque
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..._checks import optional_rate, whole
from ...receiver import Time
from ...waveforms import Frame, Preamble, mean_power
from .._connections import Connections
from .._guards import DONE, SaidOnce, guarded, is_worth_logging, log
from .._wiring import KeptAlive
from ..messages import key, time_from_pmt, time_to_pmt
from ._bursts import BurstTags
from ._pace import BATCH, Paced, has_unread_output
from ._provenance import SENDER_KEY, Announcement, Announcer, Named
from ._radio_link import RadioLink
from ._schedule import Schedule

_MOST_REQUESTS = 2**16
_POLL_SECONDS = 0.001  # messages are handled only between calls to work
_LONGEST_WHOLE_BURST = 2**22  # samples; its buffer takes 64 MB
_PERIODS_OF_GRACE, _LEAST_GRACE, _MOST_GRACE = 4, 1.0, 10.0  # for which a radio may take nothing


class Wave(NamedTuple):
    samples: np.ndarray  # with the padding
    announcement: Announcement


def announced(waveform: Preamble | Frame) -> Announcement:
    if isinstance(waveform, Frame):
        return Announcement(Named.of(waveform), waveform.power, waveform.power)
    samples = waveform.samples
    return Announcement(Named.of(waveform), mean_power(samples), mean_power(samples[samples != 0]))


class _Repeats(NamedTuple):
    """As many repeats of `wave`, `length` samples apart, as fill a batch."""

    wave: np.ndarray
    length: int
    samples: np.ndarray


class Sender(KeptAlive, Paced, gr.basic_block):
    """A subclass has `next_wave`."""

    def __init__(
        self,
        name: str,
        inputs: list[Any],
        wave_length: int,
        gap: int,
        count: int | None,
        bursts: BurstTags,
        timing: tuple[Any, float | None, float | None],
        triggered: bool,
        radio: Any,
    ) -> None:
        """`timing` is the start time, the period and the sample rate."""
        start_time, self._period, sample_rate = timing
        self._bursts, self._triggered = bursts, bool(triggered)
        self._count = math.inf if count is None else whole("count", count, 0)
        self._sample_rate, self._wave_length = optional_rate(sample_rate), wave_length
        self._schedule: Schedule | None = None
        self._radio, self._announcer = RadioLink(radio), Announcer(SENDER_KEY)
        self._has_input, self._say = bool(inputs), SaidOnce(self)
        if start_time is None and self._period is not None:
            raise ValueError("period needs a start_time; without one, `gap` spaces the bursts")
        self.set_start_time(start_time)
        self.set_gap(gap)
        gr.basic_block.__init__(self, name, inputs, [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._requests: deque[Time | None] = deque()
        self._requested = threading.Event()
        self._sent = self._at = self._length = self._dropped = 0
        self._wave = np.zeros(0, np.complex64)
        self._tiled: _Repeats | None = None
        self._is_running, self._holds_until = False, 0.0
        self.message_port_register_in(key("trigger"))
        self.set_msg_handler(key("trigger"), self.handle_trigger)
        if bursts.enabled:
            self.batch = max(BATCH, min(wave_length + self._gap, _LONGEST_WHOLE_BURST))
        self.ask_for_buffers()

    def next_wave(self) -> Wave | None:
        """Return what to send next, or None if there is nothing yet."""
        raise NotImplementedError

    def _began(self, first: int) -> None:
        """That wave is being written, from this item on."""

    def set_gap(self, gap: int) -> None:
        """From the next repeat on."""
        self._check_period(self._wave_length + whole("gap", gap, 0))
        self._gap = whole("gap", gap, 0)

    def set_start_time(self, start_time: float | Time | None) -> None:
        """Begin the schedule again: the next burst gets this time."""
        if start_time is None:
            self._schedule = None
            return
        schedule = Schedule(start_time, self._period, partial(log, self, "warn"))
        if self._period is None and self._count > 1:
            raise ValueError("start_time needs a period, unless count is 1")
        if not self._bursts.enabled:
            raise ValueError("start_time needs bursts: set burst_tags or length_tag_key")
        schedule.follow(self._radio.clock)
        self._schedule = schedule

    def skipped_bursts(self) -> int:
        """Timed ones that were left out, since their time had passed on a USRP's clock."""
        return self._schedule.skipped if self._schedule else 0

    def _check_period(self, length: int) -> None:
        rate = self._radio.clock.get_samp_rate() if self._radio.clock else self._sample_rate
        if self._period and rate and length > self._period * rate + 0.5:
            raise ValueError(
                f"period is {self._period:g} s, and a burst of {length} samples with its padding "
                f"and gap lasts {length / rate:.3g} s at {rate / 1e6:g} MS/s"
            )

    def trigger(self, time: Time | None = None) -> None:
        """Ask for one burst, as a message does."""
        if self._triggered and len(self._requests) >= _MOST_REQUESTS:
            self._dropped += 1
            if is_worth_logging(self._dropped):
                log(self, "warn", f"triggers outrun the stream; dropped {self._dropped} so far")
        elif self._triggered:
            self._requests.append(time)
            self._requested.set()

    @guarded
    def handle_trigger(self, message: Any) -> None:
        try:
            if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
                message = pmt.car(message)
            if pmt.is_dict(message):
                message = pmt.dict_ref(message, key("tx_time"), pmt.PMT_NIL)
            elif pmt.is_pair(message) and pmt.eq(pmt.car(message), key("tx_time")):
                message = pmt.cdr(message)
            self.trigger(time_from_pmt(message) if pmt.is_tuple(message) else None)
        except (TypeError, ValueError) as error:
            log(self, "error", f"ignored a trigger with a bad tx_time: {error}")

    def find_neighbours(self, graph: Connections) -> None:
        self._radio.find(graph.downstream(self))
        if self._schedule:
            self._schedule.follow(self._radio.clock)

    def before_run(self) -> None:
        self._check_period(self._wave_length + self._gap)
        if self._sent >= self._count:
            self._sent = 0
            if self._schedule:
                self._schedule.slot = 0
                self._schedule.follow(self._radio.clock)

    def before_rewiring(self) -> None:
        """Let the bursts in the buffer leave, and begin no other."""
        if self._bursts.enabled and self._is_running:
            deadline = time.monotonic() + self._grace()
            self._holds_until = deadline + _LEAST_GRACE
            time.sleep(_POLL_SECONDS)
            while (
                self._at < self._length or has_unread_output(self)
            ) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)

    def _grace(self) -> float:
        return min(max(_PERIODS_OF_GRACE * (self._period or 0), _LEAST_GRACE), _MOST_GRACE)

    def start(self) -> bool:
        if self.nitems_written(0) == 0:
            self._at = self._length = 0
        super().start()
        self._announcer.restart()
        self.backlog.keep_at_least(0 if self._bursts.enabled else self._radio.reserve)
        self.backlog.grace = self._grace() if self._schedule else 0.0
        self._is_running, self._holds_until = True, 0.0
        return True

    def stop(self) -> bool:
        self._is_running = False
        return super().stop()

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [0] * inputs

    @guarded
    def general_work(self, _: Any, output_items: list[np.ndarray]) -> int:
        return self._write(output_items[0])

    def _write(self, out: np.ndarray) -> int:
        room, done = self._room(len(out)), 0
        # A radio that has begun a burst runs dry if the rest comes later, so a burst is not cut.
        out = out if self._bursts.enabled else out[:room]
        while done < len(out):
            if self._at == self._length:
                if self._sent >= self._count:
                    return done or DONE
                if done >= room or (wave := self._due_wave(may_wait=not done)) is None:
                    break
                if (
                    self._bursts.enabled
                    and done
                    and done + len(wave.samples) + self._gap > len(out)
                ):
                    break
                self._wave, self._at, self._length = wave.samples, 0, len(wave.samples) + self._gap
                announcement = wave.announcement._replace(
                    period=self._length, may_pause=self._has_input or self._triggered
                )
                self._announcer.mark(self, self.nitems_written(0) + done, announcement)
                if copied := self._copy_repeats(out[done:]):
                    done += copied
                    continue
                self._begin_burst(self.nitems_written(0) + done)
            count = min(self._length - self._at, len(out) - done)
            part = self._wave[self._at : self._at + count]
            out[done : done + len(part)] = part
            out[done + len(part) : done + count].view(np.uint8).fill(0)
            self._at += count
            done += count
        return done

    def _room(self, space: int) -> int:
        """The items within which a wave may begin."""
        if not self._bursts.enabled:
            return self.backlog.room_for_source(self, space)
        if self._at < self._length:
            return 0
        return space if self._schedule and self._radio.clock else self.backlog.room(self, space)

    def _due_wave(self, may_wait: bool) -> Wave | None:
        self._requested.clear()
        is_wanted = time.monotonic() > self._holds_until and (self._requests or not self._triggered)
        if (wave := self.next_wave()) is None:
            return None
        if is_wanted and (self._triggered or not self._schedule or self._schedule.is_due()):
            return wave
        if may_wait:
            self._requested.wait(_POLL_SECONDS)
        return None

    def _copy_repeats(self, out: np.ndarray) -> int:
        """Many short repeats of one wave in one copy, where none of them needs a tag."""
        repeats = int(min(min(len(out), BATCH) // self._length, self._count - self._sent))
        if repeats < 2 or self._bursts.enabled or self._triggered or self._has_input:
            return 0
        tiled = self._tiled
        if not tiled or tiled.wave is not self._wave or tiled.length != self._length:
            once = np.pad(self._wave, (0, self._length - len(self._wave)))
            tiled = _Repeats(self._wave, self._length, np.tile(once, BATCH // self._length))
            self._tiled = tiled
        count = repeats * self._length
        out[:count] = tiled.samples[:count]
        self._sent, self._at = self._sent + repeats, self._length
        return count

    def _begin_burst(self, first: int) -> None:
        time, schedule = self._requests.popleft() if self._triggered else None, self._schedule
        if schedule:
            if not self._radio.clock:
                self._say(
                    "the bursts are timed, but there is no radio's clock to read, so none that is "
                    "late can be skipped; give the USRP Sink as `radio`"
                )
            scheduled = schedule.take()
            time = time or scheduled
            if self._count == math.inf and not self._triggered:
                schedule.check_pace()
        if time is not None:
            self.add_item_tag(0, first, key("tx_time"), time_to_pmt(time))
        self._bursts.mark(self, first, self._length)
        self._sent += 1
        self._began(first)
