"""Where the stream broke within the preamble: a sample was lost or put in, or the gain stepped.

If most of the preamble lies on one side of that place, the fit f is that side's. The samples y on
the other side are then f a sample early or late, or f times a gain. So this is a search for one
change point, by least squares at every sample.
"""

from typing import NamedTuple

import numpy as np

from ._chance import SURE

# Of the residual on the broken side. Noise and bursts never fall so far by a shift or a gain.
_MOST_LEFT = 0.7
_LARGEST_STEP = 4.0  # 12 dB; a larger one leaves what looks like a part of a preamble


class Break(NamedTuple):
    at: int  # the first sample of the later part
    late: int = 0  # samples by which that part is late: -1 if one was lost, or 1
    gain_before: float = 1.0
    gain_after: float = 1.0

    def mended(self, samples: np.ndarray, fit_start: int) -> np.ndarray:
        """Return (channels, n) without the break. The fit begins at the index `fit_start`."""
        at = fit_start + self.at
        before = samples[:, :at] / np.float32(self.gain_before)
        after = np.roll(samples, -self.late, axis=1)[:, at:] / np.float32(self.gain_after)
        return np.concatenate([before, after], axis=1)


def _on_either_side(values: np.ndarray) -> np.ndarray:
    """Return the sums up to each sample as the first row, and those after it as the second."""
    before = np.cumsum(values, dtype=float)
    return np.array([before, before[-1] - before])


def find_breaks(fitted: np.ndarray, residual: np.ndarray) -> list[Break]:
    """Return the likeliest slip and the likeliest step, if they explain much of their side."""
    wave, left = fitted[1:-1], residual[1:-1]
    power = np.abs(left) ** 2
    energies = _on_either_side(power)
    counts = _on_either_side(np.ones(len(power)))
    # Noise of any level lets one unknown explain the share s of n samples with the probability
    # (1 - s)^(n - 1), so a burst cannot pass for a break.
    by_chance = -np.expm1(-(SURE + np.log(len(power))) / np.maximum(counts - 1, 1e-9))
    least = np.maximum(1 - _MOST_LEFT, by_chance) * energies

    def best_place(explained: np.ndarray) -> tuple[float, int, int]:
        """Return the most energy that is explained, on which side, and after which sample."""
        explained = np.where(explained > least, explained, 0.0)
        side, at = np.unravel_index(np.argmax(explained), explained.shape)
        return float(explained[side, at]), int(side), int(at)

    breaks, most = [], 0.0
    for late, shifted in ((1, fitted[:-2]), (-1, fitted[2:])):
        gained = energies - _on_either_side(np.abs(wave + left - shifted) ** 2)
        explained, is_after, at = best_place(gained)
        if explained > most:
            breaks, most = [Break(at + 2, late if is_after else -late)], explained

    matches = _on_either_side((left * wave.conj()).real)
    gains = 1 + matches / (_on_either_side(np.abs(wave) ** 2) + 1e-30)
    is_likely = (gains > 1 / _LARGEST_STEP) & (gains < _LARGEST_STEP)
    explained, is_after, at = best_place(matches * (gains - 1) * is_likely)
    if explained:
        gain = float(gains[is_after, at])
        breaks.append(Break(at + 2, 0, 1.0, gain) if is_after else Break(at + 2, 0, gain, 1.0))
    return breaks
