"""Estimates against a simulated channel's truth, live."""

import dataclasses
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt

from .._checks import positive, whole
from ..channels import FadingChannel, fastest_hz, has_same_truth, require_channel
from ..simulation import (
    Claim,
    Comparison,
    Contradiction,
    Referee,
    arrival,
    compare_detection,
    compare_frame,
    compared_band,
    sent_length,
)
from ..waveforms import (
    Frame,
    OfdmPreamble,
    PilotGrid,
    Preamble,
    lay_out,
    require_grid,
    require_preamble,
)
from ._connections import Connections
from ._guards import guarded, is_worth_logging, log
from .messages import (
    Screens,
    Subscriber,
    band_fields,
    from_pdu,
    has_field,
    key,
    matrix_fields,
    number_in,
    pdu_of,
    subscribers_of,
)
from .runtime import CHANNEL_KEY, EXPECTED_KEY, SENDER_KEY, SHIFT_KEY, Announcer, Named

_KEPT = 10_000
_KEPT_MODELS = 64  # by which a slider may be ahead of the stream
_PORTS = ("errors", "truth", "estimate")


class _Heard(NamedTuple):
    """Its fraction and CFO are NaN for a frame that no synchronizer cut out."""

    channel: FadingChannel
    claim: Claim
    fraction: float
    cfo: float


class _Expected(NamedTuple):
    """What the receiver was looking for."""

    preamble: Preamble | None
    grid: PilotGrid | None
    cp_len: int
    before_frame: int  # samples of the preamble
    length: int  # samples in all


def _expected(
    preamble: Any, grid: PilotGrid | None, cp_len: int | None, antennas: int
) -> _Expected:
    if isinstance(preamble, Frame):
        grid, preamble = preamble.grid, preamble.preamble
    if preamble is not None or grid is None:
        require_preamble(preamble)
    before = sent_length(preamble, antennas) if preamble else 0
    if grid is None:
        return _Expected(preamble, None, 0, before, before)
    require_grid(grid)
    if cp_len is None and not isinstance(preamble, OfdmPreamble):
        raise ValueError("a grid needs a cp_len, unless an OfdmPreamble gives it")
    prefix = whole("cp_len", preamble.cp_len if cp_len is None else cp_len, 0)
    return _Expected(
        preamble, grid, prefix, before, before + grid.symbols * (grid.fft_len + prefix)
    )


def _named_in(message: Any, name: str, upstream: Announcer | None = None) -> Any:
    """Return the object that a PDU names, or else the latest of the block upstream, or None."""
    named = upstream.latest.named if upstream else None
    if has_field(message, name):
        named = Named.find(pmt.dict_ref(pmt.car(message), key(name), pmt.PMT_NIL)) or named
    return named.value if named else None


def _delay_in(message: Any) -> int:
    """Return the samples by which blocks behind the channel have delayed the stream."""
    return int(number_in(message, SHIFT_KEY)) if has_field(message, SHIFT_KEY) else 0


