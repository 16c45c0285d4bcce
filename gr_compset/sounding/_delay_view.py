"""A detection's response as the sounder sees it: calibrated, and against delay."""

import math
from collections.abc import Iterable

import numpy as np

from ..receiver import Detection, has_matrix, response_len
from ..waveforms import OfdmPreamble, Preamble, lay_out, occupied_band

STEPS = 4  # delays a sample
_SPARE_WIDTHS = 6  # on either side of the channel; a Hann taper's sidelobes are 55 dB down there
_WIDEST_HOLE = 5  # carriers: that of 802.11ax at DC
_UNCABLED = 0.01  # of a channel's strongest entry: that is crosstalk
_WEAKEST_CALIBRATED = 1e-3  # of the cable's mean power; dividing by less would only raise noise


def measured_band(preamble: Preamble) -> tuple[np.ndarray, np.ndarray]:
    """The frequency of each entry of a response, and whether it lies in the preamble's band."""
    frequencies = np.fft.fftshift(np.fft.fftfreq(response_len(preamble), 1))
    low, high = occupied_band(preamble)
    return frequencies, (low <= frequencies) & (frequencies <= high)


def _runs(bins: np.ndarray) -> list[np.ndarray]:
    """The bins of each run of carriers. A small hole, as at DC, is part of its run."""
    steps = np.diff(bins)
    spacing = int(np.median(steps)) if len(steps) else 1
    runs = np.split(bins, np.flatnonzero(steps > max(_WIDEST_HOLE + 1, 2 * spacing)) + 1)
    return [np.arange(run[0], run[-1] + 1) if spacing == 1 else run for run in runs]


class DelayView:
    """The impulse response through the preamble's band: h(τ) = Σ w(f)·H(f)·exp(2πj·f·τ).

    The Hann taper w sums to 1, so a lone path of gain g peaks at g. It keeps a path's sidelobes
    from passing for a spread of delays. Separate runs of carriers would together make grating
    lobes, so each run has its own taper, and their profiles are averaged.
    """

    def __init__(self, preamble: Preamble, calibration: Iterable[Detection] | None = None) -> None:
        self._preamble = preamble
        self.frequencies, self.in_band = measured_band(preamble)
        points = len(self.frequencies)
        self._measured = (
            preamble.symbols.any(axis=0) if isinstance(preamble, OfdmPreamble) else self.in_band
        )
        runs = _runs(np.flatnonzero(self._measured))
        self._tapers, sizes = np.zeros((len(runs), points)), np.array([len(run) for run in runs])
        for taper, run in zip(self._tapers, runs, strict=True):
            taper[run] = np.sin(np.pi * (run - run[0] + 1) / (run[-1] - run[0] + 2)) ** 2
            taper /= taper.sum()
        self._weights = sizes / sizes.sum()
        self.taper = self._weights @ self._tapers
        self.used = np.asarray(self._tapers.any(axis=0))
        # The profile's noise floor, over the noise of the mean of all that is measured.
        self.noise_gain = float(self._weights @ np.sum(self._tapers**2, axis=1) * self.used.sum())
        self.band = float(self._weights @ [run[-1] - run[0] + 1 for run in runs]) / points
        self.max_delay = lay_out(preamble).max_delay
        spare = min(math.ceil(_SPARE_WIDTHS / self.band), (points - self.max_delay) // 2)
        self._steps = np.arange(-spare * STEPS, (self.max_delay + spare) * STEPS)
        self.delays = self._steps / STEPS
        self._from_lowest_frequency = np.exp(2j * np.pi * self.frequencies[0] * self.delays)
        self._correction = np.ones((1, 1, points), complex)
        if calibration is not None:
            self._correction = self._inverse_of(calibration)

    def against_delay(self, weighted: np.ndarray) -> np.ndarray:
        """Σ weighted(f)·exp(2πj·f·τ) at each of `delays`."""
        size = STEPS * weighted.shape[-1]
        return np.fft.ifft(weighted, size)[..., self._steps] * size * self._from_lowest_frequency

    def profile(self, response: np.ndarray) -> np.ndarray:
        """|h(τ)|² at each of `delays`, for each row of `response`."""
        return (
            self._weights @ np.abs(self.against_delay(response[..., None, :] * self._tapers)) ** 2
        )

    def calibrated(self, detection: Detection, unpruned: bool = False) -> np.ndarray:
        """The matrix of responses with the first path at delay zero, and the radios' divided out.

        A detection's best response leaves out echoes too weak for it alone, and an average of those
        would never show them. `unpruned` takes each carrier's own estimate instead, where it has
        one.
        """
        responses = self._from_first_path(detection, unpruned)
        return responses * self.correction_for(detection)

    def correction_for(self, detection: Detection) -> np.ndarray:
        heard, cable = detection.response_matrix.shape[:2], self._correction.shape[:2]
        if cable != (1, 1) and cable not in (heard, (heard[0], 1)):
            raise ValueError(
                f"the calibration is for {cable} channels and antennas, not for {heard}"
            )
        return self._correction

    def _from_first_path(self, detection: Detection, unpruned: bool = False) -> np.ndarray:
        if len(detection.response) != len(self.frequencies):
            raise ValueError(
                f"a response of {len(detection.response)} points is not from {self._preamble!r}, "
                f"which gives {len(self.frequencies)}"
            )
        response = (
            detection.response_matrix if has_matrix(detection) else detection.response[None, None]
        )
        if unpruned and detection.raw_response is not None and not has_matrix(detection):
            response = np.where(self._measured, detection.raw_response, response)
        return response * np.exp(2j * np.pi * self.frequencies * detection.fraction)

    def _inverse_of(self, cable: Iterable[Detection]) -> np.ndarray:
        """1 / the cable's mean response, each detection turned to the phase of those before.

        An entry that no cable joined takes its channel's strongest one.
        """
        total, count = np.zeros(1, complex), 0
        for detection in cable:
            response = self._from_first_path(detection)
            total = total + response * np.exp(
                -1j * np.angle(np.sum(total.conj() * self.taper * response))
            )
            count += 1
        if not count:
            raise ValueError("calibration holds no detections; record the preamble through a cable")
        levels = np.mean(np.abs(total[..., self.in_band]) ** 2, axis=-1, keepdims=True)
        strongest = np.take_along_axis(total, np.argmax(levels, axis=1)[:, None], axis=1)
        mean = (
            np.where(levels < _UNCABLED * levels.max(axis=1, keepdims=True), strongest, total)
            / count
        )
        power = np.abs(mean) ** 2
        least = _WEAKEST_CALIBRATED * power[..., self.in_band].mean(axis=-1, keepdims=True)
        return mean.conj() / np.maximum(power, least + 1e-300)
