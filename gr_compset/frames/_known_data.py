"""Test data that both ends know."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from ._qam import Qam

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
        name = "qpsk" if modulation is True else modulation
        self._qam = qam = Qam(name, "test_data must be None or one of")
        stream = np.frombuffer(hashlib.shake_128(_SEED).digest(count * qam.axes), np.uint8)
        self._sent = stream % np.uint8(qam.levels)
        self.values = qam.at_levels(self._sent)

    def score(self, equalised: np.ndarray) -> Score:
        values = np.ascontiguousarray(equalised, np.complex64)
        parts = values.view(np.float32) if self._qam.axes == 2 else values.real
        decided = parts * np.float32(0.5 / self._qam.unit) + np.float32(self._qam.levels / 2)
        wrong = decided.clip(0, self._qam.levels - 1).astype(np.uint8) ^ self._sent
        # Gray's code is linear, so the code of the difference is the difference of the codes.
        wrong = wrong[wrong != 0]
        bit_errors = np.count_nonzero(np.unpackbits(wrong ^ wrong >> 1))
        error = values - self.values
        evm = float(np.vdot(error, error).real) / len(error)
        return Score(
            10 * math.log10(max(evm, 1e-30)), int(bit_errors), self._qam.bits * len(values)
        )
