"""Detections as PDUs."""

from ..receiver import DEFAULT_FALSE_ALARM, Detection, LiveReceiver, cfo_range
from ..waveforms import Preamble
from ._publisher import PORTS, Publisher
from .runtime import ReceivingBlock


class correlator_sink(ReceivingBlock):
    """Finds the preamble and publishes timing, CFO, SNR and channel as PDUs.

    A PDU's vector is the taps on port "detections", the response on "response", the second
    antenna's taps on "mate", the band-limited impulse response on "impulse", and the summed
    correlation on "correlation". `log` prints a line for each detection. The other arguments are
    `Receiver`'s; `max_cfo_hz` needs `sample_rate`. It has an input for each of `channels`.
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
        log: bool = False,
        swap_iq: bool = False,
        period: float | None = None,
        average: int = 1,
        antennas: int = 1,
        channels: int = 1,
    ) -> None:
        max_cfo = cfo_range(max_cfo, max_cfo_hz, sample_rate)
        receiver = LiveReceiver(
            preamble,
            max_cfo,
            false_alarm,
            sample_rate=sample_rate,
            mate=mate,
            period=period,
            average=average,
            antennas=antennas,
            channels=channels,
        )
        self._publisher = Publisher("correlator_sink", PORTS, receiver, bool(log))
        super().__init__(
            "correlator_sink",
            [],
            receiver,
            self._publisher,
            max_cfo_hz,
            swap_iq=swap_iq,
        )
        self._publisher.attach(self)

    def detections(self) -> list[Detection]:
        """The latest 10,000, oldest first."""
        with self._feed.lock:
            return self._publisher.latest.all()

    def set_preamble(self, preamble: Preamble) -> None:
        self._feed.change(preamble, self._receiver.asked_cfo)
