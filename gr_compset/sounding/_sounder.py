"""Averages detections into a delay profile and the figures that follow from it."""

import math
from collections.abc import Iterable

import numpy as np

from .._checks import optional_rate
from ..receiver import Detection
from ..waveforms import Preamble, require_preamble
from ._delay_view import DelayView
from ._doppler import Doppler, Snapshot, shift_and_spread
from ._statistics import ChannelStatistics, half_correlation, moments

_DYNAMIC_RANGE = 10**-3.5  # what lies further below the peak does not count towards the moments
_DOPPLER_FREQUENCIES = 16  # spread over the middle 70% of the band, where estimates are best


class Sounder:
    """Channel statistics over any number of detections, in constant memory.

    `calibration` is detections of the same preamble through a cable: the radios' own response,
    gain included, is then divided out.

    >>> from gr_compset import ChipPreamble, Receiver
    >>> p = ChipPreamble(64, guard=16)
    >>> rx, sounder = Receiver(p), Sounder(p)
    >>> stream = np.convolve(np.tile(p.samples, 9), [1, 0, 0, 0, 0, 0, 1])
    >>> for found in rx.push(stream) + rx.flush():
    ...     sounder.add(found)
    >>> round(sounder.statistics().rms_delay_spread, 1)
    3.0
    """

    def __init__(
        self,
        preamble: Preamble,
        *,
        sample_rate: float | None = None,
        calibration: Iterable[Detection] | None = None,
    ) -> None:
        require_preamble(preamble)
        self.preamble, self.sample_rate = preamble, optional_rate(sample_rate)
        self._view = view = DelayView(preamble, calibration)
        bins = np.flatnonzero(view.in_band)
        self._probes = bins[
            np.linspace(0.15 * len(bins), 0.85 * len(bins), _DOPPLER_FREQUENCIES).astype(int)
        ]
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self._profile = np.zeros(len(self._view.delays))
        self._gain = self._noise = self._weighted_cfo = 0.0
        self._doppler = Doppler(self._view.frequencies[self._probes], self._view.reach)

    def add(self, detection: Detection) -> None:
        view = self._view
        response = view.calibrated(detection)
        gain = float(np.mean(np.abs(response[view.in_band]) ** 2))
        self.count += 1
        self._profile += view.profile(response)
        self._gain += gain
        self._weighted_cfo += gain * detection.cfo
        self._noise += gain / (10 ** (detection.snr_db / 10) * len(self.preamble.samples))
        values = (detection.response * view.correction)[self._probes]
        self._doppler.add(Snapshot(detection.offset, detection.fraction, detection.cfo, values))

    def statistics(self) -> ChannelStatistics:
        if not self.count:
            raise ValueError("there are no statistics before the first detection")
        view, rate, profile = self._view, self.sample_rate or 1.0, self._profile / self.count
        floor = self._noise / self.count * np.sum(view.taper**2) * view.in_band.sum()
        # The mean of `count` noise powers stays within four deviations, and its skew, of the floor.
        highest_noise = floor * (1 + 4 / math.sqrt(self.count) + 3 / self.count)
        least = min(max(highest_noise, _DYNAMIC_RANGE * profile.max()), 0.5 * profile.max())
        paths = np.where(profile > least, profile - min(floor, least), 0)
        lone_path = view.profile(np.ones(len(view.taper)))
        lone_path *= lone_path > least / profile.max()
        mean, variance = moments(view.delays, paths)
        gain = self._gain / self.count * max(np.sum(paths) / np.sum(profile), 0.5)

        axis, spectrum = self._doppler.spectrum() or (None, None)
        shift, spread = self._weighted_cfo / self._gain, None
        if axis is not None and spectrum is not None:
            shift, spread = shift_and_spread(axis, spectrum)
        return ChannelStatistics(
            count=self.count,
            delays=view.delays / rate,
            profile=profile,
            noise_floor_db=10 * math.log10(floor),
            path_gain_db=10 * math.log10(gain),
            mean_delay=mean / rate,
            rms_delay_spread=math.sqrt(max(variance - moments(view.delays, lone_path)[1], 0))
            / rate,
            coherence_bandwidth=half_correlation(view.delays, paths, lone_path, view.band) * rate,
            doppler_frequencies=None if axis is None else axis * rate,
            doppler_spectrum=spectrum,
            doppler_shift=shift * rate,
            doppler_spread=None if spread is None else spread * rate,
        )


def view_of(sounder: Sounder) -> DelayView:
    """For the command's picture; it is not promised to users."""
    return sounder._view
