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

_FROM_THE_SYNCHRONIZER = ("offset", "time_est", "cfo")


class _FrameBlock(KeptAlive, gr.basic_block):
    """Takes and gives whole frames. A frame's tags move to its first output item."""

    def __init__(
        self, name: str, kinds: tuple[Any, ...], items: tuple[int, int], length_tag_key: str | None
    ) -> None:
        """`kinds` are the input's, and then each output's."""
        gr.basic_block.__init__(self, name, [kinds[0]], list(kinds[1:]))
        self._items_in, self._items_out = items
        self._length_key = length_tag_key and key(tag_key("length_tag_key", length_tag_key))
        self._subscribers: list[str] = []
        self.set_output_multiple(self._items_out)
        self.set_relative_rate(self._items_out, self._items_in)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def convert(self, frame: np.ndarray, tags: list[Any]) -> list[np.ndarray]:
        raise NotImplementedError

    def forecast(self, count: int, inputs: int) -> list[int]:
        return [self._items_in]

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        taken, given = self._items_in, self._items_out
        if not subscribers_keep_up(self._subscribers):
            return 0
        frames = min(len(input_items[0]) // taken, *(len(out) // given for out in output_items))
        for frame in range(frames):
            tags = self.get_tags_in_window(0, frame * taken, (frame + 1) * taken)
            converted = self.convert(input_items[0][frame * taken :][:taken], tags)
            first = self.nitems_written(0) + frame * given
            for port, (out, items) in enumerate(zip(output_items, converted, strict=True)):
                out[frame * given :][:given] = items
                for tag in tags:
                    if not (self._length_key and pmt.eq(tag.key, self._length_key)):
                        self.add_item_tag(port, first, tag.key, tag.value, tag.srcid)
                if self._length_key:
                    self.add_item_tag(port, first, self._length_key, pmt.from_long(given))
        self.consume(0, frames * taken)
        return frames * given


def _data_count(grid: PilotGrid) -> int:
    require_grid(grid)
    if not grid.data.any():
        raise ValueError(f"{grid!r} has no place for data; pilot_source sends pilots alone")
    return int(grid.data.sum())


class pilot_inserter(_FrameBlock):
    """Data values in; symbols out, as vectors with DC in the middle, for a reverse FFT with shift.

    `length_tag_key` tags each frame with its number of symbols. Data short of a frame is held.
    """

    def __init__(self, grid: PilotGrid, length_tag_key: str | None = None) -> None:
        count, self._grid = _data_count(grid), grid
        kinds = np.complex64, (np.complex64, grid.fft_len)
        super().__init__("pilot_inserter", kinds, (count, grid.symbols), length_tag_key)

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
        count, self._estimator = _data_count(grid), PilotEstimator(grid, method=method)
        self._with_noise = bool(with_noise)
        kinds = (np.complex64, grid.fft_len), np.complex64, *[np.float32] * self._with_noise
        super().__init__("pilot_estimator", kinds, (grid.symbols, count), length_tag_key)
        self.message_port_register_out(key("response"))
        self._frames, self._say = 0, SaidOnce(self)

    def start(self) -> bool:
        if self.nitems_read(0) == 0:
            self._frames = 0
            self._estimator.reset()
        self._subscribers = subscribers_of(self, "response")
        return True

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
            message = pilot_pdu(self._estimator.grid, found, number, fields)
            self.message_port_pub(key("response"), message)
        return self._outputs(found)

    def _outputs(self, found: PilotEstimate) -> list[np.ndarray]:
        return [found.equalised, found.equalised_noise] if self._with_noise else [found.equalised]
