"""Blocks whose output n belongs to input n, although it needs later input.

The last outputs can be made only once the stream has ended, so these are hierarchies too;
_feed.py says why.
"""

import threading
import time
from typing import Any, Protocol, runtime_checkable

import numpy as np
from gnuradio import gr

from .._guards import DONE, guarded
from .._wiring import KeptAlive
from ._outlets import PAUSE_SECONDS, Outlet, Tag, first_items, tags_in
from ._pace import Paced, batch_for, has_ended


class Processor(Protocol):
    """Each call returns a new array, with a row for each output if there are several."""

    def reset(self) -> None: ...
    def push(self, samples: np.ndarray, /) -> np.ndarray: ...
    def flush(self) -> np.ndarray: ...


@runtime_checkable
class TagReader(Protocol):
    """A processor that heeds tags, or adds its own. They count from the start of the stream."""

    def read_tags(self, tags: list[Tag]) -> list[Tag]:
        """Take those on the next samples of all inputs, and return the ones to pass on."""

    def take_tags(self) -> list[Tag]:
        """Return its own, for the output so far."""

    def rest_if_sender_pauses(self) -> np.ndarray | None:
        """The input has stalled. Return what is held back, if the tags say that a burst is over."""


class _Intake(Paced, gr.sync_block):
    def __init__(
        self, name: str, processor: Processor, outlet: Outlet, inputs: int, batch: int
    ) -> None:
        gr.sync_block.__init__(self, name, [np.complex64] * inputs, None)
        self._processor, self._outlet = processor, outlet
        self._reader = processor if isinstance(processor, TagReader) else None
        self._tags: list[Tag] = []
        self._made, self.batch = 0, batch
        self._lock, self._worked_at = threading.Lock(), 0.0
        self.ask_for_buffers()
        outlet.when_idle = self._give_rest_in_a_pause

    def start(self) -> bool:
        if self.nitems_read(0) == 0:
            self._processor.reset()
            self._outlet.reopen()
            self._tags, self._made, self._worked_at = [], 0, 0.0
        return super().start()

    def stop(self) -> bool:
        if has_ended(self):
            self._finish()
            self._outlet.close()
        return super().stop()

    @guarded
    def work(self, input_items: list[np.ndarray], _: Any) -> int:
        room = self._outlet.room()
        if room <= 0:
            return DONE if room else 0
        samples = first_items(input_items, room)
        count, origin = samples.shape[-1], self.nitems_read(0)
        tags = [tag._replace(at=origin + tag.at) for tag in tags_in(self, len(input_items), count)]
        with self._lock:
            tags = self._reader.read_tags(tags) if self._reader else tags
            self._tags += [tag for tag in tags if tag.port == 0]
            self._deliver(self._processor.push(samples))
            self._worked_at = time.monotonic()
        self.wait_for_input(count)
        return count

    @guarded
    def _finish(self) -> None:
        with self._lock:
            self._deliver(self._processor.flush())
            self._worked_at = 0.0

    def _give_rest_in_a_pause(self) -> None:
        with self._lock:
            if self._reader and 0 < self._worked_at < time.monotonic() - PAUSE_SECONDS:
                self._worked_at = 0.0
                if (rest := self._reader.rest_if_sender_pauses()) is not None:
                    self._deliver(rest)

    def _deliver(self, items: np.ndarray) -> None:
        self._tags += self._reader.take_tags() if self._reader else []
        start, self._made = self._made, self._made + items.shape[-1]
        due = [tag._replace(at=max(tag.at - start, 0)) for tag in self._tags if tag.at < self._made]
        self._tags = [tag for tag in self._tags if tag.at >= self._made]
        if self._made > start:
            self._outlet.put(items, due)


class StreamingBlock(KeptAlive, gr.hier_block2):
    def __init__(
        self,
        name: str,
        processor: Processor,
        outputs: int = 1,
        sample_rate: float | None = None,
        inputs: int = 1,
    ) -> None:
        size = gr.sizeof_gr_complex
        gr.hier_block2.__init__(
            self,
            name,
            gr.io_signature(inputs, inputs, size),
            gr.io_signature(outputs, outputs, size),
        )
        self._outlet = Outlet(name, [np.complex64] * outputs)
        self._intake = _Intake(name, processor, self._outlet, inputs, batch_for(sample_rate))
        for port in range(inputs):
            self.connect((self, port), (self._intake, port))
        for port in range(outputs):
            self.connect((self._outlet, port), (self, port))
