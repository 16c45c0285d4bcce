"""One frame's estimate, and the errors that it states."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._constellations import checked_by_distances
from ._frame_filter import FrameFilter
from ._hits import power
from ._levels import checked_by_levels


class Errors(NamedTuple):
    """What an estimate's errors follow from, once they are asked for."""

    filters: FrameFilter
    scale: float  # of the filters' own idea of the error
    best: np.ndarray  # the Wiener filter's response
    extra_noise: Callable[[], np.ndarray]  # beyond `noise_power`, in a shape that fits the grid's
    unstated: np.ndarray | None  # the error on each carrier that a preamble has shown
    relative: Callable[[np.ndarray, np.ndarray], np.ndarray] | None  # as in `SideEvidence`


@dataclass(frozen=True, eq=False)
class PilotEstimate:
    """received ≈ response · sent + noise."""

    response: np.ndarray
    """(symbols, fft_len), with DC in the middle. It is extrapolated outside the carriers."""
    noise_power: float
    """On one carrier of one symbol that no burst has hit."""
    equalised: np.ndarray
    """received / response wherever `grid.data` is set, a symbol after another."""
    _errors: Errors | None = field(default=None, repr=False)

    @cached_property
    def error_power(self) -> np.ndarray:
        """Like `response`: the expected |response - truth|²."""
        if (errors := self._errors) is None:
            return np.zeros(self.response.shape, np.float32)
        of_gains, of_phase = errors.filters.errors
        error = np.float32(errors.scale) * of_gains
        if errors.relative:
            of_phase = of_phase + errors.relative(errors.best, error)
        if errors.relative or errors.filters.known.walk:
            error += of_phase * power(errors.best)
        if errors.unstated is not None:
            error += errors.unstated
        if errors.best is not self.response:
            error += power(self.response - errors.best)
        return error

    @cached_property
    def equalised_noise(self) -> np.ndarray:
        """Like `equalised`: the expected |equalised - sent|², for data of unit power.

        It is (noise + error_power) / |response|², and 1 for a frame of silence. The noise is
        `noise_power`, or more in a symbol that shows more, as under a burst.
        """
        if self._errors is None:
            return np.ones(len(self.equalised), np.float32)
        tiling = self._errors.filters.tiling
        data = tiling.data_places
        gains = np.maximum(power(self.response.take(data)), np.float32(1e-37))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            noise = (self.noise_power + self._errors.extra_noise()).astype(np.float32)
            stated = (self.error_power + noise).take(data) / gains
            if not len(data):
                return stated
            stated = checked_by_levels(tiling, self.equalised, stated)
            return checked_by_distances(tiling, self.equalised, stated)
