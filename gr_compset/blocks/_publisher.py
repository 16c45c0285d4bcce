"""What the correlator sink sends on each of its ports."""

from collections import deque
from typing import Any

import numpy as np

from ..receiver import Detection, LiveReceiver, correlations
from ..sounding import impulse_response
from ..waveforms import lay_out
from ._guards import log
from .messages import Axis, Relay, change_to_pmt, subscribers_keep_up, to_pdu
from .runtime import Consumer, Tag

PORTS = ("detections", "response", "mate", "impulse", "correlation", "lock")
_KEPT = 10_000
_LEAST_LAGS = 16  # on either side of the correlation's peak, where the guard is shorter


class Publisher(Consumer):
    def __init__(self, receiver: LiveReceiver, logs: bool) -> None:
        self.receiver, self._logs = receiver, logs
        self.latest: deque[Detection] = deque(maxlen=_KEPT)
        self.relay = Relay("correlator_sink", PORTS)
        self._recent: deque[tuple[int, np.ndarray]] = deque()  # chunks, each with its index

    def restart(self) -> None:
        self.relay.find_subscribers()
        self._recent.clear()

    def room(self) -> int:
        return super().room() if subscribers_keep_up(self.relay.subscribers) else 0

    def store(self, samples: np.ndarray, tags: list[Tag]) -> None:
        if "correlation" in self.relay.wanted:
            position = self.receiver.position
            oldest = position - 2 * self.receiver.latency
            while len(self._recent) > 1 and self._recent[1][0] <= oldest:
                self._recent.popleft()
            self._recent.append((position, np.atleast_2d(samples)[0].copy()))

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        self.latest.extend(found)
        for each in found if self._logs else ():
            log(self.relay, "info", str(each))
        for change in self.receiver.take_changes():
            self.relay.publish("lock", [change_to_pmt(*change)])
            if self._logs:
                log(self.relay, "info", f"{change.state} from sample {change.offset}")
        for port in self.relay.wanted - {"lock"} if found else ():
            messages = (self._message(port, each) for each in found)
            self.relay.publish(port, [each for each in messages if each is not None])

    def close(self) -> None:
        self.relay.close()

    def _message(self, port: str, found: Detection) -> Any:
        if port == "detections":
            return to_pdu(found, found.taps)
        rate = self.receiver.sample_rate or 1.0
        if port == "response":
            step = rate / len(found.response)
            return to_pdu(found, found.response, Axis(-(len(found.response) // 2) * step, step))
        if port == "mate":
            axis = Axis((found.taps_start - found.offset) / rate, 1 / rate)
            return None if found.mate_taps is None else to_pdu(found, found.mate_taps, axis)
        if port == "impulse":
            delays, values = impulse_response(self.receiver.preamble, found)
        else:
            delays, values = self._summed_correlation(found)
        return to_pdu(found, values, Axis(delays[0] / rate, (delays[1] - delays[0]) / rate))

    def _summed_correlation(self, found: Detection) -> tuple[np.ndarray, np.ndarray]:
        """At lags around the offset, with the CFO and the DC removed."""
        preamble = self.receiver.sent[0]
        side = max(lay_out(preamble).max_delay, _LEAST_LAGS)
        lags = np.arange(-side, side + len(preamble.samples))
        first, samples = found.offset - side, np.zeros(len(lags), np.complex64)
        for start, chunk in self._recent:
            target = samples[max(start - first, 0) :]
            part = chunk[max(first - start, 0) :][: len(target)]
            target[: len(part)] = part - found.dc_offset
        with np.errstate(all="ignore"):
            turned = samples * np.exp(-2j * np.pi * found.cfo * lags)
        return lags[: 2 * side + 1], correlations(preamble, turned).sum(axis=0)[: 2 * side + 1]
