"""Any known waveform as a preamble."""

from typing import Any

import numpy as np

from .._checks import whole
from ._preamble import DEFAULT_PEAK, Preamble, check_extent, frozen

_USUAL_GUARD = 32
_LONGEST_GUARD = 1024  # the receiver inverts a matrix with a row for each tap
_OUT_OF_BAND = 0.01  # of the energy, on either side: the usual 98% occupied bandwidth


class TemplatePreamble(Preamble):
    """Known samples, such as another system's own preamble, scaled to `peak`.

    `guard` is the longest delay to measure, in samples. No zeros are added: other traffic may come
    straight before and after, so the taps are fitted to what follows the first `guard` samples.
    None is 32, or a sixth of a short template.

    >>> chirp = np.exp(1j * np.pi * np.arange(139) ** 2 / 139)
    >>> TemplatePreamble(chirp)
    TemplatePreamble(139 samples, guard=23)
    """

    def __init__(
        self, samples: Any, guard: int | None = None, *, peak: float = DEFAULT_PEAK
    ) -> None:
        try:
            values = np.asarray(samples, np.complex64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"samples must be a list of numbers: {error}") from None
        if values.squeeze().ndim != 1:
            raise ValueError(f"samples must be one row of numbers, got the shape {values.shape}")
        if not np.all(np.isfinite(values)) or not values.any():
            raise ValueError("samples must be finite, and not all zero")
        self._template = frozen(values.ravel())
        self.size, self.slot_len = 1, values.size
        check_extent(self.size, self.slot_len)
        usual = min(_USUAL_GUARD, self.slot_len // 6)
        longest = min(self.slot_len // 4, _LONGEST_GUARD)
        name = f"guard, for a template of {self.slot_len} samples,"
        self.guard = whole(name, usual if guard is None else guard, 0, longest)
        self.recipe = f"{self.slot_len} supplied samples"
        self._set_samples(self._template, peak)

    def __repr__(self) -> str:
        return f"TemplatePreamble({self.slot_len} samples, guard={self.guard})"


def template_band(samples: np.ndarray) -> tuple[float, float]:
    """The frequencies, in cycles a sample, between which nearly all of the energy lies."""
    points = max(4 * len(samples), 64)
    power = np.abs(np.fft.fftshift(np.fft.fft(samples.astype(np.complex128), points))) ** 2
    low, high = np.searchsorted(np.cumsum(power) / power.sum(), [_OUT_OF_BAND, 1 - _OUT_OF_BAND])
    return low / points - 0.5, (high + 1) / points - 0.5
