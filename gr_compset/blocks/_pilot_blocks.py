"""Data into a pilot grid, and out of it again."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..pilots import PilotEstimate, PilotEstimator, estimate_quietly
from ..waveforms import PilotGrid, require_grid
from ._guards import SaidOnce, guarded, tag_key
from ._wiring import KeptAlive
from .messages import key, pilot_pdu, subscribers_keep_up, subscribers_of
from .runtime import (
    SENDER_KEY,
    Announcement,
    Announcer,
    Handover,
    Named,
    Provenance,
    Tag,
    is_announcement,
)

_FROM_THE_SYNCHRONIZER = ("offset", "time_est", "cfo")


def _data_count(grid: PilotGrid) -> int:
    require_grid(grid)
    if not grid.data.any():
        raise ValueError(f"{grid!r} has no place for data; pilot_source sends pilots alone")
    return int(grid.data.sum())


class _FrameBlock(KeptAlive, gr.basic_block):
    """Takes and gives whole frames. A frame's tags move to its first output item."""

    def __init__(
        self, name: str, kinds: tuple[Any, ...], grid: PilotGrid, length_tag_key: str | None
    ) -> None:
        """`kinds` are the input's, and then each output's."""
        gr.basic_block.__init__(self, name, [kinds[0]], list(kinds[1:]))
        self._length_key = length_tag_key and key(tag_key("length_tag_key", length_tag_key))
        self._subscribers: list[str] = []
        self._handover, self._provenance = Handover(grid), Provenance()
        self._adopt(self._handover.latest)
        # Buffers are sized once, so they get room for a grid that is all data.
        most_in, most_out = self._items(grid.symbols, grid.values.size)
        self.set_relative_rate(self._items_out, most_in)
        self.set_min_output_buffer(2 * most_out + 1)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def _items(self, symbols: int, values: int) -> tuple[int, int]:
        """Return how many items a frame of that size takes, and how many it gives."""
        raise NotImplementedError

    def convert(self, frame: np.ndarray, tags: list[Any]) -> list[np.ndarray]:
        raise NotImplementedError

    def _began(self, first: int) -> None:
        """A frame has been written from this item on."""

    def set_grid(self, grid: PilotGrid) -> None:
        """From the next frame on, or where the stream changes if a pilot inserter gets it too."""
        _data_count(grid)
        if grid.values.shape != self._grid.values.shape:
            raise ValueError(
                f"a grid's symbols and fft_len cannot change from {self._grid.values.shape} to "
                f"{grid.values.shape}, since the blocks around this one are built for them"
            )
        self._handover.offer(grid)

    def _adopt(self, named: Named) -> None:
        self._current, self._grid = named, named.value
        self._items_in, self._items_out = self._items(self._grid.symbols, _data_count(self._grid))
        self.set_output_multiple(self._items_out)

    def start(self) -> bool:
        if self.nitems_read(0) == 0:
            self._provenance = Provenance()
            if self._handover.latest is not self._current:
                self._adopt(self._handover.latest)
        return True

    def forecast(self, count: int, inputs: int) -> list[int]:
        return [self._items_in]

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not subscribers_keep_up(self._subscribers):
            return 0
        read = written = 0
        room = min(map(len, output_items))
        while read + self._items_in <= len(input_items[0]) and written + self._items_out <= room:
            tags = self.get_tags_in_window(0, read, read + self._items_in)
            self._provenance.note(Tag(0, each.key, each.value, each.srcid) for each in tags)
            if (due := self._handover.due(self._provenance, 0)) is not self._current:
                self._adopt(due)
                continue
            converted = self.convert(input_items[0][read:][: self._items_in], tags)
            for port, (out, items) in enumerate(zip(output_items, converted, strict=True)):
                out[written:][: self._items_out] = items
                self._pass_tags(port, self.nitems_written(0) + written, tags)
            self._began(self.nitems_written(0) + written)
            read, written = read + self._items_in, written + self._items_out
        self.consume(0, read)
        return written

    def _pass_tags(self, port: int, first: int, tags: list[Any]) -> None:
        for tag in tags:
            is_length = self._length_key and pmt.eq(tag.key, self._length_key)
            if not is_length and not is_announcement(tag):
                self.add_item_tag(port, first, tag.key, tag.value, tag.srcid)
        if self._length_key:
            self.add_item_tag(port, first, self._length_key, pmt.from_long(self._items_out))


