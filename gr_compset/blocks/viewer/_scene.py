"""What the viewer shows for some PDUs. It needs no Qt."""

import math
from typing import Any, NamedTuple

import numpy as np

Fields = dict[str, Any]
_STEPS = 4  # delays a sample
_RANGE_DB = 60.0
_NUMBERS = {
    "count": ("found", "{:d}"),
    "state": ("lock", "{}"),
    "snr_db": ("SNR", "{:.1f} dB"),
    "cfo_hz": ("CFO", "{:.0f} Hz"),
    "cfo": ("CFO", "{:.2e} cycles a sample"),
    "arrival": ("at sample", "{:.2f}"),
    "clock_ppm": ("clock", "{:+.2f} ppm"),
    "evm_db": ("EVM", "{:.1f} dB"),
    "ber": ("bit error rate", "{:.1e}"),
    "delivered": ("delivered", "{:d}"),
    "bad_crc": ("bad CRC", "{:d}"),
    "lost": ("lost", "{:d}"),
    "nmse_db": ("NMSE", "{:.1f} dB"),
    "timing_error": ("timing error", "{:+.2f} samples"),
    "cfo_error_hz": ("CFO error", "{:+.0f} Hz"),
    "spread_ns": ("delay spread", "{:.0f} ns"),
}


class Trace(NamedTuple):
    name: str
    x: np.ndarray
    y: np.ndarray  # for an image, its rows
    colour: int = 0
    style: str = "line"  # or truth, dots or image


class Plot(NamedTuple):
    x_axis: tuple[str, str]  # a name and a unit
    y_axis: tuple[str, str]
    traces: list[Trace]
    y_span: tuple[float, float] | None = None  # of an image
    has_legend: bool = False


class Scene(NamedTuple):
    numbers: dict[str, str]
    warnings: list[str]
    plots: dict[str, Plot]


def _db(values: np.ndarray) -> np.ndarray:
    magnitudes = np.nan_to_num(np.abs(values), posinf=0)
    return 20 * np.log10(np.maximum(magnitudes, magnitudes.max() * 10 ** (-_RANGE_DB / 20) + 1e-30))


def _delay_axis(rate: float | None) -> tuple[str, str]:
    return ("delay", "s") if rate else ("delay in samples", "")


def _frequency_axis(rate: float | None, name: str = "frequency") -> tuple[str, str]:
    return (name, "Hz") if rate else (f"{name} in cycles a sample", "")


def _rate(fields: Fields) -> float | None:
    """A detection from another host has no field for it, but has its CFO in both units."""
    by_cfo = fields["cfo_hz"] / fields["cfo"] if "cfo_hz" in fields and fields.get("cfo") else None
    return fields.get("sample_rate", by_cfo)


