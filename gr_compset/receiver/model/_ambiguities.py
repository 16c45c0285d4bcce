"""The other delays and CFOs at which a preamble resembles itself, as a chirp does.

A CFO of k carriers turns a Zadoff-Chu sequence into itself at another delay, but for k of its
carriers and the part that no longer overlaps. The search cannot tell such places apart, since half
a sample of delay costs its correlation more. So this lists them, and the estimator tries each.
"""

import math
from typing import NamedTuple

import numpy as np

from ...waveforms import Layout, Preamble
from ._bands import zero_missing
from ._chance import SURE
from ._doubts import CFO_ROOM
from ._refit import Fit, Refitter

_BEYOND_THE_RANGE = 6  # carriers that are tried at least, so that a CFO out there is named
# A sweep up and a sweep down have two peaks of a quarter each, which pass for two paths.
_LEAST_LIKENESS = 0.2
_HIGH_LIKENESS = 0.5  # with less, a fit at the wrong place is not DOMINANT in any channel
_CFO_ERROR = 0.25  # cycles over the preamble, by which a weak match may be off
_CLOSE = 0.85  # of the energy; traffic beside the preamble moves a rough fit's by less
_ROUGH_ERROR = 0.01  # of the energy: the tails of a path between samples that the taps leave out
_PIECE = 32  # samples, which give a power to 18%
_MOST_CONTENDERS = 3  # the best on either side, and one more


class Place(NamedTuple):
    start: int  # of the preamble, by its strongest path
    cfo: float


class _Peak(NamedTuple):
    """A preamble that is so much later, and off by this CFO, looks nearly like one that is not."""

    delay: int
    cfo: float
    likeness: float  # the fraction of its energy that matches there


def _peaks(sent: list[Preamble], layout: Layout, max_cfo: float) -> list[_Peak]:
    """Return the peaks of its ambiguity function that are high, as a chirp's are.

    They are sought from one end of the CFO range to the other, and a few carriers beyond.
    """
    from scipy import fft

    # Several antennas' taps take up any phase between slots, so then one slot alone must tell.
    wave = sent[0].samples[layout.window_start :][: layout.body if len(sent) > 1 else layout.window]
    wave = (wave - wave.mean()) / np.linalg.norm(wave - wave.mean())
    # A CFO of whole carriers, or of whole cycles over a sequence, moves the spectrum by whole bins.
    bins_a_carrier = math.ceil(2 * len(wave) / layout.body)
    size = bins_a_carrier * layout.body
    spectrum = fft.fftshift(fft.fft(wave, size))
    farthest = max(_BEYOND_THE_RANGE, math.ceil(2 * max_cfo * layout.body))
    peaks = []
    for carriers in range(1, min(farthest, layout.body // 2) + 1):
        product = spectrum * np.roll(spectrum, carriers * bins_a_carrier).conj()
        match = 2 * np.abs(fft.ifft(product, 2 * size))  # at every half sample
        if (likeness := float(match.max()) ** 2) > _LEAST_LIKENESS:
            delay = round(((int(match.argmax()) + size) % (2 * size) - size) / 2)
            cfo = carriers / layout.body
            peaks += [_Peak(delay, cfo, likeness), _Peak(-delay, -cfo, likeness)]
    return peaks


class Ambiguities:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, hides_cfo: bool
    ) -> None:
        """The user is warned of a template that `hides_cfo`, since no fit could choose for it."""
        peaks = _peaks(sent, layout, max_cfo)
        self.is_chirp = any(each.likeness > _HIGH_LIKENESS for each in peaks)
        self._peaks = [] if hides_cfo else peaks
        self._farthest_cfo = CFO_ROOM * max_cfo + _CFO_ERROR / layout.window
        self._refitter = Refitter(sent, layout)
        self.are_high = self.is_chirp and not hides_cfo

    def is_in_range(self, cfo: float) -> bool:
        return abs(cfo) <= self._farthest_cfo

    def contenders(self, raw: np.ndarray, found: Place, is_dominant: bool) -> list[Place]:
        """Return the few places that a rough fit cannot rule out, with `found` if that is one.

        The low peaks are many, so they are tried only for a poor fit, and only within the range.
        """
        peaks = [
            each
            for each in self._peaks
            if each.likeness > _HIGH_LIKENESS
            or (not is_dominant and self.is_in_range(found.cfo + each.cfo))
        ]
        if not peaks:
            return [found]
        samples = self._refitter.levelled(zero_missing(raw)[0], found.start)
        own = self._refitter.fit(samples, *found)
        fits = []
        for peak in peaks:
            fit = self._refitter.fit(samples, own.start + peak.delay, found.cfo + peak.cfo)
            if fit.energy > _CLOSE * own.energy:
                fits.append((fit, Place(fit.start, found.cfo + peak.cfo)))
        fits.sort(key=lambda each: each[0].energy, reverse=True)
        best = fits[0][0] if fits and fits[0][0].energy > own.energy else own
        least = best.energy - self._margin(samples, best)
        places = [place for fit, place in fits if fit.energy > least]
        in_range = [place for place in places if self.is_in_range(place.cfo)]
        others = dict.fromkeys(in_range[:_MOST_CONTENDERS] + places[:_MOST_CONTENDERS])
        return [found, *others] if own.energy > least else list(others)

    def _margin(self, samples: np.ndarray, best: Fit) -> float:
        """Return the energy by which the true place may fall short of the best rough fit.

        The places differ mainly at the preamble's ends, which only the rough fit sees. So the noise
        that counts is the loudest in or beside the preamble.
        """
        layout = self._refitter.layout
        first = max(best.start - layout.length // 4, 0)
        residual = (samples - best.wave)[first : best.start + layout.length + layout.length // 4]
        pieces = np.array_split(np.abs(residual) ** 2, max(len(residual) // _PIECE, 1))
        loudest = max(float(piece.mean()) for piece in pieces)
        return _ROUGH_ERROR * best.energy + 2 * SURE * loudest
