"""A template that is real-valued, as the sound that was played is, and so shows its own band."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..files import Resampler, read_template

_OUTSIDE = 0.025  # of the energy on either side; rectangular chips have as much beyond two lobes
_LEAST_HELD = 0.9  # of the energy, which the main lobe of rectangular chips has
_SWEEP_ENDS = 0.001  # of the energy; an exponential sweep has little in its highest octave
_FLAT = 0.9  # of its rate, which the resampler passes


class Passband(NamedTuple):
    samples: np.ndarray
    rate: float

    def centre_and_rate(self) -> tuple[float, float]:
        """Return the middle of its band and a rate that holds the band, both in Hz.

        A narrow band is kept clear of its mirror at negative frequencies. One that reaches down
        towards 0 Hz, as a sweep does, would lose its ends that way. It is kept whole instead, with
        some of the mirror, which then is a part of the template.
        """
        size = max(4 * len(self.samples), 64)
        power = np.abs(np.fft.rfft(self.samples - self.samples.mean(), size)) ** 2
        shares = np.cumsum(power) / power.sum()

        def below(*share: float) -> list[float]:
            """Return the frequencies, in cycles a sample, below which those shares lie."""
            return (np.searchsorted(shares, share).clip(1, size // 2 - 1) / size).tolist()

        low, centre, high = below(_OUTSIDE, 0.5, 1 - _OUTSIDE)
        width = 2 * max(centre - low, high - centre, 1 / size) / _FLAT
        step = max(math.ceil(1 / min(width, 2 * centre, 1 - 2 * centre) - 0.05), 2)
        is_held = np.abs(np.arange(len(power)) / size - centre) <= 0.5 / step
        if power[is_held].sum() < _LEAST_HELD * power.sum():
            low, high = below(_SWEEP_ENDS, 1 - _SWEEP_ENDS)
            centre, step = (low + high) / 2, max(math.floor(_FLAT / (high - low + 1 / size)), 2)
        return centre * self.rate, self.rate / step

    def at_baseband(self, centre: float, rate: float) -> np.ndarray:
        resampler = Resampler(self.rate / rate, centre / self.rate, 2)
        return np.concatenate([resampler.push(self.samples), resampler.flush()])


def read_passband(
    path: Path, rate: float | None, recording_rate: float, preamble_rate: float | None
) -> Passband | None:
    """None if the template is at baseband already: complex, or at the preamble's own rate."""
    samples = read_template(path)
    if np.iscomplexobj(samples) and samples.imag.any() or not np.isfinite(samples).all():
        return None
    if preamble_rate and (rate or preamble_rate) == preamble_rate or not np.ptp(samples.real):
        return None
    return Passband(samples.real, rate or recording_rate)
