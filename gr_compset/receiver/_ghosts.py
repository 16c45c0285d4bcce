"""Tells a weak preamble from a sidelobe of something else.

A preamble at another CFO, with I and Q swapped, or of a related set matches a little at many wrong
delays. Such a ghost explains only part of the energy, as a weak preamble does. But a true preamble
leaves noise, whereas a ghost leaves the rest of its source. docs/model.md has the four signs.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp import vectors as v
from ..waveforms import Layout, Preamble, resolution
from ._detection import Detection
from .interference import zero_missing
from .search import best_explanation

_SURE_SHARE = 0.8  # of the energy; it leaves too little for a rival
_BEYOND_CHANCE = 24.0  # times the noise: the wide search has about e^15 chances
_MOST_RIVALS = 2  # a ghost can straddle two preambles that are sent back to back
_VANISHED = 0.4  # of its energy; the removal of one of two equal sources leaves 0.25
_CROWD = 0.4  # of the detection's own energy
_MOST = 0.6  # of what arrived: half of another preamble explains 0.5
_QUIET = 0.5  # of the residual's power; four deviations down in the shortest piece of 32 samples
# A turned sign passes for a quarter of a cycle a slot or more, which loses 1/sinc²(1/4) = 1.23.
_OTHER_SIGNS, _BY_CHANCE = 1.2, 8.0  # and times the noise, on top of one for each free phase
_RIDGE = 1e-3  # of the preamble's energy
_TRUSTED_FOR = 64  # detections like one that proved true


class Examined(NamedTuple):
    found: Detection
    share: float  # of the energy, that a channel within reach explains
    samples: np.ndarray  # without other signals, and reaching a window beyond the preamble


class _Fit(NamedTuple):
    wave: np.ndarray
    energy: float  # beyond what as many taps would fit of noise


def _fit(samples: np.ndarray, wave: np.ndarray, start: int, cfo: float, layout: Layout) -> _Fit:
    """Least squares for a channel of the full reach, with one of its paths at samples[start]."""
    from scipy import fft, linalg

    size, count = fft.next_fast_len(len(samples) + layout.length), layout.reach + 3
    sent = fft.fft(wave * v.phasor(len(wave), cfo, 0.0), size)
    lags = np.roll(fft.ifft(fft.fft(samples, size) * sent.conj()), count - 2 - start)
    first = int(np.argmax(np.convolve(np.abs(lags[: 2 * count - 3]) ** 2, np.ones(count), "valid")))
    column = fft.ifft(np.abs(sent) ** 2)[:count].astype(complex)
    column[0] *= 1 + _RIDGE
    taps = linalg.solve_toeplitz(column, lags[first:][:count])
    fitted = np.roll(fft.ifft(fft.fft(taps, size) * sent), start + first - (count - 2))
    fitted = fitted[: len(samples)].astype(np.complex64)
    noise = v.energy((samples - fitted)[max(start, 0) :][: layout.length]) / layout.length
    return _Fit(fitted, v.energy(fitted) - count * noise)


def _quietest(residual: np.ndarray, raw: np.ndarray, piece: int) -> float:
    """The mean power of the quietest two pieces in a row. Padding with zeros is no quiet."""
    count = len(raw) // piece
    power = (np.abs(residual[: count * piece]).astype(float) ** 2).reshape(count, piece).mean(1)
    heard = np.isfinite(raw[: count * piece]) & (raw[: count * piece] != 0)
    power[heard.reshape(count, piece).mean(axis=1) < 0.75] = math.inf
    return float(np.min(power[1:] + power[:-1], initial=math.inf)) / 2


def _has_other_signs(samples: np.ndarray, fitted: np.ndarray, layout: Layout) -> bool:
    """Whether the same sequences, each with a phase of its own, match far better.

    Larger sets hold such copies. A turned sign passes for half a cycle of CFO from one slot to the
    next, but then the phase within the slots does not turn along with it.
    """
    from scipy import fft

    count = layout.slots * layout.slot_len
    products = np.pad(samples * fitted.conj(), (0, count))[:count].reshape(layout.slots, -1)
    within = np.abs(fft.fft(products, fft.next_fast_len(8 * layout.slot_len)))
    energy = v.energy(fitted) + 1e-30
    tied, free = abs(products.sum()) ** 2 / energy, within.sum(axis=0).max() ** 2 / energy
    noise = v.energy(samples - fitted) / len(samples)
    return bool(free > _OTHER_SIGNS * tied and free - tied > (_BY_CHANCE + layout.slots) * noise)


class GhostCheck:
    """Remembers the last weak detection that proved true: the check is slow, and causes persist."""

    def __init__(self, sent: list[Preamble], layout: Layout) -> None:
        self._sent, self._layout = sent, layout
        self._piece = max(layout.window // 8, math.ceil(16 * resolution(sent[0])))
        self._cfo, self._snr_db, self._trusted = 0.0, 0.0, 0

    def vet(self, examined: Examined, origin: int) -> Detection | None:
        """The detection, unless it is a ghost. The samples start at stream index `origin`."""
        found, share, samples = examined
        if share > _SURE_SHARE:
            return found
        same_cfo = abs(found.cfo - self._cfo) * self._layout.window < 0.25
        if self._trusted and same_cfo and abs(found.snr_db - self._snr_db) < 3:
            self._trusted -= 1
            return found
        doubts, kept = found.doubts, self._examine(found, samples, found.offset - origin)
        self._cfo, self._snr_db = found.cfo, found.snr_db
        self._trusted = _TRUSTED_FOR if kept and kept.doubts == doubts else 0
        return kept

    def _own(self, samples: np.ndarray, start: int, cfo: float) -> _Fit:
        fits = [_fit(samples, each.samples, start, cfo, self._layout) for each in self._sent]
        return _Fit(np.sum([each.wave for each in fits], axis=0), sum(e.energy for e in fits))

    def _examine(self, found: Detection, raw: np.ndarray, start: int) -> Detection | None:
        layout, samples = self._layout, zero_missing(raw)[0]
        samples /= np.abs(samples).max() + 1e-30
        span = slice(max(start, 0), start + layout.length)
        own, total = self._own(samples, start, found.cfo), v.energy(samples[span])
        if own.energy > _SURE_SHARE * total:
            return found
        if _has_other_signs(samples[span], own.wave[span], layout):
            return None
        residual = samples - own.wave
        floors = [
            layout.length * _quietest(residual[side], raw[side], self._piece)
            for side in (slice(0, span.start), slice(span.stop, None))
        ]
        quiet = [floor for floor in floors if floor < _QUIET * v.energy(residual[span])]
        arrived = total - min(quiet) if quiet else 0.0  # the energy that came with the detection

        rest, strongest, elsewhere, has_echoes = samples, 0.0, 0.0, False
        sent = self._sent[0].samples
        for _ in range(_MOST_RIVALS):
            other = best_explanation(residual, sent[layout.window_start :][: layout.window])
            if other.share * layout.window < _BEYOND_CHANCE * other.colour:
                break
            wave = sent.conj() if other.swapped else sent
            rival = _fit(rest, wave, other.start - layout.window_start, other.cfo, layout)
            rest, strongest = rest - rival.wave, max(strongest, rival.energy)
            remains = self._own(rest, start, found.cfo)
            if strongest > own.energy and remains.energy < _VANISHED * own.energy:
                return None
            residual = rest - remains.wave
            if other.swapped or abs(other.cfo - found.cfo) * layout.window > 0.5:
                elsewhere = max(elsewhere, v.energy(rival.wave[span]))
            else:
                has_echoes = True

        # A second sender of this preamble would explain the rest of the energy.
        is_crowd = elsewhere > _CROWD * own.energy
        if is_crowd and own.energy + elsewhere < max(total / 2, _SURE_SHARE * arrived):
            return None
        if "cfo_range" in found.doubts and own.energy < _SURE_SHARE * arrived:
            return None
        if own.energy < _MOST * arrived and not has_echoes:
            # Under another's packet, the SNR agrees with the fit and nothing else is amiss.
            by_snr = total / (1 + 10 ** (-found.snr_db / 10))
            if len(quiet) == 2 or own.energy < by_snr / 2 or set(found.doubts) - {"interference"}:
                return None
            found.doubts = ("interference",)
        return found
