"""Data values to frames."""

from typing import Any

import numpy as np
import pmt

from ..frames import KnownData
from ..receiver import Time
from ..waveforms import Frame, frame_samples, require_frame
from ._guards import DONE, guarded, log
from .runtime import (
    FRAME_START_KEY,
    BurstTags,
    Handover,
    Named,
    Provenance,
    Sender,
    Tag,
    Wave,
    announced,
    has_ended,
    is_announcement,
)


class frame_transmitter(Sender):
    """Takes `frame.data_count` values of unit mean power, and sends a frame and `gap` zeros.

    With `test_data` it has no input, and sends the same known data in every frame: "bpsk", "qpsk",
    "16qam" or "64qam". Tags on the data move to the frame's first sample. The other keywords are
    those of `preamble_source`.
    """

    def __init__(
        self,
        frame: Frame,
        gap: int = 0,
        count: int | None = None,
        *,
        test_data: str | None = None,
        burst_tags: bool = False,
        length_tag_key: str | None = None,
        padding: int = 0,
        start_time: float | Time | None = None,
        period: float | None = None,
        triggered: bool = False,
        sample_rate: float | None = None,
        radio: Any = None,
    ) -> None:
        require_frame(frame)
        self._test_data = test_data
        bursts = BurstTags(burst_tags, length_tag_key, padding)
        length, timing = frame.length + 2 * bursts.padding, (start_time, period, sample_rate)
        inputs = [] if test_data else [np.complex64]
        name = "frame_transmitter"
        super().__init__(name, inputs, length, gap, count, bursts, timing, triggered, radio)
        self._handover, self._provenance = Handover(frame), Provenance()
        self._parts: list[np.ndarray] = []  # of the data for the next frame
        self._tags: list[Tag] = []  # on those
        self._lacking: int = 0  # values, until that is whole
        self._ready: Wave | None = None
        self._unread, self._taken = np.zeros(0, np.complex64), 0
        self._begin_frame(self._handover.latest)
        self.set_frame(frame)

    def set_frame(self, frame: Frame) -> None:
        """From the next frame on. What an encoder made for the last one still goes out in that."""
        require_frame(frame)
        length = frame.length + 2 * self._bursts.padding
        self._check_period(length + self._gap)
        self._wave_length, self._announcer.latest = length, announced(frame)
        self._handover.offer(frame)
        if self._test_data:
            self._ready = self._wave_of(frame, KnownData(self._test_data, frame.data_count).values)

    def start(self) -> bool:
        self._provenance = Provenance()
        return super().start()

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [0 if self._at < self._length or self._ready is not None else 1] * inputs

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not input_items:
            return self._write(output_items[0])
        self._unread, self._taken = input_items[0], 0
        written = self._write(output_items[0])
        if written != DONE:
            self.consume(0, self._taken)
        self._unread = self._unread[:0].copy()
        return written

    def next_wave(self) -> Wave | None:
        while self._ready is None and self._taken < len(self._unread):
            if not self._parts:
                self._provenance.note(self._next_tags(1))
                self._begin_frame(self._handover.due(self._provenance, 0))
            values = self._unread[self._taken :][: self._lacking]
            tags = self._next_tags(len(values))
            if self._drops_what_precedes_a_start(tags):
                continue
            self._tags += tags
            self._parts.append(values.copy())
            self._taken, self._lacking = self._taken + len(values), self._lacking - len(values)
            if not self._lacking:
                self._ready, self._parts = self._wave_of(self._frame, np.hstack(self._parts)), []
        return self._ready

    def _begin_frame(self, named: Named) -> None:
        self._frame: Frame = named.value
        self._lacking = self._frame.data_count

    def _next_tags(self, count: int) -> list[Tag]:
        first = self.nitems_read(0) + self._taken
        found = self.get_tags_in_range(0, first, first + count)
        return [Tag(each.offset - first, each.key, each.value, each.srcid) for each in found]

    def _drops_what_precedes_a_start(self, tags: list[Tag]) -> bool:
        """An encoder's frame must begin one of ours, although a rewiring has cut the last short."""
        for tag in (each for each in tags if str(each.key) == FRAME_START_KEY):
            if tag.at or self._parts:
                self._taken, self._parts, self._tags = self._taken + tag.at, [], []
                return True
            if (count := pmt.to_long(tag.value)) != self._frame.data_count:
                self._say(
                    f"the encoder's frames have {count} data values, and this transmitter's "
                    f"{self._frame.data_count}; give both the same frame"
                )
        return False

    def _began(self, first: int) -> None:
        own = {"tx_sob", "tx_eob", FRAME_START_KEY} | ({"tx_time"} if self._schedule else set())
        for tag in self._tags:
            is_length = self._bursts.length_key and pmt.eq(tag.key, self._bursts.length_key)
            if not is_length and str(tag.key) not in own and not is_announcement(tag):
                self.add_item_tag(0, first, tag.key, tag.value, tag.source)
        if self._has_input:
            self._ready, self._tags = None, []

    def _wave_of(self, frame: Frame, data: np.ndarray) -> Wave:
        if not (is_finite := np.isfinite(data)).all():
            self._say("data that were no finite numbers were sent as zeros")
            data = np.where(is_finite, data, 0)
        samples, warning = frame_samples(frame, data)
        if warning:
            self._say(warning)
        if self._bursts.padding:
            samples = np.pad(samples, self._bursts.padding)
        latest = self._announcer.latest
        is_latest = latest.named is not None and latest.named.value is frame
        return Wave(samples, latest if is_latest else announced(frame))

    def stop(self) -> bool:
        if self._parts and has_ended(self):
            count = self._frame.data_count
            left = count - self._lacking
            log(self, "warn", f"the last {left} values are not sent: a frame takes {count}")
            self._parts, self._tags = [], []
        return super().stop()
