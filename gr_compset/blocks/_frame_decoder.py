"""The data values of frames to bytes."""

import contextlib
import itertools
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..frames import MODULATIONS
from ..waveforms import Frame
from ._convolutional import frame_format
from ._guards import SaidOnce, guarded, is_worth_logging, log, tag_key
from ._wiring import KeptAlive
from .messages import key, pdu_of, subscribers_of, whole_to_pmt
from .runtime import FRAME_START_KEY, Handover, Named, Provenance, Tag, is_announcement, tags_in

_PDU_VERSION = 1
_STARTS = ("offset", FRAME_START_KEY)  # of the frame receiver, and of an encoder wired straight


class frame_decoder(KeptAlive, gr.basic_block):
    """The frame receiver's values and their noise in; the bytes whose CRC holds out, in order.

    A frame's first byte is tagged with its number as `frame`, with its length under
    `length_tag_key`, and with the receiver's tags. Port "counters" has a PDU of `counters()`
    whenever they change. The other arguments must be the encoder's.
    """

    def __init__(
        self,
        frame: Frame,
        modulation: str = "qpsk",
        *,
        coded: bool = True,
        length_tag_key: str | None = None,
    ) -> None:
        self._coding = modulation, coded
        self._format = frame_format(frame, modulation, coded)
        self._length_name = tag_key("length_tag_key", length_tag_key) if length_tag_key else None
        inputs = gr.py_io_signature(1, 2, [np.complex64, np.float32])
        gr.basic_block.__init__(self, "frame_decoder", inputs, [np.uint8])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(key("counters"))
        self._handover, self._say = Handover(frame), SaidOnce(self)
        self._current: Named = self._handover.latest
        self.before_run()

    def set_frame(self, frame: Frame) -> None:
        """Change where the frame receiver does, if it is given the same frame; else at once."""
        frame_format(frame, *self._coding)  # which refuses one that is too small
        self._handover.offer(frame)

    def counters(self) -> dict[str, int]:
        """Return how many frames were `delivered`, had a `bad_crc`, or were `lost` on the way.

        A frame is known to be lost once a later one is delivered.
        """
        return self._counts.copy()

    def before_run(self) -> None:
        self._counts = {"delivered": 0, "bad_crc": 0, "lost": 0}
        self._next_number = self._bad_in_a_row = self._gaps = 0
        self._unsent, self._provenance = b"", Provenance()

    def start(self) -> bool:
        self._drop_part()
        self._has_subscribers = bool(subscribers_of(self, "counters"))
        return True

    def _drop_part(self) -> None:
        # The pieces of the next frame, each with a row for each input.
        self._parts: list[list[np.ndarray]] = []
        self._tags: list[Tag] = []
        self._collected = 0

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [0 if self._unsent else 1] * inputs

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._unsent:
            before, count = self.counters(), min(map(len, input_items))
            self._take([each[:count] for each in input_items], tags_in(self, 1, count))
            self.consume_each(count)
            if self._has_subscribers and self._counts != before:
                fields = self._counts | {"version": _PDU_VERSION}
                self.message_port_pub(key("counters"), pdu_of(fields, np.zeros(0, np.complex64)))
        out = output_items[0]
        given, self._unsent = self._unsent[: len(out)], self._unsent[len(out) :]
        out[: len(given)] = np.frombuffer(given, np.uint8)
        return len(given)

    def _take(self, rows: list[np.ndarray], tags: list[Tag]) -> None:
        starts = sorted({tag.at for tag in tags if str(tag.key) in _STARTS})
        at, count = 0, len(rows[0])
        while at < count:
            if at in starts and self._collected:
                self._note_short_frame()
            if not self._collected:
                self._provenance.note(tag for tag in tags if tag.at == at)
                self._follow(self._handover.due(self._provenance, 0))
            stop = next((each for each in starts if each > at), count)
            stop = min(stop, at + self._format.data_count - self._collected)
            self._parts.append([row[at:stop].copy() for row in rows])
            self._tags += [tag for tag in tags if at <= tag.at < stop]
            self._collected, at = self._collected + stop - at, stop
            if self._collected == self._format.data_count:
                self._decode(*map(np.concatenate, zip(*self._parts, strict=True)))
                self._drop_part()

    def _follow(self, named: Named) -> None:
        if named is not self._current:
            self._current, self._format = named, frame_format(named.value, *self._coding)

    def _note_short_frame(self) -> None:
        if not self._counts["delivered"]:
            self._say(
                f"the frames that come in do not have the {self._format.data_count} data values "
                "of this decoder's; give it the same frame as the receiver"
            )
        self._drop_part()

    def _decode(self, values: np.ndarray, noise: np.ndarray | None = None) -> None:
        decoded = self._format.decode(values, noise)
        if decoded is None:
            self._counts["bad_crc"] += 1
            self._bad_in_a_row += 1
            if is_worth_logging(self._bad_in_a_row):
                self._look_for_a_cause(values, noise)
            return
        if decoded.number and decoded.number == self._next_number - 1:
            return  # heard twice, as by way of a repeater
        self._count_delivered(decoded.number)
        own = {"frame": whole_to_pmt(decoded.number)}
        if self._length_name:
            own[self._length_name] = pmt.from_long(len(decoded.payload))
        first = self.nitems_written(0) + len(self._unsent)
        for name, value in own.items():
            self.add_item_tag(0, first, key(name), value)
        for tag in self._tags:
            if str(tag.key) not in own and self._holds_for_bytes(tag):
                self.add_item_tag(0, first, tag.key, tag.value, tag.source)
        self._unsent += decoded.payload

    def _holds_for_bytes(self, tag: Tag) -> bool:
        """A length tag of any name counts the frame's values, and would mislead a later block."""
        is_length = pmt.is_integer(tag.value) and pmt.to_long(tag.value) == self._format.data_count
        return str(tag.key) == "offset" or not (is_length or is_announcement(tag))

    def _count_delivered(self, number: int) -> None:
        missing = max(number - self._next_number, 0)
        if 0 < number < self._next_number:
            self._say(
                "the frames' numbers have gone back, as when the sender starts again or there are "
                "two; frames that were lost just there are not counted"
            )
        self._counts["lost"] += max(missing - self._bad_in_a_row, 0)
        self._counts["delivered"] += 1
        self._next_number, self._bad_in_a_row = number + 1, 0
        self._gaps += missing > 0
        if missing and is_worth_logging(self._gaps):
            log(self, "warn", f"{missing} missing before frame {number}; so far {self._summary()}")

    def _summary(self) -> str:
        return "{delivered} delivered, {bad_crc} with a bad CRC, {lost} lost".format(**self._counts)

    def stop(self) -> bool:
        if self._bad_in_a_row:
            log(
                self,
                "warn",
                f"the last {self._bad_in_a_row} had a bad CRC; in all {self._summary()}",
            )
        return True

    def _look_for_a_cause(self, values: np.ndarray, noise: np.ndarray | None) -> None:
        """Only a CRC that holds names another format, so that noise is never taken for one."""
        other: Any
        for other in itertools.product(MODULATIONS, (True, False)):
            with contextlib.suppress(ValueError):  # the frame is too small for that one
                form = frame_format(self._current.value, *other)
                if form.name != self._format.name and form.decode(values, noise):
                    self._say(
                        f"the encoder sends {form.name}, but this decoder is set to "
                        f"{self._format.name}; give both the same modulation and coding"
                    )
                    return
        if noise is None and self._coding[1]:
            self._say("a frame was bad; the code mends more if it gets the receiver's noise output")
