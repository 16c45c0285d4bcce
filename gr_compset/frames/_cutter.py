"""Cuts a frame's symbols out of the stream, and transforms them."""

from typing import NamedTuple

import numpy as np

from ..dsp import vectors as v
from ..pilots import is_raised, power, quiet_level
from ..receiver import BandFilter, Detection, History
from ..waveforms import Frame
from ._correction import Correction, delay_ramp, phasors
from ._prefixes import Copies, PrefixCheck

_FILLED = 0.01  # of the strongest carrier's power; a weaker one would give mostly noise
# Zeros in a row. Noise of one step of a converter gives so many once in four million samples.
_BLANK = 8


def _blanked(samples: np.ndarray, starts: np.ndarray, fft_len: int) -> np.ndarray:
    """Return the share of each window that a blanker or a lost packet has filled with zeros."""
    if samples.view(np.float32).all():
        return np.zeros(len(starts))
    zeros = np.flatnonzero(samples == 0)
    lasts = zeros[_BLANK - 1 :]
    firsts = zeros[: len(lasts)][lasts - zeros[: len(lasts)] == _BLANK - 1]
    in_runs = np.unique(firsts[:, None] + np.arange(_BLANK))
    return (np.searchsorted(in_runs, starts + fft_len) - np.searchsorted(in_runs, starts)) / fft_len


class CarrierNoise(NamedTuple):
    """What is left on the preamble's carriers, once other signals are filtered off."""

    mean: float
    extra: np.ndarray  # on each carrier, beyond the usual: what is left of a tone or a narrow band


class Cut(NamedTuple):
    spectra: np.ndarray  # of the grid's symbols, without the DC and the frame's gain
    known: Correction  # the preamble's CFO, and how early each window starts
    reference: np.ndarray  # the channel in one of the preamble's symbols, as `known` would leave it
    copies: Copies
    blanked: np.ndarray  # the share of each window that is zeros
    in_preamble: CarrierNoise | None  # only where the preamble shows another signal


class Cutter:
    def __init__(self, frame: Frame, bands: BandFilter) -> None:
        self._frame, self._bands, self.prefixes = frame, bands, PrefixCheck(frame)
        preamble = frame.preamble
        # From the frame's first sample to each symbol's, without its prefix.
        slots = np.arange(preamble.size + frame.grid.symbols) * preamble.slot_len + preamble.cp_len
        self._preamble_bodies, self.bodies = np.split(slots, [preamble.size])
        radians, middle = 2 * np.pi * np.arange(preamble.fft_len), preamble.fft_len // 2
        self._radians = radians.astype(np.float32)
        # It puts DC in the middle of the spectrum, and takes the frame's gain out.
        centring = np.exp(1j * radians * middle / preamble.fft_len) / frame.gain
        self._centring = centring.astype(np.complex64)
        self._preamble_sent = sent = self._spectra(preamble.samples, self._preamble_bodies, 0.0)
        # The earliest of the fullest symbols is the reference, since that gives the longest lever.
        is_filled = power(sent) > _FILLED * power(sent).max()
        symbol = int(np.argmax(is_filled.sum(axis=1)))
        self.reference_body = int(self._preamble_bodies[symbol])
        self._to_reference = is_filled[symbol] / np.where(is_filled[symbol], sent[symbol], 1)

    def _clear_samples(self, found: Detection) -> int:
        """Return how much of the prefix comes after the last path."""
        return self._frame.preamble.cp_len - (found.taps_start + len(found.taps) - found.offset)

    def _early(self, found: Detection) -> int:
        """Return how far into the prefix a window starts: clear of the first path and the last."""
        cp_len = self._frame.preamble.cp_len
        return min(max(self._clear_samples(found) // 2, cp_len // 16), cp_len // 4)

    def _starts(self, found: Detection, clock_offset: float) -> np.ndarray:
        return np.rint(self.bodies * (1 + clock_offset)).astype(np.int64) - self._early(found)

    def end(self, found: Detection, clock_offset: float) -> int:
        """Return the stream index after the frame's last window."""
        last = round(self.bodies[-1] * (1 + clock_offset)) - self._early(found)
        return found.offset + last + self._frame.grid.fft_len

    def cut(self, history: History, found: Detection, clock_offset: float) -> Cut | None:
        """Return the symbols, or None if a sample in their windows is missing."""
        starts, early = self._starts(found, clock_offset), self._early(found)
        has_company = "interference" in found.doubts
        context = self._bands.context if has_company else 0
        stop = self.end(found, clock_offset) + context
        (samples,) = history.take(found.offset - context, stop, 0)
        blanked = _blanked(samples, context + starts, self._frame.grid.fft_len)
        samples = samples - np.complex64(found.dc_offset)
        if not np.vdot(samples, samples).real < v.LARGEST_POWER:
            samples[~(np.abs(samples) ** 2 < v.LARGEST_POWER)] = np.nan
        if has_company:
            samples = self._bands.clean(samples)[0][context:]
        reference_start = self.reference_body - early
        spectra = self._spectra(samples, np.append(reference_start, starts), found.cfo)
        if not np.isfinite(spectra[1:, 0]).all():  # one missing sample spoils every bin
            return None
        fft_len, turn = self._frame.grid.fft_len, np.exp(-2j * np.pi * found.cfo * reference_start)
        reference = spectra[0] * self._to_reference * delay_ramp(fft_len, early) * turn
        return Cut(
            spectra[1:],
            Correction(found.cfo * starts, self.bodies - starts),
            reference if np.isfinite(reference[0]) else found.response,
            self.prefixes.copies(samples, starts, self._clear_samples(found) - early, found.cfo),
            blanked,
            self._carrier_noise(samples, found, early) if has_company else None,
        )

    def _spectra(self, samples: np.ndarray, starts: np.ndarray, cfo: float) -> np.ndarray:
        """Return each window's spectrum, with the CFO taken out from its own start."""
        from scipy import fft

        fft_len = self._frame.grid.fft_len
        bodies = np.array([samples[at : at + fft_len] for at in starts.tolist()])
        bodies *= phasors(self._radians * np.float32(-cfo)) * self._centring
        return fft.fft(bodies, overwrite_x=True)

    def _carrier_noise(self, samples: np.ndarray, found: Detection, early: int) -> CarrierNoise:
        fft_len, starts = self._frame.grid.fft_len, self._preamble_bodies - early
        known = Correction(found.cfo * starts, np.full(len(starts), early))
        heard = self._spectra(samples, starts, found.cfo) * known.factors(fft_len)
        left = np.nan_to_num(power(heard - found.response * self._preamble_sent).mean(axis=0))
        used = left[np.add(self._frame.grid.carriers, fft_len // 2)]
        quiet = quiet_level(used, len(starts))
        extra = np.where(is_raised(left, quiet, len(starts)), left - quiet, 0.0)
        return CarrierNoise(float(used.mean()), extra)