def _responses(fields: Fields) -> np.ndarray:
    """(channels, antennas, points). Of a frame, its middle symbol."""
    if "response_matrix" in fields:
        return fields["response_matrix"].reshape(fields["channels"], fields["antennas"], -1)
    if "fft_len" in fields:
        symbols = fields["vector"].reshape(-1, fields["fft_len"])
        return symbols[None, None, len(symbols) // 2]
    if "mate_taps" not in fields:
        return fields["response"][None, None]
    points, lead = len(fields["response"]), fields["offset"] - fields["taps_start"]
    mate = np.fft.fft(fields["mate_taps"], points) * np.exp(
        2j * np.pi * np.fft.fftfreq(points, 1) * lead
    )
    return np.array([[fields["response"], np.fft.fftshift(mate)]])


def _band(fields: Fields, points: int) -> np.ndarray:
    """The points of a response that were measured, counted from DC."""
    if "lowest_carrier" in fields:
        return np.arange(fields["lowest_carrier"], fields["highest_carrier"] + 1)
    measured = np.flatnonzero(fields.get("raw_response", np.ones(points))) - points // 2
    return np.arange(measured[0], measured[-1] + 1)


def _channel_plots(fields: Fields, longest: int | None) -> dict[str, Plot]:
    """h(τ) = mean over the band of response(f) · exp(2πj·f·τ), as in `impulse_response`."""
    estimates, rate = _responses(fields), _rate(fields)
    points = estimates.shape[-1]
    band, longest = _band(fields, points), min(longest or points // 8, points // 2)
    steps = np.arange(-_STEPS * longest // 4, _STEPS * longest + 1)
    shown = {"line": estimates}
    if "truth" in fields:
        shown = {"truth": fields["truth"].reshape(estimates.shape)} | shown
    impulses, responses = [], []
    for style, matrix in shown.items():
        for colour, entry in enumerate(np.ndindex(matrix.shape[:2])):
            name = "estimate" if matrix.size == points else "channel {}, antenna {}".format(*entry)
            name = "truth" if style == "truth" else name
            in_band = matrix[entry][band + points // 2]
            impulse = np.fft.ifft(in_band, _STEPS * points).take(steps, mode="wrap")
            impulse *= _STEPS * points / len(band)
            delays = steps / _STEPS / (rate or 1)
            impulses.append(Trace(name, delays, np.abs(impulse), colour, style))
            responses.append(Trace(name, band / points * (rate or 1), _db(in_band), colour, style))
    return {
        "Impulse response": Plot(_delay_axis(rate), ("magnitude", ""), impulses, has_legend=True),
        "Frequency response": Plot(_frequency_axis(rate), ("gain in dB", ""), responses),
    }


def _receiver_plots(heard: Fields, meter: Fields) -> dict[str, Plot]:
    plots, side, rate = {}, None, _rate(heard)
    if (correlation := heard.get("correlation")) is not None:
        side = len(correlation) // 2
        trace = Trace("sum", np.arange(-side, side + 1) / (rate or 1), _db(correlation))
        plots["Summed correlation"] = Plot(_delay_axis(rate), ("power in dB", ""), [trace])
    if "truth" in meter or heard:
        plots |= _channel_plots(meter if "truth" in meter else heard, side)
    if (values := heard.get("equalised")) is not None:
        trace = Trace("data", values.real, values.imag, style="dots")
        plots["Equalised data"] = Plot(("I", ""), ("Q", ""), [trace])
    return plots


def _axis(fields: Fields, name: str, count: int) -> np.ndarray:
    return fields[f"{name}_start"] + fields[f"{name}_step"] * np.arange(count)


def _sounder_plots(pdus: dict[str, Fields]) -> dict[str, Plot]:
    plots = {}
    for kind, title in (("profile", "Delay profile"), ("doppler", "Doppler spectrum")):
        if fields := pdus.get(kind):
            rate, levels = fields.get("sample_rate"), fields["vector"]
            x_axis = _delay_axis(rate) if kind == "profile" else _frequency_axis(rate, "Doppler")
            floor = levels.max() - _RANGE_DB
            trace = Trace(kind, _axis(fields, "x", len(levels)), np.maximum(levels, floor))
            plots[title] = Plot(x_axis, ("power in dB", ""), [trace])
    if fields := pdus.get("scattering"):
        rate, rows = fields.get("sample_rate"), fields["vector"].reshape(fields["rows"], -1)
        trace = Trace("power", _axis(fields, "x", rows.shape[1]), rows[::-1], style="image")
        highest, *_, lowest = _axis(fields, "y", len(rows))
        axes = _delay_axis(rate), _frequency_axis(rate, "Doppler")
        plots["Delay against Doppler"] = Plot(*axes, [trace], (lowest, highest))
    return plots


def scene_of(pdus: dict[str, Fields]) -> Scene:
    heard = pdus.get("detection") or pdus.get("frame", {})
    meter, profile = pdus.get("meter") or pdus.get("errors", {}), pdus.get("profile", {})
    values = pdus.get("lock", {}) | heard | pdus.get("decoder", {})
    if "offset" in heard:
        values["arrival"] = heard["offset"] + heard.get("fraction", heard.get("time_est", 0))
    values |= meter  # which may be a frame behind, and has its own CFO and arrival
    if "cfo_hz" in values:
        values.pop("cfo", None)
    if "sample_rate" in profile:
        values["spread_ns"] = profile["rms_delay_spread"] * 1e9
    numbers = {
        label: style.format(values[name])
        for name, (label, style) in _NUMBERS.items()
        if name in values and not (isinstance(values[name], float) and math.isnan(values[name]))
    }
    doubts = list(dict.fromkeys([*heard.get("doubts", ()), *profile.get("doubts", ())]))
    warnings = [f"Doubts: {', '.join(doubts)}"] * bool(doubts)
    if "problem" in meter:
        warnings.append(f"No figure: {meter['problem']}")
    return Scene(numbers, warnings, _receiver_plots(heard, meter) | _sounder_plots(pdus))