class error_meter(Subscriber):
    """Compares the PDUs on port "in" with what `channel` really did.

    They are a receiver's detections of `preamble`, or the responses of a `Frame`, which is given in
    its place. With a `grid` they are a pilot estimator's responses, and each frame follows the
    `preamble`, if there is one. `gain` is then that of the transmitter and both FFTs.

    It finds for itself when each was sent. If you say that the first enters the channel at sample
    `start` and the others every `period`, it checks that. Frames that no synchronizer cut out are
    taken to be so, and back to back by default. Where a number or the model contradicts what
    arrives, it logs why and gives no figure.

    Port "errors" has nmse_db, timing_error (samples) and cfo_error_hz in a PDU's metadata. Ports
    "truth" and "estimate" have the two responses. A `channel_viewer` on any port shows all three.
    """

    def __init__(
        self,
        channel: FadingChannel,
        preamble: Preamble | Frame | None = None,
        grid: PilotGrid | None = None,
        *,
        period: int | None = None,
        start: int = 0,
        cp_len: int | None = None,
        gain: float = 1,
    ) -> None:
        self._models = deque[FadingChannel](maxlen=_KEPT_MODELS)
        self.set_channel(channel)
        self._given, self._cp_len = (preamble, grid), cp_len
        self._expected = _expected(preamble, grid, cp_len, channel.antennas)
        self._period = None if period is None else whole("period", period, self._expected.length)
        self._start, self._gain = whole("start", start, 0), positive("gain", gain)
        self._referee = self._new_referee()
        self._latest: deque[dict[str, float]] = deque(maxlen=_KEPT)
        # For PDUs that name neither, as behind a block that drops tags.
        self._upstream_channel: Announcer | None = None
        self._upstream_sender: Announcer | None = None
        self._refused = 0
        self._screens, self._wanted = Screens(), set[str]()
        super().__init__("error_meter", "in")
        for port in _PORTS:
            self.message_port_register_out(key(port))
        self.set_msg_handler(key("in"), self.handle_estimate)

    def set_channel(self, channel: FadingChannel) -> None:
        require_channel(channel)
        self._channel = channel
        self._models.append(channel)

    def set_preamble(self, preamble: Preamble | Frame | None) -> None:
        """PDUs that are still on their way are judged by the one that they came from."""
        self._give(preamble, self._given[1])

    def set_grid(self, grid: PilotGrid | None) -> None:
        self._give(self._given[0], grid)

    def _give(self, preamble: Preamble | Frame | None, grid: PilotGrid | None) -> None:
        _expected(preamble, grid, self._cp_len, self._channel.antennas)
        self._given = preamble, grid

    def errors(self) -> list[dict[str, float]]:
        """The latest 10,000, as port "errors" has them."""
        return list(self._latest.copy())

    def find_neighbours(self, graph: Connections) -> None:
        upstream = graph.upstream(self)
        channels = Announcer.among(upstream, CHANNEL_KEY)
        self._upstream_channel = channels[0] if len(channels) == 1 else None
        self._upstream_sender = next(iter(Announcer.among(upstream, SENDER_KEY)), None)

    def start(self) -> bool:
        self._referee = self._new_referee()
        self._wanted = set(self._screens.divide({p: subscribers_of(self, p) for p in _PORTS}))
        return super().start()

    def _new_referee(self) -> Referee:
        return Referee(self._expected.length, self._period, self._start or None)

    def _follow_receiver(self, message: Any) -> None:
        """Expect the waveform that the PDU's receiver had, or else the one that was given."""
        (preamble, grid), named = self._given, _named_in(message, EXPECTED_KEY)
        if isinstance(named, PilotGrid):
            preamble, grid = getattr(preamble, "preamble", preamble), named
        elif named is not None:
            preamble = named
        expected = _expected(preamble, grid, self._cp_len, self._channel.antennas)
        has_changed, self._expected = expected.length != self._expected.length, expected
        if has_changed:
            self._referee = self._new_referee()

    @guarded
    def handle_estimate(self, message: Any) -> None:
        if self.must_drop():
            return
        try:
            self._follow_receiver(message)
            is_frame = self._expected.grid is not None and has_field(message, "frame")
            read = self._read_frame if is_frame else self._read_detection
            channel, claim, fraction, cfo = read(message)
            comparison, sent_at = self._referee.judge(channel, claim)
        except ValueError as cause:
            self._refuse(str(cause))
            return
        error, power = comparison.energies()
        errors = {
            "nmse_db": 10 * math.log10(max(error / power, 1e-30)),
            "timing_error": float(claim.offset + fraction - arrival(channel, sent_at)),
            "cfo_error_hz": float(cfo * channel.sample_rate - channel.cfo_hz),
        }
        self._latest.append(errors)
        heard = {
            "cfo_hz": cfo * channel.sample_rate,
            "arrival": float(claim.offset + _delay_in(message) + fraction),
        }
        self._publish(errors, heard, comparison)

    def _refuse(self, cause: str) -> None:
        self._refused += 1
        if is_worth_logging(self._refused):
            log(self, "error", f"ignored {self._refused} so far, with no figure: {cause}")
        self._screens.offer(lambda: pdu_of({"problem": key(cause)}, np.zeros(0)))
        self._screens.show(at_once=not self.nmsgs(self._port))

    def _running_model(self, message: Any) -> FadingChannel | None:
        """Return the one that the samples went through, if a block of ours says so."""
        running = _named_in(message, CHANNEL_KEY, self._upstream_channel)
        if running and not any(
            has_same_truth(each, running) for each in reversed(self._models.copy())
        ):
            raise Contradiction(
                f"the meter's model ({self._channel!r}) is not the one that the fading channel "
                f"runs ({running!r}); give both the same"
            )
        return running

    def _read_detection(self, message: Any) -> _Heard:
        found, own = from_pdu(message), self._expected.preamble
        if own is None:
            raise ValueError("a detection needs the meter's preamble")
        if delay := _delay_in(message):
            found = dataclasses.replace(
                found, offset=found.offset - delay, taps_start=found.taps_start - delay
            )
        channel, layout = self._running_model(message) or self._channel, lay_out(own)
        # The sender may have another peak, as a frame does, which turns its preamble down.
        announced = _named_in(message, SENDER_KEY, self._upstream_sender)
        sent = announced.preamble if isinstance(announced, Frame) else announced
        if not isinstance(sent, Preamble) or len(sent.samples) != len(own.samples):
            sent = own
        is_own_chain = self._given[1] is not None  # then the gain is for the grid alone
        gain = 1.0 if is_own_chain else self._gain * sent.peak / own.peak

        def compare(sent_at: int) -> Comparison:
            comparison = compare_detection(channel, sent, found, sent_at)
            return comparison._replace(estimate=comparison.estimate / gain)

        # The SNR is the sum over the antennas, and the mean over the channels.
        in_band = compared_band(own)
        power = float(np.mean(np.abs(found.response_matrix[..., in_band]) ** 2)) / gain**2
        variance = channel.antennas * power / (10 ** (found.snr_db / 10) * layout.window)
        error = variance * (layout.max_delay + 1)
        # An average is compared with its first repeat, from which the channel may have moved on.
        is_doubted = bool(found.doubts) or found.repeats > 1 and fastest_hz(channel) > 0
        claim = Claim(compare, found.offset, layout.max_delay, variance, error, is_doubted)
        return _Heard(channel, claim, found.fraction, found.cfo)

    def _read_frame(self, message: Any) -> _Heard:
        _, grid, cp_len, before, length = self._expected
        assert grid
        response = pmt.to_python(pmt.cdr(message))
        if response.size != grid.values.size:
            raise ValueError(f"a response of {response.size} values is not from {grid!r}")
        response = response.reshape(grid.values.shape) / self._gain
        offset = self._start + (self._period or length) * number_in(message, "frame")
        fraction = cfo = 0.0
        if is_synchronized := has_field(message, "offset"):
            offset, fraction, cfo = (number_in(message, k) for k in ("offset", "time_est", "cfo"))
            offset -= _delay_in(message)
        running = self._running_model(message)
        channel = running or self._channel

        def compare(sent_at: int) -> Comparison:
            places = sent_at + before, offset + before
            return compare_frame(channel, grid, response, cp_len, *places, cfo, offset)

        noise = number_in(message, "noise_power") / self._gain**2
        variance = noise / float(np.sum(np.abs(grid.values) ** 2))
        # Pilots that are too sparse give a large error with the right model too.
        error = math.inf if running else noise
        claim = Claim(compare, offset, cp_len, variance, error)
        return _Heard(channel, claim, *((fraction, cfo) if is_synchronized else (math.nan,) * 2))

    def _publish(
        self, errors: dict[str, float], heard: dict[str, float], comparison: Comparison
    ) -> None:
        rate = self._channel.sample_rate
        if "errors" in self._wanted:
            self.message_port_pub(key("errors"), pdu_of(errors, np.zeros(0)))
        for port, response in (("truth", comparison.truth), ("estimate", comparison.estimate)):
            if port in self._wanted:
                rows, step = _as_matrix(response), rate / len(comparison.used)
                axis = {"x_start": -(len(comparison.used) // 2) * step, "x_step": step}
                matrix = matrix_fields(rows) if response.ndim == 3 else {}
                self.message_port_pub(key(port), pdu_of(axis | matrix, rows[0, 0]))

        def view() -> Any:
            truth, estimate = _as_matrix(comparison.truth), _as_matrix(comparison.estimate)
            fields = errors | heard | matrix_fields(estimate) | band_fields(comparison.used, rate)
            return pdu_of(fields | {"truth": truth.ravel()}, np.zeros(0))

        self._screens.offer(view)
        self._screens.show(at_once=not self.nmsgs(self._port))


def _as_matrix(response: np.ndarray) -> np.ndarray:
    """Of a frame, its middle symbol."""
    rows = np.atleast_2d(response)
    return rows if rows.ndim == 3 else rows[None, None, len(rows) // 2]
