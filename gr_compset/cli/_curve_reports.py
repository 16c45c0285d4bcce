"""Error curves as a printed table, a CSV file and a picture."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..simulation import BackoffCurve, Curve, ErrorCurve, FrameCurve

Curves = dict[str, Curve]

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
_PANELS: dict[type, tuple[str, ...]] = {
    ErrorCurve: ("detection_rate", "nmse_db", "timing_error", "cfo_error_hz"),
    FrameCurve: ("ber", "nmse_db", "detection_rate", "cfo_error_hz"),
    BackoffCurve: ("nmse_db", "least_squares_db", "spill_db", "detection_rate"),
}
_EXACT = ("snr_db", "backoff_db", "spill_db")  # no trial's chance is in these
_LOGARITHMIC = ("ber", "timing_error", "cfo_error_hz")
_REFERENCES = {"bound": "k--", "true channel": "k:"}
_COLUMN = 17  # characters


def _cell(value: float, style: str) -> str:
    return "" if math.isnan(value) else format(value, style)


def print_table(curves: Curves) -> None:
    fields, width = curves["ours"]._fields, max(_COLUMN, *map(len, curves))
    styles = [".3e" if field == "ber" else ".3f" for field in fields]
    print(f"{'name':<{width}}" + "".join(f"{field:>{_COLUMN}}" for field in fields))
    for name, curve in curves.items():
        for row in zip(*curve, strict=True):
            cells = "".join(f"{cell:>{_COLUMN}}" for cell in map(_cell, row, styles))
            print(f"{name:<{width}}{cells}".rstrip())


def write_table(path: Path, curves: Curves) -> None:
    """The values come first, and then the two ends of each one's 95% interval."""
    fields = curves["ours"]._fields
    ends = [(field, end) for field in fields if field not in _EXACT for end in ("low", "high")]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["name", *fields, *(f"{field}_{end}" for field, end in ends)])
        for name, curve in curves.items():
            intervals = (getattr(getattr(curve, end), field) for field, end in ends)
            for row in zip(*curve, *intervals, strict=True):
                table.writerow([name, *(_cell(value, ".6g") for value in row)])


def _draw_panel(axes: Any, field: str, curves: Curves) -> None:
    ours = curves["ours"]
    every_value = np.array([getattr(curve, field) for curve in curves.values()])
    is_logarithmic = field in _LOGARITHMIC and (every_value > 0).any()
    lines, names, bands = [], [], []
    for colour, (name, curve) in enumerate(curves.items()):
        values = getattr(curve, field)
        is_shown = np.isfinite(values) & ((values > 0) | (not is_logarithmic))
        if is_shown.any():
            style = _REFERENCES.get(name, f"C{colour % 10}.-")
            shown = np.where(is_shown, values, np.nan)
            lines += axes.plot(curve[0], shown, style, zorder=3 if name == "ours" else 2)
            names.append(name.replace("$", r"\$"))
            bands.append((curve, is_shown, lines[-1].get_color()))
    axes.set(xlabel=_LABELS[ours._fields[0]], ylabel=_LABELS[field])
    axes.set_yscale("log" if is_logarithmic else "linear")
    limits = axes.get_ylim()
    for curve, is_shown, colour in bands:
        low, high = (getattr(end, field) for end in (curve.low, curve.high))
        axes.fill_between(curve[0], low, high, is_shown, color=colour, alpha=0.15, linewidth=0)
        if len(low) == 1:  # a band needs two points
            axes.vlines(curve[0], low, high, colour, alpha=0.5)
    if is_logarithmic:  # an interval of a few errors spans decades, and would flatten the curves
        axes.set_ylim(limits[0] / 2, limits[1] * 2)
    axes.grid(alpha=0.3)
    if lines:
        axes.legend(lines, names, fontsize=8)


def draw_curves(path: Path, title: str, curves: Curves) -> None:
    from matplotlib.figure import Figure

    shown = [
        field
        for field in _PANELS[type(curves["ours"])]
        if any(np.isfinite(getattr(curve, field)).any() for curve in curves.values())
    ]
    rows = (len(shown) + 1) // 2
    figure = Figure(figsize=(10, 1.3 + 3.4 * rows), layout="constrained")
    figure.suptitle(f"{title}\nwith 95% intervals", parse_math=False)
    for index, field in enumerate(shown):
        _draw_panel(figure.add_subplot(rows, min(len(shown), 2), index + 1), field, curves)
    figure.savefig(path, dpi=100)
