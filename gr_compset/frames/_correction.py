"""What is taken out of each symbol before the pilot estimator sees it."""

import math
from typing import NamedTuple

import numpy as np


class Correction(NamedTuple):
    """A phase, a delay and a gain for each symbol. The first two are in cycles and samples."""

    cycles: np.ndarray
    delays: np.ndarray
    levels: np.ndarray | None = None  # None is 1 throughout

    def plus(self, other: "Correction") -> "Correction":
        """Return both in turn. Only one of them may have levels."""
        levels = other.levels if self.levels is None else self.levels
        return Correction(self.cycles + other.cycles, self.delays + other.delays, levels)

    def factors(self, fft_len: int) -> np.ndarray:
        """Return exp(2πj·(f·delay - cycles)) / level, for spectra with DC in the middle."""
        radians = (np.arange(fft_len, dtype=np.float32) - fft_len // 2) * (2 * math.pi / fft_len)
        phases = self.delays.astype(np.float32)[:, None] * radians
        phases -= (self.cycles % 1 * (2 * math.pi)).astype(np.float32)[:, None]
        if self.levels is None:
            return phasors(phases)
        return phasors(phases) / self.levels.astype(np.float32)[:, None]


def phasors(radians: np.ndarray) -> np.ndarray:
    """Return exp(j·radians). NumPy's sine and cosine of a float32 are ten times as fast."""
    values = np.empty(radians.shape, np.complex64)
    values.real, values.imag = np.cos(radians), np.sin(radians)
    return values


def delay_ramp(fft_len: int, delay: float) -> np.ndarray:
    """Return the factors that take that delay out of one spectrum with DC in the middle."""
    carriers = np.arange(fft_len, dtype=np.float32) - fft_len // 2
    return phasors(carriers * np.float32(2 * math.pi * delay / fft_len))
