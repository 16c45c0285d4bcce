"""What the frame receiver reports."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..pilots import PilotEstimate
from ..receiver import Detection
from ._correction import Correction


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """One whole frame. Its `response` counts delay and phase as its `detection` does."""

    detection: Detection
    """Of its preamble."""
    equalised: np.ndarray
    """The data values, at the scale at which they were sent."""
    noise_power: float
    """On one carrier, where the data have a power of 1 before the channel."""
    _estimate: PilotEstimate = field(repr=False)
    _followed: Correction = field(repr=False)

    @cached_property
    def response(self) -> np.ndarray:
        """The channel at every carrier of every symbol: (symbols, fft_len), DC in the middle."""
        response = self._estimate.response
        return response / self._followed.factors(response.shape[1])

    @cached_property
    def error_power(self) -> np.ndarray:
        """Like `response`: the expected |response - truth|²."""
        if (levels := self._followed.levels) is None:
            return self._estimate.error_power
        return self._estimate.error_power * (levels**2).astype(np.float32)[:, None]

    @property
    def equalised_noise(self) -> np.ndarray:
        """Like `equalised`: the expected |equalised - sent|², for data of unit power."""
        return self._estimate.equalised_noise
