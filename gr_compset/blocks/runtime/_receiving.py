"""What the receiving blocks share: a receiver whose settings can change while it runs."""

from typing import Any

from gnuradio import gr

from ...receiver import LiveReceiver, cfo_range
from .._wiring import KeptAlive
from ._feed import Consumer, Feed
from ._pace import batch_for


class ReceivingBlock(KeptAlive, gr.hier_block2):
    def __init__(
        self,
        name: str,
        item_sizes: list[int],
        receiver: LiveReceiver,
        consumer: Consumer,
        max_cfo_hz: float | None,
        swap_iq: bool,
    ) -> None:
        inputs = receiver.setup.channels
        outputs = gr.io_signaturev(len(item_sizes), len(item_sizes), item_sizes or [0])
        gr.hier_block2.__init__(
            self, name, gr.io_signature(inputs, inputs, gr.sizeof_gr_complex), outputs
        )
        self._receiver = receiver
        self._default_cfo: float | None = None
        batch = batch_for(receiver.sample_rate) if gr.sizeof_gr_complex in item_sizes else 0
        self._feed = Feed(name, receiver, consumer, bool(swap_iq), batch)
        self._feed.radio.max_cfo_hz = max_cfo_hz
        for port in range(inputs):
            self.connect((self, port), (self._feed, port))

    def latency(self) -> int:
        """The most samples that pass between a preamble's first and its detection."""
        return self._receiver.latency

    def lock_state(self) -> str | None:
        """As `Receiver.lock_state`. Its changes are messages on port "lock"."""
        return self._receiver.lock_state

    def hint(self) -> str | None:
        """Why nothing is found, as `Receiver.hint` says it. The block also logs this."""
        return self._feed.hint()

    def set_false_alarm(self, false_alarm: float) -> None:
        self._set("false_alarm", false_alarm)

    def set_max_cfo(self, max_cfo: float | None) -> None:
        max_cfo = self._default_cfo if max_cfo is None else max_cfo
        if max_cfo != self._receiver.asked_cfo:
            self._feed.change(self._receiver.preamble, max_cfo)
        self._feed.radio.max_cfo_hz = None

    def set_max_cfo_hz(self, max_cfo_hz: float | None) -> None:
        self.set_max_cfo(cfo_range(None, max_cfo_hz, self._receiver.sample_rate))
        self._feed.radio.max_cfo_hz = max_cfo_hz

    def set_sample_rate(self, sample_rate: float | None) -> None:
        if sample_rate and self._feed.radio.max_cfo_hz is not None:
            cfo_range(
                None, self._feed.radio.max_cfo_hz, sample_rate
            )  # refuse before anything changes
        self._set("sample_rate", sample_rate)
        if sample_rate and self._feed.radio.max_cfo_hz is not None:
            self.set_max_cfo_hz(self._feed.radio.max_cfo_hz)

    def _set(self, name: str, value: Any) -> None:
        with self._feed.lock:
            if value != getattr(self._receiver, name):
                setattr(self._receiver, name, value)
