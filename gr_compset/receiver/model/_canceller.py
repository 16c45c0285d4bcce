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
from ...waveforms import FULL_BAND, Layout, Preamble, resolution
from ._bands import BandFilter, Filter, zero_missing
from ._chance import LIKELY, NEGLIGIBLE
from ._sparse import find_bursts, find_tones, usual_power

_EARLY_WIDTHS = 3  # taps before the first path, for its own sinc
_EARLY_IN_A_FULL_BAND = 16  # which no free band edge shortens: its tail then holds -22 dB at most
_MOST_PASSES = 4  # each takes 20 dB off a burst, or off one antenna in another's fit
_WEAKEST_BURST = 0.01  # of the signal's power: a quarter of what the test of the residual notices


def _solve(column: np.ndarray, ridge: float, target: np.ndarray, penalty: float) -> np.ndarray:
    return v.solve_nested(column, ridge, target, penalty)


class Arrival(NamedTuple):
    """Of the first path."""

    sample: int
    fraction: float


class _Others(NamedTuple):
    tones: np.ndarray
    offsets: np.ndarray  # the tones at DC and at the CFO, which the estimators fit
    bands: Filter
    bursts: np.ndarray  # zero where there is none
    rest: np.ndarray  # the samples without all of these
    work: float = 0.0  # that parting them took, in a `Budget`'s unit


class Separation(NamedTuple):
    cleaned: np.ndarray
    others: _Others
    fitted: np.ndarray
    interference: float  # the power that was taken out of the preamble's band, over the fit's
    found_any: bool
    is_settled: bool  # whether the fit moved by little more than its own noise
    work: float  # of this separation and those that led to it

    @property
    def has_bursts(self) -> bool:
        return bool(self.others.bursts.any())


