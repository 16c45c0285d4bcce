"""A tagged stream in, one burst for each packet out.

Unlike a stock tagged-stream block it takes many packets a call, and packets longer than a buffer.
"""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._guards import guarded, log
from .._wiring import KeptAlive
from ..messages import key
from ._bursts import BurstTags
from ._pace import Paced
from ._provenance import SENDER_KEY, Announcement, Announcer

Carried = list[tuple[int, Any]]  # tags, each with its index in the packet


class PacketBlock(KeptAlive, Paced, gr.basic_block):
    def __init__(
        self, name: str, item_type: type, length_tag_key: str, bursts: BurstTags, growth: int
    ) -> None:
        gr.basic_block.__init__(self, name, [item_type], [np.complex64])
        self._length_name = length_tag_key
        self._length_key, self._bursts, self._growth = key(length_tag_key), bursts, growth
        self._padding = np.zeros(bursts.padding, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._announcer = Announcer(SENDER_KEY)
        self._restart()
        self.ask_for_buffers()

    def frame(self, packet: np.ndarray) -> list[np.ndarray]:
        """The parts of the packet's burst; none to drop it."""
        raise NotImplementedError

    def _announcement(self) -> Announcement:
        """Return that of the burst which `frame` has just made."""
        return self._announcer.latest

    def place(self, tag: Any, index: int) -> int | None:
        """Where in the unpadded burst a tag goes; None for the burst's very first sample."""
        raise NotImplementedError

    def stray(self, items: np.ndarray) -> list[np.ndarray]:
        """What to send for items that no length tag covers."""
        raise NotImplementedError

    def _restart(self) -> None:
        self._parts: list[np.ndarray] = []
        self._carried: Carried = []
        self._wanted = self._collected = self._planned = 0
        self._unsent: np.ndarray = np.zeros(0, np.complex64)
        self._warned = False

    def start(self) -> bool:
        if self.nitems_read(0) == 0:
            self._restart()
        self._announcer.restart()
        return super().start()

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [0 if len(self._unsent) else 1]

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        out = output_items[0]
        if not len(self._unsent):
            room = self.backlog.room(self, len(out))
            if not room:
                return 0
            items = input_items[0][: max(room // self._growth, 1)]
            before, pieces = self._planned, self._split(items)
            count = self._planned - before
            if count > len(out):
                self._unsent = np.concatenate(pieces)
            elif count:
                np.concatenate(pieces, out=out[:count])
            self.consume(0, len(items))  # only now: the pieces were views of the input
            if count <= len(out):
                return count
        count = min(len(out), len(self._unsent))
        out[:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _split(self, items: np.ndarray) -> list[np.ndarray]:
        origin, done = self.nitems_read(0), 0
        pieces: list[np.ndarray] = []
        starts, others = [], []
        for tag in self.gateway.get_tags_in_range(0, origin, origin + len(items)):
            if pmt.eq(tag.key, self._length_key):
                starts.append((tag.offset - origin, tag.value))
            elif str(tag.key) != SENDER_KEY:  # from here on, this block is the sender
                others.append((tag.offset - origin, tag))
        others.reverse()
        for at, length in [*starts, (len(items), None)]:
            while done < at:
                stop = min(at, done + self._wanted - self._collected) if self._wanted else at
                while others and others[-1][0] < stop:
                    index, tag = others.pop()
                    self._carried.append((index - done + self._collected, tag))
                if not self._wanted:
                    self._pass_stray(items[done:stop], pieces)
                else:
                    self._collected += stop - done
                    complete = self._collected == self._wanted
                    self._parts.append(items[done:stop] if complete else items[done:stop].copy())
                    if complete:
                        self._finish(pieces)
                done = stop
            if length is not None:
                self._begin(length, pieces)
        return pieces

    def _begin(self, length: Any, pieces: list[np.ndarray]) -> None:
        if self._collected:
            log(self, "warn", f"a packet ended after {self._collected} of {self._wanted} items")
            self._finish(pieces)
        try:
            self._wanted = pmt.to_uint64(length)
        except (ValueError, RuntimeError):
            self._wanted = 0
            log(self, "error", f"tag {self._length_name!r} must hold a length, got {length}")

    def _finish(self, pieces: list[np.ndarray]) -> None:
        burst = self.frame(self._parts[0] if len(self._parts) == 1 else np.concatenate(self._parts))
        if burst:
            first, padding = self._planned, len(self._padding)
            length = sum(map(len, burst)) + 2 * padding
            pieces += [self._padding, *burst, self._padding] if padding else burst
            self._bursts.mark(self, first, length)
            self._announcer.mark(self, first, self._announcement())
            for index, tag in self._carried:
                name = str(tag.key)
                if name in ("tx_sob", "tx_eob") and self._bursts.edges:
                    continue
                place = self.place(tag, index)
                at = length - 1 if name == "tx_eob" else 0 if place is None else padding + place
                self.add_item_tag(0, first + at, tag.key, tag.value, tag.srcid)
            self._planned += length
        self._parts, self._carried, self._wanted, self._collected = [], [], 0, 0

    def _pass_stray(self, items: np.ndarray, pieces: list[np.ndarray]) -> None:
        kept = self.stray(items)
        if not self._warned:
            self._warned = True
            fate = "pass through as they are" if kept else "cannot be sent"
            log(self, "error", f"items without a {self._length_name!r} length tag {fate}")
        for index, tag in self._carried if kept else ():
            self.add_item_tag(0, self._planned + index, tag.key, tag.value, tag.srcid)
        pieces += kept
        self._planned += sum(map(len, kept))
        self._carried = []
