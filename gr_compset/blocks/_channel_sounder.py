"""Channel statistics from a correlator sink's detections."""

import math
import os
import threading
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from .._checks import whole
from ..files import load_detections
from ..receiver import Detection
from ..sounding import ChannelStatistics, Scattering, Sounder
from ..waveforms import Preamble, require_preamble
from ._guards import guarded, is_worth_logging, log
from .messages import Subscriber, doubts_to_pmt, from_pdu, key, subscribers_of

_REPORT_SHARE = 0.2  # of the time; a report holds Python's lock, which the sink needs too
_FREE_SECONDS = 0.4  # of reports in a burst, before that share applies
_NAP_SECONDS, _LONGEST_WAIT = 0.002, 0.1
_CELLS = 64  # of the published scattering function either way, so that a display need not change


def _scattering_pdu(found: Scattering, more: dict[str, Any]) -> Any:
    """In dB, with the highest Doppler in the first row. A cell has the highest power within it."""
    metadata: dict[str, float] = {"rows": _CELLS, "columns": _CELLS}
    power = found.power[::-1]
    for side, (name, axis) in enumerate((("y", found.dopplers[::-1]), ("x", found.delays))):
        power = np.maximum.reduceat(power, np.arange(_CELLS) * len(axis) // _CELLS, axis=side)
        step = float(axis[1] - axis[0]) * len(axis) / _CELLS
        metadata |= {f"{name}_start": float(axis[0]), f"{name}_step": step}
    delays, gains, dopplers = ([path[part] for path in found.paths] for part in range(3))
    about = pmt.to_pmt(metadata | more)
    for name, make, values in (
        ("path_delays", pmt.init_f64vector, delays),
        ("path_gains", pmt.init_c32vector, gains),
        ("path_dopplers", pmt.init_f64vector, dopplers),
    ):
        about = pmt.dict_add(about, key(name), make(len(values), values))
    levels = 10 * np.log10(np.maximum(power, 1e-12 * power.max() + 1e-300)).ravel()
    return pmt.cons(about, pmt.init_f32vector(len(levels), levels.tolist()))


class channel_sounder(Subscriber):
    """Averages the PDUs on port "detections", and publishes after every `report_every` of them.

    Ports "profile" and "doppler" carry those curves in dB, with the statistics as metadata. Port
    "scattering" has delay against Doppler, with the paths as metadata. A message
    on "reset" starts the average again. `calibration` is the detections of a cable
    measurement, or the file in which `gr-compset analyze --taps` saved them.

    It skips reports that would take over a fifth of the time. If it still falls behind, a
    correlator sink waits for it. What another sender brings in excess is dropped, and counted in
    the metadata's `dropped`.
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
        self._report_is_due, self._rests_until = False, -math.inf
        super().__init__("channel_sounder", "detections")
        for port in ("profile", "doppler", "scattering"):
            self.message_port_register_out(key(port))
        self.message_port_register_in(key("reset"))
        for port, handler in (("detections", self.handle_detection), ("reset", self.reset)):
            self.set_msg_handler(key(port), handler)

    def statistics(self) -> ChannelStatistics | None:
        """Over every detection since the start or the last reset; None before the first."""
        with self._lock:
            return self._sounder.statistics() if self._sounder.count else None

    def scattering(self) -> Scattering:
        """As `Sounder.scattering`."""
        with self._lock:
            return self._sounder.scattering()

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
            cable = load_detections(cable, preamble, sample_rate=sample_rate) if cable else None
        return Sounder(preamble, sample_rate=sample_rate, calibration=cable)

    def reset(self, _: Any = None) -> None:
        with self._lock:
            self._sounder.reset()

    @guarded
    def handle_detection(self, message: Any) -> None:
        if self.must_drop():
            return
        with self._lock:
            try:
                detection = from_pdu(message)
                self._sounder.add(detection)
            except ValueError as error:
                self._strays += 1
                if is_worth_logging(self._strays):
                    log(self, "error", f"ignored {self._strays} so far: {error}")
                return
            self._report_is_due |= not self._sounder.count % self._report_every
        if self._report_is_due and not self._skips_report():
            started, self._report_is_due = time.monotonic(), False
            self._report()
            saved_since = max(self._rests_until, started - _FREE_SECONDS / _REPORT_SHARE)
            self._rests_until = saved_since + (time.monotonic() - started) / _REPORT_SHARE

    def _report(self) -> None:
        with self._lock:
            if not self._sounder.count:  # it has just been reset
                return
            found = self._sounder.statistics()
            is_wanted = found.doppler_spectrum is not None and subscribers_of(self, "scattering")
            scattering = self._sounder.scattering() if is_wanted else None
        self._publish("profile", found, found.delays, found.profile)
        if found.doppler_frequencies is not None and found.doppler_spectrum is not None:
            self._publish("doppler", found, found.doppler_frequencies, found.doppler_spectrum)
        if scattering:
            self.message_port_pub(
                key("scattering"), _scattering_pdu(scattering, self._rate_field())
            )

    def _rate_field(self) -> dict[str, Any]:
        """It tells a reader that the axes are in seconds and Hz."""
        return {"sample_rate": rate} if (rate := self._sounder.sample_rate) else {}

    def _skips_report(self) -> bool:
        """While reports rest, one is put off if another detection comes, so the last is made."""
        until = min(self._rests_until, time.monotonic() + _LONGEST_WAIT)
        while time.monotonic() < until:
            if self.nmsgs(self._port):
                return True
            time.sleep(_NAP_SECONDS)
        return False

    def _publish(
        self, port: str, found: ChannelStatistics, axis: np.ndarray, power: np.ndarray
    ) -> None:
        metadata = {
            **found.scalars(),
            "dropped": self._dropped,
            "x_start": axis[0],
            "x_step": axis[1] - axis[0],
        }
        plain = {k: v if isinstance(v, int) else float(v) for k, v in metadata.items()}
        levels = 10 * np.log10(np.maximum(power, 1e-12 * power.max()))
        about = pmt.to_pmt(plain | {"curve": port} | self._rate_field())
        about = pmt.dict_add(about, key("doubts"), doubts_to_pmt(found.doubts))
        vector = pmt.init_f32vector(len(levels), levels.tolist())
        self.message_port_pub(key(port), pmt.cons(about, vector))
