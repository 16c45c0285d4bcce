"""Samples to the data values of whole frames."""

import math
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..frames import (
    FrameDemodulator,
    KnownData,
    PreambleReceiver,
    ReceivedFrame,
    Score,
    check_receiver,
)
from ..receiver import DEFAULT_FALSE_ALARM, Detection, LiveReceiver, cfo_range
from ..waveforms import Frame, require_frame
from ._connections import Connections
from ._frame_decoder import frame_decoder
from ._guards import SaidOnce, tag_key
from ._publisher import Publisher
from .messages import key, measurement_tags, pilot_pdu, to_pdu, whole_to_pmt
from .runtime import (
    SENDER_KEY,
    Announcement,
    Announcer,
    Handover,
    Named,
    Outlet,
    ReceivingBlock,
    Tag,
)

_PORTS = ("response", "detections", "lock")
_RECENT_FRAMES = 100  # over which `ber` counts, so that it follows a slider
_SHOWN_VALUES = 500


class _Deliverer(Publisher):
    def __init__(
        self,
        frame: Frame,
        receiver: LiveReceiver,
        test_data: str | None,
        item_types: list[Any],
        length_tag_key: str | None,
    ) -> None:
        super().__init__("frame_receiver", _PORTS, receiver, False, delay=frame.length)
        self._test_data, self._length_name = test_data, length_tag_key
        self._say, self.handover = SaidOnce(self.relay), Handover(frame)
        self.announcer = Announcer(SENDER_KEY)  # by which a decoder follows a change of frame
        self._adopt(self.handover.latest)
        self.outlet = Outlet("frame_receiver", item_types, paced=False, optional=True)
        self._item_types, self.bits, self.bit_errors = item_types, 0, 0
        self._recent_errors: deque[Score] = deque(maxlen=_RECENT_FRAMES)
        self._first_sent: Named | None = None
        self._last_offset = -math.inf
        self.feeds_a_decoder = False

    @property
    def _outputs(self) -> int:
        return len(self._item_types) if self.outlet.is_connected else 0

    def _adopt(self, named: Named) -> None:
        self._current, self._frame, self._delay = named, named.value, named.value.length
        self._known = (
            KnownData(self._test_data, self._frame.data_count) if self._test_data else None
        )
        self.demodulator = FrameDemodulator(self._frame, self.receiver, self._say)

    def switch(self, named: Named) -> None:
        """Finish with the last frame, and take this one from the next sample on."""
        if named is self._current:
            return
        self.report(self.receiver.flush(), ended=True)
        counts = self.demodulator.counts
        prepared = self.receiver.prepare(named.value.preamble, self.receiver.asked_cfo)
        self.receiver.switch(prepared, lambda _: None)
        self._adopt(named)
        self.demodulator.counts = counts

    def restart(self) -> None:
        super().restart()
        self.demodulator.reset()
        self.outlet.reopen()
        self.announcer.restart()
        self.bits = self.bit_errors = 0
        self._recent_errors.clear()
        self._first_sent, self._last_offset = None, -math.inf

    def room(self) -> int:
        return min(super().room(), self.outlet.room()) if self._outputs else super().room()

    def store(self, samples: np.ndarray, tags: list[Tag]) -> None:
        super().store(samples, tags)
        if not self._first_sent and (sent := self.provenance.sent(0)):
            self._first_sent = sent
            self._compare_grids(sent.value)
        self.switch(self.handover.due(self.provenance, self.receiver.position))
        self.demodulator.store(samples)

    def _compare_grids(self, sent: Any) -> None:
        own = self._frame
        if not isinstance(sent, Frame) or self.handover.has_changed:
            return
        is_own_sender = sent.preamble.recipe == own.preamble.recipe
        if is_own_sender and Named.of(sent.grid) is not Named.of(own.grid):
            self._say(
                f"the transmitter's grid is {sent.grid!r}, and this receiver's {own.grid!r}; give "
                "both the same frame"
            )

    def is_within_a_frame(self) -> bool:
        return self.receiver.position < self._last_offset + 2 * self._frame.length

    def give_up_waiting(self) -> None:
        if self.feeds_a_decoder:
            self._report([], True, False, is_over=True)

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        self._report(found, stalled, ended, is_over=ended)

    def _report(self, found: list[Detection], stalled: bool, ended: bool, is_over: bool) -> None:
        """If a stream ends with its sender's last sample, any delay on the way cuts a frame short.

        A decoder gets that frame all the same, since its CRC tells whether it is of use.
        """
        self._last_offset = found[-1].offset if found else self._last_offset
        may_lack = self._frame.preamble.slot_len if is_over and self.feeds_a_decoder else 0
        decoded = self.demodulator.decode(found, stalled=stalled, ended=ended, may_lack=may_lack)
        frames = [each for each in decoded if not self._has_another_grid(each)]
        self.demodulator.counts["frames"] -= len(decoded) - len(frames)
        self.demodulator.counts["unfinished"] += len(decoded) - len(frames)
        quality: dict[str, Any] = {}
        for number, each in enumerate(frames, self.count):
            quality = self._quality(self._known.score(each.equalised)) if self._known else {}
            self._deliver(each, number, quality)
        if frames:
            step = -(-self._frame.data_count // _SHOWN_VALUES)
            quality = quality | {"equalised": frames[-1].equalised[::step]}
        self.note([each.detection for each in frames], quality, stalled or ended)

    def _has_another_grid(self, got: ReceivedFrame) -> bool:
        """Return whether a change has reached only one end, by the word of the sender's tags."""
        sent = self.provenance.sent(got.detection.offset + self._frame.length // 2)
        if sent is None or sent is self._current or not isinstance(sent.value, Frame):
            return False
        has_changed = self.handover.has_changed or sent is not self._first_sent
        return has_changed and Named.of(sent.value.grid) is not Named.of(self._frame.grid)

    def origin(self, found: Detection) -> dict[str, Any]:
        middle = found.offset + len(self._frame.preamble.samples) // 2
        return self.provenance.fields(middle, self._current)

    def close(self) -> None:
        super().close()
        self.outlet.close()

    def _quality(self, score: Score) -> dict[str, Any]:
        self.bits += score.bits
        self.bit_errors += score.bit_errors
        self._recent_errors.append(score)
        errors = sum(each.bit_errors for each in self._recent_errors)
        ber = errors / sum(each.bits for each in self._recent_errors)
        return score._asdict() | {"ber": ber}

    def _deliver(self, got: ReceivedFrame, number: int, quality: dict[str, Any]) -> None:
        found, wanted = got.detection, self.relay.wanted
        if "detections" in wanted:
            self.relay.publish(
                "detections", [to_pdu(found, found.taps, **quality, **self.origin(found))]
            )
        if not self._outputs and "response" not in wanted:
            return
        fields = dict(measurement_tags(found))
        numbers = {"offset": int(found.offset), "time_est": float(found.fraction), **quality}
        for name, value in numbers.items():
            fields[name] = whole_to_pmt(value) if isinstance(value, int) else pmt.from_double(value)
        if "response" in wanted:
            more = fields | {"sample_rate": self.receiver.sample_rate} | self.origin(found)
            self.relay.publish("response", [pilot_pdu(self._frame.grid, got, number, more)])
        if self._length_name:
            fields[self._length_name] = pmt.from_long(len(got.equalised))
        if self._outputs:
            rows = [got.equalised, got.equalised_noise] if self._outputs > 1 else [got.equalised]
            tags = [
                Tag(0, key(name), value, port=port)
                for port in range(self._outputs)
                for name, value in fields.items()
            ]
            if announcement := self.announcer.tag(0, Announcement(self._current)):
                tags.append(announcement)
            self.outlet.put(rows, tags)


class frame_receiver(ReceivingBlock):
    """Samples in; the equalised data values of whole frames out, at the scale that was sent.

    Each frame is tagged with `offset`, `snr_db`, `cfo` and `doubts`, and under `length_tag_key`
    with its length. `with_noise` adds an output of floats, with each value's `equalised_noise`. The
    outputs may be left open. Port "response" has a pilot estimator's PDU for each frame, and port
    "detections" a correlator sink's. The other arguments are `Receiver`'s.

    With the transmitter's `test_data`, the tags and the PDUs also have each frame's `evm_db`,
    `bit_errors` and `bits`, and the `ber` of the latest 100 frames.
    """

    def __init__(
        self,
        frame: Frame,
        max_cfo: float | None = None,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        *,
        sample_rate: float | None = None,
        max_cfo_hz: float | None = None,
        period: float | None = None,
        swap_iq: bool = False,
        test_data: str | None = None,
        with_noise: bool = False,
        length_tag_key: str | None = None,
    ) -> None:
        require_frame(frame)
        max_cfo = cfo_range(max_cfo, max_cfo_hz, sample_rate)
        receiver = PreambleReceiver(
            frame.preamble, max_cfo, false_alarm, sample_rate=sample_rate, period=period
        )
        kinds = [np.complex64, np.float32] if with_noise else [np.complex64]
        name = tag_key("length_tag_key", length_tag_key) if length_tag_key else None
        self._deliverer = _Deliverer(frame, receiver, test_data, kinds, name)
        sizes = [gr.sizeof_gr_complex, gr.sizeof_float][: len(kinds)]
        super().__init__("frame_receiver", sizes, receiver, self._deliverer, max_cfo_hz, swap_iq)
        self._deliverer.attach(self)
        for port in range(len(kinds)):
            self.connect((self._deliverer.outlet, port), (self, port))

    def find_neighbours(self, graph: Connections) -> None:
        downstream = graph.downstream(self)
        self._deliverer.feeds_a_decoder = any(isinstance(e, frame_decoder) for e in downstream)

    def set_frame(self, frame: Frame) -> None:
        """Change where the stream does, if a sender of ours is given the same frame; else at once.

        A frame that the change cuts short, or that has the other grid, counts as `unfinished`.
        """
        require_frame(frame)
        check_receiver(frame, self._receiver)
        deliverer = self._deliverer
        deliverer.handover.offer(frame)
        deliverer.announcer.latest = Announcement(deliverer.handover.latest)
        if not self._feed.is_running:
            with self._feed.lock:
                deliverer.switch(deliverer.handover.latest)

    def detections(self) -> list[Detection]:
        """Those of the latest 10,000 frames, oldest first."""
        with self._feed.lock:
            return self._deliverer.latest.all()

    def counters(self) -> dict[str, int]:
        """The `frames` so far, and with test data their `bits` and `bit_errors`.

        Frames that were left out are counted by their reason, as in `FrameReceiver.counters`.
        """
        with self._feed.lock:
            each = self._deliverer
            return each.demodulator.counts | {"bits": each.bits, "bit_errors": each.bit_errors}
