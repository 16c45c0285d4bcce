"""Messages to the streams that the stock QT GUI Number and Vector Sinks show."""

import math
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._checks import positive, real, whole
from ._guards import guarded, log, tag_key
from ._wiring import KeptAlive
from .messages import key, number_in

_POLL_SECONDS = 0.01  # messages are handled only between calls to work
_FLOOR_DB = -200.0
_COPIES = 2  # given a lone vector, the Vector Sink of GNU Radio 3.10.5 draws an old one


class Display(KeptAlive, gr.sync_block):
    """A source with one item on each output for each message. A slow reader gets the latest."""

    def __init__(self, name: str, ports: tuple[str, ...], outputs: list[Any]) -> None:
        gr.sync_block.__init__(self, name, None, outputs)
        self._pending: deque[tuple[Any, ...]] = deque(maxlen=1024)
        for port in ports:
            self.message_port_register_in(key(port))
            self.set_msg_handler(key(port), getattr(self, f"handle_{port}"))

    @guarded
    def work(self, _: Any, output_items: list[np.ndarray]) -> int:
        count = min(len(self._pending), len(output_items[0]))
        for index in range(count):
            for out, value in zip(output_items, self._pending.popleft(), strict=False):
                out[index] = value
        if not count:
            time.sleep(_POLL_SECONDS)
        return count


class readout(Display):
    """For each PDU on port "detections": the SNR in dB, the CFO, the timing and the count.

    The CFO is in Hz where the rate is known. The timing is the first path's arrival in samples.
    A float32 loses its fraction in a long run, so give the transmitter's `period` to see it as a
    place within that period. With `keys`, the outputs are those numbers of any PDU's metadata.
    """

    def __init__(self, period: float | None = None, keys: Sequence[str] | None = None) -> None:
        self.set_period(period)
        names = [keys] if isinstance(keys, str) else keys or ()
        self._keys, self._count = [tag_key("each of keys", name) for name in names], 0
        super().__init__("readout", ("detections",), [np.float32] * (len(self._keys) or 4))

    def set_period(self, period: float | None) -> None:
        self._period = math.inf if period is None else positive("period", period)

    @staticmethod
    def _number(message: Any, name: str) -> float:
        if name == "clock_ppm" and number_in(message, "version"):
            known = pmt.dict_has_key(pmt.car(message), key(name))  # a lock needs a few repeats
            return number_in(message, name) if known else math.nan
        return number_in(message, name)

    @guarded
    def handle_detections(self, message: Any) -> None:
        try:
            if self._keys:
                self._pending.append(tuple(self._number(message, name) for name in self._keys))
                return
            arrival = number_in(message, "offset") + number_in(message, "fraction")
            cfo = number_in(message, "cfo_hz", "cfo")
            snr_db = number_in(message, "snr_db")
        except ValueError as error:
            log(self, "error", f"ignored: {error}")
            return
        self._count += 1
        self._pending.append((snr_db, cfo, math.fmod(arrival, self._period), self._count))


class curve(Display):
    """Each PDU on port "in" as a vector of `points` floats, from x = `start` in steps of `step`.

    The PDU's own axis is in its x_start and x_step, so the plot stays true when the preamble or
    the rate changes. A complex vector becomes its magnitude, in dB if `db` is set. Beyond the
    PDU's axis the curve is at its lowest value. Each vector is output twice. With `entry`, the
    curve is that (channel, antenna) of the PDU's response matrix.
    """

    def __init__(
        self,
        start: float,
        step: float,
        points: int = 512,
        db: bool = False,
        entry: tuple[int, int] | None = None,
    ) -> None:
        self._entry = (
            None if entry is None else tuple(whole("each of entry", n, 0, 7) for n in entry)
        )
        if self._entry is not None and len(self._entry) != 2:
            raise ValueError(f"entry must be (channel, antenna), got {entry!r}")
        steps = np.arange(whole("points", points, 2, 2**16))
        self._axis, self._db = real("start", start) + positive("step", step) * steps, bool(db)
        super().__init__("curve", ("in",), [(np.float32, len(steps))])
        self.set_output_multiple(_COPIES)

    def _values(self, message: Any) -> np.ndarray:
        matrix = pmt.dict_ref(pmt.car(message), key("response_matrix"), pmt.PMT_NIL)
        if self._entry is None or self._entry == (0, 0) and pmt.is_null(matrix):
            return np.atleast_1d(pmt.to_python(pmt.cdr(message)))
        shape = number_in(message, "channels"), number_in(message, "antennas")
        if self._entry[0] >= shape[0] or self._entry[1] >= shape[1]:
            raise ValueError(f"a matrix of {shape[0]} by {shape[1]} has no entry {self._entry}")
        return pmt.to_python(matrix).reshape(*shape, -1)[self._entry]

    @guarded
    def handle_in(self, message: Any) -> None:
        try:
            start, step = number_in(message, "x_start"), number_in(message, "x_step")
            values = self._values(message)
        except ValueError as error:
            log(self, "error", f"ignored: {error}")
            return
        if np.iscomplexobj(values):
            values = np.abs(values)
            if self._db:
                values = 20 * np.log10(np.maximum(values, 10 ** (_FLOOR_DB / 20)))
        own, lowest = start + step * np.arange(len(values)), values.min()
        self._pending.extend([(np.interp(self._axis, own, values, lowest, lowest),)] * _COPIES)
