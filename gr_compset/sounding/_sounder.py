"""Averages detections into a delay profile and the figures that follow from it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._checks import Settled, check_same_rate, optional_rate
from ..receiver import Detection
from ..waveforms import OfdmPreamble, Preamble, lay_out, require_preamble
from ._delay_view import DelayView
from ._doppler import Doppler, Snapshot
from ._scattering import Path, Scattering, find_paths
from ._statistics import ChannelStatistics, half_correlation, moments

_DYNAMIC_RANGE = 10**-3.5  # what lies further below the peak does not count towards the moments
_FLOOR_ERROR = 0.1  # an SNR's bias is at most 0.4 dB
_MOST_COLOUR = 3.0  # the receiver filters off noise that is more uneven than this
_FEWEST_FOR_FLOOR = 8
_RARE = 0.01  # of the detections: ten times as often as a clean signal raises a doubt
_FLAT_BAND = 0.4  # beyond it, chips that arrive between samples are not measured truly


def _at_rate(cable: Iterable[Detection], sample_rate: float | None) -> Iterator[Detection]:
    for each in cable:
        if each.cfo and each.cfo_hz:
            check_same_rate("the calibration", each.cfo_hz / each.cfo, sample_rate)
        yield each


class Sounder(Settled):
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

    _SET_ONCE = ("preamble",)
    _NOT_KEPT = ("calibration",)

    def __init__(
        self,
        preamble: Preamble,
        *,
        sample_rate: float | None = None,
        calibration: Iterable[Detection] | None = None,
    ) -> None:
        require_preamble(preamble)
        self.preamble, self.sample_rate = preamble, optional_rate(sample_rate)
        cable = None if calibration is None else _at_rate(calibration, self.sample_rate)
        self._view = DelayView(preamble, cable)
        self._lengths: dict[int, float] = {}
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self._profile = np.zeros(len(self._view.delays))
        self._gain = self._noise = self._weighted_cfo = 0.0
        self._doubts: Counter[str] = Counter()
        self._doppler = Doppler(self._view.frequencies[self._view.used], self._view.max_delay)
        self._entry: Any = None

    def add(self, detection: Detection) -> None:
        """With several channels or antennas, the profile is the mean of all entries."""
        view = self._view
        responses = view.calibrated(detection, unpruned=True)
        powers = np.mean(np.abs(responses[..., view.used]) ** 2, axis=-1)
        snr = 10 ** (detection.snr_db / 10) * detection.repeats
        # Each unknown of the estimate adds 1 / (samples · SNR) of the gain as noise.
        has_raw = detection.raw_response is not None and powers.size == 1
        taps = len(detection.taps)  # as many as the response has points are interpolated from fewer
        taps = (
            view.max_delay + 1
            if taps == len(view.used) and detection.raw_response is None
            else taps
        )
        unknowns = view.used.sum() if has_raw else taps * view.band
        samples = self._samples(powers.shape[1])
        gain = float(powers.mean()) / (1 + unknowns / (snr * samples))
        self.count += 1
        self._profile += view.profile(responses).mean(axis=(0, 1))
        self._gain += gain
        self._weighted_cfo += gain * detection.cfo
        self._noise += gain / (snr * samples)
        self._doubts.update(detection.doubts)
        if self._entry is None:  # the Doppler figures follow the strongest entry
            self._entry = np.unravel_index(np.argmax(powers), powers.shape)
        # At the middle of the preamble, the phase does not depend on the error in the CFO.
        to_middle = np.exp(1j * np.pi * detection.cfo * len(self.preamble.samples))
        best = detection.response_matrix * view.correction_for(detection)
        unpruned = responses * np.exp(-2j * np.pi * view.frequencies * detection.fraction)
        in_band = (each[self._entry][view.used] * to_middle for each in (best, unpruned))
        where = detection.offset, detection.fraction, detection.cfo, detection.gaps
        self._doppler.add(Snapshot(*where, *(each.astype(np.complex64) for each in in_band)))

    def _samples(self, antennas: int) -> float:
        """That an estimate rests on, for each antenna's share of the power."""
        if antennas not in self._lengths:
            layout = lay_out(self.preamble.for_antennas(antennas)[0])
            self._lengths[antennas] = (layout.length - layout.slots * layout.prefix) / antennas
        return self._lengths[antennas]

    def calibrated(self, detection: Detection) -> np.ndarray:
        """Its `response_matrix` over the cable's, with the first path at delay zero."""
        return self._view.calibrated(detection).astype(np.complex64)

    def scattering(self) -> Scattering:
        """Over the latest run of up to 256 detections with no gap in it."""
        view, rate, run = self._view, self.sample_rate or 1.0, self._doppler.latest()
        if run is None:
            raise ValueError("the scattering function needs 8 detections with no gap between them")
        times, count = run.times - run.times[-1] / 2, 2 * min(int(run.beats[-1]) + 1, 512)
        dopplers = (np.arange(count) / count - 0.5) / run.period
        taper = np.cos(np.pi * times / (run.times[-1] + 2 * run.period)) ** 2
        responses = np.zeros((count, len(view.used)), complex)
        responses[:, view.used] = (
            np.exp(-2j * np.pi * np.outer(dopplers, times)) * (taper / taper.sum()) @ run.values
        )
        frequencies = view.frequencies[view.used]
        flat = np.abs(frequencies) <= (
            0.5 if isinstance(self.preamble, OfdmPreamble) else _FLAT_BAND
        )
        in_flat_band = run._replace(values=run.values[:, flat], times=times)
        paths = find_paths(in_flat_band, frequencies[flat], dopplers, view.delays[::2])
        return Scattering(
            delays=view.delays / rate,
            dopplers=(run.centre + dopplers) * rate,
            power=np.array([view.profile(row) for row in responses]),
            paths=tuple(
                Path(p.delay / rate, p.gain, (run.centre + p.doppler) * rate) for p in paths
            ),
        )

    def statistics(self) -> ChannelStatistics:
        if not self.count:
            raise ValueError("there are no statistics before the first detection")
        view, rate, profile = self._view, self.sample_rate or 1.0, self._profile / self.count
        floor = self._noise_floor(profile)
        # The mean of `count` noise powers stays within four deviations, and its skew, of the floor.
        highest_noise = floor * (1 + _FLOOR_ERROR + 4 / math.sqrt(self.count) + 6 / self.count)
        least = min(max(highest_noise, _DYNAMIC_RANGE * profile.max()), 0.5 * profile.max())
        floor_taken = min(floor, least / 2) if least < highest_noise else floor
        paths = np.where(profile > least, profile - floor_taken, 0)
        lone_path = view.profile(np.ones(len(view.taper)))
        lone_path *= lone_path > (least - floor_taken) / paths.max()
        mean, variance = moments(view.delays, paths)
        doppler = self._doppler.spectrum()
        return ChannelStatistics(
            count=self.count,
            delays=view.delays / rate,
            profile=profile,
            noise_floor_db=10 * math.log10(floor),
            path_gain_db=10 * math.log10(self._gain / self.count),
            mean_delay=mean / rate,
            rms_delay_spread=math.sqrt(max(variance - moments(view.delays, lone_path)[1], 0))
            / rate,
            coherence_bandwidth=half_correlation(view.delays, paths, lone_path, view.band) * rate,
            doppler_frequencies=doppler.axis * rate if doppler else None,
            doppler_spectrum=doppler.shares if doppler else None,
            doppler_shift=(doppler.shift if doppler else self._weighted_cfo / self._gain) * rate,
            doppler_spread=doppler.spread * rate if doppler else None,
            doubts=tuple(word for word, n in self._doubts.most_common() if n > _RARE * self.count),
        )

    def _noise_floor(self, profile: np.ndarray) -> float:
        """What the SNRs predict, unless the quietest delays show that the noise is not white."""
        view = self._view
        predicted = self._noise / self.count * view.noise_gain
        within_reach = profile[(view.delays >= 0) & (view.delays <= view.max_delay)]
        # The lower quartile of a mean of `count` exponentials, by Wilson and Hilferty.
        quartile = (1 - 1 / (9 * self.count) - 0.6745 / (3 * math.sqrt(self.count))) ** 3
        measured = float(np.quantile(within_reach, 0.25)) / quartile
        if measured > _MOST_COLOUR * predicted or self.count < _FEWEST_FOR_FLOOR:
            return predicted  # paths fill the profile, or it is too rough
        return (
            max(measured, 1e-6 * predicted)
            if abs(measured / predicted - 1) > _FLOOR_ERROR
            else predicted
        )


def view_of(sounder: Sounder) -> DelayView:
    """For the command's picture; it is not promised to users."""
    return sounder._view
