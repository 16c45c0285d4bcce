"""Brings a wider, off-centre or real-valued recording to the preamble's rate and centre."""

import dataclasses
import math
from fractions import Fraction

import numpy as np

from ..receiver import Detection

# By Kaiser's formulas this stops 80 dB, and is flat to within 0.04 of the lower rate's band edge.
_HALF_SPAN, _BETA = 32, 7.86
_MOST_PHASES = 20_000  # the filter then takes 10 MB, and the ratio errs by about 1e-9
_MOST_DECIMATION = 10_000


class Resampler:
    """Output m lies at input m·`step`, with no delay. `shift` is in cycles an input sample."""

    def __init__(self, step: float, shift: float, gain: float) -> None:
        from scipy.signal import firwin

        if not 1 / 8 <= step <= _MOST_DECIMATION:
            raise ValueError(
                f"the recording's rate is {step:.3g} times the preamble's, and it must be from 1/8 "
                f"to {_MOST_DECIMATION} times"
            )
        self.step = Fraction(step).limit_denominator(max(int(_MOST_PHASES / max(step, 1)), 1))
        down, up = self.step.as_integer_ratio()
        self._spare = math.ceil(_HALF_SPAN * max(up, down) / (up * down)) * down  # inputs
        self._taps = np.array([gain], np.float32)
        if self.step != 1:
            taps = firwin(
                2 * _HALF_SPAN * max(up, down) + 1, 1 / max(up, down), window=("kaiser", _BETA)
            )
            self._taps = (gain * taps).astype(np.float32)
        self._shift, self._taken = shift, 0
        self._held: np.ndarray = np.zeros(self._spare, np.complex64)

    def push(self, samples: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            if self._shift:
                cycles = self._shift * self._taken % 1 + self._shift * np.arange(len(samples))
                samples = samples * np.exp(-2j * np.pi * cycles).astype(np.complex64)
            self._taken += len(samples)
            return self._convert(np.concatenate([self._held, samples]))

    def flush(self) -> np.ndarray:
        count = math.ceil((len(self._held) - self._spare) / self.step)
        return self._convert(np.pad(self._held, (0, self._spare + self.step.numerator)))[:count]

    def _convert(self, held: np.ndarray) -> np.ndarray:
        from scipy.signal import resample_poly

        down, up = self.step.as_integer_ratio()
        count = max(len(held) - 2 * self._spare, 0) // down * down
        self._held = held[count:]
        if self.step == 1 or not count:
            return held[self._spare :][:count] * self._taps[0]
        out = resample_poly(held[: count + 2 * self._spare], up, down, window=self._taps)
        return np.asarray(out[self._spare * up // down :][: count * up // down], np.complex64)


def in_file_samples(found: Detection, step: Fraction) -> Detection:
    """With the timing and the CFO by the recording's own samples. Taps keep the preamble's."""
    if step == 1:
        return found
    arrival = found.offset * step + Fraction(found.fraction) * step
    offset = round(arrival)
    return dataclasses.replace(
        found,
        offset=offset,
        fraction=float(arrival - offset),
        cfo=found.cfo / float(step),
        taps_start=offset + found.taps_start - found.offset,
    )
