"""The rival explanations of a match, all scored in one way: by the energy that each explains.

This is a generalised likelihood ratio test among hypotheses. In white noise of power σ², a
least-squares fit that explains the energy E has the log likelihood E/σ², so the largest E wins.
A hypothesis with more freedom than the preamble's own pays for it with a fixed factor.
"""

import enum
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...dsp import vectors as v
from ._chance import LIKELY, SURE
from ._refit import Refitter
from ._rivals import best_explanation, by_near_cfos

_BEYOND_CHANCE = SURE + 10  # times the noise: the wide search has about e^10 independent chances
_MOST_RIVALS = 2  # a ghost can straddle two preambles that are sent back to back
_VANISHED = 0.4  # of its energy; the removal of one of two equal sources leaves 0.25
_MOST_PAIRS = 4  # of a mask's lines; they hold 95% of a square wave's variation
# A turned sign passes for a quarter cycle a slot, which loses 1/sinc²(1/4).
_PRICE_OF_SIGNS = 1.2
# A waveform that shares half of the preamble has twice the energy that the preamble explains of
# it. A true preamble with a gain step of 10 dB, wherever it lies, has 1.37 times at most.
_PRICE_OF_A_MASK = 1.5
_A_LARGE_PART = 0.1  # of the residual, for one path of the echoes that would fill it
_ALIKE = 0.2  # the ratio of two powers that would be equal but for noise, near the threshold
# Noise's highest cell has about half of the threshold's power, so a true match seldom loses so.
_OF_THE_MATCH = 0.5


class Source(enum.Enum):
    HERE = "the preamble, where it was found"
    ELSEWHERE = "the preamble, at another delay or CFO"
    MIRRORED = "the preamble, with I and Q swapped"
    RELATIVE = "another waveform, which has parts in common with the preamble"


class Explanation(NamedTuple):
    kind: Source
    score: float  # the energy that it explains, less its price
    start: int = 0  # of the preamble, by its strongest path
    cfo: float = 0.0