class Canceller:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, cfo_error: float, compiled: bool
    ) -> None:
        # A tone so near to DC or to the estimated CFO is the radios' own.
        self._own_tones = 0.5 / layout.length + 2 * cfo_error
        self.bands = BandFilter(sent[0], max_cfo, compiled)
        self._sent, self._layout = sent, layout
        self._width, self._piece = resolution(sent[0]), max(layout.window // 2, 16)
        self._peak_ratio = max(sent[0].peak ** 2 * layout.length / v.energy(sent[0].samples), 2)
        self._solve: Callable[..., np.ndarray] = _solve
        if compiled:
            self._solve = dsp.compiled(
                _solve, np.zeros(0, complex), 0.0, np.zeros(0, np.complex64), 0.0
            )

    @staticmethod
    def work(samples: int) -> float:
        """Of one separation without bursts, in a `Budget`'s unit."""
        return 1500 + 0.6 * samples

    def clean(self, raw: np.ndarray) -> tuple[np.ndarray, float]:
        """A stretch of the stream without other signals' bands and bursts, and the work it took."""
        values, present = zero_missing(raw)
        others = self._separate(values, present, present, None, None, None)
        return raw - values + others.rest, others.work

    def separate(self, raw: np.ndarray, start: int, cfo: float, has_bursts: bool) -> Separation:
        """Part the samples before there is a fit, of a preamble that starts near raw[start]."""
        values, present = zero_missing(raw)
        near = self._around(start, present)
        others = self._separate(values, present, near, None, None, cfo, has_bursts)
        cleaned = raw - values + others.rest + others.offsets
        return Separation(cleaned, others, np.zeros_like(values), 0.0, False, False, others.work)

    def unseparated(self, raw: np.ndarray) -> Separation:
        """A start from the samples as they are."""
        nothing = np.zeros(len(raw), np.complex64)
        others = _Others(nothing, nothing, self.bands.no_filter, nothing, nothing)
        return Separation(raw, others, nothing, 0.0, False, False, 0.0)

    def refine(
        self, raw: np.ndarray, last: Separation, arrival: Arrival, cfo: float, snr: float
    ) -> Separation:
        """With the arrival in `raw`, the CFO and the SNR that `last.cleaned` gave."""
        start = arrival.sample
        length, span = self._layout.length, slice(start, start + self._layout.length)
        (values, present), known = zero_missing(raw), last.others
        steady = values - known.tones - known.offsets - known.bursts
        fitted = self._fit(steady, known.bands.gain, arrival, cfo, snr)
        residual, signal = values - fitted, v.energy(fitted[span]) / length + 1e-30
        # What a burst hid, the new fit must not be made to agree with.
        bursts = np.where(known.bursts != 0, known.bursts + last.fitted - fitted, 0)
        near = self._around(start, present)
        others = self._separate(residual, present, near, bursts, signal, cfo)
        removed = residual - others.rest - others.offsets
        fit_noise = v.energy(others.rest[span]) / length * (self._layout.max_delay + 1)
        return Separation(
            cleaned=raw - removed,
            others=others,
            fitted=fitted,
            interference=self.bands.power_in_band(removed, others.bands, span) / signal,
            found_any=v.energy(removed[span]) > NEGLIGIBLE * signal * length,
            is_settled=v.energy(fitted - last.fitted) < LIKELY * fit_noise,
            work=last.work + others.work,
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
        cfo: float | None,
        has_bursts: bool = True,
    ) -> _Others:
        """Each kind spoils the measurement of the others, so they are measured in turn.

        `signal` is the power of the preamble that was taken out, or None if it is still there.
        Without a `cfo`, tones are left to the band filter.
        """
        tones = np.zeros((2, len(samples)), np.complex64)
        bursts = np.zeros_like(samples) if bursts is None else bursts
        in_burst, work = bursts != 0, self.work(len(samples))
        for _ in range(_MOST_PASSES):
            if cfo is not None:
                tones[:, near] = find_tones((samples - bursts)[near], cfo, self._own_tones)
            steady = samples - tones[0] - tones[1] - bursts
            bands = self.bands.measure(steady[near], multipath=signal is None)
            rest = self.bands.apply(steady, bands)
            if not has_bursts:
                break
            usual = usual_power(rest, self._piece)
            if signal is None:
                more = find_bursts(rest, usual * self._peak_ratio / 2, 0.0) & ~in_burst
            else:
                more = find_bursts(rest, usual, _WEAKEST_BURST * signal) & ~in_burst
            if bands.spectrum is not None:  # a band that is cut off rings as a burst does
                more[: present.start + self.bands.context // 2] = False
                more[max(present.stop - self.bands.context // 2, 0) :] = False
            in_burst |= more
            if in_burst.any():
                change = self.bands.hidden_in(np.flatnonzero(in_burst), rest, bands)
                bursts, rest = bursts + change, rest - self.bands.apply(change, bands)
                work += self.bands.work_to_fill(int(in_burst.sum()), bands)
            if not more[near].any():
                break
        return _Others(tones[0], tones[1], bands, bursts, rest, work)

    def _early_taps(self, fraction: float) -> int:
        """No more than the first path needs: in a cancelled band nothing holds them at zero."""
        tail = _EARLY_IN_A_FULL_BAND * np.sin(np.pi * fraction) ** 2 * (self._width <= FULL_BAND)
        return min(int(max(_EARLY_WIDTHS * self._width, tail)), self._layout.margin)

    def _fit(
        self, samples: np.ndarray, gain: np.ndarray, arrival: Arrival, cfo: float, snr: float
    ) -> np.ndarray:
        """Weighted least squares: the fewest taps that minimise Σ G(f)·|Y(f) - H(f)·S(f)|²."""
        from scipy import fft

        layout, size = self._layout, fft.next_fast_len(len(samples) + self.bands.context)
        weights = self.bands.on_grid(gain, size)
        carrier = np.exp(2j * np.pi * cfo * np.arange(layout.length)).astype(np.complex64)
        early = self._early_taps(arrival.fraction)
        first, count = arrival.sample - early, layout.max_delay + 2 * early + 1
        spectrum = fft.fft(np.roll(np.pad(samples, (0, size - len(samples))), -first))
        spectra = [fft.fft(each.samples * carrier, size) for each in self._sent]
        fits = np.zeros((len(spectra), size), np.complex64)
        for _ in range(_MOST_PASSES if len(spectra) > 1 else 1):
            for fitted, sent in zip(fits, spectra, strict=True):
                rest = spectrum - fits.sum(axis=0) + fitted
                column = fft.ifft(np.abs(sent).astype(float) ** 2 * weights)[:count].copy()
                target = fft.ifft(rest * sent.conj() * weights)[:count].astype(np.complex64)
                energy, ratio = column[0].real, 1 / (snr * layout.length)
                signal = v.energy(target) / (energy * self._width)
                # As in the estimators, a ridge for the prior; a tap's price is twice Mallows'.
                ridge, price = energy * max(4 * ratio, 1e-5), 4 * signal * ratio / self._width
                fitted[:] = fft.fft(self._solve(column, ridge, target, price), size) * sent
        return np.roll(fft.ifft(fits.sum(axis=0)), first)[: len(samples)]
