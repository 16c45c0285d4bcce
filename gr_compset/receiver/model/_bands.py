"""Finds the bands that other signals fill, and filters them down to the noise around them.

With P(f) the measured density and N the usual one in the preamble's band, the gain is
G = N / P where P stands out, and exactly 1 elsewhere. That is the weight which least squares in
coloured noise gives each frequency, and it leaves a quiet band untouched.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...dsp import DftPlan, dft_plan, fft_size, shared
from ...dsp import vectors as v
from ...waveforms import Preamble
from ._chance import HARMFUL, NEGLIGIBLE, SURE, mean_limit

_BETA = 10.0  # Kaiser's: sidelobes 74 dB down, for a neighbour 30 dB up on an SNR of 30 dB
_MAIN_LOBE = 3  # bins on either side, for that window
_FEWEST_POINTS, _MOST_POINTS = 256, 1024  # 256 parts 802.11a's band from a neighbour 0.026 away
_STANDS_OUT = 2.0  # times the usual density, on top of what chance adds
_RAYLEIGH_PEAKS = 8.0  # times its median, which a fading channel passes on 0.4% of the band
_MOST_UNKNOWNS, _RIDGE = 400, 1e-6  # one solution then takes 10 ms, and outlasts float32's rounding
_MOST_SPECTRA = 64  # in one estimate of the density, which is then good to 0.5 dB
_PRECISION = 1e-12  # of the strongest density: below it lies float32's rounding


class _Tables(NamedTuple):
    window: np.ndarray
    plan: DftPlan
    block_plan: DftPlan  # of the filter


def _summed_power(samples: np.ndarray, hop: int, tables: _Tables) -> tuple[np.ndarray, float]:
    """Of the windowed spectra, one every `hop` samples, in units of the second result."""
    total = v.zeros(tables.plan.size)
    level = math.sqrt(v.energy(samples) / len(samples)) + 1e-30
    window = v.scaled(tables.window, 1 / level + 0j)  # so that float32 holds the squares
    for start in range(0, len(samples) - len(total) + 1, hop):
        spectrum = v.dft(v.times(window, samples[start:]), tables.plan)
        v.add_times_conjugate(total, spectrum, spectrum)
    return total, level**2


@shared
def _taps(gain: np.ndarray, tables: _Tables) -> np.ndarray:
    """A filter with this gain, and its delay zero in the middle."""
    return v.times(v.centred(v.inverse_dft(gain, tables.plan)), tables.window)


def _spectrum(gain: np.ndarray, tables: _Tables) -> np.ndarray:
    return v.filter_spectrum(_taps(gain, tables), tables.block_plan)


def _filtered(samples: np.ndarray, spectrum: np.ndarray, tables: _Tables) -> np.ndarray:
    """By overlap-add."""
    taps, size = tables.plan.size, tables.block_plan.size
    out = v.zeros(len(samples) + size)
    for start in range(0, len(samples), size - taps):
        v.add_convolved(out[start:], samples[start:][: size - taps], spectrum, tables.block_plan)
    return out[taps // 2 :][: len(samples)]


class Filter(NamedTuple):
    """A gain G that is ready to be applied, and so worth keeping while a neighbour lasts."""

    gain: np.ndarray
    spectrum: np.ndarray | None  # None if G is 1 everywhere
    own_loss: float  # the fraction of the preamble's own energy that it takes out
    dc_gain: float = 1.0  # as its taps realise it

    @property
    def spares_preamble(self) -> bool:
        return self.own_loss < HARMFUL


class BandFilter:
    """`context` is how many samples the filter needs on either side of those that count."""

    def __init__(self, preamble: Preamble, max_cfo: float, compiled: bool) -> None:
        length = len(preamble.samples)
        self.context = points = min(max(fft_size(length / 4), _FEWEST_POINTS), _MOST_POINTS)
        self._window = np.kaiser(points + 1, _BETA)[:-1].astype(np.float32)
        self._window_energy = float(np.sum(self._window**2))
        self._dc_weights = np.fft.ifft(np.fft.ifftshift(self._window)).real
        self._tables = tables = _Tables(
            self._window.astype(np.complex64), dft_plan(points), dft_plan(8 * points)
        )
        self._summed_power, self._spectrum, self._filtered = _summed_power, _spectrum, _filtered
        own = self._density(np.pad(preamble.samples, points))[0]
        if compiled:
            self._summed_power = dsp.compiled(_summed_power, tables.window, 0, tables)
            self._spectrum = dsp.compiled(_spectrum, tables.window, tables)
            self._filtered = dsp.compiled(_filtered, tables.window, self._window, tables)
        self._own = own / own.sum()
        self.no_filter = Filter(np.ones(points, np.float32), None, 0.0)
        self._in_band = own > 0.25 * np.sum(own**2) / np.sum(own)
        self._beside = np.roll(np.arange(points), 1), np.roll(np.arange(points), -1)
        # The preamble is in the first measurement, wherever the CFO has moved it.
        shifts = range(-int(max_cfo * points), int(max_cfo * points) + 1)
        self._reachable = np.any([np.roll(self._in_band, shift) for shift in shifts], axis=0)
        is_own = self._reachable | (self._own > NEGLIGIBLE)
        lobes = range(-2 * _MAIN_LOBE, 2 * _MAIN_LOBE + 1)
        self._is_free = ~np.any([np.roll(is_own, shift) for shift in lobes], axis=0)

    def measure(self, samples: np.ndarray, multipath: bool) -> Filter:
        """With `multipath`, the peaks of a wanted signal are spared."""
        if len(samples) < self.context:
            return self.no_filter
        density, dof = self._density(samples)
        in_band = np.sort(density[self._in_band])
        highest = float(density.max())
        usual = max(float(in_band[len(in_band) // 2]), _PRECISION * highest, 1e-37)
        chance = mean_limit(dof, SURE - math.log(self.context) / 2)
        if highest <= _STANDS_OUT * chance * usual:
            return self.no_filter
        limit = np.where(self._reachable & multipath, _RAYLEIGH_PEAKS, _STANDS_OUT) * chance * usual
        stands_out = density > limit
        if not stands_out.any():
            return self.no_filter
        is_raised, (lower, upper) = density > _STANDS_OUT * usual, self._beside
        for _ in range(_MAIN_LOBE):  # a band's skirts are lower, but just as foreign
            stands_out |= (stands_out[lower] | stands_out[upper]) & is_raised
        gain = np.where(stands_out, usual / np.maximum(density, usual), 1)
        for _ in range(_MAIN_LOBE):  # the filter's own slope goes where the preamble loses nothing
            gain = np.where(
                self._is_free, np.minimum(gain, np.minimum(gain[lower], gain[upper])), gain
            )
        return self._prepared(gain)

    def _prepared(self, gain: np.ndarray) -> Filter:
        spectrum = self._spectrum(_plain(gain), self._tables)
        loss = float(self._own @ (1 - gain) ** 2)
        return Filter(gain.astype(np.float32), spectrum, loss, float(self._dc_weights @ gain))

    def power_in_band(self, samples: np.ndarray, bands: Filter, span: slice) -> float:
        """Of samples[span], in the preamble's band. What lies outside is filtered off first."""
        from scipy import fft

        if bands.spectrum is not None:
            samples = self.apply(samples, self._prepared(np.where(self._in_band, 1, bands.gain)))
        count = len(part := samples[span])
        bins = np.rint(np.arange(count) * self.context / count).astype(int) % self.context
        return v.energy(fft.fft(part)[self._in_band[bins]]) / count**2

    def on_grid(self, gain: np.ndarray, size: int) -> np.ndarray:
        """G at `size` frequencies, as a filter of zero phase and `context` taps realises it."""
        from scipy import fft

        half, taps = self.context // 2, np.zeros(size, np.complex64)
        windowed = fft.ifft(gain) * np.roll(self._window, half)
        taps[:half], taps[-half:] = windowed[:half], windowed[half:]
        return np.abs(fft.fft(taps).real)

    def apply(self, samples: np.ndarray, bands: Filter) -> np.ndarray:
        if bands.spectrum is None:
            return samples
        return self._filtered(_plain(samples), bands.spectrum, self._tables)

    def clean(self, samples: np.ndarray, bands: Filter | None = None) -> tuple[np.ndarray, Filter]:
        """A stretch of the stream without other signals' bands, and the filter that does it.

        That is measured unless it is given. The mean is kept, and what is missing stays so.
        """
        samples = _plain(samples)
        if bands and np.vdot(samples, samples).real < v.LARGEST_POWER:
            filtered = self.apply(samples, bands)
            if abs(1 - bands.dc_gain) > NEGLIGIBLE:
                filtered += np.complex64((1 - bands.dc_gain) * samples.mean())
            return filtered, bands
        values, present = zero_missing(samples)
        bands = bands or self.measure(values[present], multipath=True)
        return samples - values + self.apply(values, bands), bands

    def hidden_in(self, places: np.ndarray, filtered: np.ndarray, bands: Filter) -> np.ndarray:
        """The values b at `places` whose removal leaves least: G·b = `filtered` at those places.

        Without other bands that is the samples themselves. With them, it lets a neighbour run on
        smoothly under a burst, where a hole in it would splash across the band.
        """
        hidden = np.zeros(len(filtered), np.complex64)
        if bands.spectrum is None:
            hidden[places] = filtered[places]
            return hidden
        taps = np.pad(_taps(_plain(bands.gain), self._tables), (0, len(filtered)))
        taps = np.roll(taps, -self.context // 2)
        for first in range(0, len(places), _MOST_UNKNOWNS):
            part = places[first : first + _MOST_UNKNOWNS]
            matrix = taps[part[:, None] - part].astype(complex) + _RIDGE * np.eye(len(part))
            hidden[part] = np.linalg.solve(matrix, filtered[part])
        return hidden

    @staticmethod
    def work_to_fill(places: int, bands: Filter) -> float:
        """Of `hidden_in`, in a `Budget`'s unit."""
        return 0.0 if bands.spectrum is None else places * min(places, _MOST_UNKNOWNS) / 25

    def _density(self, samples: np.ndarray) -> tuple[np.ndarray, float]:
        """Welch's estimate, as a power for each sample, and how many values it averages."""
        points, samples = self.context, _plain(samples)
        hop = max(points // 3, (len(samples) - points) // _MOST_SPECTRA)
        rows = (len(samples) - points) // hop + 1
        power, unit = self._summed_power(samples, hop, self._tables)
        return power.real.astype(float) * (unit / (rows * self._window_energy)), max(0.9 * rows, 1)


def _plain(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.complex64)


def zero_missing(samples: np.ndarray) -> tuple[np.ndarray, slice]:
    """A copy with no mean and with zeros for what is missing, and the span that is present."""
    with np.errstate(all="ignore"):
        if len(samples) and np.vdot(samples, samples).real < v.LARGEST_POWER:
            return _plain(samples - samples.mean()), slice(0, len(samples))
        is_present = np.abs(samples) < 1e12
    places = np.flatnonzero(is_present)
    if not len(places):
        return np.zeros(len(samples), np.complex64), slice(0, len(samples))
    values = np.where(is_present, samples - samples[places].mean(), 0).astype(np.complex64)
    return values, slice(int(places[0]), int(places[-1]) + 1)