def _mirrored_peaks(power: np.ndarray, overlaps: np.ndarray) -> float:
    """Return the energy in the highest peaks that lie both at d and at -d.

    A mask is real, so its transform is symmetric. An echo or a second sender lies on one side only.
    A copy at d has the share `overlaps[d]` within the span, which lowers its peak by that squared.
    """
    farthest = len(overlaps)
    sides = np.array([power[:farthest], np.roll(power[::-1], 1)[:farthest]])
    both = sides.sum(axis=0) * (sides.min(axis=0) > _ALIKE * sides.max(axis=0))
    usual = np.median(sides[:, : farthest // 2 + 1]) / math.log(2)  # the mean, on noise
    least = (math.log(len(power)) + 2.5 * LIKELY) * usual  # two powers pass it in 1 search of 1000
    is_peak = (both[1:-1] > both[:-2]) & (both[1:-1] >= both[2:]) & (both[1:-1] > least)
    return float(np.sort((both / overlaps)[1:-1][is_peak])[-_MOST_PAIRS:].sum())


class Evidence:
    """The samples around one match, which have no mean and no gaps, and their explanations."""

    def __init__(self, samples: np.ndarray, start: int, cfo: float, refitter: Refitter) -> None:
        self.samples, self._start, self._cfo = samples, start, cfo
        self._fit, self._layout = refitter.fit, refitter.layout
        self.span = slice(max(start, 0), start + self._layout.length)
        self.own = self._fit(samples, start, cfo)
        self._wave = refitter.waves[self.own.antenna]
        self.residual = samples - self.own.wave
        self.noise = v.energy(self.residual[self.span]) / self._layout.length
        # What `rivals` has met of the preamble within the span, beside the match itself.
        self.has_echoes = False
        self.other_senders = 0.0  # the energy of the strongest

    def here(self) -> Explanation:
        return Explanation(Source.HERE, self.own.energy, self._start, self._cfo)

    def rivals(self) -> Iterator[Explanation]:
        """Yield what the residual holds of the preamble, at any delay and CFO, or mirrored.

        A rival explains the match only if the match vanishes once the rival is taken out.
        Otherwise it is a second sender. But several that reach into the match's own samples, and
        are about as strong, are the many sidelobes of a relative.
        """
        layout, start, cfo = self._layout, self._start, self._cfo
        window = self._wave[layout.window_start :][: layout.window]
        rest, residual = self.samples, self.residual
        found: list[Explanation] = []
        sidelobes: list[float] = []
        for _ in range(_MOST_RIVALS):
            match = best_explanation(residual, window)
            if match.energy_fraction * layout.window < _BEYOND_CHANCE * match.colour:
                return
            at = match.start - layout.window_start
            is_echo = not match.swapped and abs(match.cfo - cfo) * layout.window <= 0.5
            matched = match.energy_fraction * v.energy(residual[match.start :][: layout.window])
            self.has_echoes |= is_echo and matched > _A_LARGE_PART * self.noise * layout.length
            if is_echo and abs(at - start) <= 2 * layout.max_delay:
                return  # its taps would reach the match's own paths, and take those for theirs
            rival = self._fit(rest, at, match.cfo, match.swapped)
            source = Source.MIRRORED if match.swapped else Source.ELSEWHERE
            found.append(Explanation(source, rival.energy, rival.start, match.cfo))
            rest = rest - rival.wave
            remains = self._fit(rest, start, cfo)
            if remains.energy < _VANISHED * self.own.energy:
                yield from found
            left_before, residual = v.energy(residual[self.span]), rest - remains.wave
            if not is_echo:
                # Its own fit also holds what it has in common with the match, which does not count.
                added = max(left_before - v.energy(residual[self.span]), 0.0)
                sidelobes.append(min(v.energy(rival.wave[self.span]), added))
                self.other_senders = max(sidelobes)
        if len(sidelobes) == _MOST_RIVALS:
            yield self._masked(_MOST_RIVALS * min(sidelobes))

    def relatives(self) -> Iterator[Explanation]:
        """Yield the waveforms that are the preamble with other signs, or with parts left out."""
        yield self._with_other_signs()
        yield from map(self._masked, self._by_masks())

    def _masked(self, more: float) -> Explanation:
        """Return the relative that explains `more` on top, as far as the match has left that."""
        more = min(more, v.energy(self.residual[self.span]))
        return Explanation(Source.RELATIVE, (self.own.energy + more) / _PRICE_OF_A_MASK)

    def _with_other_signs(self) -> Explanation:
        """Return the same sequences, each with a phase of its own, as larger sets hold them.

        A turned sign passes for half a cycle of CFO from one slot to the next, but then the phase
        within the slots does not turn along with it.
        """
        from scipy import fft

        layout, fitted = self._layout, self.own.wave[self.span]
        count = layout.slots * layout.slot_len
        products = np.pad(self.samples[self.span] * fitted.conj(), (0, count))[:count]
        within = fft.fft(products.reshape(layout.slots, -1), fft.next_fast_len(8 * layout.slot_len))
        energy = v.energy(fitted) + 1e-30
        tied = abs(products.sum()) ** 2 / energy
        free = np.abs(within).sum(axis=0).max() ** 2 / energy
        gained = free - tied - (SURE / 2 + layout.slots) * self.noise
        return Explanation(Source.RELATIVE, (self.own.energy + gained) / _PRICE_OF_SIGNS)

    def _lone_path(self) -> tuple[np.ndarray, float]:
        """Return the match's strongest path alone, with unit energy in the span, and its power."""
        wave = self._wave * v.phasor(len(self._wave), self._cfo, 0.0)
        placed = np.zeros(len(self.samples) + 2 * len(wave), np.complex64)
        placed[len(wave) + self.own.start :][: len(wave)] = wave
        path = placed[len(wave) :][self.span][: len(self.samples[self.span])]
        path = path / np.float32(math.sqrt(v.energy(path)) + 1e-15)
        return path, v.power(v.inner(path, self.samples[self.span])) + 1e-30

    def _by_masks(self) -> tuple[float, float]:
        """Return what the fit explains on top through a mask in time, and one in frequency.

        A mask m[n] adds lines at other CFOs, and a mask M(f), such as a comb, adds other delays.
        """
        from scipy import fft

        (path, peak), residual = self._lone_path(), self.residual[self.span]
        size = fft.next_fast_len(2 * len(path))
        lines = fft.fft(residual * path.conj(), size)
        lags = fft.ifft(fft.fft(residual, size) * fft.fft(path, size).conj())
        in_time = _mirrored_peaks(np.abs(lines) ** 2, np.ones(size // 2))
        in_frequency = _mirrored_peaks(
            np.abs(lags) ** 2, 1 - np.arange(3 * len(path) // 4) / len(path)
        )
        return self.own.energy * in_time / peak, self.own.energy * in_frequency / peak

    def as_another_packet(self) -> Explanation:
        """Return a packet that is no preamble of ours, but has more structure than noise has.

        Its match is then one sidelobe among many. This is a greatest-of CFAR test, whose reference
        cells are all delays at the other CFOs nearby.
        """
        from scipy import fft

        path, peak = self._lone_path()
        size = fft.next_fast_len(2 * len(path))
        spectrum = fft.fft(self.residual[self.span], size)
        elsewhere = by_near_cfos(spectrum, fft.fft(path, size).conj(), len(path), least_cycles=1)
        score = self.own.energy * float(elsewhere.max()) ** 2 / peak / _OF_THE_MATCH
        return Explanation(Source.RELATIVE, score)
