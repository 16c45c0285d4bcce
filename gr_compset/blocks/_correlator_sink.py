"""Detections as PDUs."""

from collections import deque

from ..receiver import DEFAULT_FALSE_ALARM, Detection, LiveReceiver, cfo_range
from ..waveforms import Preamble
from ._feed import Consumer
from ._outlets import Relay
from ._pdu import key, to_pdu
from ._receiving import ReceivingBlock

_KEPT = 10_000
_PAYLOADS = {"detections": "taps", "response": "response", "mate": "mate_taps"}


class _Publisher(Consumer):
    def __init__(self) -> None:
        self.latest: deque[Detection] = deque(maxlen=_KEPT)
        self.relay = Relay("correlator_sink", tuple(_PAYLOADS))

    def restart(self) -> None:
        self.relay.find_subscribers()

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        self.latest.extend(found)
        for port in self.relay.wanted:
            payloads = [(each, getattr(each, _PAYLOADS[port])) for each in found]
            # Built first and sent together, they wake the subscriber once.
            for message in [to_pdu(*pair) for pair in payloads if pair[1] is not None]:
                self.relay.gateway.message_port_pub(key(port), message)

    def close(self) -> None:
        self.relay.close()


class correlator_sink(ReceivingBlock):
    """Finds the preamble and publishes timing, CFO, SNR and channel as PDUs.

    A PDU's vector is the taps on port "detections", the response on "response", and the second
    antenna's taps on "mate". The arguments are `Receiver`'s; `max_cfo_hz` needs `sample_rate`.
    """

    def __init__(
        self,
        preamble: Preamble,
        max_cfo: float | None = None,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        *,
        sample_rate: float | None = None,
        max_cfo_hz: float | None = None,
        mate: bool = False,
    ) -> None:
        max_cfo = cfo_range(max_cfo, max_cfo_hz, sample_rate)
        receiver = LiveReceiver(preamble, max_cfo, false_alarm, sample_rate=sample_rate, mate=mate)
        self._publisher = _Publisher()
        super().__init__("correlator_sink", 0, receiver, self._publisher, max_cfo_hz, drains=True)
        self.connect(self._publisher.relay)
        for port in _PAYLOADS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._publisher.relay, port, self, port)

    def detections(self) -> list[Detection]:
        """The latest 10,000, oldest first."""
        with self._feed.lock:
            return list(self._publisher.latest)

    def set_preamble(self, preamble: Preamble) -> None:
        with self._feed.lock:
            self._publisher.report(self._receiver.switch(preamble))
