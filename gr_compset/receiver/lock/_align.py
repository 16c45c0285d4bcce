"""Brings repeats onto the sender's clock, and adds them up.

    total[n] += Σ over r of exp(-2πj·r·phase_step) · y(first + r·period + n·step)

y between its samples comes from a Kaiser-windowed sinc. A clock moves the instant so slowly that
one set of weights serves a whole piece.
"""

import cmath
import math
from functools import lru_cache

import numpy as np

from ... import dsp
from ...dsp import DftPlan, dft_plan, fft_size
from ...dsp import vectors as v
from ...waveforms import Preamble, occupied_band

_PHASES = 256  # the nearest is 1/512 sample off: -50 dB at the edge of a full band
_DRIFT = 2 / _PHASES  # samples within a piece, which errs by as much
_MOST_TAPS = 64  # for a full band, whose outermost 3% are then lost
_SHORTEST_PIECE = 64
_CFO_STEP = 0.05  # cycles over the preamble; half of it costs the correlation 0.01 dB


def _add_repeats(
    total: np.ndarray,
    samples: np.ndarray,
    first: float,
    period: float,
    count: int,
    step: float,
    phase: float,
    phase_step: float,
    table: np.ndarray,
) -> complex:
    """It also gives the sum of the repeats' means. What is missing counts as zero."""
    total, table, means = v.borrowed(total), v.borrowed(table), 0j
    piece = int(min(_DRIFT / (abs(step - 1) + 1e-30), len(total))) // 8 * 8 + 8
    piece, before = max(piece, _SHORTEST_PIECE), table.shape[1] // 2
    for repeat in range(count):
        start = int(first + repeat * period) - before
        own = v.borrowed(samples)[start : start + int(len(total) * step) + 2 * before + 3]
        summed = v.total(own)
        if not v.power(summed) < v.LARGEST_POWER:
            own = v.copied(own)
            v.blank_above(own, v.LARGEST_POWER)
            summed = v.total(own)
        summed -= v.total(own[:before]) + v.total(own[before + len(total) :])
        means += summed * (1 / len(total))
        gain = cmath.exp(-2j * math.pi * (phase + repeat * phase_step))
        for at in range(0, len(total), piece):
            part = total[at : at + piece]
            instant = first + repeat * period - start + at + (at + len(part) / 2) * (step - 1)
            sample, fraction = divmod(int(math.floor(instant * _PHASES + 0.5)), _PHASES)
            if fraction:
                v.add_weighted(part, own[sample - before + 1 :], table[fraction], gain)
            else:
                v.add_scaled(part, own[sample:], gain)
    return means


def _lags(out: np.ndarray, samples: np.ndarray, matched: np.ndarray, plan: DftPlan) -> None:
    """A row for each of `matched`, without the samples' mean or what is missing."""
    matched, values = v.borrowed(matched), v.copied(samples)
    v.blank_above(values, v.LARGEST_POWER)
    spectrum = v.dft(v.affine(values, 1 + 0j, -v.total(values) / len(values)), plan)
    for row in range(len(out)):
        v.put(out[row], v.inverse_dft(v.times(spectrum, matched[row]), plan))


class Matcher:
    """The correlation with what each antenna sends, at a CFO that changes slowly."""

    def __init__(self, sent: list[Preamble], compiled: bool) -> None:
        self._waves, self._lags = np.array([each.samples for each in sent]), _lags
        self._matched = lru_cache(maxsize=4)(self._spectra)
        if compiled:
            rows = v.zero_rows(1, 1)
            self._lags = dsp.compiled(_lags, rows, rows[0], rows, dft_plan(64))

    def _spectra(self, steps: int, size: int) -> np.ndarray:
        phase_step = v.phasor(self._waves.shape[1], steps * _CFO_STEP / self._waves.shape[1], 0.0)
        return np.fft.fft(self._waves * phase_step, size).conj().astype(np.complex64, order="C")

    def lags(self, samples: np.ndarray, cfo: float) -> np.ndarray:
        """(channels, antennas, lags), wherever the preamble lies wholly on the samples."""
        size, length = fft_size(samples.shape[1]), self._waves.shape[1]
        matched = self._matched(round(cfo * length / _CFO_STEP), size)
        lags = np.empty((len(samples), len(matched), samples.shape[1] - length + 1), np.complex64)
        for out, row in zip(lags, samples, strict=True):
            self._lags(out, row, matched, dft_plan(size))
        return lags


class Aligner:
    """It reads up to `spare` samples beyond the instants that it is asked for."""

    def __init__(self, preamble: Preamble, compiled: bool) -> None:
        # Kaiser's formula: 60 dB takes 3.6 taps over the width of the free band.
        free = 1 - 2 * max(map(abs, occupied_band(preamble)))
        taps = min(8 * math.ceil(3.6 / max(free, 0.01) / 8), _MOST_TAPS)
        distances = np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
        inside = np.sqrt(np.maximum(1 - (2 * distances / taps) ** 2, 0))
        beta = 5.65 if taps * free > 3 else 4.0  # a full band gains more from a steeper edge
        self._table = (np.sinc(distances) * np.i0(beta * inside) / np.i0(beta)).astype(np.float32)
        self.spare, self._add = taps // 2 + 2, _add_repeats
        if compiled:
            none = np.zeros(0, np.complex64)
            self._add = dsp.compiled(
                _add_repeats, none, none, 0.0, 0.0, 0, 0.0, 0.0, 0.0, self._table
            )

    @staticmethod
    def is_needless(step: float, length: int) -> bool:
        return abs(step - 1) * length < _DRIFT

    def add(
        self,
        total: np.ndarray,
        samples: np.ndarray,
        first: float,
        step: float = 1.0,
        period: float = 0.0,
        count: int = 1,
        phase: float = 0.0,
        phase_step: float = 0.0,
    ) -> complex:
        """Both arrays have a row for each channel. `phase` is the first repeat's, in cycles.

        It gives the sum of the repeats' means on the first channel.
        """
        last = first + (count - 1) * period + total.shape[1] * step
        assert first >= self.spare - 1 and last + self.spare - 1 <= samples.shape[1]
        numbers = float(first), float(period), count, float(step), float(phase), float(phase_step)
        means = [
            self._add(out, row, *numbers, self._table)
            for out, row in zip(total, samples, strict=True)
        ]
        return means[0]
