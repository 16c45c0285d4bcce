"""Gray-coded square constellations of unit mean power."""

import math
from typing import Any

import numpy as np

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}  # the bits of a value


class Qam:
    """Each of the `axes` has `levels` at ±1, ±3 and so on, times `unit`.

    Level n counts from the lowest, and carries the bits of n ^ (n >> 1). A value's bits are those
    of I and then those of Q, the most significant first.
    """

    def __init__(self, name: Any, refusal: str = "modulation must be one of") -> None:
        self.name = str(name).lower()
        if self.name not in MODULATIONS:
            raise ValueError(f"{refusal} {', '.join(MODULATIONS)}; got {name!r}")
        self.bits = MODULATIONS[self.name]
        self.axes = min(self.bits, 2)
        self.levels = 2 ** (self.bits // self.axes)
        self.unit = math.sqrt(3 / (self.axes * (self.levels**2 - 1)))

    def at_levels(self, levels: np.ndarray) -> np.ndarray:
        """Return the values with these levels, which go I, Q, I, Q and so on."""
        amplitudes = (2.0 * levels.reshape(-1, self.axes) - (self.levels - 1)) * self.unit
        return (amplitudes @ np.array([1, 1j])[: self.axes]).astype(np.complex64)

    def modulate(self, bits: np.ndarray) -> np.ndarray:
        level = digit = np.zeros(len(bits) // self.bits * self.axes, np.uint8)
        for gray in bits.reshape(len(level), -1).T:
            digit = digit ^ gray
            level = 2 * level + digit
        return self.at_levels(level)

    def soft_bits(self, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return ln P(1) / P(0) of each bit, where `noise` is each value's expected squared error.

        That is about 4 · unit · d / noise, where d is the distance to the bit's nearest threshold.
        """
        values = np.ascontiguousarray(values, np.complex64)
        distance = values.view(np.float32).reshape(-1, 2)[:, : self.axes]
        soft = np.empty((len(values), self.axes, self.bits // self.axes), np.float32)
        with np.errstate(all="ignore"):
            for bit in range(soft.shape[2]):
                soft[..., bit] = distance
                distance = self.unit * (self.levels >> bit + 1) - np.abs(distance)
            weights = np.repeat(4 * self.unit / np.maximum(noise, 1e-12), self.bits)
            ratios: np.ndarray = soft.ravel() * weights
        ratios[~np.isfinite(ratios)] = 0
        return ratios
