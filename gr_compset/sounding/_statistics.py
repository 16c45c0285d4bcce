"""What a sounding measures, and the moments behind it."""

import math
from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True, eq=False)
class ChannelStatistics:
    """In seconds and Hz when the sample rate is known, else in samples and cycles a sample.

    Delays count from the first path. Doppler includes the two radios' frequency difference.
    """

    count: int
    delays: np.ndarray
    profile: np.ndarray
    """Mean power at each delay; a lone path of gain g peaks at |g|²."""
    noise_floor_db: float
    """On the profile's scale."""
    path_gain_db: float
    """The mean power gain in the band."""
    mean_delay: float
    """Of what stands above the floor and within 35 dB of the peak."""
    rms_delay_spread: float
    """Of the same, less the width of the Hann taper over the band."""
    coherence_bandwidth: float
    """Where the frequency correlation falls to 0.5; infinite if not within half of the band."""
    doppler_frequencies: np.ndarray | None
    """One repeat rate wide, around the mean CFO."""
    doppler_spectrum: np.ndarray | None
    """Shares of the power. None until there are 8 detections."""
    doppler_shift: float
    """The spectrum's mean."""
    doppler_spread: float | None
    """Its RMS width."""
    doubts: tuple[str, ...] = ()
    """Those of more than 1% of the detections, the commonest first."""

    def scalars(self) -> dict[str, float]:
        """The single numbers that are known and finite."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if isinstance(value, int | float) and math.isfinite(value)
        }


def moments(axis: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Mean and variance."""
    mean = np.average(axis, weights=weights)
    return float(mean), float(np.average((axis - mean) ** 2, weights=weights))


def half_correlation(
    delays: np.ndarray, profile: np.ndarray, kernel: np.ndarray, band: float
) -> float:
    """The frequency step at which the profile's transform, less the kernel's, falls to 0.5."""
    size = 16 * len(delays)
    steps = np.fft.rfftfreq(size, delays[1] - delays[0])
    measured, own = (np.abs(np.fft.rfft(each / each.sum(), size)) for each in (profile, kernel))
    correlation = (measured / np.maximum(own, 1e-9))[steps <= band / 2]
    below = np.flatnonzero(correlation < 0.5)
    if not len(below):
        return math.inf
    pair = [below[0], below[0] - 1]
    return float(np.interp(0.5, correlation[pair], steps[pair]))
