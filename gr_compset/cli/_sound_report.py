"""What `sound` says of the radio: before, while and after it runs."""

import math
import sys
from typing import TYPE_CHECKING, TextIO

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


def status(lock_state: str | None, results: Results, health: "Health") -> str:
    parts = [f"{lock_state}", f"{results.count} found"]
    if last := results.last:
        parts += [f"SNR {last.snr_db:.1f} dB", f"CFO {last.cfo_hz:.0f} Hz"]
    return ", ".join(parts + [f"{health.overflows} overflows"] * bool(health.overflows))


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


def _fell_behind(health: "Health") -> bool:
    return bool(health.overflows or health.late_bursts or health.underflows)


def _advice(radio: "Radio", health: "Health", results: Results | None) -> list[str]:
    advice, last = [], results and results.last
    if health.headroom_db < _LEAST_HEADROOM_DB:
        advice.append("the receiver clips, or nearly: lower --rx-gain, or add an attenuator")
    elif results and (not last or last.snr_db < _WEAK_SNR_DB):
        if health.headroom_db > _AMPLE_HEADROOM_DB:
            advice.append("there is headroom to spare: raise --rx-gain")
        sender = "--tx-gain" if radio.sender else "the sender's gain"
        advice.append(f"for a weak signal, raise {sender} in steps of 10 dB, or give --average 16")
    if results and not last and not radio.sender:
        advice.append("both ends need the same preamble, frequency, rate and period")
    if _fell_behind(health):
        searching = "give the oscillators' true --ppm, or " * bool(results)
        advice.append(f"to keep up, {searching}lower --sample-rate, or close other programs")
    return advice


def conclude(
    radio: "Radio",
    sounding: "Sounding",
    results: Results | None,
    stream: TextIO,
    hint: str | None = None,
) -> None:
    health, lines = sounding.health(), {}
    if results:
        if last := results.last:
            lines["SNR"] = f"{last.snr_db:.1f} dB"
            if (delay := sounding.delay(last)) is not None:
                lines["first path"] = f"{delay:.2f} samples after it was sent, radios included"
        else:
            lines["detections"] = "0: no preamble was found"
        lines["level"] = f"{health.level_db:.1f} dBFS, with {health.headroom_db:.1f} dB of headroom"
        lines["overflows"] = str(health.overflows)
        if last and last.gaps > health.overflows:
            lines["jumps in timing"] = (
                f"{last.gaps - health.overflows}, as when the sender runs dry"
            )
    if radio.sender:
        untimed = "0, since it sends without a pause"
        lines["late bursts"] = untimed if health.late_bursts is None else str(health.late_bursts)
    if health.underflows is not None:
        lines["underflows"] = str(health.underflows)
    load = f"; the receiver took {health.load:.0%} of real time" * bool(results)
    lines["this host"] = ("did not keep up" if _fell_behind(health) else "kept up") + load
    changes = [("to change", each) for each in (hint, *_advice(radio, health, results)) if each]
    print(named_lines([*lines.items(), *changes]), file=stream)
