"""Detections and statistics as text: a table, JSON lines or CSV."""

import dataclasses
import json
import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..files import MeasuredWith
from ..receiver import Detection, has_matrix
from ..sounding import ChannelStatistics, Scattering

VERSION = 2  # version 1 had none of the fields from `doubts` on, and no paths
_VERSION_WITH_SETUP = 3
_PATHS_SHOWN = 8
_LINE_WIDTH = 0.1  # of the repeat rate
CSV_HEADER = "offset,fraction,cfo,snr_db,taps_start,cfo_hz,time,doubts,repeats,clock_ppm"


def note(text: str) -> None:
    print(f"gr-compset: note: {text}", file=sys.stderr)


def named_lines(rows: Iterable[tuple[str, object]]) -> str:
    """A line for each name, with the values in one column."""
    return "\n".join(f"{name:<22} {value}" for name, value in rows)


def _time(found: Detection) -> str:
    """To the nanosecond, which a float cannot hold for a date."""
    if found.time is None:
        return ""
    nanoseconds = found.time[0] * 10**9 + round(found.time[1] * 1e9)
    return f"{'-' * (nanoseconds < 0)}{abs(nanoseconds) // 10**9}.{abs(nanoseconds) % 10**9:09d}"


def _pairs(values: np.ndarray) -> str:
    if values.ndim > 1:
        return f"[{','.join(map(_pairs, values))}]"
    values = np.ascontiguousarray(values, np.complex64)
    return "[" + ("[%.8g,%.8g]," * len(values) % tuple(values.view(np.float32).tolist()))[:-1] + "]"


def json_line(found: Detection) -> str:
    values = {field.name: getattr(found, field.name) for field in dataclasses.fields(found)}
    values["dc_offset"] = found.dc_offset.real, found.dc_offset.imag
    if not has_matrix(found):
        values["tap_matrix"] = values["response_matrix"] = None
    parts = [
        f'"{name}": {_pairs(value) if isinstance(value, np.ndarray) else json.dumps(value)}'
        for name, value in {**values, "version": VERSION}.items()
        if value is not None
    ]
    return "{" + ", ".join(parts) + "}"


def csv_line(found: Detection) -> str:
    numbers = found.offset, found.fraction, found.cfo, found.snr_db, found.taps_start, found.cfo_hz
    cells = ["" if number is None else repr(number) for number in numbers]
    clock = "" if found.clock_ppm is None else repr(found.clock_ppm)
    return ",".join([*cells, _time(found), " ".join(found.doubts), str(found.repeats), clock])


def _doubts(doubts: tuple[str, ...]) -> str:
    return f"  doubts: {', '.join(doubts)}" * bool(doubts)


def table_header(first: Detection) -> str:
    header = f"{'offset':>12} {'fraction':>8} {'cfo':>11} {'snr_db':>7}"
    return header + f" {'cfo_hz':>11}" * (first.cfo_hz is not None) + "  time" * bool(first.time)


def table_line(found: Detection) -> str:
    line = f"{found.offset:12d} {found.fraction:8.3f} {found.cfo:11.3e} {found.snr_db:7.1f}"
    hertz = "" if found.cfo_hz is None else f" {found.cfo_hz:11.1f}"
    return f"{line}{hertz}  {_time(found)}".rstrip() + _doubts(found.doubts)


def distinct_paths(scattering: Scattering) -> tuple[Any, ...]:
    """Phase noise splits a path into lines of nearly one Doppler shift. Their powers are added."""
    delay_step, span = scattering.delays[1] - scattering.delays[0], np.ptp(scattering.dopplers)
    merged: list[Any] = []
    for path in scattering.paths:
        for index, other in enumerate(merged):
            is_near = abs(path.doppler - other.doppler) < _LINE_WIDTH * span
            if is_near and abs(path.delay - other.delay) < delay_step:
                merged[index] = other._replace(gain=math.hypot(abs(other.gain), abs(path.gain)))
                break
        else:
            merged.append(path)
    return tuple(merged)


def summary(
    found: ChannelStatistics, has_rate: bool, last: Detection, paths: tuple[Any, ...]
) -> str:
    scale, delay, frequency = (1e9, "ns", "Hz") if has_rate else (1, "samples", "cycles a sample")
    flat = math.isinf(found.coherence_bandwidth)
    lines = {
        "detections": found.count,
        "path gain": f"{found.path_gain_db:.1f} dB",
        "noise floor": f"{found.noise_floor_db:.1f} dB",
        "mean delay": f"{found.mean_delay * scale:.2f} {delay}",
        "RMS delay spread": f"{found.rms_delay_spread * scale:.2f} {delay}",
        "coherence bandwidth": (
            "over half the band" if flat else f"{found.coherence_bandwidth:.4g} {frequency}"
        ),
        "Doppler shift and CFO": f"{found.doppler_shift:.5g} {frequency}",
    }
    if found.doppler_spread is not None:
        lines["Doppler spread"] = f"{found.doppler_spread:.4g} {frequency}"
    if last.clock_ppm is not None:
        lines["clock offset"] = f"{last.clock_ppm:+.2f} ppm"
    for index, path in enumerate(paths[:_PATHS_SHOWN], 1):
        gain = f"{20 * math.log10(abs(path.gain)):.1f} dB"
        lines[f"path {index}"] = (
            f"{path.delay * scale:.2f} {delay}, {gain}, {path.doppler:.5g} {frequency}"
        )
    if found.doubts:
        lines["doubts"] = ", ".join(found.doubts)
    return named_lines(lines.items())


def statistics_json(
    found: ChannelStatistics, rate: float | None, scattering: Scattering | None, setup: MeasuredWith
) -> str:
    version = _VERSION_WITH_SETUP if setup else VERSION
    values: dict[str, Any] = {"version": version, "sample_rate": rate, **setup}
    for field in dataclasses.fields(found):
        value = getattr(found, field.name)
        is_curve = isinstance(value, np.ndarray)
        values[field.name] = value.tolist() if is_curve else found.scalars().get(field.name)
    if scattering:
        values["paths"] = [
            {"delay": p.delay, "gain": [p.gain.real, p.gain.imag], "doppler": p.doppler}
            for p in scattering.paths
        ]
        values["scattering"] = {
            "dopplers": scattering.dopplers.tolist(),
            "power": scattering.power.tolist(),
        }
    return json.dumps({**values, "doubts": found.doubts}) + "\n"
