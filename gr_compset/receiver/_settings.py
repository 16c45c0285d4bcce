"""The receiver's settings: their defaults, ranges and units."""

from typing import Any, NamedTuple

from .._checks import optional_rate, real, whole
from ..dsp import can_compile
from ..waveforms import ChipPreamble, Layout, Preamble, check_antennas, require_preamble

DEFAULT_FALSE_ALARM = 1e-9
MOST_CHANNELS = 8


class Setup(NamedTuple):
    """The settings that are fixed for a receiver's life."""

    mate: bool
    compiled: bool
    period: float | None
    average: int
    antennas: int
    channels: int

    def checked(self) -> "Setup":
        period = None if self.period is None else real("period", self.period, 1)
        average, antennas = whole("average", self.average, 1, 2**16), check_antennas(self.antennas)
        if average > 1 and period is None:
            raise ValueError(
                f"average={average} needs the period, in samples, at which the preamble repeats"
            )
        if self.mate and antennas > 2:
            raise ValueError(f"mate=True means two antennas, but antennas is {antennas}")
        channels = whole("channels", self.channels, 1, MOST_CHANNELS)
        compiled = bool(self.compiled) and can_compile()
        return Setup(bool(self.mate), compiled, period, average, antennas, channels)

    def sent(self, preamble: Preamble) -> list[Preamble]:
        require_preamble(preamble)
        if not self.mate:
            return list(preamble.for_antennas(self.antennas))
        if not isinstance(preamble, ChipPreamble):
            raise ValueError("mate=True needs a ChipPreamble: mates separate two channels in time")
        return [preamble, preamble.mate()]


def check_false_alarm(value: Any) -> float:
    return real("false_alarm", value, 1e-30, 1e-2)


def default_max_cfo(layout: Layout) -> float:
    """A quarter of a cycle over one sequence."""
    return 0.25 / layout.body


def cfo_range(max_cfo: float | None, max_cfo_hz: float | None, rate: float | None) -> float | None:
    """In cycles a sample, from whichever was given."""
    rate = optional_rate(rate)
    if max_cfo_hz is None:
        return max_cfo
    if max_cfo is not None:
        raise ValueError("give max_cfo or max_cfo_hz, not both")
    if not rate:
        raise ValueError("max_cfo_hz needs a sample_rate")
    return real("max_cfo_hz", max_cfo_hz, 0, rate / 2) / rate
