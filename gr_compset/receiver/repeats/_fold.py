"""Finds a preamble that is too weak to show in any one repeat.

The correlation's power is cut into periods, and summed along each straight track that a clock
offset can draw through them. The sums share their halves, as in the fast dedispersion of radio
astronomy. On noise a sum of M periods follows Gamma(M), which gives the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import PowerBank
from ...waveforms import Layout, Preamble, resolution
from ..matrix import Whitener, cfo_grid

MOST_CLOCK_OFFSET = 1.1e-4  # 100 ppm, and a little more
_LEAST_KEPT = 0.75  # of the energy, halfway between two CFOs
_SHORT_SUM = 32  # periods; they find a preamble with 1.6 times the noise's energy
_MOST_DRIFT = 1.0  # columns either way for each period searched, which bounds the cost a sample
_MOST_SUMS = 2**21  # at once


class Track(NamedTuple):
    start: float  # of a preamble in the first period
    period: float
    deviation: float  # of that period
    cfo: float


def _track_sums(rows: np.ndarray, slope: float) -> np.ndarray:
    """(drifts, columns): drift d ends d columns later than it starts, after the last row."""
    most = math.ceil(slope * len(rows) - 0.5)
    if most <= 0 or len(rows) == 1:
        return np.broadcast_to(rows.sum(axis=0), (2 * max(most, 0) + 1, rows.shape[1]))
    half = len(rows) // 2
    first, second = _track_sums(rows[:half], slope), _track_sums(rows[half:], slope)
    sums = np.empty((2 * most + 1, rows.shape[1]), np.float32)
    for drift, out in enumerate(sums, -most):
        early = round(drift * half / len(rows))
        one, two = (
            each[np.clip(d + len(each) // 2, 0, len(each) - 1)]
            for each, d in ((first, early), (second, drift - early))
        )
        cut = early % len(out)
        np.add(one[: len(out) - cut], two[cut:], out=out[: len(out) - cut])
        np.add(one[len(out) - cut :], two[:cut], out=out[len(out) - cut :])
    return sums


class Folder:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        waves = np.array([each.samples[layout.window_start :][: layout.window] for each in sent])
        waves = waves / np.linalg.norm(waves, axis=1, keepdims=True)
        self._layout, self._waves, self._compiled = layout, waves, compiled
        self._cfos = cfo_grid(waves, max_cfo, _LEAST_KEPT)
        self._whitened = Whitener(compiled)
        # A band that is nearly full needs delays between the samples too.
        self._steps = 2 if resolution(sent[0]) < 1.5 else 1
        self._banks = [self._bank(cfo) for cfo in self._cfos]

    def _bank(self, cfo: float) -> PowerBank:
        length = self._layout.window
        delays = np.exp(
            -2j * np.pi * np.outer(np.arange(self._steps) / 2, np.fft.fftfreq(2 * length, 1))
        )
        waves = np.fft.ifft(np.fft.fft(self._waves, 2 * length) * delays[:, None])[..., :length]
        return PowerBank(waves * np.exp(2j * np.pi * cfo * np.arange(length)), self._compiled)

    def powers(self, channels: np.ndarray, index: int) -> np.ndarray:
        """At one CFO and at every step of delay, with a mean of 1 for each entry."""
        total = np.zeros(1, np.float32)
        for channel in channels:
            powers = self._banks[index].powers(channel).T.ravel()
            total = total + powers * np.float32(len(self._waves) / (powers.mean() + 1e-30))
        return total

    def find(
        self, samples: np.ndarray, period: float, repeats: int, false_alarm: float
    ) -> Track | None:
        """The first track in `repeats` periods of samples, which have no mean."""
        channels, slope = self._whitened(samples), MOST_CLOCK_OFFSET * period * self._steps
        if not len(channels) or samples.shape[1] <= self._layout.window:
            return None
        # A sum's cost grows with the square of its length, so short ones go first.
        short = min(repeats, _SHORT_SUM)
        long = min(repeats, int(_MOST_DRIFT * repeats / slope))
        for count in (short, long)[: 1 + (long > 2 * short)]:
            for first in range(0, repeats - count // 2, count):
                at = round(first * period)
                part = channels[:, at : at + math.ceil((count + 1) * period) + self._layout.window]
                if track := self._best_track(part, period, count, false_alarm / 2):
                    back = min(first, count)  # it may have begun within the sum before
                    return track._replace(start=at + track.start - back * track.period)
        return None

    def _best_track(
        self, channels: np.ndarray, period: float, repeats: int, false_alarm: float
    ) -> Track | None:
        from scipy.special import gammainccinv

        if channels.shape[1] <= self._layout.window:
            return None
        steps, entries = self._steps, len(channels) * len(self._waves)
        slope, columns = MOST_CLOCK_OFFSET * period * steps, math.ceil(period * steps)
        most, starts = (
            math.ceil(slope * repeats),
            np.rint(np.arange(repeats) * period * steps).astype(np.int64),
        )
        chances = steps * len(self._cfos) * (2 * most + 1)
        needed = gammainccinv(entries * repeats, min(false_alarm * repeats / chances, 0.01))
        loudest = max(4 * (needed / repeats - entries), 6.0) + 2 * entries  # no burst is a track
        width, best = max(_MOST_SUMS // (2 * most + 1) - 2 * most, 2 * most), (needed, -1, 0, 0.0)
        for index, cfo in enumerate(self._cfos):
            powers = self.powers(channels, index)
            after = max(starts[-1] + columns + most - len(powers), 0)
            powers = np.pad(powers, (most, after), constant_values=entries)
            # Beyond the limit the power still counts a little, so that a strong peak has one top.
            powers = np.minimum(powers, loudest + 1e-3 * loudest * np.sqrt(powers))
            for first in range(0, columns, width):
                count = min(width, columns - first)
                rows = np.array([powers[at + first :][: count + 2 * most] for at in starts])
                sums = _track_sums(rows, slope)[:, most : most + count]
                drift, column = divmod(int(np.argmax(sums)), count)
                best = max(best, (sums[drift, column], first + column, drift - len(sums) // 2, cfo))
        _, column, drift, cfo = best
        if column < 0:
            return None
        start = column / steps - self._layout.window_start
        return Track(
            float(start), period + drift / (steps * repeats), 1 / (steps * repeats), float(cfo)
        )

    def best_powers(self, samples: np.ndarray) -> np.ndarray:
        """At each sample, for the CFO that matches best."""
        channels, best = self._whitened(samples), np.zeros(1, np.float32)
        for index in range(len(self._cfos) if len(channels) else 0):
            best = np.maximum(best, self.powers(channels, index))
        return best[: len(best) // self._steps * self._steps].reshape(-1, self._steps).max(axis=1)


def period_in(powers: np.ndarray, shortest: int) -> int | None:
    """The shortest lag at which the correlation's peaks repeat, if any clearly does."""
    from scipy import fft

    if len(powers) < 2 * shortest:
        return None
    peaks = np.maximum(powers - 2.5 * powers.mean(), 0).astype(float)
    peaks -= peaks.mean()
    size = fft.next_fast_len(2 * len(peaks))
    matches = fft.irfft(np.abs(fft.rfft(peaks, size)) ** 2, size)[
        shortest - 1 : len(peaks) * 2 // 3
    ]
    smooth = np.convolve(matches, [0.5, 1, 0.5], "same")
    if (
        not len(smooth)
        or smooth.max() <= 8 * 1.48 * np.median(np.abs(smooth)) + 0.005 * peaks @ peaks
    ):
        return None
    first = int(np.argmax(smooth > 0.6 * smooth.max()))
    return max(
        shortest - 1 + first + int(np.argmax(smooth[first : first + shortest // 2 + 1])), shortest
    )
