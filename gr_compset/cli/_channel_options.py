"""The flags that describe a simulated channel."""

import argparse
from dataclasses import replace
from typing import Any

from ..channels import PROFILES, FadingChannel, Impairments
from ._units import hertz

_FLAWS = "leak_db", "image_db", "linewidth_hz", "dc_db"
_FADING = "doppler_hz", "delay_spread", "k_factor_db", "overall_k_factor_db"
_FADING_MATRIX = "antennas", "channels", "tx_correlation", "rx_correlation"


def _correlation(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # a name, which the channel checks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the channel").add_argument
    about = "or paths as 0:0,1e-6:-3 (s:dB), with a steady path's Doppler shift as in 2e-6:-50:400"
    add("--channel", default="EVA", help=f"{', '.join(PROFILES)}, {about}")
    add("--channel-taps", help="fixed taps, a sample apart, in place of that: 1,0,0.5j")
    add("--delay-spread", type=float, help="in seconds, for TDL-A to TDL-E")
    add("--k-factor-db", type=float, help="a line of sight, over the first path's scatter alone")
    add("--overall-k-factor-db", type=float, help="a line of sight, over all the scatter")
    add("--doppler-hz", type=hertz, default=0)
    add("--cfo-hz", type=hertz, default=0)
    add("--clock-ppm", type=float, default=0)
    add("--antennas", type=int, default=1, help="that send at once: 1, 2, 4 or 8")
    add("--channels", type=int, default=1, help="that receive: 1 to 8")
    about = "low, medium or high; or from 0 to 1 between neighbouring"
    add("--tx-correlation", type=_correlation, default=0, help=f"{about} antennas")
    add("--rx-correlation", type=_correlation, default=0, help=f"{about} channels")
    add = parser.add_argument_group("the radios' flaws, in dB from the signal").add_argument
    add("--impairments", choices=["none", "typical"], help="a start for the flags below")
    add("--backoff-db", help="the amplifier's; several, as 0..10:1, are swept in place of the SNR")
    add("--leak-db", type=float, help="the sender's carrier leak")
    add("--image-db", type=float, help="the receiver's IQ image")
    add("--linewidth-hz", type=hertz, help="the phase noise")
    add("--dc-db", type=float, help="the receiver's DC offset")


def _profile(text: str) -> str | list[list[float]]:
    if ":" not in text:
        return text
    try:
        return [list(map(float, path.split(":"))) for path in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--channel holds {text!r}; write paths as seconds:dB, as 0:0,1e-6:-3"
        ) from None


def _taps(text: str) -> list[complex]:
    try:
        return [complex(each.replace(" ", "").replace("−", "-")) for each in text.split(",")]
    except ValueError:
        raise ValueError(f"--channel-taps holds {text!r}; write them as 1,0,0.3-0.5j") from None


def channel_from(
    options: argparse.Namespace, rate: float, backoff_db: float | None
) -> FadingChannel:
    given: dict[str, Any] = vars(options) | {"backoff_db": backoff_db}
    start = Impairments.typical() if options.impairments == "typical" else Impairments()
    changes = {name: given[name] for name in (*_FLAWS, "backoff_db") if given[name] is not None}
    common: dict[str, Any] = {name: given[name] for name in ("cfo_hz", "clock_ppm")}
    common["impairments"] = replace(start, **changes)
    fading = {name: given[name] for name in (*_FADING, *_FADING_MATRIX)}
    if options.channel_taps is None:
        return FadingChannel(_profile(options.channel), rate, **common, **fading)
    defaults = argparse.ArgumentParser()
    add_arguments(defaults)
    for name in ("channel", *fading):
        if given[name] != defaults.get_default(name):
            flag = name.replace("_", "-")
            raise ValueError(f"--channel-taps is one fixed channel, so it takes no --{flag}")
    return FadingChannel.from_taps(_taps(options.channel_taps), rate, **common)
