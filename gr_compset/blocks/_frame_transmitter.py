"""Data values to frames."""

from typing import Any

import numpy as np
import pmt

from ..frames import KnownData
from ..receiver import Time
from ..waveforms import Frame, frame_samples, require_frame
from ._guards import DONE, SaidOnce, guarded, log
from .runtime import BurstTags, Sender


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
    ) -> None:
        require_frame(frame)
        self._frame, self._signal_power = frame, frame.power
        known = KnownData(test_data, frame.data_count) if test_data else None
        bursts = BurstTags(burst_tags, length_tag_key, padding)
        length, timing = frame.length + 2 * bursts.padding, (start_time, period, sample_rate)
        inputs = [] if known else [np.complex64]
        super().__init__("frame_transmitter", inputs, length, gap, count, bursts, timing, triggered)
        self._data, self._gathered = np.zeros(frame.data_count, np.complex64), 0
        self._tags: list[Any] = []
        self._say = SaidOnce(self)
        self._ready = self._wave_of(known.values) if known else None
        self._unread, self._taken = self._data[:0], 0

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
        self._unread = self._data[:0]
        return written

    def next_wave(self) -> np.ndarray | None:
        if self._ready is None:
            values = self._unread[self._taken :][: len(self._data) - self._gathered]
            self._data[self._gathered :][: len(values)] = values
            self._tags += self.get_tags_in_window(0, self._taken, self._taken + len(values))
            self._taken, self._gathered = self._taken + len(values), self._gathered + len(values)
            if self._gathered == len(self._data):
                self._ready, self._gathered = self._wave_of(self._data), 0
        return self._ready

    def _began(self, first: int) -> None:
        own = {"tx_sob", "tx_eob"} | ({"tx_time"} if self._schedule else set())
        for tag in self._tags:
            is_length = self._bursts.length_key and pmt.eq(tag.key, self._bursts.length_key)
            if not is_length and str(tag.key) not in own:
                self.add_item_tag(0, first, tag.key, tag.value, tag.srcid)
        if self._has_input:
            self._ready, self._tags = None, []

    def _wave_of(self, data: np.ndarray) -> np.ndarray:
        if not (is_finite := np.isfinite(data)).all():
            self._say("data that were no finite numbers were sent as zeros")
            data = np.where(is_finite, data, 0)
        samples, warning = frame_samples(self._frame, data)
        if warning:
            self._say(warning)
        return np.pad(samples, self._bursts.padding) if self._bursts.padding else samples

    def stop(self) -> bool:
        if self._gathered and self.detail().done():
            count = len(self._data)
            log(
                self,
                "warn",
                f"the last {self._gathered} values are not sent: a frame takes {count}",
            )
            self._gathered, self._tags = 0, []
        return super().stop()
