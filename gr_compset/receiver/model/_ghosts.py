"""Tells a weak preamble from a sidelobe of something else.

A preamble at another CFO, with I and Q swapped, or of a related set matches a little at many wrong
delays. Such a ghost explains only part of the energy, as a weak preamble does. But a true preamble
leaves noise, whereas a ghost leaves the rest of its source. docs/model.md has the signs.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, resolution
from .._detection import Detection
from ._bands import zero_missing
from ._chance import DOMINANT, LIKELY, SURE
from ._rivals import Ambiguity, ambiguities, best_explanation

_BEYOND_CHANCE = SURE + 10  # times the noise: the wide search has about e^10 independent chances
_MOST_RIVALS = 2  # a ghost can straddle two preambles that are sent back to back
_VANISHED = 0.4  # of its energy; the removal of one of two equal sources leaves 0.25
_MOST = 0.6  # of what arrived: half of another preamble explains 0.5
_QUIET = 0.5  # of the residual's power; four deviations down in the shortest piece of 32 samples
_OTHER_SIGNS = 1.2  # a turned sign passes for a quarter cycle a slot, which loses 1/sinc²(1/4)
_RIDGE = 1e-3  # of the preamble's energy
_TRUSTED_FOR = 64  # detections like one that proved true


class _Fit(NamedTuple):
    wave: np.ndarray
    energy: float  # beyond what as many taps would fit of noise


def _fit(samples: np.ndarray, wave: np.ndarray, start: int, cfo: float, layout: Layout) -> _Fit:
    """Least squares for a channel of the full reach, with one of its paths at samples[start]."""
    from scipy import fft, linalg

    size, count = fft.next_fast_len(len(samples) + layout.length), layout.max_delay + 3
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
    return bool(free > _OTHER_SIGNS * tied and free - tied > (2 * LIKELY + layout.slots) * noise)


class _Rivals(NamedTuple):
    """What the same preamble explains of the residual, at other delays and CFOs."""

    is_source: bool  # whether the detection vanishes without them
    elsewhere: float  # the most energy that one at another CFO puts into the detection's span
    has_echoes: bool  # whether any has the detection's own CFO


class GhostCheck:
    """Remembers the last weak detection that proved true: the check is slow, and causes persist."""

    def __init__(self, sent: list[Preamble], layout: Layout) -> None:
        self._sent, self._layout = sent, layout
        self._piece = max(layout.window // 8, math.ceil(16 * resolution(sent[0])))
        self._ambiguities: list[Ambiguity] = ambiguities(sent[0], layout)
        self._true: Detection | None = None
        self._trusted_for = 0

    @property
    def work(self) -> float:
        """Of one check, in a `Budget`'s unit."""
        return 2000 + 5.0 * self._layout.length

    def is_trusted(self, found: Detection, energy_fraction: float, is_hurried: bool) -> bool:
        """Whether it needs no check. In a hurry, the last true detection's CFO is enough."""
        if energy_fraction > DOMINANT and not self._ambiguities:
            return True
        if not self._true or abs(found.cfo - self._true.cfo) * self._layout.window > 0.25:
            return False
        self._trusted_for -= 1
        return is_hurried or self._trusted_for >= 0 and abs(found.snr_db - self._true.snr_db) < 3

    def check(self, found: Detection, raw: np.ndarray, start: int) -> Detection | None:
        """The detection, unless it is a ghost. It starts at raw[start], with a window to spare."""
        doubts, kept = found.doubts, self._examine(found, raw, start)
        self._true = copy.copy(kept) if kept and kept.doubts == doubts else None
        self._trusted_for = _TRUSTED_FOR
        return kept

    def _own(self, samples: np.ndarray, start: int, cfo: float) -> _Fit:
        fits = [_fit(samples, each.samples, start, cfo, self._layout) for each in self._sent]
        return _Fit(np.sum([each.wave for each in fits], axis=0), sum(e.energy for e in fits))

    def _is_ambiguity(self, samples: np.ndarray, start: int, cfo: float, own: _Fit) -> bool:
        """Whether the preamble matches clearly better where a chirp resembles itself."""
        noise = v.energy((samples - own.wave)[max(start, 0) :][: self._layout.length])
        enough = own.energy + 2 * LIKELY * noise / self._layout.length
        return any(
            self._own(samples, start + each.delay, cfo + each.cfo).energy > enough
            for each in self._ambiguities
        )

    def _rivals(self, samples: np.ndarray, start: int, cfo: float, own: _Fit) -> _Rivals:
        layout, sent = self._layout, self._sent[0].samples
        rest, residual = samples, samples - own.wave
        strongest, elsewhere, has_echoes = 0.0, 0.0, False
        for _ in range(_MOST_RIVALS):
            other = best_explanation(residual, sent[layout.window_start :][: layout.window])
            if other.energy_fraction * layout.window < _BEYOND_CHANCE * other.colour:
                break
            wave, at = sent.conj() if other.swapped else sent, other.start - layout.window_start
            is_echo = not other.swapped and abs(other.cfo - cfo) * layout.window <= 0.5
            if is_echo and abs(at - start) <= 2 * layout.max_delay:
                # Its taps would reach the detection's own paths, and take those for theirs.
                return _Rivals(False, elsewhere, True)
            rival = _fit(rest, wave, at, other.cfo, layout)
            rest, strongest = rest - rival.wave, max(strongest, rival.energy)
            remains = self._own(rest, start, cfo)
            if strongest > own.energy and remains.energy < _VANISHED * own.energy:
                return _Rivals(True, 0.0, False)
            residual, has_echoes = rest - remains.wave, has_echoes or is_echo
            if not is_echo:
                elsewhere = max(elsewhere, v.energy(rival.wave[max(start, 0) :][: layout.length]))
        return _Rivals(False, elsewhere, has_echoes)

    def _quiet_sides(self, residual: np.ndarray, raw: np.ndarray, span: slice) -> list[float]:
        """The energy of as long a stretch, before and after the span, where that is far lower."""
        floors = (
            self._layout.length * _quietest(residual[side], raw[side], self._piece)
            for side in (slice(0, span.start), slice(span.stop, None))
        )
        return [floor for floor in floors if floor < _QUIET * v.energy(residual[span])]

    def _reverberates(self, samples: np.ndarray, fitted: np.ndarray) -> bool:
        """Whether the fit explains the start, as it does before a room's echoes have built up."""
        start = slice(max(self._layout.max_delay, self._piece // 4))
        return v.energy((samples - fitted)[start]) < (1 - _MOST) * v.energy(samples[start])

    def _examine(self, found: Detection, raw: np.ndarray, start: int) -> Detection | None:
        layout, samples = self._layout, zero_missing(raw)[0]
        samples /= np.abs(samples).max() + 1e-30
        span = slice(max(start, 0), start + layout.length)
        own, total = self._own(samples, start, found.cfo), v.energy(samples[span])
        if self._is_ambiguity(samples, start, found.cfo, own):
            return None
        if own.energy > DOMINANT * total:
            return found
        if _has_other_signs(samples[span], own.wave[span], layout):
            return None
        quiet = self._quiet_sides(samples - own.wave, raw, span)
        arrived = total - min(quiet) if quiet else 0.0  # the energy that came with the detection
        rivals = self._rivals(samples, start, found.cfo, own)
        # A second sender of this preamble would explain the rest of the energy.
        is_crowd = rivals.elsewhere > _VANISHED * own.energy
        is_crowd = is_crowd and own.energy + rivals.elsewhere < max(total / 2, DOMINANT * arrived)
        is_partial = "cfo_range" in found.doubts and own.energy < DOMINANT * arrived
        if rivals.is_source or is_crowd or is_partial:
            return None
        if own.energy < _MOST * arrived and not rivals.has_echoes:
            if self._reverberates(samples[span], own.wave[span]):
                found.doubts = ("echoes",)
                return found
            # Under another's packet, the SNR agrees with the fit and nothing else is amiss.
            by_snr = total / (1 + 10 ** (-found.snr_db / 10))
            if len(quiet) == 2 or own.energy < by_snr / 2 or set(found.doubts) - {"interference"}:
                return None
            found.doubts = ("interference",)
        return found
