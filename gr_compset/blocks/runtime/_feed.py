"""The input half of every receiving block.

A Python block learns of the stream's end only in `stop`, when it can no longer write or publish.
So receiving blocks are hierarchies: this sink takes the samples, and an `Outlet` or a `Relay`,
which outlives it, delivers the results.
"""

import math
import threading
import time
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from ...receiver import Detection, LiveReceiver, swapped_iq
from ...waveforms import Preamble
from .._guards import DONE, guarded, log
from ._outlets import Tag, first_items, tags_in
from ._pace import BATCH, Paced, has_ended
from ._provenance import SENDER_KEY
from ._radio_tags import RadioFollower, radio_tags

_STALL_SECONDS, _STALLS_TO_GIVE_UP = 0.1, 6
_SLOW_LOOKS = 3  # a stream is slow if it takes so many looks to bring the latency's samples
_HINT_SECONDS, _HINT_AGAIN_SECONDS = 2.0, 60.0  # between looks for a cause, and between log lines


class Consumer:
    """What a block does with the stream. Calls come one at a time."""

    def restart(self) -> None:
        """The flowgraph runs again from sample 0."""

    def room(self) -> int:
        """How many samples it can take, after a short wait if none; DONE if it never will."""
        return Feed.batch

    def store(self, samples: np.ndarray, tags: list[Tag]) -> None:
        """Samples that the receiver is about to get, and the tags on them."""

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        raise NotImplementedError

    def give_up_waiting(self) -> None:
        """The stream has stood still for so long that its burst is surely over."""

    def is_within_a_frame(self) -> bool:
        """Return whether the latest samples are data behind a preamble that was found."""
        return False

    def close(self) -> None:
        """The stream has ended, and everything is reported."""


class Feed(Paced, gr.sync_block):
    batch = 4 * BATCH

    def __init__(
        self, name: str, receiver: LiveReceiver, consumer: Consumer, swap_iq: bool, batch: int
    ) -> None:
        gr.sync_block.__init__(self, name, [np.complex64] * receiver.setup.channels, None)
        self.receiver, self.consumer, self.lock = receiver, consumer, threading.RLock()
        self._swap_iq, self.batch = (
            swap_iq,
            min(batch, self.batch) if 0 < batch < BATCH else self.batch,
        )
        self.radio = RadioFollower(receiver, partial(log, self, "warn"))
        self._hinted_at = -math.inf
        self._has_input = False  # then a slow reader or a busy host holds it up, and no pause
        self._stopping = threading.Event()
        self._watch: threading.Thread | None = None
        self.ask_for_buffers()

    def start(self) -> bool:
        with self.lock:
            if self.nitems_read(0) == 0:
                self.receiver.reset()
                self.radio.restart()
                self.consumer.restart()
        self._stopping.clear()
        self._watch = threading.Thread(target=self._keep_watch, daemon=True)
        self._watch.start()
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        if self._watch:
            self._watch.join()
        ended = has_ended(self)
        self._report_rest(ended)
        if ended:
            self._log_hint()
            self.consumer.close()
        return super().stop()

    @guarded
    def work(self, input_items: list[np.ndarray], _: Any) -> int:
        self._has_input = True
        room = self.consumer.room()
        if room <= 0:
            return DONE if room else 0
        count = min(room, *map(len, input_items))
        tags = tags_in(self, len(input_items), count)
        # A chunk ends where the sender changes its waveform, so that a consumer can follow there.
        count = min(
            (tag.at for tag in tags if tag.at and str(tag.key) == SENDER_KEY), default=count
        )
        tags = [tag for tag in tags if tag.at < count]
        samples = first_items(input_items, count)
        samples = swapped_iq(samples) if self._swap_iq else samples
        with self.lock:
            self.consumer.store(samples, tags)
            found, done = [], 0
            for at, values in radio_tags(tags):
                found += self._push(samples[..., done:at]) + self.radio.obey(values)
                done = at
            self.consumer.report(found + self._push(samples[..., done:]))
        self._has_input = count < min(map(len, input_items))
        self.wait_for_input(count)
        return count

    def _push(self, samples: np.ndarray) -> list[Detection]:
        began = time.perf_counter()
        found = self.receiver.push(samples)
        self.radio.count_work(samples.shape[-1], time.perf_counter() - began)
        return found

    @guarded
    def _report_rest(self, ended: bool) -> None:
        with self.lock:
            if ended:
                self.consumer.report(self.receiver.flush(), ended=True)
            else:
                self.consumer.report(self.receiver.drain(), stalled=True)

    @guarded
    def _report_early(self) -> None:
        with self.lock:
            self.consumer.report(self.receiver.drain(spare_lengths=1))

    @guarded
    def _give_up_waiting(self) -> None:
        with self.lock:
            self.consumer.give_up_waiting()

    def change(self, preamble: Preamble, max_cfo: float | None) -> None:
        """The stream runs on while the new tables are made and any kernels are compiled."""
        prepared = self.receiver.prepare(preamble, max_cfo)
        with self.lock:
            self.receiver.switch(prepared, self.consumer.report)

    @property
    def is_running(self) -> bool:
        return self._watch is not None and not self._stopping.is_set()

    def hint(self) -> str | None:
        with self.lock:
            explain = self.receiver.prepare_hint()
        return explain()

    @guarded
    def _log_hint(self) -> None:
        if self.consumer.is_within_a_frame():
            return
        if time.monotonic() > self._hinted_at + _HINT_AGAIN_SECONDS and (hint := self.hint()):
            self._hinted_at = time.monotonic()
            log(self, "warn", f"{hint}")

    def _keep_watch(self) -> None:
        """Say why nothing is found, and report what a slow or stalled stream holds back."""
        seen = examined = stalls = 0
        next_look = time.monotonic() + _HINT_SECONDS
        while not self._stopping.wait(_STALL_SECONDS):
            position = self.receiver.position
            stalls = stalls + 1 if position == seen and not self._has_input else 0
            if position and stalls == 1:
                self._report_rest(False)
            elif position and stalls == _STALLS_TO_GIVE_UP:
                self._give_up_waiting()
            elif 0 < (position - seen) * _SLOW_LOOKS < self.receiver.latency:
                self._report_early()
            seen = position
            if time.monotonic() > next_look and position != examined:
                self._log_hint()
                examined, next_look = position, time.monotonic() + _HINT_SECONDS
