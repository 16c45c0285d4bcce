"""Measure detection and estimation errors against SNR, on a simulated channel."""

import argparse
import math
import re
import sys
from pathlib import Path

import numpy as np

from ..channels import PROFILES, FadingChannel
from ..files import Outputs
from ..simulation import ErrorCurve, simulate
from ..waveforms import OfdmPreamble, PilotGrid
from . import _preamble_options
from ._picture import check_picture_name
from ._units import hertz

_SPACING_HZ = 15e3  # LTE's, which 3GPP's profiles are mostly used with
_MOST_POINTS = 1000
_PANELS = {
    "detection_rate": "detection rate",
    "nmse_db": "NMSE of the response (dB)",
    "timing_error": "RMS timing error (samples)",
    "cfo_error_hz": "RMS CFO error (Hz)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", default="-10..30:5", help="in dB: values, or first..last:step (default -10..30:5)")
    add("--trials", type=int, default=200, help="at each SNR (default 200)")
    add("--seed", type=int, default=0, help="(default 0)")
    add("--workers", type=int, help="processes (default: one a core)")
    add("--csv", type=Path, metavar="FILE.csv", help="save the table")
    add("--plot", type=Path, metavar="FILE.png", help="save the curves")
    add = parser.add_argument_group("the channel").add_argument
    add("--channel", default="EVA", help=f"{', '.join(PROFILES)}, or paths as 0:0,1e-6:-3 (s:dB)")
    add("--sample-rate", type=hertz, help="(default for OFDM: carriers 15 kHz apart)")
    add("--delay-spread", type=float, help="in seconds, for TDL-A to TDL-E")
    add("--k-factor-db", type=float, help="makes the first path Rician")
    add("--doppler-hz", type=hertz, default=0)
    add("--cfo-hz", type=hertz, default=0)
    add("--clock-ppm", type=float, default=0)
    add("--antennas", type=int, default=1, help="that send at once: 1, 2, 4 or 8")
    add("--channels", type=int, default=1, help="that receive: 1 to 8")
    add("--tx-correlation", type=float, default=0, help="between neighbouring antennas, 0 to 1")
    add("--rx-correlation", type=float, default=0, help="between neighbouring channels")
    add = parser.add_argument_group("pilots among data, on the OFDM plan's carriers").add_argument
    add("--grid", action="store_true", help="simulate a pilot grid in place of the preamble")
    add("--carrier-step", type=int, help="(default 6)")
    add("--symbol-step", type=int, help="(default 4)")
    add("--frame-symbols", type=int, help="(default 14)")
    add("--stagger", type=int, help="carriers by which each pilot symbol's comb moves (default 0)")
    _preamble_options.add_arguments(parser)


def _snrs(text: str) -> list[float]:
    values: list[float] = []
    number = r"([-+]?\d+(?:\.\d+)?)"
    for part in text.replace("−", "-").split(","):
        match = re.fullmatch(rf"{number}(?:\.\.{number}(?::{number})?)?", part.strip())
        first, last, step = (
            (float(match[1]), float(match[2] or match[1]), float(match[3] or 5))
            if match
            else (0, 0, 0)
        )
        if step <= 0 or not 0 <= last - first < _MOST_POINTS * step:
            raise ValueError(f"--snr holds {part!r}; write values or ranges, as 0,10 or -10..30:5")
        values += np.arange(first, last + step / 1000, step).tolist()
    return values


def _profile(text: str) -> str | list[list[float]]:
    try:
        return (
            [list(map(float, path.split(":"))) for path in text.split(",")] if ":" in text else text
        )
    except ValueError:
        raise ValueError(
            f"--channel holds {text!r}; write paths as seconds:dB, as 0:0,1e-6:-3"
        ) from None


def _rows(curves: dict[str, ErrorCurve]) -> list[tuple[str, list[float]]]:
    return [(name, list(row)) for name, curve in curves.items() for row in zip(*curve, strict=True)]


def _draw(path: Path, title: str, curves: dict[str, ErrorCurve]) -> None:
    from matplotlib.figure import Figure

    shown = [field for field in _PANELS if np.isfinite(getattr(curves["ours"], field)).any()] or [
        "detection_rate"
    ]
    rows = (len(shown) + 1) // 2
    figure = Figure(figsize=(10, 1 + 3.2 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for index, field in enumerate(shown):
        axes = figure.add_subplot(rows, min(len(shown), 2), index + 1)
        for colour, (name, curve) in enumerate(curves.items()):
            if np.isfinite(values := getattr(curve, field)).any():
                style = "k--" if name == "bound" else f"C{colour}.-"
                axes.plot(curve.snr_db, values, style, label=name)
        axes.set(
            xlabel="SNR (dB)", ylabel=_PANELS[field], yscale="log" if "error" in field else "linear"
        )
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=100)


def run(options: argparse.Namespace) -> None:
    preamble = _preamble_options.preamble_from(options)
    if preamble is None:
        raise ValueError(f"no preamble or carrier plan is named; {_preamble_options.HOW_TO_NAME}")
    steps = {name: vars(options)[name] for name in ("carrier_step", "symbol_step", "stagger")}
    steps = {k: x for k, x in {**steps, "symbols": options.frame_symbols}.items() if x is not None}
    grid, cp_len, rate = None, None, options.sample_rate
    if isinstance(preamble, OfdmPreamble):
        rate = _SPACING_HZ * preamble.fft_len if rate is None else rate
        if options.grid or steps:
            grid, cp_len = PilotGrid(preamble.fft_len, preamble.carriers, **steps), preamble.cp_len
    elif options.grid or steps or rate is None:
        raise ValueError("a pilot grid needs an OFDM plan" if rate else "give --sample-rate")
    names: tuple[str, ...] = "doppler_hz", "cfo_hz", "clock_ppm", "delay_spread", "k_factor_db"
    names += "antennas", "channels", "tx_correlation", "rx_correlation"
    channel = FadingChannel(_profile(options.channel), rate, **{k: vars(options)[k] for k in names})
    title = f"{grid or preamble!r} on {options.channel} at {rate / 1e6:g} MS/s"
    with Outputs(_preamble_options.input_files(options)) as outputs:
        staged = {
            name: outputs.stage(path) for name in ("csv", "plot") if (path := vars(options)[name])
        }
        if options.plot:
            check_picture_name(options.plot)
        settings = {name: vars(options)[name] for name in ("trials", "seed", "workers")}
        curves = simulate(
            grid or preamble,
            channel,
            _snrs(options.snr),
            cp_len=cp_len,
            progress=sys.stderr.isatty(),
            **settings,
        )
        print(f"{title}\n\n{'':<14}" + "".join(f"{name:>15}" for name in ErrorCurve._fields))
        for name, row in _rows(curves):
            print(
                f"{name:<14}"
                + "".join(" " * 15 if math.isnan(x) else f"{x:15.3f}" for x in row).rstrip()
            )
        if options.csv:
            lines = [
                ",".join([name, *("" if math.isnan(x) else f"{x:.6g}" for x in row)])
                for name, row in _rows(curves)
            ]
            staged["csv"].write_text(
                "\n".join([",".join(["name", *ErrorCurve._fields]), *lines, ""])
            )
        if options.plot:
            _draw(staged["plot"], title, curves)
