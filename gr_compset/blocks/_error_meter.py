"""Estimates against a simulated channel's truth, live."""

import math
from collections import deque
from typing import Any

import numpy as np
import pmt

from .._checks import positive, whole
from ..channels import FadingChannel, require_channel
from ..simulation import Comparison, arrival, compare_detection, compare_frame, sent_length
from ..waveforms import OfdmPreamble, PilotGrid, Preamble, require_grid, require_preamble
from ._guards import guarded, log
from .messages import Subscriber, from_pdu, key, matrix_fields, number_in, pdu_of

_KEPT = 10_000


class error_meter(Subscriber):
    """Compares the PDUs on port "in" with what `channel` really did.

    Without a `grid` they are a correlator sink's detections of `preamble`. With one they are a
    pilot estimator's responses, and each frame follows the `preamble`, if there is one. The first
    enters the channel at sample `start`, and the others follow every `period`; None means back to
    back. `gain` is that of the transmitter and both FFTs, from a grid's value to its bin.

    Port "errors" has nmse_db, timing_error (samples) and cfo_error_hz in a PDU's metadata. Ports
    "truth" and "estimate" have the two responses, for a `curve`.
    """

    def __init__(
        self,
        channel: FadingChannel,
        preamble: Preamble | None = None,
        grid: PilotGrid | None = None,
        *,
        period: int | None = None,
        start: int = 0,
        cp_len: int | None = None,
        gain: float = 1,
    ) -> None:
        self.set_channel(channel)
        if preamble is not None or grid is None:
            require_preamble(preamble)
        self._preamble, self._grid = preamble, grid
        length = self._before_frame = sent_length(preamble, channel.antennas) if preamble else 0
        if grid is not None:
            require_grid(grid)
            if cp_len is None and not isinstance(preamble, OfdmPreamble):
                raise ValueError("a grid needs a cp_len, unless an OfdmPreamble gives it")
            self._cp_len = whole(
                "cp_len", getattr(preamble, "cp_len", 0) if cp_len is None else cp_len, 0
            )
            length += grid.symbols * (grid.fft_len + self._cp_len)
        self._period = length if period is None else whole("period", period, length)
        self._start, self._gain = whole("start", start, 0), positive("gain", gain)
        self._latest: deque[dict[str, float]] = deque(maxlen=_KEPT)
        super().__init__("error_meter", "in")
        for port in ("errors", "truth", "estimate"):
            self.message_port_register_out(key(port))
        self.set_msg_handler(key("in"), self.handle_estimate)

    def set_channel(self, channel: FadingChannel) -> None:
        require_channel(channel)
        self._channel = channel

    def errors(self) -> list[dict[str, float]]:
        """The latest 10,000, as port "errors" has them."""
        return list(self._latest.copy())

    @guarded
    def handle_estimate(self, message: Any) -> None:
        if self.must_drop():
            return
        try:
            comparison, timing, cfo = self._compare(message, self._channel)
        except ValueError as cause:
            log(self, "error", f"ignored: {cause}")
            return
        error, power = comparison.energies()
        nmse_db = 10 * math.log10(max(error / power, 1e-30))
        errors = {"nmse_db": nmse_db, "timing_error": float(timing), "cfo_error_hz": float(cfo)}
        self._latest.append(errors)
        self._publish("errors", errors, np.zeros(0))
        for port, response in (("truth", comparison.truth), ("estimate", comparison.estimate)):
            rows, matrix = np.atleast_2d(response), {}
            if rows.ndim == 3:
                rows, matrix = rows[0, :1], matrix_fields(rows)
            step = self._channel.sample_rate / rows.shape[1]
            axis = {"x_start": -(rows.shape[1] // 2) * step, "x_step": step}
            self._publish(port, axis | matrix, rows[len(rows) // 2])

    def _publish(self, port: str, metadata: dict[str, Any], values: np.ndarray) -> None:
        self.message_port_pub(key(port), pdu_of(metadata, values))

    def _sent_at(self, channel: FadingChannel, offset: int) -> int:
        """The start of the period that arrives nearest to `offset`."""
        first, apart = arrival(channel, self._start), self._period * (1 + channel.clock_ppm * 1e-6)
        return self._start + self._period * round((offset - first) / apart)

    def _compare(self, message: Any, channel: FadingChannel) -> tuple[Comparison, float, float]:
        """With the timing and CFO errors, which are NaN for frames that no synchronizer cut out."""
        if self._grid is None:
            assert self._preamble
            found = from_pdu(message)
            offset, fraction, cfo = found.offset, found.fraction, found.cfo
            sent_at = self._sent_at(channel, offset)
            comparison = compare_detection(channel, self._preamble, found, sent_at)
        else:
            sent_at = self._start + self._period * number_in(message, "frame")
            response = pmt.to_python(pmt.cdr(message)).reshape(self._grid.values.shape) / self._gain
            is_synchronized = pmt.dict_has_key(pmt.car(message), key("offset"))
            offset, fraction, cfo = sent_at, math.nan, math.nan
            if is_synchronized:
                offset, fraction, cfo = (
                    number_in(message, k) for k in ("offset", "time_est", "cfo")
                )
                sent_at = self._sent_at(channel, offset)
            places = sent_at + self._before_frame, offset + self._before_frame
            removed = cfo if is_synchronized else 0.0
            comparison = compare_frame(
                channel, self._grid, response, self._cp_len, *places, removed, offset
            )
        timing = offset + fraction - arrival(channel, sent_at)
        return comparison, timing, cfo * channel.sample_rate - channel.cfo_hz
