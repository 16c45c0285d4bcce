"""Opens and tunes a radio, and reads back what it really does."""

import contextlib
import importlib
import os
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from gnuradio import gr

from ...channels import FadingChannel, Impairments
from .._fading_channel import fading_channel

LENGTH_KEY = "burst_len"  # with tx_sob, gr-uhd loses the end of a burst that it sends at once
_LOW_GAIN, _MIDDLE_GAIN = 0.1, 0.5  # of its range: to send with, and to listen with
_MOST_ROUNDING = 0.05  # of a rate; further off, it is another rate and not the one asked for
_TUNING_STEP = 1e-3  # of the rate; a synthesiser's steps are far finer
_LOCK_SECONDS = 1.0
_DRIVER_ERRORS = (RuntimeError, ValueError, LookupError, OSError)
_HALF_DUPLEX = ("hackrf",)


class Tuning(NamedTuple):
    """Of one direction. None asks for the default."""

    frequency: float
    sample_rate: float
    gain_db: float | None = None
    antenna: str | None = None


class End(NamedTuple):
    block: Any
    tuning: Tuning  # as it was read back
    gains: tuple[float, float]


class Radio(NamedTuple):
    sender: End | None
    listener: End | None
    usual_ppm: float  # of one oscillator of its kind
    kind: str  # uhd, soapy or simulated

    @property
    def tuning(self) -> Tuning:
        end = self.listener or self.sender
        assert end
        return end.tuning


def _driver(name: str) -> Any:
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "error")
    os.environ.setdefault("SOAPY_SDR_LOG_LEVEL", "ERROR")
    if hasattr(gr, "log_levels"):
        gr.logging().set_default_level(gr.log_levels.warn)
    try:
        return importlib.import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise ImportError(f"this GNU Radio has no gr-{name} ({error})") from None


def _check_range(
    name: str, wanted: float, ranges: Iterable[tuple[float, float]], unit: str
) -> None:
    """`unit` is dB for a gain, or MHz for a frequency, which is given in Hz."""
    edges = [edge for each in ranges for edge in each]
    if edges and not min(edges) <= wanted <= max(edges):
        low, high, asked = (
            x / (1 if unit == "dB" else 1e6) for x in (min(edges), max(edges), wanted)
        )
        raise ValueError(f"the radio's {name} runs from {low:g} to {high:g} {unit}, not {asked:g}")


def _gain(wanted: Tuning, gains: tuple[float, float], sends: bool) -> float:
    if wanted.gain_db is None:
        return round(gains[0] + (_LOW_GAIN if sends else _MIDDLE_GAIN) * (gains[1] - gains[0]))
    _check_range(f"{'transmit' if sends else 'receive'} gain", wanted.gain_db, [gains], "dB")
    return wanted.gain_db


def _check_antenna(wanted: str, antennas: list[str]) -> str:
    if wanted not in antennas:
        raise ValueError(f"the radio has no antenna {wanted!r}; it has {', '.join(antennas)}")
    return wanted


def _is_tuned(frequency: float, wanted: Tuning) -> bool:
    return abs(frequency - wanted.frequency) <= _TUNING_STEP * wanted.sample_rate


def _checked(end: End, wanted: Tuning) -> End:
    frequency, rate, *_ = end.tuning
    if not abs(rate / wanted.sample_rate - 1) <= _MOST_ROUNDING:
        raise ValueError(
            f"the radio cannot sample at {wanted.sample_rate / 1e6:g} MS/s; the nearest rate that "
            f"it offers is {rate / 1e6:.9g}"
        )
    if not _is_tuned(frequency, wanted):
        raise ValueError(
            f"the radio cannot tune to {wanted.frequency / 1e6:.9g} MHz; it went to "
            f"{frequency / 1e6:.9g}"
        )
    return end


def _usrp(arguments: str, wanted: Tuning, sends: bool) -> End:
    uhd = _driver("uhd")
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    try:
        block = (
            uhd.usrp_sink(arguments, stream, LENGTH_KEY)
            if sends
            else uhd.usrp_source(arguments, stream)
        )
    except _DRIVER_ERRORS as error:
        cause = "none answers" if "No devices found" in str(error) else error
        raise ValueError(
            f"cannot open the USRP {arguments!r}: {cause}; uhd_find_devices lists those that do"
        ) from None
    gains, band = ((e.start(), e.stop()) for e in (block.get_gain_range(), block.get_freq_range()))
    _check_range("frequency", wanted.frequency, [band], "MHz")
    block.set_gain(_gain(wanted, gains, sends))
    if wanted.antenna:
        block.set_antenna(_check_antenna(wanted.antenna, block.get_antennas()))
    with contextlib.suppress(*_DRIVER_ERRORS):  # reading it back tells more
        block.set_samp_rate(wanted.sample_rate)
    # With the LO a sample rate away, its leak and the DC lie outside the band. The bridge to Soapy
    # reports the shift back as done even where the radio cannot do it.
    is_bridged = "soapy" in arguments or "driver=" in arguments
    block.set_center_freq(
        uhd.tune_request(wanted.frequency, 0 if is_bridged else wanted.sample_rate)
    )
    if not _is_tuned(block.get_center_freq(), wanted):  # it has no mixer to shift back with
        block.set_center_freq(uhd.tune_request(wanted.frequency))
    deadline = time.monotonic() + _LOCK_SECONDS
    while "lo_locked" in block.get_sensor_names() and not block.get_sensor("lo_locked").to_bool():
        if time.monotonic() > deadline:
            raise ValueError(f"the radio's LO does not lock at {wanted.frequency / 1e6:g} MHz")
        time.sleep(0.01)
    tuning = block.get_center_freq(), block.get_samp_rate(), block.get_gain(), block.get_antenna()
    return _checked(End(block, Tuning(*tuning), gains), wanted)


