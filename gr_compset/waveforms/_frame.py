"""A preamble, and then a grid of pilots and data."""

import math
import warnings
from typing import Any

import numpy as np

from .._checks import Settled
from ._grid import PilotGrid, require_grid
from ._ofdm import OfdmPreamble, modulate
from ._papr import mean_power

# A Gaussian sample passes 4 times its RMS with the probability exp(-16), or once in 9 million.
_CREST = 4.0
_HARMFUL_CLIPPING = 1e-3  # of the frame's energy: an EVM of -30 dB
_FULL_SCALE = 1 - 2.0**-22  # so that rounding to float32 cannot pass 1


def _check_fit(preamble: OfdmPreamble, grid: PilotGrid) -> None:
    if not isinstance(preamble, OfdmPreamble):
        raise ValueError(
            f"a frame's preamble must be an OfdmPreamble, which gives the prefix; got {preamble!r}"
        )
    require_grid(grid)
    if preamble.fft_len != grid.fft_len:
        raise ValueError(
            f"the preamble's fft_len is {preamble.fft_len} and the grid's is {grid.fft_len}; "
            "they must be the same"
        )
    own, its = ((each.carriers[0], each.carriers[-1]) for each in (preamble, grid))
    if its[0] < own[0] or its[1] > own[1]:
        raise ValueError(
            f"the grid's carriers run from {its[0]} to {its[1]}, beyond the preamble's from "
            f"{own[0]} to {own[1]}; give the grid the preamble's carriers"
        )
    if not grid.data.any():
        raise ValueError(f"{grid!r} has pilots on every carrier, and no room for data")


class Frame(Settled):
    """An OFDM preamble, and then the symbols of a grid with the same prefix.

        symbol[n] = gain · mean over k of value[k] · exp(2πj·k·n / fft_len)

    The gain is fixed, and makes the RMS a quarter of the preamble's `peak`, which leaves room for
    the peaks of random data. The preamble is turned down to the same power, so that its SNR is the
    data's. `frame.preamble` is the preamble as it is sent. A frame has `length` samples of the mean
    power `power`, and takes `data_count` data values.

    >>> frame = Frame(OfdmPreamble.preset("lte-5"), PilotGrid(512, 300))
    >>> frame.data_count, frame.length, round(frame.power**0.5, 3)
    (4000, 8768, 0.175)
    """

    _SET_ONCE = ("preamble", "grid", "data_count", "gain", "length", "power")

    def __init__(self, preamble: OfdmPreamble, grid: PilotGrid) -> None:
        _check_fit(preamble, grid)
        self.grid, self.data_count = grid, int(grid.data.sum())
        energies = np.abs(grid.values.astype(complex)) ** 2 + grid.data
        rms = math.sqrt(energies.mean() / grid.fft_len)
        pilot_peak = float(np.abs(modulate(grid.values.astype(complex), 0)).max())
        self.gain = _rounded(preamble.peak / max(_CREST * rms, pilot_peak))
        scale = min(self.gain * rms / math.sqrt(mean_power(preamble.samples)), 1)
        self.preamble = OfdmPreamble.from_symbols(
            preamble.symbols, preamble.cp_len, peak=_rounded(scale * preamble.peak)
        )
        self.preamble.recipe = preamble.recipe
        self.length = (preamble.size + grid.symbols) * preamble.slot_len
        powers = mean_power(self.preamble.samples), (self.gain * rms) ** 2
        self.power = float(np.average(powers, weights=(preamble.size, grid.symbols)))

    def samples(self, data: Any) -> np.ndarray:
        """One frame, from `data_count` values of unit mean power.

        A sample that would pass a magnitude of 1 is clipped. If that harms the data, as it does
        when they are all alike, a warning says so.
        """
        samples, warning = frame_samples(self, data)
        if warning:
            warnings.warn(warning, stacklevel=2)
        return samples

    def __repr__(self) -> str:
        return f"Frame({self.data_count} data values in {self.length} samples)"


def frame_samples(frame: Frame, data: Any) -> tuple[np.ndarray, str | None]:
    """The samples and their warning, for callers that have a log of their own."""
    values = np.asarray(data)
    if values.shape != (frame.data_count,) or values.dtype.kind not in "iufc":
        raise ValueError(
            f"data must be the frame's {frame.data_count} numbers in one row, got the shape "
            f"{values.shape} and type {values.dtype}"
        )
    if not np.isfinite(values).all():
        raise ValueError("data holds a value that is no finite number")
    symbols = frame.grid.values.astype(complex)
    symbols[frame.grid.data] = values
    wave, warning = frame.gain * modulate(symbols, frame.preamble.cp_len).ravel(), None
    if (magnitudes := np.abs(wave)).max() > _FULL_SCALE:
        clipped = wave * (_FULL_SCALE / np.maximum(magnitudes, _FULL_SCALE))
        if mean_power(wave - clipped) > _HARMFUL_CLIPPING * frame.power:
            warning = (
                "a frame was clipped at full scale, which harms its data: scramble the data, and "
                "give them a mean power of 1"
            )
        wave = clipped
    return np.concatenate([frame.preamble.samples, wave.astype(np.complex64)]), warning


def _rounded(level: float) -> float:
    """Far coarser than rounding errors, so that every machine gets the same."""
    return float(f"{level:.6g}")


def require_frame(value: object) -> None:
    if not isinstance(value, Frame):
        raise ValueError(f"frame must be a Frame, got {value!r}")
