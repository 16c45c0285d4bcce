"""A template that is real-valued, as the sound that was played is, and so shows its own band."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..files import Resampler, read_template, template_rate

_OUTSIDE = 0.025  # of the energy on either side; rectangular chips have as much beyond two lobes
_FLAT = 0.9  # of its rate, which the resampler passes


class Passband(NamedTuple):
    samples: np.ndarray
    rate: float

    def centre_and_rate(self) -> tuple[float, float]:
        """In Hz: the middle of its band, and a rate that holds the band but not its mirror."""
        size = max(4 * len(self.samples), 64)
        power = np.abs(np.fft.rfft(self.samples - self.samples.mean(), size)) ** 2
        edges = np.searchsorted(
            np.cumsum(power), power.sum() * np.array([_OUTSIDE, 0.5, 1 - _OUTSIDE])
        )
        low, centre, high = (edges.clip(1, size // 2 - 1) / size).tolist()
        width = min(
            2 * max(centre - low, high - centre, 1 / size) / _FLAT, 2 * centre, 1 - 2 * centre
        )
        return centre * self.rate, self.rate / max(math.ceil(1 / width - 0.05), 2)

    def at_baseband(self, centre: float, rate: float) -> np.ndarray:
        resampler = Resampler(self.rate / rate, centre / self.rate, 2)
        return np.concatenate([resampler.push(self.samples), resampler.flush()])


def read_passband(
    path: Path, recording_rate: float, preamble_rate: float | None
) -> Passband | None:
    """None if the template is at baseband already: complex, or at the preamble's own rate."""
    samples, rate = read_template(path), template_rate(path)
    if np.iscomplexobj(samples) and samples.imag.any() or not np.isfinite(samples).all():
        return None
    if preamble_rate and (rate or preamble_rate) == preamble_rate or not np.ptp(samples.real):
        return None
    return Passband(samples.real, rate or recording_rate)
