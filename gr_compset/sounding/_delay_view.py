"""A detection's response as the sounder sees it: calibrated, and against delay."""

import math
from collections.abc import Iterable

import numpy as np

from ..receiver import Detection, response_len
from ..waveforms import Preamble, lay_out, occupied_band

STEPS = 4  # delays a sample
_SPARE_WIDTHS = 6  # on either side of the channel; a Hann taper's sidelobes are 55 dB down there
_WEAKEST_CALIBRATED = 1e-3  # of the cable's mean power; dividing by less would only raise noise


def measured_band(preamble: Preamble) -> tuple[np.ndarray, np.ndarray]:
    """The frequency of each entry of a response, and whether it lies in the preamble's band."""
    frequencies = np.fft.fftshift(np.fft.fftfreq(response_len(preamble), 1))
    low, high = occupied_band(preamble)
    return frequencies, (low <= frequencies) & (frequencies <= high)


class DelayView:
    """The impulse response through the preamble's band: h(τ) = Σ w(f)·H(f)·exp(2πj·f·τ).

    The Hann taper w sums to 1, so a lone path of gain g peaks at g. It keeps a path's sidelobes
    from passing for a spread of delays.
    """

    def __init__(self, preamble: Preamble, calibration: Iterable[Detection] | None = None) -> None:
        self._preamble = preamble
        self.frequencies, self.in_band = measured_band(preamble)
        points, bins = len(self.frequencies), int(self.in_band.sum())
        self.taper = np.zeros(points)
        self.taper[self.in_band] = np.hanning(bins + 2)[1:-1] / np.hanning(bins + 2).sum()
        self.band = bins / points
        self.reach = lay_out(preamble).reach
        spare = min(math.ceil(_SPARE_WIDTHS / self.band), (points - self.reach) // 2)
        self._steps = np.arange(-spare * STEPS, (self.reach + spare) * STEPS)
        self.delays = self._steps / STEPS
        self._from_lowest_frequency = np.exp(2j * np.pi * self.frequencies[0] * self.delays)
        self.correction = np.ones(points, complex)
        if calibration is not None:
            self.correction = self._inverse_of(calibration)

    def against_delay(self, weighted: np.ndarray) -> np.ndarray:
        """Σ weighted(f)·exp(2πj·f·τ) at each of `delays`."""
        size = STEPS * len(weighted)
        return np.fft.ifft(weighted, size)[self._steps] * size * self._from_lowest_frequency

    def profile(self, response: np.ndarray) -> np.ndarray:
        """|h(τ)|² at each of `delays`."""
        return np.abs(self.against_delay(response * self.taper)) ** 2

    def calibrated(self, detection: Detection) -> np.ndarray:
        """The response with the first path at delay zero, and the radios' own divided out."""
        return self._from_first_path(detection) * self.correction

    def _from_first_path(self, detection: Detection) -> np.ndarray:
        if len(detection.response) != len(self.frequencies):
            raise ValueError(
                f"a response of {len(detection.response)} points is not from {self._preamble!r}, "
                f"which gives {len(self.frequencies)}"
            )
        return detection.response * np.exp(2j * np.pi * self.frequencies * detection.fraction)

    def _inverse_of(self, cable: Iterable[Detection]) -> np.ndarray:
        """1 / the cable's mean response, each detection turned to the phase of those before."""
        total, count = np.zeros(len(self.frequencies), complex), 0
        for detection in cable:
            response = self._from_first_path(detection)
            total += response * np.exp(-1j * np.angle(np.vdot(total * self.taper, response)))
            count += 1
        if not count:
            raise ValueError("calibration holds no detections; record the preamble through a cable")
        power = np.abs(total / count) ** 2
        return (
            total.conj()
            / count
            / np.maximum(power, _WEAKEST_CALIBRATED * power[self.in_band].mean())
        )
