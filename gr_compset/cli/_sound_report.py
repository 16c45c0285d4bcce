"""What `sound` says of the radio: before, while and after it runs."""

import math
import statistics
import sys
from typing import TYPE_CHECKING, TextIO

from ..files import MeasuredWith
from ._reports import named_lines
from ._results import Results

if TYPE_CHECKING:
    from ..blocks.radio import Health, Plan, Radio, Sounding

_LEAST_HEADROOM_DB, _AMPLE_HEADROOM_DB = 3.0, 20.0
_WEAK_SNR_DB = 10.0


class Progress:
    """One line that is rewritten on a terminal, and elsewhere a line for each second."""

    def __init__(self, seconds: float) -> None:
        self._total = "" if seconds == math.inf else f" of {seconds:g}"
        self._seconds, self._is_terminal, self._shown = seconds, sys.stderr.isatty(), 0

    def show(self, elapsed: float, text: str) -> None:
        line = f"{min(elapsed, self._seconds):.1f}{self._total} s: {text}"
        if self._is_terminal:
            print(f"\r{line}\033[K", end="", file=sys.stderr, flush=True)
        elif elapsed > self._shown:
            self._shown = int(elapsed) + 1
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._is_terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def announce(radio: "Radio", plan: "Plan", max_cfo_hz: float | None) -> None:
    frequency, rate, *_ = radio.tuning
    lines = {
        "radio": f"{radio.kind} at {frequency / 1e6:.9g} MHz and {rate / 1e6:.9g} MS/s",
        "preamble": repr(plan.preamble),
        "period": f"{plan.period} samples, or {1e3 * plan.period / rate:.4g} ms",
    }
    if max_cfo_hz is not None:
        lines["CFO range"] = f"±{max_cfo_hz:.0f} Hz"
    for name, end in (("transmit gain", radio.sender), ("receive gain", radio.listener)):
        if end and radio.kind != "simulated":
            lines[name] = f"{end.tuning.gain_db:g} dB of {end.gains[1]:g}"
            lines[name] += f", on {end.tuning.antenna}" * bool(end.tuning.antenna)
    print(named_lines(lines.items()), file=sys.stderr)
    if radio.sender and radio.kind != "simulated":
        print(
            "gr-compset: warning: this transmits. An antenna needs a licence or a band that is "
            "free of one. A cable needs an attenuator of 30 dB or more, or it can destroy the "
            "receiver.",
            file=sys.stderr,
        )


def settings_of(name: str, radio: "Radio") -> MeasuredWith:
    settings: MeasuredWith = {"radio": name, "frequency": radio.tuning.frequency}
    for side, end in (("tx", radio.sender), ("rx", radio.listener)):
        if end:
            settings[f"{side}_gain"] = end.tuning.gain_db
            settings[f"{side}_antenna"] = end.tuning.antenna
    return settings


