"""The picture that `analyze` saves."""

from pathlib import Path
from typing import Any

import numpy as np

from ..receiver import Detection
from ..sounding import Scattering, Sounder, view_of

_MOST_ROWS = 512


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ValueError(f"the picture {path} must end in .png, .pdf, .svg or .jpg")


class History:
    """An evenly thinned record of all detections."""

    def __init__(self) -> None:
        self.kept: list[Detection] = []
        self._seen, self._stride = 0, 1

    def add(self, detection: Detection) -> None:
        if self._seen % self._stride == 0:
            self.kept.append(detection)
            if len(self.kept) > _MOST_ROWS:
                self.kept, self._stride = self.kept[::2], 2 * self._stride
        self._seen += 1


def _db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-12 * np.max(power)))


def _draw_responses(axes: Any, frequencies: np.ndarray, powers: np.ndarray) -> None:
    """`powers` are (detections, channels, antennas, frequencies)."""
    entries = list(np.ndindex(*powers.shape[1:3]))
    if len(entries) == 1:
        axes.plot(
            frequencies, _db(powers[-1, 0, 0]), color="C1", linewidth=1, label="a late detection"
        )
    for index, entry in enumerate(entries):
        label = "mean" if len(entries) == 1 else "channel {}, antenna {}".format(*entry)
        axes.plot(frequencies, _db(powers.mean(axis=0))[entry], color=f"C{index}", label=label)
    if len(entries) <= 8:
        axes.legend()


def _draw_scattering(axes: Any, found: Scattering, scale: float) -> Any:
    levels = _db(found.power.T)
    mesh = axes.pcolormesh(found.dopplers, found.delays * scale, levels, shading="nearest")
    mesh.set(clim=(levels.max() - 45, levels.max()), rasterized=True)
    places = [path.doppler for path in found.paths], [path.delay * scale for path in found.paths]
    axes.plot(*places, "o", color="red", fillstyle="none", label="paths")
    axes.legend(loc="upper right")
    return mesh


def draw(
    path: Path, title: str, sounder: Sounder, history: History, scattering: Scattering | None
) -> None:
    from matplotlib.figure import Figure

    found, rate, view = sounder.statistics(), sounder.sample_rate, view_of(sounder)
    frequencies = view.frequencies[view.in_band] * (rate / 1e6 if rate else 1)
    delays = found.delays * (1e6 if rate else 1)
    delay_label = f"delay after the first path ({'µs' if rate else 'samples'})"
    responses = np.array([view.calibrated(each) for each in history.kept])
    figure = Figure(figsize=(15, 7), layout="constrained")
    doubts = f"; doubts: {', '.join(found.doubts)}" * bool(found.doubts)
    colour = "firebrick" if doubts else "black"
    figure.suptitle(f"{title}: {found.count} detections{doubts}", parse_math=False, color=colour)
    (profile, response, snr), (change, doppler, paths) = figure.subplots(2, 3)

    top = _db(found.profile).max()
    bottom = min(max(found.noise_floor_db - 8, top - 70), top - 20)
    profile.plot(delays, _db(found.profile))
    profile.axhline(found.noise_floor_db, color="gray", linestyle="--", label="noise floor")
    profile.set(
        title="Power delay profile", xlabel=delay_label, ylabel="dB", ylim=(bottom, top + 3)
    )
    profile.legend(loc="upper right")

    _draw_responses(response, frequencies, np.abs(responses[..., view.in_band]) ** 2)
    unit = "MHz" if rate else "cycles a sample"
    response.set(title="Response", xlabel=f"frequency ({unit})", ylabel="dB")

    times = np.array([each.offset for each in history.kept]) / (rate or 1)
    rows = _db(np.array([view.profile(each).mean(axis=(0, 1)) for each in responses]))
    edges = np.append(times, times[-1] + (np.ptp(times) / len(times) or 1 / (rate or 1)))
    step = delays[1] - delays[0]
    mesh = change.pcolormesh(edges, np.append(delays, delays[-1] + step) - step / 2, rows.T)
    mesh.set(clim=(max(bottom, top - 45), top + 3), rasterized=True)
    figure.colorbar(mesh, label="dB")
    change.set(title="Change over time", xlabel="seconds" if rate else "sample", ylabel=delay_label)

    doppler.set(title="Doppler spectrum, CFO included", xlabel="Hz" if rate else unit, ylabel="dB")
    if found.doppler_spectrum is None:
        doppler.text(0.5, 0.5, "needs 8 detections", ha="center")
    else:
        doppler.plot(found.doppler_frequencies, _db(found.doppler_spectrum))
    snr.plot(times, [each.snr_db for each in history.kept], ".")
    snr.set(title="SNR", xlabel=change.get_xlabel(), ylabel="dB")
    paths.set(title="Delay against Doppler", xlabel=doppler.get_xlabel(), ylabel=delay_label)
    if scattering:
        figure.colorbar(_draw_scattering(paths, scattering, 1e6 if rate else 1), label="dB")
    for axes in (profile, response, doppler, snr):
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)
