"""Test data that both ends know."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
_SEED = b"gr-compset test data"  # another would change what is on the air


class Score(NamedTuple):
    evm_db: float  # the mean of |equalised - sent|²
    bit_errors: int
    bits: int


class KnownData:
    """`count` Gray-coded values of unit mean power.

    Each axis takes one byte of SHAKE-128's output, modulo its number of levels, as its level.
    """

    def __init__(self, modulation: Any, count: int) -> None:
        name = "qpsk" if modulation is True else str(modulation).lower()
        if name not in _BITS:
            raise ValueError(
                f"test_data must be None or one of {', '.join(_BITS)}; got {modulation!r}"
            )
        self._axes = min(_BITS[name], 2)
        self._levels, self._bits = 2 ** (_BITS[name] // self._axes), _BITS[name] * count
        # Levels lie at ±1, ±3 and so on, times this.
        self._unit = math.sqrt(3 / (self._axes * (self._levels**2 - 1)))
        stream = np.frombuffer(hashlib.shake_128(_SEED).digest(count * self._axes), np.uint8)
        self._sent = stream % np.uint8(self._levels)
        amplitudes = (2.0 * self._sent.reshape(count, -1) - (self._levels - 1)) * self._unit
        self.values = (amplitudes @ np.array([1, 1j])[: self._axes]).astype(np.complex64)

    def score(self, equalised: np.ndarray) -> Score:
        values = np.ascontiguousarray(equalised, np.complex64)
        parts = values.view(np.float32) if self._axes == 2 else values.real
        decided = parts * np.float32(0.5 / self._unit) + np.float32(self._levels / 2)
        wrong = decided.clip(0, self._levels - 1).astype(np.uint8) ^ self._sent
        # Gray's code is linear, so the code of the difference is the difference of the codes.
        wrong = wrong[wrong != 0]
        bit_errors = np.count_nonzero(np.unpackbits(wrong ^ wrong >> 1))
        error = values - self.values
        evm = float(np.vdot(error, error).real) / len(error)
        return Score(10 * math.log10(max(evm, 1e-30)), int(bit_errors), self._bits)
