"""Blocks whose output n belongs to input n, although it needs later input.

The last outputs can be made only once the stream has ended, so these are hierarchies too;
_feed.py says why.
"""

from typing import Any, Protocol

import numpy as np
from gnuradio import gr

from .._guards import DONE, guarded
from .._wiring import KeptAlive
from ._outlets import Outlet, Tag, first_items
from ._pace import Paced, batch_for


class Processor(Protocol):
    """Each call returns a new array, with a row for each output if there are several."""

    def reset(self) -> None: ...
    def push(self, samples: np.ndarray, /) -> np.ndarray: ...
    def flush(self) -> np.ndarray: ...


class _Intake(Paced, gr.sync_block):
    def __init__(
        self, name: str, processor: Processor, outlet: Outlet, inputs: int, batch: int
    ) -> None:
        gr.sync_block.__init__(self, name, [np.complex64] * inputs, None)
        self._processor, self._outlet = processor, outlet
        self._tags: list[Tag] = []
        self._made, self.batch = 0, batch
        self.ask_for_buffers()

    def start(self) -> bool:
        if self.nitems_read(0) == 0:
            self._processor.reset()
            self._outlet.reopen()
            self._tags, self._made = [], 0
        return super().start()

    def stop(self) -> bool:
        if self.detail().done():
            self._finish()
            self._outlet.close()
        return super().stop()

    @guarded
    def work(self, input_items: list[np.ndarray], _: Any) -> int:
        room = self._outlet.room()
        if room <= 0:
            return DONE if room else 0
        samples = first_items(input_items, room)
        tags = self.get_tags_in_window(0, 0, count := samples.shape[-1])
        self._tags += [Tag(tag.offset, tag.key, tag.value, tag.srcid) for tag in tags]
        self._deliver(self._processor.push(samples))
        self.wait_for_input(count)
        return count

    @guarded
    def _finish(self) -> None:
        self._deliver(self._processor.flush())

    def _deliver(self, items: np.ndarray) -> None:
        start, self._made = self._made, self._made + items.shape[-1]
        due = [tag._replace(at=tag.at - start) for tag in self._tags if tag.at < self._made]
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
