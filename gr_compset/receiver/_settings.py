"""The receiver's settings: their defaults, ranges and units."""

from typing import Any

from .._checks import optional_rate, real
from ..waveforms import Layout

DEFAULT_FALSE_ALARM = 1e-9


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
