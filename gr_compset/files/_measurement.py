"""Detections saved as .npz, gathered on disk so that memory does not grow with their number."""

import json
import math
import os
import zipfile
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import check_same_rate
from ..receiver import Detection, has_matrix
from ..waveforms import Preamble, from_definition, to_definition
from ._npz import Spool, write_npz
from ._resampler import in_file_samples
from ._setup import NAMES, MeasuredWith

VERSION = 3  # version 2 had no setup, and version 1 none of the fields from `doubts` on
_SCALARS = {"offset": "<i8", "fraction": "<f8", "cfo": "<f8", "snr_db": "<f8"}
_SCALARS |= {"taps_start": "<i8", "dc_offset": "<c16"}
_RESAMPLED = ("offset", "fraction", "cfo", "taps_start")


def _of_the_file(name: str, step: Fraction, found: Detection) -> Any:
    return getattr(in_file_samples(found, step), name)


def save_detections(
    path: Path,
    spool: Spool,
    preamble: Preamble,
    rate: float | None,
    step: Fraction,
    calibrated: Callable[[Detection], np.ndarray] | None,
    setup: MeasuredWith,
) -> None:
    """One row for each detection. Taps are padded with zeros to the longest.

    `step` is the recording's samples for each of the preamble's, whose rate is `rate`.
    """
    first, longest = next(iter(spool)), max(len(each.taps) for each in spool)

    def padded(taps: Any) -> np.ndarray:
        return np.pad(taps, [(0, 0)] * (taps.ndim - 1) + [(0, longest - taps.shape[-1])])

    columns: dict[str, tuple[str, Callable[[Detection], Any]]] = {
        "taps": ("<c8", lambda each: padded(each.taps)),
        "taps_len": ("<i8", lambda each: len(each.taps)),
        "response": ("<c8", lambda each: each.response),
        "time": ("<f8", lambda each: each.time or (math.nan, math.nan)),
        "doubts": ("<U64", lambda each: " ".join(each.doubts)),
        "gaps": ("<i8", lambda each: each.gaps),
        "repeats": ("<i8", lambda each: each.repeats),
        "clock_ppm": ("<f8", lambda each: math.nan if each.clock_ppm is None else each.clock_ppm),
    }
    if first.raw_response is not None:
        columns["raw_response"] = "<c8", lambda each: each.raw_response
    if has_matrix(first):
        columns["tap_matrix"] = "<c8", lambda each: padded(each.tap_matrix)
        columns["response_matrix"] = "<c8", lambda each: each.response_matrix
    if calibrated:
        columns["calibrated_matrix"] = "<c8", calibrated
    if first.mate_taps is not None:
        columns["mate_taps"] = "<c8", lambda each: padded(each.mate_taps)
    columns |= {name: (kind, attrgetter(name)) for name, kind in _SCALARS.items()}
    if step != 1:
        for name in _RESAMPLED:
            columns[f"resampled_{name}"] = columns[name]
            columns[name] = _SCALARS[name], partial(_of_the_file, name, step)
    about = {"version": VERSION if setup else 2, "sample_rate": rate or math.nan, **setup}
    write_npz(path, about | {"preamble": json.dumps(to_definition(preamble))}, columns, spool)


def load_detections(
    path: str | os.PathLike[str],
    preamble: Preamble | None = None,
    *,
    sample_rate: float | None = None,
) -> list[Detection]:
    """What `gr-compset analyze --taps` saved; with this `preamble` and `sample_rate`, if given."""
    try:
        with np.load(path) as archive:
            stored = dict(archive)
        stored |= {k: stored[f"resampled_{k}"] for k in _RESAMPLED if "resampled_cfo" in stored}
        version = int(stored["version"])
        if 1 <= version <= VERSION:
            used = from_definition(json.loads(str(stored["preamble"])))
            found = [_detection(stored, row) for row in range(len(stored["offset"]))]
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(f"{path} is not from `gr-compset analyze --taps`, or is damaged") from None
    if not 1 <= version <= VERSION:
        raise ValueError(f"{path} has version {version}, and this release reads {VERSION}; upgrade")
    if preamble is not None and used.checksum != preamble.checksum:
        raise ValueError(f"{path} was measured with another preamble, {used!r}")
    check_same_rate(str(path), float(stored["sample_rate"]), sample_rate)
    return found


def load_setup(path: Path) -> MeasuredWith:
    """Return how the detections were measured, in a file that `load_detections` accepts."""
    with np.load(path) as archive:
        return {name: archive[name].item() for name in NAMES if name in archive}


def _detection(stored: dict[str, np.ndarray], row: int) -> Detection:
    length, (seconds, fraction) = stored["taps_len"][row], stored["time"][row].tolist()
    rate = float(stored["sample_rate"])
    clock = float(stored["clock_ppm"][row]) if "clock_ppm" in stored else math.nan
    matrices = {}
    if "tap_matrix" in stored:
        matrices = {
            "tap_matrix": stored["tap_matrix"][row, ..., :length],
            "response_matrix": stored["response_matrix"][row],
        }
    return Detection(
        **{name: stored[name][row].item() for name in _SCALARS},
        taps=stored["taps"][row, :length],
        response=stored["response"][row],
        mate_taps=stored["mate_taps"][row, :length] if "mate_taps" in stored else None,
        cfo_hz=None if math.isnan(rate) else float(stored["cfo"][row]) * rate,
        time=None if math.isnan(seconds) else (int(seconds), fraction),
        doubts=tuple(stored["doubts"][row].split()) if "doubts" in stored else (),
        raw_response=stored["raw_response"][row] if "raw_response" in stored else None,
        gaps=int(stored["gaps"][row]) if "gaps" in stored else 0,
        repeats=int(stored["repeats"][row]) if "repeats" in stored else 1,
        clock_ppm=None if math.isnan(clock) else clock,
        **matrices,
    )
