"""Measure detection and estimation errors against SNR or back-off, on a simulated channel."""

import argparse
import re
import sys
from pathlib import Path

import numpy as np

from .._checks import whole
from ..files import Outputs, save_trials, saved_size
from ..simulation import draw_trials, simulate
from ..waveforms import Frame, OfdmPreamble, PilotGrid, Preamble
from . import _channel_options, _grid_options, _preamble_options
from ._curve_reports import draw_curves, print_table, write_table
from ._estimator_files import estimator_files, load_estimators
from ._picture import check_picture_name
from ._units import hertz

_SPACING_HZ = 15e3  # LTE's, which 3GPP's profiles are mostly used with
_MOST_POINTS = 1000
_SNRS, _PEAK_SNR = "-10..30:5", 40.0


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
    about = "compare a function of yours, estimate(received, noise_power); it may be repeated"
    add("--estimator", action="append", default=[], metavar="FILE.py:NAME", help=about)
    add("--save-trials", type=Path, metavar="FILE.npz", help="save every draw with its truth")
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
    if swept and options.save_trials:
        raise ValueError("--save-trials goes with one --backoff-db or none, and not with a sweep")
    drawn = {"seed": options.seed, "cp_len": cp_len, "test_data": options.test_data or "qpsk"}
    inputs = [*_preamble_options.input_files(options), *estimator_files(options.estimator)]
    with Outputs(inputs) as outputs:
        staged = {
            name: outputs.stage(path) for name in ("csv", "plot") if (path := vars(options)[name])
        }
        if options.plot:
            check_picture_name(options.plot)
        if options.save_trials:
            trials = draw_trials(
                waveform, channel, snrs, whole("trials", options.trials, 1), **drawn
            )
            staged["trials"] = outputs.stage(options.save_trials, saved_size(trials))
        curves = simulate(
            waveform,
            channel,
            snrs,
            trials=options.trials,
            workers=options.workers,
            progress=sys.stderr.isatty(),
            backoff_db=swept,
            estimators=load_estimators(options.estimator),
            **drawn,
        )
        print(f"{title}\n")
        print_table(curves)
        if options.csv:
            write_table(staged["csv"], curves)
        if options.plot:
            draw_curves(staged["plot"], title, curves)
        if options.save_trials:
            save_trials(staged["trials"], trials, channel, options.seed)
