"""Channel statistics from a correlator sink's detections."""

import os
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._checks import whole
from ..files import load_detections
from ..receiver import Detection
from ..sounding import ChannelStatistics, Sounder
from ..waveforms import Preamble, require_preamble
from ._pdu import doubts_to_pmt, from_pdu, key
from ._runtime import KeptAlive, guarded


class channel_sounder(KeptAlive, gr.basic_block):
    """Averages the PDUs on port "detections", and publishes after every `report_every` of them.

    Ports "profile" and "doppler" carry those curves in dB, with the statistics as metadata. A
    message on "reset" starts the average again. `calibration` is the detections of a cable
    measurement, or the file in which `gr-compset analyze --taps` saved them.
    """

    def __init__(
        self,
        preamble: Preamble,
        *,
        sample_rate: float | None = None,
        report_every: int = 100,
        calibration: Iterable[Detection] | str | os.PathLike[str] | None = None,
    ) -> None:
        self._calibration = (
            calibration if isinstance(calibration, str | os.PathLike | None) else list(calibration)
        )
        self._sounder = self._new_sounder(preamble, sample_rate)
        self._report_every = whole("report_every", report_every, 1)
        self._lock, self._strays = threading.RLock(), 0
        gr.basic_block.__init__(self, "channel_sounder", None, None)
        for port in ("profile", "doppler"):
            self.message_port_register_out(key(port))
        for port, handler in (("detections", self.handle_detection), ("reset", self.reset)):
            self.message_port_register_in(key(port))
            self.set_msg_handler(key(port), handler)

    def statistics(self) -> ChannelStatistics | None:
        """Over every detection since the start or the last reset; None before the first."""
        with self._lock:
            return self._sounder.statistics() if self._sounder.count else None

    def set_preamble(self, preamble: Preamble) -> None:
        """Start the average again. A calibration holds only for the preamble that measured it."""
        require_preamble(preamble)
        if preamble.checksum == self._sounder.preamble.checksum:
            return
        if isinstance(self._calibration, list):
            raise ValueError(f"the calibration was measured with {self._sounder.preamble!r}")
        sounder = self._new_sounder(preamble, self._sounder.sample_rate)
        with self._lock:
            self._sounder, self._strays = sounder, 0

    def _new_sounder(self, preamble: Preamble, sample_rate: float | None) -> Sounder:
        cable = self._calibration
        if isinstance(cable, str | os.PathLike):
            cable = load_detections(cable, preamble) if cable else None
        return Sounder(preamble, sample_rate=sample_rate, calibration=cable)

    def reset(self, _: Any = None) -> None:
        with self._lock:
            self._sounder.reset()

    @guarded
    def handle_detection(self, message: Any) -> None:
        with self._lock:
            try:
                detection = from_pdu(message)
                self._sounder.add(detection)
            except ValueError as error:
                self._strays += 1
                if self._strays.bit_count() == 1:  # the 1st, 2nd, 4th and so on
                    self.logger.error(f"ignored {self._strays} so far: {error}")
                return
            if self._sounder.count % self._report_every:
                return
            found = self._sounder.statistics()
        self._publish("profile", found, found.delays, found.profile)
        if found.doppler_frequencies is not None and found.doppler_spectrum is not None:
            self._publish("doppler", found, found.doppler_frequencies, found.doppler_spectrum)

    def _publish(
        self, port: str, found: ChannelStatistics, axis: np.ndarray, power: np.ndarray
    ) -> None:
        metadata = {**found.scalars(), "x_start": axis[0], "x_step": axis[1] - axis[0]}
        plain = {k: v if isinstance(v, int) else float(v) for k, v in metadata.items()}
        levels = 10 * np.log10(np.maximum(power, 1e-12 * power.max()))
        about = pmt.dict_add(pmt.to_pmt(plain), key("doubts"), doubts_to_pmt(found.doubts))
        vector = pmt.init_f32vector(len(levels), levels.tolist())
        self.message_port_pub(key(port), pmt.cons(about, vector))
