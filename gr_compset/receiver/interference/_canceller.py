"""Parts one candidate's samples into the preamble and everything else.

    y = preamble through a short channel + tones + bands + bursts + white noise

Given a fit of the preamble, the other signals are estimated from y less that fit, and taken out of
y. Given those, the preamble is fitted again. Wherever a band or a burst hid it, the cleaned samples
hold the fit itself. So the estimators, which assume white noise, can work on them as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution
from ._bands import BandFilter, zero_missing
from ._sparse import find_bursts, find_tones

_EARLY_WIDTHS = 3  # taps before the first path, for its own sinc
_WEAKEST_OTHER = 0.03  # of the signal: a short symbol's own edges leave up to -19 dB
_SHAPE_ERROR = 0.3  # of the signal's power: what a fit may leave at a symbol's edge is no burst


def _solve(column: np.ndarray, ridge: float, target: np.ndarray, penalty: float) -> np.ndarray:
    return v.solve_nested(column, ridge, target, penalty)


class Parts(NamedTuple):
    cleaned: np.ndarray
    tones: np.ndarray
    gain: np.ndarray  # the band filter's
    in_burst: np.ndarray
    fitted: np.ndarray
    snr: float  # the fit's power over that of everything else in the preamble's band
    found_any: bool


class Canceller:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        self.bands = BandFilter(sent[0], max_cfo)
        self._sent, self._layout = sent, layout
        self._early = min(int(_EARLY_WIDTHS * resolution(sent[0])), layout.margin)
        self._width, self._peak_ratio = (
            resolution(sent[0]),
            sent[0].peak ** 2 * layout.length / v.energy(sent[0].samples),
        )
        self._solve: Callable[..., np.ndarray] = _solve
        if compiled:
            self._solve = dsp.compiled(
                _solve, np.zeros(0, complex), 0.0, np.zeros(0, np.complex64), 0.0
            )

    def first_parts(self, raw: np.ndarray, start: int) -> Parts:
        """Before there is a fit, of a preamble that starts near raw[start]."""
        values, present = zero_missing(raw)
        return self._part(raw, values, present, np.zeros(len(raw), np.complex64), start, first=True)

    def next_parts(self, raw: np.ndarray, last: Parts, start: int, cfo: float, snr: float) -> Parts:
        """With the first path at raw[start], and the CFO and SNR that `last.cleaned` gave."""
        values, present = zero_missing(raw)
        steady = np.where(last.in_burst, last.fitted, values - last.tones)
        return self._part(
            raw, values, present, self._fit(steady, last.gain, start, cfo, snr), start, first=False
        )

    def _part(
        self,
        raw: np.ndarray,
        values: np.ndarray,
        present: slice,
        fitted: np.ndarray,
        start: int,
        first: bool,
    ) -> Parts:
        length, context = self._layout.length, self.bands.context
        span = slice(start, start + length)
        near = slice(max(start - context, present.start), min(span.stop + context, present.stop))
        near = near if near.stop - near.start >= length // 2 else span  # the stream has ended
        residual, tones = values - fitted, np.zeros(len(values), np.complex64)
        tones[near] = find_tones(residual[near], 0.5 / length)
        steady = residual - tones
        gain = self.bands.measure(steady[near], multipath=first)
        rest = self.bands.apply(steady, gain)
        signal = v.energy(fitted[span]) / length
        # Until there is a fit, the preamble's own peaks are in the rest.
        least = self._peak_ratio * v.energy(rest[span]) / length if first else _SHAPE_ERROR * signal
        in_burst = find_bursts(rest, span, least)
        rest = np.where(in_burst, 0, rest)
        found_any = v.energy((residual - rest)[span]) > _WEAKEST_OTHER * signal * length
        snr = 0.0 if first else signal / self.bands.density_in_band(residual, gain, span) + 1e-30
        cleaned = (raw - residual + rest).astype(np.complex64)
        return Parts(cleaned, tones, gain, in_burst, fitted, snr, found_any)

    def _fit(
        self, samples: np.ndarray, gain: np.ndarray, start: int, cfo: float, snr: float
    ) -> np.ndarray:
        """Weighted least squares: the fewest taps that minimise Σ G(f)·|Y(f) - H(f)·S(f)|²."""
        from scipy import fft

        layout, size = self._layout, fft.next_fast_len(len(samples) + self.bands.context)
        weights, spectrum = self.bands.on_grid(gain, size), fft.fft(samples, size)
        turn = np.exp(2j * np.pi * cfo * np.arange(layout.length)).astype(np.complex64)
        first, count = start - self._early, layout.reach + 2 * self._early + 1
        fitted = np.zeros(size, np.complex64)
        for preamble in self._sent:
            sent = fft.fft(preamble.samples * turn, size)
            column = fft.ifft(np.abs(sent).astype(float) ** 2 * weights)[:count].copy()
            target = np.roll(fft.ifft(spectrum * sent.conj() * weights), -first)[:count].copy()
            energy, ratio = column[0].real, 1 / (snr * layout.length)
            signal = v.energy(target) / (energy * self._width)
            # As in the estimators, a ridge for the prior; the price of a tap is twice Mallows'.
            taps = self._solve(
                column, energy * max(4 * ratio, 1e-5), target, 4 * signal * ratio / self._width
            )
            fitted += fft.fft(taps, size) * sent
        return np.roll(fft.ifft(fitted), first)[: len(samples)]