def _spans(ranges: Iterable[Any]) -> list[tuple[float, float]]:
    return [(each.minimum(), each.maximum()) for each in ranges]


def _nearest(wanted: float, spans: list[tuple[float, float]]) -> float:
    offered = [min(max(wanted, low), high) for low, high in spans]
    return min(offered, key=lambda each: abs(each - wanted), default=wanted)


def _soapy(arguments: str, wanted: Tuning, sends: bool) -> End:
    soapy = _driver("soapy")
    device = arguments if "=" in arguments or not arguments else f"driver={arguments}"
    try:
        block = (soapy.sink if sends else soapy.source)(device, "fc32", 1, "", "", [""], [""])
    except _DRIVER_ERRORS as error:
        if sends and "number of channels" in str(error):
            raise ValueError(f"the radio {device!r} cannot send; give --only listen") from None
        cause = (
            "its Soapy module is missing, or none answers" if "no match" in str(error) else error
        )
        raise ValueError(
            f"cannot open the radio {device!r}: {cause}; SoapySDRUtil --find lists those that do"
        ) from None
    (gains,) = _spans([block.get_gain_range(0)])
    _check_range("frequency", wanted.frequency, _spans(block.get_frequency_range(0)), "MHz")
    if block.has_gain_mode(0):
        block.set_gain_mode(0, False)  # an AGC would change the gain within a preamble
    block.set_gain(0, _gain(wanted, gains, sends))
    antennas = block.list_antennas(0)
    if wanted.antenna:
        block.set_antenna(0, _check_antenna(wanted.antenna, antennas))
    elif block.get_antenna(0) == "NONE" and len(antennas) > 1:  # as a LimeSDR can start
        block.set_antenna(0, next(each for each in antennas if each != "NONE"))
    with contextlib.suppress(*_DRIVER_ERRORS):  # reading it back tells more
        block.set_sample_rate(
            0, _nearest(wanted.sample_rate, _spans(block.get_sample_rate_range(0)))
        )
    widths = [
        each for each in _spans(block.get_bandwidth_range(0)) if each[1] >= wanted.sample_rate
    ]
    if widths:
        block.set_bandwidth(0, _nearest(wanted.sample_rate, widths))
    block.set_frequency(0, wanted.frequency)
    read_back = block.get_frequency, block.get_sample_rate, block.get_gain, block.get_antenna
    return _checked(End(block, Tuning(*(read(0) for read in read_back)), gains), wanted)


def _simulated(wanted: Tuning) -> Radio:
    """Three paths, and two oscillators that are 1 ppm apart."""
    taps = [0.3, 0, 0, 0, 0, 0, 0.15j, 0, 0, 0, 0, 0, 0, 0, -0.075]
    model = FadingChannel.from_taps(
        taps,
        wanted.sample_rate,
        snr_db=35,
        signal_power=None,
        cfo_hz=min(1e-6 * wanted.frequency, wanted.sample_rate / 4),
        clock_ppm=1,
        impairments=Impairments.typical(),
    )
    end = End(fading_channel(model), Tuning(*wanted[:2], 0.0, "none"), (0.0, 0.0))
    return Radio(end, end, 1.0, "simulated")


def open_radio(name: str, sending: Tuning | None, listening: Tuning | None) -> Radio:
    """`name` is uhd:ARGS, soapy:ARGS or simulated. Nothing is sent yet."""
    kind, _, arguments = name.partition(":")
    if name == "simulated":
        if not listening:
            raise ValueError(
                "nobody could hear a simulated radio that only sends; leave out --only"
            )
        return _simulated(listening)
    if kind not in ("uhd", "soapy"):
        raise ValueError(f"--radio must be uhd:ARGS, soapy:ARGS or simulated, got {name!r}")
    # A USRP's TCXO keeps 2.5 ppm, and the crystal of a HackRF or a Pluto 25.
    make, ppm = (_usrp, 2.5) if kind == "uhd" else (_soapy, 25.0)
    if sending and listening and any(each in arguments.lower() for each in _HALF_DUPLEX):
        raise ValueError("a HackRF cannot send and listen at once; give --only send or listen")
    listener = listening and make(arguments, listening, False)
    sender = sending and make(arguments, sending, True)
    if sender and listener:
        sent, heard = sender.tuning.sample_rate, listener.tuning.sample_rate
        if abs(sent / heard - 1) > 1e-9:
            raise ValueError(
                f"the radio sends at {sent:.9g} S/s but listens at {heard:.9g}; try another rate"
            )
    return Radio(sender, listener, ppm, kind)
