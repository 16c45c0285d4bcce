"""The output halves of the receiving blocks; _feed.py says why they are apart."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .._guards import DONE, guarded
from ._pace import BATCH, Paced, has_ended

PAUSE_SECONDS = 0.2  # without input, after which a block gives what it holds back
_LEAST_BATCH = 1024
_WAIT_SECONDS = 0.05  # the longest that a block waits before it looks whether it must stop


class Tag(NamedTuple):
    at: int  # the item that it is on
    key: Any
    value: Any
    source: Any = pmt.PMT_F
    port: int = 0


class Outlet(Paced, gr.sync_block):
    """A source of whatever is queued, which ends once it is closed and empty.

    A stream of samples is `paced` by its reader, and packets are not. `optional` outputs may be
    left open, and it then is no part of the flowgraph.
    """

    def __init__(
        self, name: str, item_types: list[Any], paced: bool = True, optional: bool = False
    ) -> None:
        signature = gr.py_io_signature(
            len(item_types) * (not optional), len(item_types), item_types
        )
        gr.sync_block.__init__(self, name, None, signature)
        self._changed, self._paced = threading.Condition(), paced
        self._chunks: deque[tuple[Sequence[np.ndarray], list[Tag]]] = deque()
        self._queued, self._closed, self._abandoned = 0, False, False
        self._is_running = False
        self.when_idle: Callable[[], None] = lambda: None  # after each wait for nothing
        self.ask_for_buffers()

    @property
    def is_connected(self) -> bool:
        """Whether it is part of the present run. All blocks start before any works."""
        return self._is_running or self._abandoned

    def put(self, items: np.ndarray | list[np.ndarray], tags: list[Tag]) -> None:
        """`items` has a row for each output, if there are several."""
        rows = items if isinstance(items, list) else list(np.atleast_2d(items))
        with self._changed:
            self._chunks.append((rows, tags))
            self._queued += len(rows[0])
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def room(self) -> int:
        """How many items may be put, after a short wait if none; DONE if nobody reads any more."""
        with self._changed:
            self._changed.wait_for(lambda: self._has_room() or self._abandoned, _WAIT_SECONDS)
            return DONE if self._abandoned else self._batch() * self._has_room()

    def _has_room(self) -> bool:
        return self._queued < 2 * self._batch()

    def _batch(self) -> int:
        return min(max(self.backlog.limit, _LEAST_BATCH), BATCH) if self._paced else BATCH

    def reopen(self) -> None:
        with self._changed:
            self._chunks.clear()
            self._queued, self._closed, self._abandoned = 0, False, False

    def start(self) -> bool:
        self._is_running = True
        return super().start()

    def stop(self) -> bool:
        with self._changed:
            self._is_running, self._abandoned = False, has_ended(self)
            self._changed.notify_all()
        return super().stop()

    @guarded
    def work(self, _: Any, output_items: list[np.ndarray]) -> int:
        with self._changed:
            self._changed.wait_for(lambda: self._chunks or self._closed, _WAIT_SECONDS)
            is_empty, is_closed = not self._chunks, self._closed
        if is_empty:
            self.when_idle()
            return DONE if is_closed else 0
        room, count = len(output_items[0]), 0
        room = self.backlog.room_for_source(self, room) if self._paced else room
        with self._changed:
            written = self.nitems_written(0)
            while self._chunks and count < room:
                items, tags = self._chunks.popleft()
                for tag in (each for each in tags if each.port < len(output_items)):
                    self.add_item_tag(
                        tag.port, written + count + tag.at, tag.key, tag.value, tag.source
                    )
                taken = min(len(items[0]), room - count)
                for out, row in zip(output_items, items, strict=False):
                    out[count : count + taken] = row[:taken]
                count += taken
                if taken < len(items[0]):
                    self._chunks.appendleft(([row[taken:] for row in items], []))
            self._queued -= count
            self._changed.notify_all()
        return count


def first_items(inputs: list[np.ndarray], most: int) -> np.ndarray:
    """One input as it is, or a row for each of several."""
    count = min(most, *map(len, inputs))
    return inputs[0][:count] if len(inputs) == 1 else np.array([each[:count] for each in inputs])


def tags_in(block: Any, ports: int, count: int) -> list[Tag]:
    """Return the tags on the next `count` items of each input, counted from the first of those."""
    return [
        Tag(tag.offset - block.nitems_read(port), tag.key, tag.value, tag.srcid, port)
        for port in range(ports)
        for tag in block.get_tags_in_window(port, 0, count)
    ]