class pilot_inserter(_FrameBlock):
    """Data values in; symbols out, as vectors with DC in the middle, for a reverse FFT with shift.

    `length_tag_key` tags each frame with its number of symbols. Data short of a frame is held.
    """

    def __init__(self, grid: PilotGrid, length_tag_key: str | None = None) -> None:
        _data_count(grid)
        kinds = np.complex64, (np.complex64, grid.fft_len)
        super().__init__("pilot_inserter", kinds, grid, length_tag_key)
        self._announcer = Announcer(SENDER_KEY)
        self.set_grid(grid)

    def set_grid(self, grid: PilotGrid) -> None:
        """From the next frame on. It must keep the shape, (symbols, fft_len)."""
        super().set_grid(grid)
        self._announcer.latest = Announcement(self._handover.latest)

    def _items(self, symbols: int, values: int) -> tuple[int, int]:
        return values, symbols

    def start(self) -> bool:
        self._announcer.restart()
        return super().start()

    def _began(self, first: int) -> None:
        self._announcer.mark(self, first, Announcement(self._current))

    def convert(self, frame: np.ndarray, tags: list[Any]) -> list[np.ndarray]:
        symbols = self._grid.values.copy()
        symbols[self._grid.data] = frame
        return [symbols]


class pilot_estimator(_FrameBlock):
    """Whole frames of symbols in, after a forward FFT with shift; equalised data values out.

    Port "response" has a PDU for each frame, with the response of one symbol after another, and its
    `error_power`. `length_tag_key` tags each frame with its number of data values. `with_noise`
    adds an output of floats, with each value's `equalised_noise`.
    """

    def __init__(
        self,
        grid: PilotGrid,
        length_tag_key: str | None = None,
        *,
        method: str = "wiener",
        with_noise: bool = False,
    ) -> None:
        _data_count(grid)
        self._method, self._with_noise = method, bool(with_noise)
        kinds = (np.complex64, grid.fft_len), np.complex64, *[np.float32] * self._with_noise
        super().__init__("pilot_estimator", kinds, grid, length_tag_key)
        self.message_port_register_out(key("response"))
        self._frames, self._say = 0, SaidOnce(self)

    def _items(self, symbols: int, values: int) -> tuple[int, int]:
        return symbols, values

    def _adopt(self, named: Named) -> None:
        self._estimator = PilotEstimator(named.value, method=self._method)
        super()._adopt(named)

    def start(self) -> bool:
        if self.nitems_read(0) == 0:
            self._frames = 0
            self._estimator.reset()
        self._subscribers = subscribers_of(self, "response")
        return super().start()

    def convert(self, frame: np.ndarray, tags: list[Any]) -> list[np.ndarray]:
        number, self._frames = self._frames, self._frames + 1
        try:
            found, warning = estimate_quietly(self._estimator, frame)
        except ValueError as error:
            self._say(f"a frame gave zeros: {error}")
            found, warning = estimate_quietly(self._estimator, np.zeros_like(frame))
            return self._outputs(found)
        if warning:
            self._say(warning)
        if self._subscribers:
            fields = {
                str(tag.key): tag.value for tag in tags if str(tag.key) in _FROM_THE_SYNCHRONIZER
            }
            fields |= self._provenance.fields(0, self._current)
            message = pilot_pdu(self._estimator.grid, found, number, fields)
            self.message_port_pub(key("response"), message)
        return self._outputs(found)

    def _outputs(self, found: PilotEstimate) -> list[np.ndarray]:
        return [found.equalised, found.equalised_noise] if self._with_noise else [found.equalised]
