"""Opens and tunes a radio that has a Soapy driver."""

import contextlib
import ctypes
from collections.abc import Iterable
from typing import Any, NamedTuple

from ._tuning import (
    DRIVER_ERRORS,
    USUAL_RATE,
    End,
    Tuning,
    check_antenna,
    check_range,
    checked,
    gain_for,
)

_AMPLIFIER = "AMP"  # a HackRF's, which a strong signal can destroy
_USB_2_RATE = 2e6  # that an RTL-SDR carries, and a Pluto in both directions at once
_LIME_SPLIT = 2e9  # Hz, between the bands to which a LimeSDR's ports are matched
_TX = 0  # SoapySDR's number for that direction


class Identity(NamedTuple):
    name: str  # its driver's and its hardware's, in lower case
    is_half_duplex: bool


def _device(arguments: str) -> str:
    return arguments if "=" in arguments or not arguments else f"driver={arguments}"


def identify(soapy: Any, arguments: str) -> Identity:
    """Ask SoapySDR's C interface, since GNU Radio's blocks do not tell which radio they found."""
    by_arguments = Identity(arguments.lower(), is_half_duplex=False)
    try:
        library = ctypes.CDLL(soapy.soapy_python.__file__)
        make = library.SoapySDRDevice_makeStrArgs
    except (OSError, AttributeError):  # Windows does not look in the libraries that one depends on
        return by_arguments
    make.restype = ctypes.c_void_p
    if not (device := ctypes.c_void_p(make(_device(arguments).encode()))):
        return by_arguments
    names = []
    for ask in (library.SoapySDRDevice_getDriverKey, library.SoapySDRDevice_getHardwareKey):
        ask.restype = ctypes.c_char_p
        names.append((ask(device) or b"").decode(errors="replace").lower())
    library.SoapySDRDevice_getFullDuplex.restype = ctypes.c_bool
    can_send = library.SoapySDRDevice_getNumChannels(device, _TX) > 0
    is_full_duplex = library.SoapySDRDevice_getFullDuplex(device, _TX, ctypes.c_size_t(0))
    library.SoapySDRDevice_unmake(device)
    return Identity(" ".join(names), can_send and not is_full_duplex)


def usual_rate(radio: Identity, does_both: bool) -> float:
    is_limited = "rtlsdr" in radio.name or "pluto" in radio.name and does_both
    return _USB_2_RATE if is_limited else USUAL_RATE


def _spans(ranges: Iterable[Any]) -> list[tuple[float, float]]:
    return [(each.minimum(), each.maximum()) for each in ranges]


def _nearest(wanted: float, spans: list[tuple[float, float]]) -> float:
    offered = [min(max(wanted, low), high) for low, high in spans]
    return min(offered, key=lambda each: abs(each - wanted), default=wanted)


def _set_gain(block: Any, wanted: Tuning, gains: tuple[float, float], sends: bool) -> list[str]:
    """A HackRF's driver switches its amplifier on at half of its gain. We do so only if we must."""
    stages = list(block.list_gains(0))
    amplifier_db = block.get_gain_range(0, _AMPLIFIER).maximum() if _AMPLIFIER in stages else 0
    left = gain_for(wanted, gains, sends, amplifier_db)
    without_amplifier = gains[1] - amplifier_db
    if not amplifier_db or left > without_amplifier:
        block.set_gain(0, left)
        return (
            [f"a gain of {left:g} dB switches the radio's RF amplifier on"] if amplifier_db else []
        )
    block.set_gain(0, _AMPLIFIER, 0)
    for stage in (each for each in stages if each != _AMPLIFIER):
        own = block.get_gain_range(0, stage)
        share, step = left * own.maximum() / without_amplifier, own.step() or 1
        gain = min(max(step * round(share / step), own.minimum()), own.maximum())
        block.set_gain(0, stage, gain)
        left, without_amplifier = left - gain, without_amplifier - own.maximum()
    return []


def _antenna_for(frequency: float, antennas: list[str], present: str, radio: Identity) -> str:
    """A LimeSDR has a port for each band, and a Mini's transmit ports are the other way round."""
    is_high = frequency >= _LIME_SPLIT
    suited = ["BAND2" if is_high != ("mini" in radio.name) else "BAND1"]
    suited += ["LNAH" if is_high else "LNAW", present, *antennas]
    return next((each for each in suited if each in antennas and each != "NONE"), present)


def open_soapy(
    soapy: Any, arguments: str, wanted: Tuning, sends: bool, radio: Identity, default_rate: float
) -> End:
    device = _device(arguments)
    try:
        block = (soapy.sink if sends else soapy.source)(device, "fc32", 1, "", "", [""], [""])
    except DRIVER_ERRORS as error:
        if sends and "number of channels" in str(error):
            raise ValueError(f"the radio {device!r} cannot send; give --only listen") from None
        cause = (
            "its Soapy module is missing, or none answers" if "no match" in str(error) else error
        )
        raise ValueError(
            f"cannot open the radio {device!r}: {cause}; SoapySDRUtil --find lists those that do"
        ) from None
    (gains,) = _spans([block.get_gain_range(0)])
    check_range("frequency", wanted.frequency, _spans(block.get_frequency_range(0)), "MHz")
    if block.has_gain_mode(0):
        block.set_gain_mode(0, False)  # an AGC would change the gain within a preamble
    notes = _set_gain(block, wanted, gains, sends)
    antennas, present = block.list_antennas(0), block.get_antenna(0)
    antenna = wanted.antenna or _antenna_for(wanted.frequency, antennas, present, radio)
    if antenna != present:
        block.set_antenna(0, check_antenna(antenna, antennas))
    rate = _nearest(wanted.sample_rate or default_rate, _spans(block.get_sample_rate_range(0)))
    wanted = wanted._replace(sample_rate=wanted.sample_rate or rate)
    with contextlib.suppress(*DRIVER_ERRORS):  # reading it back tells more
        block.set_sample_rate(0, rate)
    if widths := [each for each in _spans(block.get_bandwidth_range(0)) if each[1] >= rate]:
        block.set_bandwidth(0, _nearest(rate, widths))
    block.set_frequency(0, wanted.frequency)
    read_back = block.get_frequency, block.get_sample_rate, block.get_gain, block.get_antenna
    tuning = Tuning(*(read(0) for read in read_back))
    return checked(End(block, tuning, gains, tuple(notes)), wanted)
