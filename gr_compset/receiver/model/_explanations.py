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
from ...waveforms import Layout, Preamble
from ._chance import SURE
from ._rivals import Ambiguity, best_explanation

_BEYOND_CHANCE = SURE + 10  # times the noise: the wide search has about e^10 independent chances
_MOST_RIVALS = 2  # a ghost can straddle two preambles that are sent back to back
_VANISHED = 0.4  # of its energy; the removal of one of two equal sources leaves 0.25
_RIDGE = 1e-3  # of the preamble's energy
_MOST_LINES = 8  # of a mask's spectrum; they hold 92% of a square wave's variation
# A turned sign passes for a quarter cycle a slot, which loses 1/sinc²(1/4).
_PRICE_OF_SIGNS = 1.2
# A waveform that shares half of the preamble has twice the energy that the preamble explains of
# it. A true preamble with a gain step of 10 dB, wherever it lies, has 1.37 times at most.
_PRICE_OF_A_MASK = 1.5


class Source(enum.Enum):
    HERE = "the preamble, where it was found"
    ELSEWHERE = "the preamble, at another delay or CFO"
    MIRRORED = "the preamble, with I and Q swapped"
    RELATIVE = "another waveform, which has parts in common with the preamble"


class Explanation(NamedTuple):
    source: Source
    score: float  # the energy that it explains, less its price
    start: int = 0  # of the preamble, by its strongest path
    cfo: float = 0.0


class Fit(NamedTuple):
    wave: np.ndarray
    energy: float  # beyond what as many taps would fit of noise
    start: int  # by the strongest path


def _fit_wave(samples: np.ndarray, wave: np.ndarray, start: int, cfo: float, layout: Layout) -> Fit:
    """Least squares for a channel of the full reach, with one of its paths at samples[start]."""
    from scipy import fft, linalg

    size, count = fft.next_fast_len(len(samples) + layout.length), layout.max_delay + 3
    wave = wave * v.phasor(len(wave), cfo, 0.0)
    sent = fft.fft(wave, size)
    lags = np.roll(fft.ifft(fft.fft(samples, size) * sent.conj()), count - 2 - start)
    first = int(np.argmax(np.convolve(np.abs(lags[: 2 * count - 3]) ** 2, np.ones(count), "valid")))
    column = fft.ifft(np.abs(sent) ** 2)[:count].astype(complex)
    column[0] *= 1 + _RIDGE
    taps = linalg.solve_toeplitz(column, lags[first:][:count])
    taps_start = start + first - (count - 2)
    fitted = np.roll(fft.ifft(fft.fft(taps, size) * sent), taps_start)
    fitted = fitted[: len(samples)].astype(np.complex64)
    noise = v.energy((samples - fitted)[max(start, 0) :][: layout.length]) / layout.length
    strongest = taps_start + v.strongest(lags[first:][:count])
    return Fit(fitted, v.energy(fitted) - count * noise, strongest)


