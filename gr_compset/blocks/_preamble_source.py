"""A preamble, repeated or in bursts."""

import math
import threading
from collections import deque
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .._checks import positive, real, whole
from ..receiver import Time
from ..waveforms import Preamble, require_preamble
from ._guards import DONE, KeptAlive, guarded, log
from .messages import key, time_from_pmt, time_to_pmt
from .runtime import BATCH, BurstTags, Paced

_MOST_REQUESTS = 2**16
_POLL_SECONDS = 0.001  # messages are handled only between calls to work


class _Schedule(NamedTuple):
    """In seconds, and exact, since a float cannot hold a date to the nearest sample."""

    start: Fraction
    period: Fraction


class _Repeats(NamedTuple):
    """As many repeats of `wave`, `length` samples apart, as fill a batch."""

    wave: np.ndarray
    length: int
    samples: np.ndarray


def _schedule(start_time: Any, period: Any) -> _Schedule | None:
    if start_time is None:
        if period is not None:
            raise ValueError("period needs a start_time; without one, `gap` spaces the bursts")
        return None
    parts = start_time if isinstance(start_time, tuple | list) else (start_time,)
    start = sum((Fraction(real("start_time", part, 0)) for part in parts), Fraction())
    return _Schedule(start, Fraction(0 if period is None else positive("period", period)))


class preamble_source(KeptAlive, Paced, gr.sync_block):
    """Sends the preamble and then `gap` zeros, `count` times; None repeats for ever.

    For a radio, each repeat can be a burst, with `padding` more zeros on either side:
    `burst_tags` marks it with tx_sob and tx_eob, and `length_tag_key` with its length. Burst n
    gets the tx_time `start_time + n·period`, in seconds. With `triggered`, each message on port
    "trigger" sends one burst, at the message's tx_time if it has one.
    """

    def __init__(
        self,
        preamble: Preamble,
        gap: int = 0,
        count: int | None = None,
        *,
        burst_tags: bool = False,
        length_tag_key: str | None = None,
        padding: int = 0,
        start_time: float | Time | None = None,
        period: float | None = None,
        triggered: bool = False,
    ) -> None:
        self._bursts = BurstTags(burst_tags, length_tag_key, padding)
        self._count = math.inf if count is None else whole("count", count, 0)
        self._schedule, self._triggered = _schedule(start_time, period), bool(triggered)
        if self._schedule and period is None and self._count > 1:
            raise ValueError("start_time needs a period, unless count is 1")
        if self._schedule and not self._bursts.enabled:
            raise ValueError("start_time needs bursts: set burst_tags or length_tag_key")
        self.set_gap(gap)
        self.set_preamble(preamble)
        gr.sync_block.__init__(self, "preamble_source", None, [np.complex64])
        self._requests: deque[Time | None] = deque()
        self._requested = threading.Event()
        self._sent = self._at = self._length = self._dropped = 0
        self._wave = self._next_wave
        self._tiled: _Repeats | None = None
        self.message_port_register_in(key("trigger"))
        self.set_msg_handler(key("trigger"), self.handle_trigger)
        self.ask_for_buffers()

    def set_preamble(self, preamble: Preamble) -> None:
        """From the next repeat on."""
        require_preamble(preamble)
        self._next_wave = np.pad(preamble.samples, self._bursts.padding)

    def set_gap(self, gap: int) -> None:
        self._gap = whole("gap", gap, 0)

    def trigger(self, time: Time | None = None) -> None:
        """Ask for one burst, as a message does."""
        if self._triggered and len(self._requests) >= _MOST_REQUESTS:
            self._dropped += 1
            if self._dropped.bit_count() == 1:  # the 1st, 2nd, 4th and so on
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

    def start(self) -> bool:
        if self.nitems_written(0) == 0:
            # GNU Radio also counts from 0 after a lock, when the schedule must run on.
            self._sent = 0 if self._sent >= self._count else self._sent
            self._at = self._length = 0
        return super().start()

    @guarded
    def work(self, _: Any, output_items: list[np.ndarray]) -> int:
        out, done = output_items[0], 0
        if not (self._bursts.enabled and self._at < self._length):  # a burst leaves whole
            out = out[: self.backlog.room_for_source(self, len(out))]
        while done < len(out):
            if self._at == self._length:
                if self._sent >= self._count:
                    return done or DONE
                if self._triggered and not self._has_request(wait=not done):
                    break
                self._wave, self._at = self._next_wave, 0
                self._length = len(self._wave) + self._gap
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

    def _has_request(self, wait: bool) -> bool:
        self._requested.clear()
        if wait and not self._requests:
            self._requested.wait(_POLL_SECONDS)
        return bool(self._requests)

    def _copy_repeats(self, out: np.ndarray) -> int:
        """Many short repeats in one copy, where none of them needs a tag."""
        repeats = int(min(min(len(out), BATCH) // self._length, self._count - self._sent))
        if repeats < 2 or self._bursts.enabled or self._triggered:
            return 0
        if (
            not self._tiled
            or self._tiled.wave is not self._wave
            or self._tiled.length != self._length
        ):
            frame = np.pad(self._wave, (0, self._length - len(self._wave)))
            self._tiled = _Repeats(self._wave, self._length, np.tile(frame, BATCH // self._length))
        count = repeats * self._length
        out[:count] = self._tiled.samples[:count]
        self._sent, self._at = self._sent + repeats, self._length
        return count

    def _begin_burst(self, first: int) -> None:
        time = self._requests.popleft() if self._triggered else None
        if time is None and self._schedule:
            seconds, fraction = divmod(self._schedule.start + self._sent * self._schedule.period, 1)
            time = int(seconds), min(float(fraction), math.nextafter(1, 0))
        if time is not None:
            self.add_item_tag(0, first, key("tx_time"), time_to_pmt(time))
        self._bursts.mark(self, first, self._length)
        self._sent += 1
