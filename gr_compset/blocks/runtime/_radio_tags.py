"""What a radio's tags tell a receiver: the rate, the frequency, the time, and of overflows."""

import math
from collections.abc import Callable
from typing import Any

import pmt

from ...receiver import Detection, LiveReceiver
from ..messages import time_from_pmt
from ._outlets import Tag

_KEYS = ("rx_rate", "rx_freq", "rx_time")
_BUSY = 0.7  # of the time; the radio's driver and the scheduler need the rest
_MEMORY_SECONDS = 2.0  # of work, over which the speed is measured


def radio_tags(tags: list[Tag]) -> list[tuple[int, dict[str, Any]]]:
    """Each place that has any, in order, with their values by name."""
    places: dict[int, dict[str, Any]] = {}
    for tag in tags:
        name = str(tag.key)
        if name in _KEYS and (not tag.port or name == "rx_time"):  # one input alone may overflow
            places.setdefault(tag.at, {})[name] = tag.value
    return sorted(places.items())


class RadioFollower:
    def __init__(self, receiver: LiveReceiver, warn: Callable[[str], None]) -> None:
        self._receiver, self._warn = receiver, warn
        self.max_cfo_hz: float | None = None  # if the range was given so, it follows the rate
        self.restart()

    def restart(self) -> None:
        self.overflows = 0
        self._frequency: float | None = None
        self._samples = self._seconds = 0.0
        self._has_complained = False

    def count_work(self, samples: int, seconds: float) -> None:
        kept = math.exp(-seconds / _MEMORY_SECONDS)
        self._samples, self._seconds = (
            kept * self._samples + samples,
            kept * self._seconds + seconds,
        )

    @property
    def load(self) -> float:
        """The time that the receiver takes, over the time that its samples last."""
        return self._seconds * (self._receiver.sample_rate or 0.0) / max(self._samples, 1.0)

    def obey(self, tags: dict[str, Any]) -> list[Detection]:
        """Those on the next sample. It returns what was pending if they mark a gap."""
        receiver, gaps, found = self._receiver, self._receiver.gaps, list[Detection]()
        tuning = receiver.sample_rate, self._frequency
        for name, step in zip(
            _KEYS, (self._set_rate, self._set_frequency, self._set_time), strict=True
        ):
            try:
                found += step(tags[name]) if name in tags else []
            except (TypeError, ValueError) as error:
                self._warn(f"ignored a bad {name} tag: {error}")
                tags = {key: value for key, value in tags.items() if key != name}
        if tuning == (receiver.sample_rate, self._frequency):
            if set(tags) == {"rx_rate", "rx_freq"}:  # all that a radio without a clock can say
                found += receiver.mark_gap()
            if receiver.gaps > gaps:
                self._note_overflow()
        return found

    def _set_rate(self, value: Any) -> list[Detection]:
        receiver, rate, known = (
            self._receiver,
            float(pmt.to_python(value)),
            self._receiver.sample_rate,
        )
        if not rate > 0:
            raise ValueError(f"it is {rate}")
        found = receiver.mark_gap() if known and abs(rate / known - 1) > 1e-9 else []
        if (period := receiver.setup.period) and known and abs(rate / known - 1) > 1e-6:
            self._warn(
                f"the radio runs at {rate:.9g} S/s and not at {known:.9g}. If the sender times its "
                f"bursts, the period is {period * rate / known:.2f} samples and not {period:g}"
            )
        receiver.sample_rate = rate
        if self.max_cfo_hz is not None and rate != known:
            receiver.max_cfo = min(self.max_cfo_hz / rate, 0.5)
        return found

    def _set_frequency(self, value: Any) -> list[Detection]:
        known, self._frequency = self._frequency, float(pmt.to_python(value))
        return [] if known in (None, self._frequency) else self._receiver.mark_gap()

    def _set_time(self, value: Any) -> list[Detection]:
        return self._receiver.mark_time(*time_from_pmt(value))

    def _note_overflow(self) -> None:
        self.overflows += 1
        if not self._has_complained and (advice := self.speed_advice()):
            self._has_complained = True
            self._warn(f"the radio overflowed because {advice}")

    def speed_advice(self) -> str | None:
        """None if this host keeps up."""
        rate = (self._receiver.sample_rate or 0.0) / 1e6
        if self.load < _BUSY:
            return None
        return (
            f"the receiver is too slow: it takes {rate / self.load:.3g} of the {rate:.3g} MS/s. "
            f"{self._receiver.faster_setting()}, or lower the sample rate"
        )