class Evidence:
    """The samples around one match, which have no mean and no gaps, and their explanations."""

    def __init__(
        self, samples: np.ndarray, start: int, cfo: float, sent: list[Preamble], layout: Layout
    ) -> None:
        self.samples, self._sent, self._layout = samples, sent, layout
        self._start, self._cfo = start, cfo
        self.span = slice(max(start, 0), start + layout.length)
        self.own = self._fit(samples, start, cfo)
        self.residual = samples - self.own.wave
        self.noise = v.energy(self.residual[self.span]) / layout.length
        self.has_echoes = False  # whether `rivals` has met the preamble again at the same CFO

    def _fit(self, samples: np.ndarray, start: int, cfo: float, mirrored: bool = False) -> Fit:
        """Fit each antenna's preamble alone, since they are orthogonal."""
        waves = (each.samples.conj() if mirrored else each.samples for each in self._sent)
        fits = [_fit_wave(samples, wave, start, cfo, self._layout) for wave in waves]
        return Fit(
            np.sum([each.wave for each in fits], axis=0),
            sum(each.energy for each in fits),
            max(fits, key=lambda each: each.energy).start,
        )

    def here(self) -> Explanation:
        return Explanation(Source.HERE, self.own.energy, self._start, self._cfo)

    def at_ambiguity(self, ambiguity: Ambiguity) -> Explanation:
        """Return the preamble at a delay and a CFO at which it resembles itself, as a chirp does."""
        cfo = self._cfo + ambiguity.cfo
        fit = self._fit(self.samples, self.own.start + ambiguity.delay, cfo)
        return Explanation(Source.ELSEWHERE, fit.energy, fit.start, cfo)

    def rivals(self) -> Iterator[Explanation]:
        """Yield what the residual holds of the preamble, at any delay and CFO, or mirrored.

        A rival explains the match only if the match vanishes once the rival is taken out.
        Otherwise it is a second sender. But several that reach into the match's own samples, and
        are about as strong, are the many sidelobes of a relative.
        """
        layout, start, cfo = self._layout, self._start, self._cfo
        window = self._sent[0].samples[layout.window_start :][: layout.window]
        rest, residual = self.samples, self.residual
        found: list[Explanation] = []
        sidelobes: list[float] = []
        for _ in range(_MOST_RIVALS):
            match = best_explanation(residual, window)
            if match.energy_fraction * layout.window < _BEYOND_CHANCE * match.colour:
                return
            at = match.start - layout.window_start
            is_echo = not match.swapped and abs(match.cfo - cfo) * layout.window <= 0.5
            self.has_echoes |= is_echo
            if is_echo and abs(at - start) <= 2 * layout.max_delay:
                return  # its taps would reach the match's own paths, and take those for theirs
            rival = self._fit(rest, at, match.cfo, match.swapped)
            source = Source.MIRRORED if match.swapped else Source.ELSEWHERE
            found.append(Explanation(source, rival.energy, rival.start, match.cfo))
            rest = rest - rival.wave
            remains = self._fit(rest, start, cfo)
            if remains.energy < _VANISHED * self.own.energy:
                yield from found
            residual = rest - remains.wave
            if not is_echo:
                sidelobes.append(v.energy(rival.wave[self.span]))
        if len(sidelobes) == _MOST_RIVALS:
            yield self._masked(_MOST_RIVALS * min(sidelobes))

    def relatives(self) -> Iterator[Explanation]:
        """Yield the waveforms that are the preamble with other signs, or with parts left out."""
        yield self._with_other_signs()
        yield self._masked(self._by_a_mask_in_time())
        yield self._masked(self._by_a_mask_in_frequency())

    def _masked(self, more: float) -> Explanation:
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

    def _by_a_mask_in_time(self) -> float:
        """Return what the fit f explains on top as m[n]·f[n], from the strongest lines of m."""
        from scipy import fft

        fitted, residual = self.own.wave[self.span], self.residual[self.span].copy()
        energy, size = v.energy(fitted) + 1e-30, fft.next_fast_len(2 * len(fitted))
        explained = 0.0
        for _ in range(_MOST_LINES):
            lines = fft.fft(residual * fitted.conj(), size)
            line = v.strongest(lines)
            if v.power(lines[line]) < (SURE + math.log(size)) * v.energy(lines) / size:
                break
            residual -= fitted * v.phasor(len(fitted), line / size, 0.0) * (lines[line] / energy)
            explained += v.power(lines[line]) / energy
        return explained

    def _by_a_mask_in_frequency(self) -> float:
        """Return what the fit explains on top as M(f)·F(f), as for a comb of its carriers.

        M is real, so it has the same power at the delays d and -d. An echo lies on one side only.
        """
        from scipy import fft

        fitted, residual = self.own.wave[self.span], self.residual[self.span]
        size, farthest = fft.next_fast_len(2 * len(fitted)), 3 * len(fitted) // 4
        power = np.abs(fft.ifft(fft.fft(residual, size) * fft.fft(fitted, size).conj())) ** 2
        both = np.minimum(power[:farthest], np.roll(power[::-1], 1)[:farthest])
        # The median of noise's powers is ln 2 times their mean, and two must pass at once.
        usual = np.median(power[: len(fitted) // 2]) / math.log(2)
        is_peak = (both[1:-1] > both[:-2]) & (both[1:-1] >= both[2:]) & (both[1:-1] > SURE * usual)
        strongest = np.sort(both[1:-1][is_peak])[-_MOST_LINES:]
        return 2 * float(strongest.sum()) / (v.energy(fitted) + 1e-30)
