"""What is asked of one direction of a radio, and the checks that it has done so."""

from collections.abc import Iterable
from typing import Any, NamedTuple

USUAL_RATE = 5e6
DRIVER_ERRORS = (RuntimeError, ValueError, LookupError, OSError)
_LOW_GAIN, _MIDDLE_GAIN = 0.1, 0.5  # of its range: to send with, and to listen with
_MOST_ROUNDING = 0.05  # of a rate; further off, it is another rate and not the one asked for
_TUNING_STEP = 1e-3  # of the rate; a synthesiser's steps are far finer


class Tuning(NamedTuple):
    """Of one direction. None asks for the default, and so does a rate of 0."""

    frequency: float
    sample_rate: float
    gain_db: float | None = None
    antenna: str | None = None


class End(NamedTuple):
    block: Any
    tuning: Tuning  # as it was read back
    gains: tuple[float, float]
    notes: tuple[str, ...] = ()  # what the user should know of it


def check_range(name: str, wanted: float, ranges: Iterable[tuple[float, float]], unit: str) -> None:
    """`unit` is dB for a gain, or MHz for a frequency, which is given in Hz."""
    edges = [edge for each in ranges for edge in each]
    if edges and not min(edges) <= wanted <= max(edges):
        low, high, asked = (
            x / (1 if unit == "dB" else 1e6) for x in (min(edges), max(edges), wanted)
        )
        raise ValueError(f"the radio's {name} runs from {low:g} to {high:g} {unit}, not {asked:g}")


def gain_for(
    wanted: Tuning, gains: tuple[float, float], sends: bool, amplifier_db: float = 0
) -> float:
    """Return the gain in dB. The default leaves out an RF amplifier, and digital attenuation."""
    if wanted.gain_db is None:
        low, high = gains[0], gains[1] - amplifier_db
        if sends and low < 0 < high:  # a LimeSDR's analog stage stays at its least up to 0 dB
            low = 0
        return round(low + (_LOW_GAIN if sends else _MIDDLE_GAIN) * (high - low))
    check_range(f"{'transmit' if sends else 'receive'} gain", wanted.gain_db, [gains], "dB")
    return wanted.gain_db


def check_antenna(wanted: str, antennas: list[str]) -> str:
    if wanted not in antennas:
        raise ValueError(f"the radio has no antenna {wanted!r}; it has {', '.join(antennas)}")
    return wanted


def is_tuned(frequency: float, wanted: Tuning) -> bool:
    return abs(frequency - wanted.frequency) <= _TUNING_STEP * wanted.sample_rate


def checked(end: End, wanted: Tuning, rate_advice: str = "") -> End:
    frequency, rate, *_ = end.tuning
    if not abs(rate / wanted.sample_rate - 1) <= _MOST_ROUNDING:
        raise ValueError(
            f"the radio cannot sample at {wanted.sample_rate / 1e6:g} MS/s; the nearest rate that "
            f"it offers is {rate / 1e6:.9g}{rate_advice}"
        )
    if not is_tuned(frequency, wanted):
        raise ValueError(
            f"the radio cannot tune to {wanted.frequency / 1e6:.9g} MHz; it went to "
            f"{frequency / 1e6:.9g}"
        )
    return end
