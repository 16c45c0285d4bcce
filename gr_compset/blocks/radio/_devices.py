"""Opens a radio of any kind, and reads back what it really does."""

import importlib
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from gnuradio import gr

from ...channels import FadingChannel, Impairments
from .._fading_channel import fading_channel
from ._soapy import identify, open_soapy, usual_rate
from ._tuning import USUAL_RATE, End, Tuning
from ._usrp import open_usrp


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


def _refuse_half_duplex(is_asked_too_much: bool) -> None:
    if is_asked_too_much:
        raise ValueError(
            "this radio is half duplex, as a HackRF is, and cannot send and listen at once; "
            "give --only send or listen"
        )


def open_radio(name: str, sending: Tuning | None, listening: Tuning | None) -> Radio:
    """`name` is uhd:ARGS, soapy:ARGS or simulated. Nothing is sent yet."""
    kind, _, arguments = name.partition(":")
    if name == "simulated":
        if not listening:
            raise ValueError(
                "nobody could hear a simulated radio that only sends; leave out --only"
            )
        return _simulated(listening._replace(sample_rate=listening.sample_rate or USUAL_RATE))
    if kind not in ("uhd", "soapy"):
        raise ValueError(f"--radio must be uhd:ARGS, soapy:ARGS or simulated, got {name!r}")
    # A USRP's TCXO keeps 2.5 ppm, and the crystal of a HackRF or a Pluto 25.
    ppm = 2.5 if kind == "uhd" else 25.0
    does_both = bool(sending and listening)
    _refuse_half_duplex(does_both and "hackrf" in arguments.lower())  # which needs no search
    driver = _driver(kind)
    make: Callable[[str, Tuning, bool], End] = partial(open_usrp, driver)
    if kind == "soapy":
        radio = identify(driver, arguments)
        _refuse_half_duplex(does_both and radio.is_half_duplex)
        make = partial(open_soapy, driver, radio=radio, default_rate=usual_rate(radio, does_both))
    listener = listening and make(arguments, listening, False)
    sender = sending and make(arguments, sending, True)
    if sender and listener:
        sent, heard = sender.tuning.sample_rate, listener.tuning.sample_rate
        if abs(sent / heard - 1) > 1e-9:
            raise ValueError(
                f"the radio sends at {sent:.9g} S/s but listens at {heard:.9g}; try another rate"
            )
    return Radio(sender, listener, ppm, kind)
