"""What a receiving block sends on each of its message ports."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np

from ..receiver import Detection, History, LiveReceiver, correlations
from ..sounding import impulse_response, measured_band
from ..waveforms import Preamble, lay_out
from ._guards import log
from ._kept import KeptDetections
from .messages import Axis, Relay, band_fields, change_to_pmt, subscribers_keep_up, to_pdu
from .runtime import Consumer, Named, Provenance, Tag

PORTS = ("detections", "response", "mate", "impulse", "correlation", "lock")
_KEPT_WAVEFORMS = 16  # whose PDUs may still wait at a meter
_LEAST_LAGS = 16  # on either side of the correlation's peak, where the guard is shorter


def _side(preamble: Preamble) -> int:
    return max(lay_out(preamble).max_delay, _LEAST_LAGS)


def _summed_correlation(preamble: Preamble, found: Detection, samples: np.ndarray) -> np.ndarray:
    """At the lags on either side of the offset, with the CFO and the DC removed."""
    side = _side(preamble)
    with np.errstate(all="ignore"):
        turns = np.exp(-2j * np.pi * found.cfo * (np.arange(len(samples)) - side))
        return correlations(preamble, (samples - found.dc_offset) * turns).sum(0)[: 2 * side + 1]


class Publisher(Consumer):
    """It is told of a detection up to `delay` samples later than the receiver has it."""

    def __init__(
        self, name: str, ports: tuple[str, ...], receiver: LiveReceiver, logs: bool, delay: int = 0
    ) -> None:
        self.receiver, self._logs, self._delay = receiver, logs, delay
        self.latest = KeptDetections()
        self.relay = Relay(name, ports)
        self._recent, self.count = History(1, 0), 0
        self.provenance = Provenance()
        self._expected = receiver.preamble
        self._named = deque([Named.of(receiver.preamble)], _KEPT_WAVEFORMS)

    def attach(self, block: Any) -> None:
        block.connect(self.relay)
        for port in self.relay.ports:
            block.message_port_register_hier_out(port)
            block.msg_connect(self.relay, port, block, port)

    def restart(self) -> None:
        self.relay.find_subscribers()
        self._recent, self.count = History(1, 0), 0
        self.provenance = Provenance()

    def room(self) -> int:
        return super().room() if subscribers_keep_up(self.relay.subscribers) else 0

    def store(self, samples: np.ndarray, tags: list[Tag]) -> None:
        self.provenance.note(tags, self.receiver.position)
        if "correlation" in self.relay.wanted or self.relay.screens.viewers:
            self._recent.forget(self.receiver.position - 2 * self.receiver.latency - self._delay)
            self._recent.add(np.atleast_2d(samples)[:1])

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        for port in self.relay.wanted - {"lock"} if found else ():
            messages = (self._message(port, each) for each in found)
            self.relay.publish(port, [each for each in messages if each is not None])
        self.note(found, {}, stalled or ended)

    def note(self, found: list[Detection], shown: dict[str, Any], is_last: bool) -> None:
        """For the log, the lock's port and the viewers, which are also `shown` those fields."""
        self.latest.extend(found)
        self.count += len(found)
        for each in found if self._logs else ():
            log(self.relay, "info", str(each))
        for change in self.receiver.take_changes():
            if "lock" in self.relay.wanted:
                self.relay.publish("lock", [change_to_pmt(*change)])
            self.relay.screens.post(change_to_pmt(*change))
            if self._logs:
                log(self.relay, "info", f"{change.state} from sample {change.offset}")
        if found and self.relay.screens.viewers:
            heard = self.receiver.sent[0], found[-1], self._around(found[-1]).copy()
            self.relay.screens.offer(partial(self._view, *heard, shown | {"count": self.count}))
        self.relay.screens.show(is_last)

    def close(self) -> None:
        self.relay.close()

    def origin(self, found: Detection) -> dict[str, Any]:
        """Return the fields by which a meter finds what was sent, and through which channel."""
        if not self.provenance:
            return {}
        if self._expected is not self.receiver.preamble:
            self._expected = self.receiver.preamble
            self._named.append(Named.of(self._expected))
        middle = found.offset + len(self._expected.samples) // 2
        return self.provenance.fields(middle, self._named[-1])

    def _around(self, found: Detection) -> np.ndarray:
        side, length = _side(self.receiver.sent[0]), len(self.receiver.sent[0].samples)
        return self._recent.take(found.offset - side, found.offset + length + side)[0]

    def _view(
        self, preamble: Preamble, found: Detection, samples: np.ndarray, more: dict[str, Any]
    ) -> Any:
        more = more | band_fields(measured_band(preamble)[1], self.receiver.sample_rate)
        correlation = _summed_correlation(preamble, found, samples)
        return to_pdu(found, found.taps, correlation=correlation, **more)

    def _message(self, port: str, found: Detection) -> Any:
        if port == "detections":
            return to_pdu(found, found.taps, **self.origin(found))
        rate = self.receiver.sample_rate or 1.0
        if port == "response":
            step = rate / len(found.response)
            return to_pdu(found, found.response, Axis(-(len(found.response) // 2) * step, step))
        if port == "mate":
            axis = Axis((found.taps_start - found.offset) / rate, 1 / rate)
            return None if found.mate_taps is None else to_pdu(found, found.mate_taps, axis)
        if port == "impulse":
            delays, values = impulse_response(self.receiver.preamble, found)
            return to_pdu(found, values, Axis(delays[0] / rate, (delays[1] - delays[0]) / rate))
        values = _summed_correlation(self.receiver.sent[0], found, self._around(found))
        return to_pdu(found, values, Axis(-(len(values) // 2) / rate, 1 / rate))
