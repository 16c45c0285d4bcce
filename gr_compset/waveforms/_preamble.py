"""What the kinds of preamble share."""

import hashlib
from numbers import Real
from typing import Any

import numpy as np

from .._checks import Settled, positive, whole

DEFAULT_PEAK = 0.7
MAX_SAMPLES = 2**25
MAX_ROWS = 64
_GRID = 2.0**24


class Preamble(Settled):
    """A waveform of `size` slots, `slot_len` samples apart.

    `samples` is complex64, read-only and exactly what is sent; its largest magnitude is `peak`.
    """

    _SET_ONCE: tuple[str, ...] = ("samples", "size", "slot_len", "peak", "symbols", "fft_len")
    _SET_ONCE += ("cp_len", "carriers", "set", "length", "q", "guard")
    _SET_ONCE += ("samples_per_chip", "rolloff")

    samples: np.ndarray
    size: int
    slot_len: int
    peak: float
    recipe: str

    def _set_samples(self, wave: np.ndarray, peak: float) -> None:
        self.peak = positive("peak", peak, 1)
        # A grid far coarser than rounding error gives the same bits from every FFT library.
        steps = np.round(wave.astype(np.complex128) * (_GRID / np.abs(wave).max())) + 0.0
        self.samples = frozen(steps * (self.peak / _GRID))

    def for_antennas(self, antennas: int) -> tuple["Preamble", ...]:
        """What each antenna sends at the same time."""
        if whole("antennas", antennas) != 1:
            raise ValueError(f"{self!r} serves one antenna; several need an OFDM or chip preamble")
        return (self,)

    @property
    def checksum(self) -> str:
        """SHA-256 of the samples as little-endian complex64, for comparing two installations."""
        return hashlib.sha256(self.samples.astype("<c8").tobytes()).hexdigest()


def frozen(values: np.ndarray) -> np.ndarray:
    result = np.array(values, np.complex64)
    result.flags.writeable = False
    return result


def check_extent(size: int, slot_len: int) -> None:
    if size > MAX_ROWS:
        raise ValueError(f"a preamble's size must be at most {MAX_ROWS}, got {size}")
    if size * slot_len > MAX_SAMPLES:
        raise ValueError(
            f"{size} slots of {slot_len} samples exceed a preamble's limit of {MAX_SAMPLES} samples"
        )


def check_request(size: Any, slot_len: Any) -> None:
    """Before a set is built. Whatever is no number is left to the checks that name it."""
    if isinstance(size, Real) and isinstance(slot_len, Real) and float(slot_len) <= MAX_SAMPLES:
        check_extent(whole("size", size), round(float(slot_len)))


def require_preamble(value: object) -> None:
    if not isinstance(value, Preamble):
        raise ValueError(
            f"preamble must be an OfdmPreamble or a ChipPreamble, or a TemplatePreamble for "
            f"plain samples; got {value!r}"
        )
