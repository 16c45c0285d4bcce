"""Brings repeats onto the sender's clock, and adds them up.

    total[n] += Σ over r of exp(-2πj·r·phase_step) · y(first + r·period + n·step)

y between its samples comes from a Kaiser-windowed sinc. A clock moves the instant so slowly that
one set of weights serves a whole piece.
"""

import cmath
import math

import numpy as np

from ... import dsp
from ...dsp import vectors as v
from ...waveforms import Preamble, occupied_band

_PHASES = 256  # the nearest is 1/512 sample off: -50 dB at the edge of a full band
_DRIFT = 2 / _PHASES  # samples within a piece, which errs by as much
_MOST_TAPS = 64  # for a full band, whose outermost 3% are then lost
_SHORTEST_PIECE = 64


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

    def on_clock(self, samples: np.ndarray, clock_offset: float, pivot: float) -> np.ndarray:
        """Return (channels, n) without the stretch of that clock. The sample `pivot` stays put."""
        spare = self.spare + 2 + math.ceil(abs(clock_offset) * samples.shape[1])
        padded = np.pad(samples, ((0, 0), (spare, spare)))
        result = np.zeros(samples.shape, np.complex64)
        self.add(result, padded, spare - clock_offset * pivot, 1 + clock_offset)
        result[~(np.abs(samples) < math.sqrt(v.LARGEST_POWER))] = np.nan  # as missing as they were
        return result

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
