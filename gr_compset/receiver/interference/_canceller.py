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
from ._sparse import find_bursts, find_tones, usual_power

_EARLY_WIDTHS = 3  # taps before the first path, for its own sinc
_EARLY_IN_A_FULL_BAND = 16  # which no free band edge shortens: its tail then holds -22 dB at most
_WEAKEST_OTHER = 1e-4  # of the signal, as in the test of the residual
_MOST_PASSES = 4  # each takes 20 dB off a burst
_SETTLED = 10.0  # times the noise in a fit; the next round would move it 15 dB less
_WEAKEST_BURST = 0.01  # of the signal's power: a quarter of what the test of the residual notices


def _solve(column: np.ndarray, ridge: float, target: np.ndarray, penalty: float) -> np.ndarray:
    return v.solve_nested(column, ridge, target, penalty)


class _Others(NamedTuple):
    tones: np.ndarray
    gain: np.ndarray  # the band filter's
    bursts: np.ndarray  # zero where there is none
    rest: np.ndarray  # the samples without all three


class Parts(NamedTuple):
    cleaned: np.ndarray
    others: _Others
    fitted: np.ndarray
    snr: float  # the fit's power over that of everything else in the preamble's band
    found_any: bool
    settled: bool  # whether the fit moved by less than its own noise


class Canceller:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        self.bands = BandFilter(sent[0], max_cfo, compiled)
        self._sent, self._layout = sent, layout
        widths = _EARLY_WIDTHS if resolution(sent[0]) > 1.1 else _EARLY_IN_A_FULL_BAND
        self._early = min(int(widths * resolution(sent[0])), layout.margin)
        self._width, self._piece = resolution(sent[0]), max(layout.window // 2, 16)
        self._peak_ratio = max(sent[0].peak ** 2 * layout.length / v.energy(sent[0].samples), 2)
        self._solve: Callable[..., np.ndarray] = _solve
        if compiled:
            self._solve = dsp.compiled(
                _solve, np.zeros(0, complex), 0.0, np.zeros(0, np.complex64), 0.0
            )

    def clean(self, raw: np.ndarray) -> np.ndarray:
        """A stretch of the stream without other signals' bands and bursts, for the scan."""
        values, present = zero_missing(raw)
        cleaned = self._separate(values, present, present, None, None, with_tones=False).rest
        cleaned[: present.start] = cleaned[present.stop :] = np.nan
        return cleaned

    def first_parts(self, raw: np.ndarray, start: int) -> Parts:
        """Before there is a fit, of a preamble that starts near raw[start]."""
        values, present = zero_missing(raw)
        others = self._separate(values, present, self._around(start, present), None, None)
        cleaned = (raw - values + others.rest).astype(np.complex64)
        return Parts(cleaned, others, np.zeros_like(values), 0.0, False, False)

    def no_parts(self, raw: np.ndarray) -> Parts:
        """A start from the samples as they are."""
        nothing = np.zeros(len(raw), np.complex64)
        gain = np.ones(self.bands.context, np.float32)
        return Parts(raw, _Others(nothing, gain, nothing, nothing), nothing, 0.0, False, False)

    def next_parts(self, raw: np.ndarray, last: Parts, start: int, cfo: float, snr: float) -> Parts:
        """With the first path at raw[start], and the CFO and SNR that `last.cleaned` gave."""
        values, present = zero_missing(raw)
        steady = values - last.others.tones - last.others.bursts
        fitted = self._fit(steady, last.others.gain, start, cfo, snr)
        return self._parts(raw, values, present, fitted, last, start)

    def cancel(self, raw: np.ndarray, fitted: np.ndarray, start: int) -> Parts:
        """With a fit that was made elsewhere, of a preamble that starts at raw[start]."""
        values, present = zero_missing(raw)
        return self._parts(raw, values, present, fitted, None, start)

    def _parts(
        self,
        raw: np.ndarray,
        values: np.ndarray,
        present: slice,
        fitted: np.ndarray,
        last: Parts | None,
        start: int,
    ) -> Parts:
        length, span = self._layout.length, slice(start, start + self._layout.length)
        residual, signal = values - fitted, v.energy(fitted[span]) / length
        # What a burst hid, the new fit must not be made to agree with.
        bursts = last and np.where(
            last.others.bursts != 0, last.others.bursts + last.fitted - fitted, 0
        )
        others = self._separate(residual, present, self._around(start, present), bursts, signal)
        noise = v.energy(others.rest[span]) / length
        return Parts(
            cleaned=(raw - residual + others.rest).astype(np.complex64),
            others=others,
            fitted=fitted,
            snr=signal / self.bands.density_in_band(residual, others.gain, span) + 1e-30,
            found_any=v.energy((residual - others.rest)[span]) > _WEAKEST_OTHER * signal * length,
            settled=last is not None
            and v.energy(fitted - last.fitted) < _SETTLED * noise * (self._layout.reach + 1),
        )

    def _around(self, start: int, present: slice) -> slice:
        """The samples from which the other signals are measured."""
        length, context = self._layout.length, self.bands.context
        first, last = (
            max(start - context, present.start),
            min(start + length + context, present.stop),
        )
        has_ended = last - first < length // 2
        return slice(start, start + length) if has_ended else slice(first, last)

    def _separate(
        self,
        samples: np.ndarray,
        present: slice,
        near: slice,
        bursts: np.ndarray | None,
        signal: float | None,
        with_tones: bool = True,
    ) -> _Others:
        """Each kind spoils the measurement of the others, so they are measured in turn.

        `signal` is the power of the preamble that was taken out, or None if it is still there.
        """
        tones = np.zeros_like(samples)
        bursts = np.zeros_like(samples) if bursts is None else bursts
        in_burst = bursts != 0
        for _ in range(_MOST_PASSES):
            if with_tones:
                tones[near] = find_tones((samples - bursts)[near], 0.5 / self._layout.length)
            steady = samples - tones - bursts
            gain = self.bands.measure(steady[near], multipath=signal is None)
            rest = self.bands.apply(steady, gain)
            usual = usual_power(rest, self._piece)
            if signal is None:
                more = find_bursts(rest, usual * self._peak_ratio / 2, 0.0) & ~in_burst
            else:
                more = find_bursts(rest, usual, _WEAKEST_BURST * signal) & ~in_burst
            if gain.min() < 1:  # a band that is cut off rings as a burst does
                more[: present.start + self.bands.context // 2] = False
                more[max(present.stop - self.bands.context // 2, 0) :] = False
            in_burst |= more
            if in_burst.any():
                change = self.bands.hidden_in(np.flatnonzero(in_burst), rest, gain)
                bursts, rest = bursts + change, rest - self.bands.apply(change, gain)
            if not more[near].any():
                break
        return _Others(tones, gain, bursts, rest)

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