class Run:
    """Gathers the figures of a whole run, and judges it. One that only sends has no `results`."""

    def __init__(
        self, name: str, radio: "Radio", sounding: "Sounding", results: Results | None
    ) -> None:
        self._name, self._radio, self.sounding, self._results = name, radio, sounding, results
        self._snrs_db: list[float] = []
        self._delays: list[float] = []
        self.has_stalled = False

    def take_detections(self) -> None:
        assert self._results
        for found in self.sounding.take_detections():
            self._results.add(found)
            self._snrs_db.append(found.snr_db)
            if (delay := self.sounding.delay(found)) is not None:
                self._delays.append(delay)

    def status(self, lock_state: str | None) -> str:
        parts = [f"{lock_state}", f"{len(self._snrs_db)} found"]
        if last := self._results and self._results.last:
            parts += [f"SNR {last.snr_db:.1f} dB", f"CFO {last.cfo_hz:.0f} Hz"]
        if overflows := self._overflows(self.sounding.health()):
            parts.append(f"{overflows} overflows")
        return ", ".join(parts)

    def _unreported(self, health: "Health") -> int:
        """UHD reports every overflow. Some Soapy drivers report none, so their jumps count too."""
        return health.jumps if self._radio.kind == "soapy" else 0

    def _overflows(self, health: "Health") -> int:
        return health.overflows + self._unreported(health)

    def setup(self) -> MeasuredWith:
        health, setup = self.sounding.health(), settings_of(self._name, self._radio)
        setup["overflows"] = self._overflows(health)
        if health.seconds:
            setup |= {"level_db": health.level_db, "headroom_db": health.headroom_db}
        if self._delays:
            setup["first_path_delay"] = statistics.median(self._delays)
        return setup

    def _fell_behind(self, health: "Health") -> bool:
        """A load above 1 loses samples as soon as the buffers are full, if it has not yet."""
        losses = self._overflows(health) or health.late_bursts or health.underflows
        return bool(losses) or health.load > 1

    def _advice(self, health: "Health") -> list[str]:
        advice, sends = [], self._radio.sender is not None
        is_weak = not self._snrs_db or statistics.median(self._snrs_db) < _WEAK_SNR_DB
        if health.headroom_db < _LEAST_HEADROOM_DB:
            advice.append("the receiver clips, or nearly: lower --rx-gain, or add an attenuator")
        elif self._results and is_weak and health.seconds:
            if health.headroom_db > _AMPLE_HEADROOM_DB:
                advice.append("there is headroom to spare: raise --rx-gain")
            gain = "--tx-gain" if sends else "the sender's gain"
            advice.append(
                f"for a weak signal, raise {gain} in steps of 10 dB, or give --average 16"
            )
        if self._results and self._results.is_averaged and not self._snrs_db:
            advice.append("lost samples spoil an average, so try once without --average")
        if self._results and not self._snrs_db and not sends:
            advice.append("both ends need the same preamble, frequency, rate and period")
        if self._fell_behind(health):
            search = "give the oscillators' true --ppm, or " if not sends else ""
            advice.append(f"to keep up, {search}lower --sample-rate, or close other programs")
        return advice

    def _sees_few_losses(self) -> bool:
        last = self._results and self._results.last
        return not last or last.repeats > 1

    def _heard_lines(self, health: "Health") -> dict[str, str]:
        lines = {}
        if snrs := self._snrs_db:
            spread = f"from {min(snrs):.1f} to {max(snrs):.1f}"
            lines["SNR"] = f"{statistics.median(snrs):.1f} dB in the median, {spread}"
        else:
            lines["detections"] = "0: no preamble was found"
        if self._delays:
            delay = statistics.median(self._delays)
            lines["first path"] = f"{delay:.2f} samples after it was sent, radios included"
        lines["level"] = f"{health.level_db:.1f} dBFS, with {health.headroom_db:.1f} dB of headroom"
        lines["overflows"] = str(self._overflows(health))
        if unreported := self._unreported(health):
            lines["overflows"] += (
                f"; the radio did not report {unreported} of these gaps, but the preambles' timing "
                "jumped there: samples were lost, here or at the sender"
            )
        elif health.jumps:
            lines["jumps in timing"] = f"{health.jumps}, as when the sender runs dry"
        if self._radio.kind == "soapy" and self._sees_few_losses():
            lines["overflows"] += (
                "; some radios report none, and only single preambles show them all"
            )
        return lines

    def conclude(self, stream: TextIO, hint: str | None = None) -> None:
        health = self.sounding.health()
        lines = self._heard_lines(health) if self._results else {}
        if self._radio.sender:
            untimed = "0, since it sends without a pause"
            late = health.late_bursts
            lines["late bursts"] = untimed if late is None else str(late)
        if health.underflows is not None:
            lines["underflows"] = str(health.underflows)
        if not self.has_stalled:
            lines["this host"] = "did not keep up" if self._fell_behind(health) else "kept up"
            if self._results:
                lines["this host"] += f"; the receiver took {health.load:.0%} of real time"
        changes = [("to change", each) for each in (hint, *self._advice(health)) if each]
        print(named_lines([*lines.items(), *changes]), file=stream)
