"""Measure detection and estimation errors against SNR or back-off, on a simulated channel."""

import argparse
import math
import re
import sys
from pathlib import Path

import numpy as np

from ..files import Outputs
from ..simulation import BackoffCurve, ErrorCurve, FrameCurve, simulate
from ..waveforms import Frame, OfdmPreamble, PilotGrid, Preamble
from . import _channel_options, _grid_options, _preamble_options
from ._picture import check_picture_name
from ._units import hertz

Curves = dict[str, ErrorCurve | BackoffCurve | FrameCurve]

_SPACING_HZ = 15e3  # LTE's, which 3GPP's profiles are mostly used with
_MOST_POINTS = 1000
_SNRS, _PEAK_SNR = "-10..30:5", 40.0
_LABELS = {
    "snr_db": "SNR (dB)",
    "backoff_db": "back-off from saturation (dB)",
    "detection_rate": "detection rate",
    "nmse_db": "NMSE of the response (dB)",
    "timing_error": "RMS timing error (samples)",
    "cfo_error_hz": "RMS CFO error (Hz)",
    "least_squares_db": "NMSE by least squares alone (dB)",
    "ber": "bit error rate",
    "spill_db": "distortion outside the band (dB)",
}
_PANELS = {
    ErrorCurve: ("detection_rate", "nmse_db", "timing_error", "cfo_error_hz"),
    FrameCurve: ("ber", "nmse_db", "detection_rate", "cfo_error_hz"),
    BackoffCurve: ("nmse_db", "least_squares_db", "spill_db", "detection_rate"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", default=_SNRS, help=f"in dB: values, or first..last:step (default {_SNRS})")
    about = "while the back-off is swept: the saturation power over the noise, in dB (default 40)"
    add("--peak-snr", type=float, help=about)
    add("--trials", type=int, default=200, help="at each SNR (default 200)")
    add("--seed", type=int, default=0, help="(default 0)")
    add("--workers", type=int, help="processes (default: one a core)")
    add("--csv", type=Path, metavar="FILE.csv", help="save the table")
    add("--plot", type=Path, metavar="FILE.png", help="save the curves")
    add("--sample-rate", type=hertz, help="(default for OFDM: carriers 15 kHz apart)")
    _channel_options.add_arguments(parser)
    add = _grid_options.add_arguments(
        parser, "simulate a pilot grid in place of the preamble"
    ).add_argument
    add("--frame", action="store_true", help="simulate the preamble, the grid and data together")
    add("--test-data", help="a frame's: bpsk, qpsk, 16qam or 64qam (default qpsk)")
    _preamble_options.add_arguments(parser)


def _levels(flag: str, text: str) -> list[float]:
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
            raise ValueError(f"{flag} holds {part!r}; write values or ranges, as 0,10 or -10..30:5")
        values += np.arange(first, last + step / 1000, step).tolist()
    return values


def _table(curves: Curves) -> list[list[str | float]]:
    """With a heading."""
    rows = ([name, *row] for name, curve in curves.items() for row in zip(*curve, strict=True))
    return [["name", *curves["ours"]._fields], *rows]


def _cell(value: str | float, style: str) -> str:
    return value if isinstance(value, str) else "" if math.isnan(value) else format(value, style)


def _draw(path: Path, title: str, curves: Curves) -> None:
    from matplotlib.figure import Figure

    ours = curves["ours"]
    shown = [field for field in _PANELS[type(ours)] if np.isfinite(getattr(ours, field)).any()]
    shown = shown or ["detection_rate"]
    rows = (len(shown) + 1) // 2
    figure = Figure(figsize=(10, 1 + 3.2 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for index, field in enumerate(shown):
        axes = figure.add_subplot(rows, min(len(shown), 2), index + 1)
        for colour, (name, curve) in enumerate(curves.items()):
            if np.isfinite(values := getattr(curve, field)).any():
                style = "k--" if name in ("bound", "true channel") else f"C{colour}.-"
                shown_values = np.where(values > 0, values, np.nan) if field == "ber" else values
                axes.plot(curve[0], shown_values, style, label=name)
        scale = (
            "log" if "error" in _LABELS[field] and np.nanmax(getattr(ours, field)) > 0 else "linear"
        )
        axes.set(xlabel=_LABELS[ours._fields[0]], ylabel=_LABELS[field], yscale=scale)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=100)


def _waveform(
    options: argparse.Namespace,
) -> tuple[Preamble | PilotGrid | Frame, int | None, float]:
    """What is sent, a grid's prefix, and the sample rate."""
    preamble = _preamble_options.preamble_from(options)
    if preamble is None:
        raise ValueError(f"no preamble or carrier plan is named; {_preamble_options.HOW_TO_NAME}")
    rate, is_frame = options.sample_rate, bool(options.frame or options.test_data)
    if rate is None:
        if not isinstance(preamble, OfdmPreamble):
            raise ValueError("give --sample-rate")
        rate = _SPACING_HZ * preamble.fft_len
    grid = _grid_options.grid_from(options, preamble, is_frame)
    if grid is None:
        return preamble, None, rate
    assert isinstance(preamble, OfdmPreamble)
    return (Frame(preamble, grid), None, rate) if is_frame else (grid, preamble.cp_len, rate)


def run(options: argparse.Namespace) -> None:
    waveform, cp_len, rate = _waveform(options)
    backoffs = [] if options.backoff_db is None else _levels("--backoff-db", options.backoff_db)
    channel = _channel_options.channel_from(options, rate, backoffs[0] if backoffs else None)
    swept = backoffs if len(backoffs) > 1 else None
    if options.snr != _SNRS if swept else options.peak_snr is not None:
        raise ValueError("--peak-snr goes with several --backoff-db, and --snr with one or none")
    peak_snr = _PEAK_SNR if options.peak_snr is None else options.peak_snr
    snrs = [peak_snr] if swept else _levels("--snr", options.snr)
    title = f"{waveform!r} on {options.channel_taps or options.channel} at {rate / 1e6:g} MS/s"
    with Outputs(_preamble_options.input_files(options)) as outputs:
        staged = {
            name: outputs.stage(path) for name in ("csv", "plot") if (path := vars(options)[name])
        }
        if options.plot:
            check_picture_name(options.plot)
        settings = {name: vars(options)[name] for name in ("trials", "seed", "workers")}
        settings |= {"cp_len": cp_len, "backoff_db": swept, "progress": sys.stderr.isatty()}
        curves = simulate(
            waveform, channel, snrs, test_data=options.test_data or "qpsk", **settings
        )
        print(f"{title}\n")
        styles = [".3e" if field == "ber" else ".3f" for field in curves["ours"]._fields]
        for name, *values in (table := _table(curves)):
            cells = "".join(f"{cell:>17}" for cell in map(_cell, values, styles))
            print(f"{name:<17}{cells}".rstrip())
        if options.csv:
            lines = (",".join(_cell(value, ".6g") for value in row) + "\n" for row in table)
            staged["csv"].write_text("".join(lines))
        if options.plot:
            _draw(staged["plot"], title, curves)
