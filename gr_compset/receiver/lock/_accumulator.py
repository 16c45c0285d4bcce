"""Finds a preamble that is too weak to show in any one repeat.

The correlation's power is cut into periods, and summed along each straight track that a clock
offset can draw through them. The sums share their halves, as in the fast dedispersion of radio
astronomy. On noise a sum of M periods follows Gamma(M), which gives the threshold.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...dsp import GROUP, PowerBank
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution, searched_samples
from ..model import MOST_CLOCK_OFFSET
from ..search import cfo_grid, whiten

_SHORT_SUM = 32  # periods; they find a preamble with 1.6 times the noise's energy
_MOST_DRIFT = 1.0  # columns either way for each period searched, which bounds the cost a sample
_MOST_SUMS = 2**21  # at once


class Track(NamedTuple):
    start: float  # of a preamble in the first period
    period: float
    deviation: float  # of that period
    cfo: float
    is_weak: bool = True  # whether it shows in no one repeat, so that its CFO is only rough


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
            each[min(max(d + len(each) // 2, 0), len(each) - 1)]
            for each, d in ((first, early), (second, drift - early))
        )
        cut = early % len(out)
        np.add(one[: len(out) - cut], two[cut:], out=out[: len(out) - cut])
        np.add(one[len(out) - cut :], two[:cut], out=out[len(out) - cut :])
    return sums


def _peaks(powers: np.ndarray) -> tuple[np.ndarray, float]:
    """The highest of each group, and the mean of all."""
    sums, peaks = v.group_sums_and_peaks(powers)
    total = 0.0
    for group in range(len(sums)):
        total += sums[group]
    return peaks, total / max(len(sums) * GROUP, 1)


class _Periods(NamedTuple):
    """How powers at `steps` delays a sample are cut into rows."""

    starts: np.ndarray
    columns: int
    slope: float  # columns by which a track may drift from row to row
    most: int  # and in all

    def hopeful(self, peaks: np.ndarray, needed: float) -> list[tuple[int, int]]:
        """The ranges of columns from which a track could pass, if it met each group's peak."""
        groups, side = -(-self.columns // GROUP), self.most // GROUP + 2
        widest = np.zeros(max(self.starts[-1] // GROUP + groups, len(peaks)) + 2 * side, np.float32)
        widest[side:][: len(peaks)], widest[side + len(peaks) :] = peaks, peaks[-1]
        covered = 1
        while covered <= 2 * side:  # a moving maximum, whose length doubles with each pass
            step = min(covered, 2 * side + 1 - covered)
            widest, covered = np.maximum(widest[:-step], widest[step:]), covered + step
        bound = sum(widest[start // GROUP :][:groups] for start in self.starts.tolist())
        hopeful = np.flatnonzero(bound > needed)
        width = max(_MOST_SUMS // (2 * self.most + 1) - 2 * self.most, 2 * self.most)
        pieces = (
            np.split(hopeful, np.flatnonzero(np.diff(hopeful) > 64) + 1) if len(hopeful) else []
        )
        return [
            (first, min(first + width, (piece[-1] + 1) * GROUP, self.columns))
            for piece in pieces
            for first in range(piece[0] * GROUP, min((piece[-1] + 1) * GROUP, self.columns), width)
        ]


class PeriodAccumulator:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        self._layout, self._antennas, length = layout, len(sent), layout.window
        waves = np.array([searched_samples(each)[layout.window_start :][:length] for each in sent])
        waves = waves / np.linalg.norm(waves, axis=1, keepdims=True)
        grid = cfo_grid(waves, max_cfo)
        self._cfos = [grid.centre(index) for index in range(grid.number)]
        # A band that is nearly full needs delays between the samples too.
        self._steps = 2 if resolution(sent[0]) < 1.5 else 1
        delays = np.outer(np.arange(self._steps) / 2, np.fft.fftfreq(2 * length, 1))
        spectra = np.fft.fft(waves, 2 * length) * np.exp(-2j * np.pi * delays)[:, None]
        carriers = np.exp(2j * np.pi * np.outer(self._cfos, np.arange(length)))[:, None, None]
        templates = carriers * np.fft.ifft(spectra)[..., :length]
        self._bank = PowerBank(templates.reshape(-1, len(sent), length), compiled)
        self._whiten, self._peaks = whiten, _peaks
        if compiled:
            self._whiten = dsp.compiled(whiten, v.zero_rows(1, 1), 0)
            self._peaks = dsp.compiled(_peaks, np.zeros(1, np.float32))

    def _whitened(self, samples: np.ndarray) -> np.ndarray:
        rows = np.array(samples, np.complex64, order="C")
        return rows[: self._whiten(rows, rows.shape[1]) if rows.size else 0]

    def _powers(self, channels: np.ndarray) -> Iterator[np.ndarray]:
        """For each CFO, the sum over the entries at every step of delay."""
        batch = max(_MOST_SUMS * 4 // (channels.shape[1] * self._steps), 1) * self._steps
        for first in range(0, len(self._cfos) * self._steps, batch):
            rows = self._bank.powers(channels, slice(first, first + batch))
            for at in range(0, len(rows), self._steps):
                yield np.ascontiguousarray(rows[at : at + self._steps].T).ravel()

    def find(
        self,
        samples: np.ndarray,
        period: float,
        repeats: int,
        false_alarm: float,
        is_needless: Callable[[], bool],
    ) -> tuple[Track | None, bool]:
        """The first track in `repeats` periods of samples, which have no mean.

        It also says whether any one peak stands out, which may be a preamble without repeats.
        A strong preamble makes every track worth summing, so it then asks whether it `is_needless`.
        """
        channels, slope = self._whitened(samples), MOST_CLOCK_OFFSET * period * self._steps
        # A sum's cost grows with the square of its length, so short ones go first.
        short, has_peak = min(repeats, _SHORT_SUM), False
        long = min(repeats, int(_MOST_DRIFT * repeats / slope))
        for count in (short, long)[: 1 + (long > 2 * short)]:
            for first in range(0, repeats - count // 2, count):
                at = round(first * period)
                part = channels[:, at : at + math.ceil((count + 1) * period) + self._layout.window]
                if not len(part) or part.shape[1] <= self._layout.window + GROUP:
                    break
                track, is_peak = self._best_track(part, period, count, false_alarm / 2, is_needless)
                has_peak |= is_peak
                if is_peak and is_needless():
                    return None, True
                if track:
                    back = min(first, count)  # it may have begun within the sum before
                    return track._replace(start=at + track.start - back * track.period), True
        return None, has_peak

    def _best_track(
        self,
        channels: np.ndarray,
        period: float,
        repeats: int,
        false_alarm: float,
        is_needless: Callable[[], bool],
    ) -> tuple[Track | None, bool]:
        from scipy.special import gammainccinv

        steps, entries = self._steps, len(channels) * self._antennas
        slope, starts = MOST_CLOCK_OFFSET * period * steps, np.arange(repeats) * period * steps
        cut = _Periods(
            np.rint(starts).astype(int),
            math.ceil(period * steps),
            slope,
            math.ceil(slope * repeats),
        )
        chances = steps * len(self._cfos) * (2 * cut.most + 1)
        needed = gammainccinv(entries * repeats, min(false_alarm * repeats / chances, 0.01))
        loudest = max(4 * (needed / repeats - entries), 6.0) + 2 * entries  # no burst is a track
        best, highest = (needed, -1, 0, 0.0), 0.0
        summed = 0  # columns
        for cfo, powers in zip(self._cfos, self._powers(channels), strict=True):
            peaks, mean = self._peaks(powers)
            scale = np.float32(entries / (mean + 1e-30))
            highest = max(highest, peaks.max() * scale)
            for first, stop in cut.hopeful(_limited(peaks * scale, loudest), needed):
                summed += stop - first + 2 * cut.most
                if summed > cut.columns and is_needless():
                    return None, True
                rows = np.full((repeats, stop - first + 2 * cut.most), entries, np.float32)
                for row, at in zip(rows, (cut.starts + first - cut.most).tolist(), strict=True):
                    part = powers[max(at, 0) : max(at + len(row), 0)] * scale
                    row[max(-at, 0) :][: len(part)] = part
                sums = _track_sums(_limited(rows, loudest), slope)[
                    :, cut.most : cut.most + stop - first
                ]
                drift, column = divmod(int(np.argmax(sums)), stop - first)
                best = max(best, (sums[drift, column], first + column, drift - len(sums) // 2, cfo))
        (_, column, drift, cfo), has_peak = best, highest > 2 * gammainccinv(entries, false_alarm)
        if column < 0:
            return None, has_peak
        start, resolved = column / steps - self._layout.window_start, 1 / (steps * repeats)
        return Track(float(start), period + drift * resolved, resolved, float(cfo)), has_peak

    def best_powers(self, samples: np.ndarray) -> np.ndarray:
        """At each sample, for the CFO that matches best."""
        channels = self._whitened(samples)
        best: np.ndarray = np.zeros(1, np.float32)
        for powers in self._powers(channels) if len(channels) else ():
            best = np.maximum(best, powers / (powers.mean() + 1e-30) if len(powers) else 0)
        return best[: len(best) // self._steps * self._steps].reshape(-1, self._steps).max(axis=1)


def _limited(powers: np.ndarray, loudest: float) -> np.ndarray:
    """Beyond the limit a power still counts a little, so that a strong peak has one top."""
    return np.minimum(powers, np.float32(loudest) * (1 + np.float32(1e-3) * np.sqrt(powers)))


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
