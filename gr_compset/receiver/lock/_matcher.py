"""Correlates a repeat with the preamble, at the CFO that the lock follows."""

from functools import lru_cache

import numpy as np

from ... import dsp
from ...dsp import DftPlan, dft_plan, fft_size
from ...dsp import vectors as v
from ...waveforms import Preamble

_CFO_STEP = 0.05  # cycles over the preamble; half of it costs the correlation 0.01 dB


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
        rotation = v.phasor(self._waves.shape[1], steps * _CFO_STEP / self._waves.shape[1], 0.0)
        return np.fft.fft(self._waves * rotation, size).conj().astype(np.complex64, order="C")

    def lags(self, samples: np.ndarray, cfo: float) -> np.ndarray:
        """(channels, antennas, lags), wherever the preamble lies wholly on the samples."""
        size, length = fft_size(samples.shape[1]), self._waves.shape[1]
        matched = self._matched(round(cfo * length / _CFO_STEP), size)
        lags = np.empty((len(samples), len(matched), samples.shape[1] - length + 1), np.complex64)
        for out, row in zip(lags, samples, strict=True):
            self._lags(out, row, matched, dft_plan(size))
        return lags
