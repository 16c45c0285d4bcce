"""The picture that `analyze` saves."""

from pathlib import Path

import numpy as np

from ..receiver import Detection
from ..sounding import Sounder, view_of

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


def draw(path: Path, title: str, sounder: Sounder, history: History) -> None:
    from matplotlib.figure import Figure

    found, rate, view = sounder.statistics(), sounder.sample_rate, view_of(sounder)
    frequencies = view.frequencies[view.in_band] * (rate / 1e6 if rate else 1)
    delays = found.delays * (1e6 if rate else 1)
    delay_label = f"delay after the first path ({'µs' if rate else 'samples'})"
    responses = np.array([view.calibrated(each) for each in history.kept])
    figure = Figure(figsize=(11, 7), layout="constrained")
    doubts = f"; doubts: {', '.join(found.doubts)}" * bool(found.doubts)
    colour = "firebrick" if doubts else "black"
    figure.suptitle(f"{title}: {found.count} detections{doubts}", parse_math=False, color=colour)
    (profile, response), (change, doppler) = figure.subplots(2, 2)

    top = _db(found.profile).max()
    bottom = min(max(found.noise_floor_db - 8, top - 70), top - 20)
    profile.plot(delays, _db(found.profile))
    profile.axhline(found.noise_floor_db, color="gray", linestyle="--", label="noise floor")
    profile.set(
        title="Power delay profile", xlabel=delay_label, ylabel="dB", ylim=(bottom, top + 3)
    )
    profile.legend(loc="upper right")

    power = np.abs(responses[:, view.in_band]) ** 2
    response.plot(frequencies, _db(power[-1]), color="C1", linewidth=1, label="a late detection")
    response.plot(frequencies, _db(power.mean(axis=0)), color="C0", label="mean")
    unit = "MHz" if rate else "cycles a sample"
    response.set(title="Response", xlabel=f"frequency ({unit})", ylabel="dB")
    response.legend()

    times = np.array([each.offset for each in history.kept]) / (rate or 1)
    rows = _db(np.array([view.profile(each) for each in responses]))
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
    for axes in (profile, response, doppler):
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)
