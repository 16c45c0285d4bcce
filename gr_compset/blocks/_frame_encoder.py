"""Bytes to the data values of frames."""

import threading
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..link import FrameFormat
from ..waveforms import Frame
from ._convolutional import frame_format
from ._guards import DONE, SaidOnce, guarded, is_worth_logging, log, tag_key
from ._wiring import KeptAlive
from .messages import key
from .runtime import (
    FRAME_START_KEY,
    PAUSE_SECONDS,
    SENDER_KEY,
    Announcement,
    Announcer,
    Named,
    Outlet,
    Tag,
    has_ended,
    is_announcement,
    tags_in,
)

_REFUSALS_LOGGED = 16  # each with its size, which fills a screen; after that, ever fewer


class _Packer(gr.sync_block):
    """The input half, which outlives its stream as `runtime/_feed.py` explains."""

    def __init__(self, outlet: Outlet, length_name: str | None) -> None:
        gr.sync_block.__init__(self, "frame_encoder", [np.uint8], None)
        self._outlet, self._length_name = outlet, length_name
        self._announcer, self._say = Announcer(SENDER_KEY), SaidOnce(self)
        self._lock = threading.Lock()
        self.restart()

    def restart(self) -> None:
        self._held, self._held_since = bytearray(), 0.0
        self._tags: list[Tag] = []  # on the held bytes
        self._number = self._refused = self._packet_length = 0
        self._has_input = False

    def change(self, frame: Frame, form: FrameFormat) -> None:
        with self._lock:
            self._format, self._announcer.latest = form, Announcement(Named.of(frame))

    def start(self) -> bool:
        self._outlet.reopen()
        self._announcer.restart()
        return True

    def stop(self) -> bool:
        if has_ended(self):
            with self._lock:
                self._send_rest()
            self._outlet.close()
        return True

    @guarded
    def work(self, input_items: list[np.ndarray], _: Any) -> int:
        self._has_input = True
        room = self._outlet.room()
        if room <= 0:
            return DONE if room else 0
        with self._lock:
            frames = max(room // self._format.data_count, 1)
            data = input_items[0][: frames * self._format.capacity].tobytes()
            tags = [tag for tag in tags_in(self, 1, len(data)) if not is_announcement(tag)]
            if self._length_name:
                self._take_packets(data, tags)
            else:
                self._hold(data, tags)
                while len(self._held) >= self._format.capacity:
                    self._send(self._format.capacity)
        self._has_input = len(data) < len(input_items[0])
        return len(data)

    @guarded
    def send_if_paused(self) -> None:
        with self._lock:
            has_waited = time.monotonic() > self._held_since + PAUSE_SECONDS
            if has_waited and not self._has_input and not self._length_name:
                self._send_rest()

    def _hold(self, data: bytes, tags: list[Tag]) -> None:
        if not self._held:
            self._held_since = time.monotonic()
        self._tags += [tag._replace(at=tag.at + len(self._held)) for tag in tags]
        self._held += data

    def _take_packets(self, data: bytes, tags: list[Tag]) -> None:
        lengths = {tag.at: tag.value for tag in tags if str(tag.key) == self._length_name}
        others = [tag for tag in tags if str(tag.key) != self._length_name]
        starts = sorted({0, *lengths})
        for start, stop in zip(starts, [*starts[1:], len(data)], strict=True):
            if start in lengths:
                self._send_rest()
                self._begin_packet(lengths[start])
            end = min(stop, start + self._packet_length - len(self._held))
            inside = [tag._replace(at=tag.at - start) for tag in others if start <= tag.at < end]
            self._hold(data[start:end], inside)
            if len(self._held) == self._packet_length:
                self._send_rest()
            if end < stop:
                self._say(f"bytes without a {self._length_name!r} length tag cannot be sent")

    def _begin_packet(self, length: Any) -> None:
        try:
            self._packet_length = pmt.to_uint64(length)
        except (ValueError, RuntimeError):
            log(self, "error", f"tag {self._length_name!r} must hold a length, got {length}")

    def _send_rest(self) -> None:
        held, capacity = len(self._held), self._format.capacity
        if self._packet_length > capacity:
            self._refuse_packet()
        elif held < self._packet_length:
            log(
                self,
                "warn",
                f"a packet of {self._packet_length} bytes ended early, so only its {held} are sent",
            )
        while self._held:
            self._send(capacity)
        self._packet_length = 0

    def _refuse_packet(self) -> None:
        self._refused += 1
        if self._refused <= _REFUSALS_LOGGED or is_worth_logging(self._refused):
            log(
                self,
                "error",
                f"a packet of {self._packet_length} bytes is not sent: this frame holds "
                f"{self._format.capacity} as {self._format.name} ({self._refused} refused so far)",
            )
        self._held, self._tags = bytearray(), []

    def _send(self, count: int) -> None:
        values = self._format.encode(bytes(self._held[:count]), self._number)
        tags = [tag._replace(at=0) for tag in self._tags if tag.at < count]
        tags.append(Tag(0, key(FRAME_START_KEY), pmt.from_long(len(values))))
        if announcement := self._announcer.tag(0, self._announcer.latest):
            tags.append(announcement)
        self._outlet.put(values, tags)
        self._tags = [tag._replace(at=tag.at - count) for tag in self._tags if tag.at >= count]
        del self._held[:count]
        self._number, self._held_since = self._number + 1, time.monotonic()


class frame_encoder(KeptAlive, gr.hier_block2):
    """Bytes in; data values for the frame transmitter out, as "bpsk", "qpsk", "16qam" or "64qam".

    Each frame has its number, its length and a CRC-32, and is scrambled and interleaved. `coded`
    adds GNU Radio's convolutional code of rate 1/2. Bytes that fill no frame go out when the stream
    ends, or has left them waiting for 0.2 s. With `length_tag_key`, each packet gets one frame.
    """

    def __init__(
        self,
        frame: Frame,
        modulation: str = "qpsk",
        *,
        coded: bool = True,
        length_tag_key: str | None = None,
    ) -> None:
        name = tag_key("length_tag_key", length_tag_key) if length_tag_key else None
        signatures = (gr.io_signature(1, 1, size) for size in (1, gr.sizeof_gr_complex))
        gr.hier_block2.__init__(self, "frame_encoder", *signatures)
        self._coding = modulation, coded
        self._outlet = Outlet("frame_encoder", [np.complex64])
        self._packer = _Packer(self._outlet, name)
        self._outlet.when_idle = self._packer.send_if_paused
        self.set_frame(frame)
        self.connect(self, self._packer)
        self.connect(self._outlet, self)

    def set_frame(self, frame: Frame) -> None:
        """From the next frame on. The transmitter, the receiver and the decoder need the same."""
        self._packer.change(frame, frame_format(frame, *self._coding))

    def before_run(self) -> None:
        """Only a new run counts from 0, so that the decoder can count what a rewiring loses."""
        self._packer.restart()
