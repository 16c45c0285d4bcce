"""Tells a weak preamble from a sidelobe of something else.

A preamble at another CFO, with I and Q swapped, or of a related set matches a little at many wrong
delays. Such a ghost explains only a small share of the energy, as a weak preamble does. But a true
preamble leaves noise, whereas a ghost leaves its source, which matches elsewhere as well or better.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp import vectors as v
from ..waveforms import Layout, Preamble
from ._detection import Detection
from .interference import zero_missing
from .search import best_explanation

_SURE_SHARE, _SURE_SNR_DB = 0.6, 2.0  # a fit that explains so much leaves too little for a rival
_BEYOND_CHANCE = 24.0  # times the noise: the wide search has about e^15 chances
_CROWD = 0.4  # of the detection's own energy
_TRUSTED_FOR = 64  # detections like one that was examined


class Vetted(NamedTuple):
    """The last weak detection that proved true. The wide search is slow, and causes persist."""

    cfo: float = math.inf
    snr_db: float = 0.0
    since: int = 0

    def covers(self, found: Detection, layout: Layout) -> bool:
        same_cfo = abs(found.cfo - self.cfo) * layout.window < 0.25
        return same_cfo and abs(found.snr_db - self.snr_db) < 3 and self.since < _TRUSTED_FOR


def could_be_ghost(found: Detection) -> bool:
    return found.snr_db < _SURE_SNR_DB or "echoes" in found.doubts


def is_ghost(
    samples: np.ndarray, origin: int, found: Detection, sent: list[Preamble], layout: Layout
) -> bool:
    """`samples` start at stream index `origin`, and reach a window beyond the preamble
    either way."""
    residual, first = zero_missing(samples)[0], found.offset - origin
    total = v.energy(residual[max(first, 0) :][: layout.length])
    for preamble, taps in zip(sent, (found.taps, found.mate_taps), strict=False):
        assert taps is not None
        # An OFDM fit that the short channel does not satisfy has a tap at every delay.
        skipped = max(found.offset - found.taps_start - layout.reach, 0)
        short, at = (
            taps[skipped:][: 2 * layout.reach + layout.margin],
            found.taps_start + skipped - origin,
        )
        wave = np.convolve(preamble.samples, short)[max(-at, 0) :][: len(residual) - max(at, 0)]
        residual[max(at, 0) :][: len(wave)] -= wave * v.phasor(
            len(wave), found.cfo, max(at, 0) - first
        )
    own = total - v.energy(residual[max(first, 0) :][: layout.length])
    if own > _SURE_SHARE * total:
        return False
    other = best_explanation(residual, sent[0].samples[layout.window_start :][: layout.window])
    if other.share * layout.window < _BEYOND_CHANCE * other.colour:
        return False
    is_echo = not other.swapped and abs(other.cfo - found.cfo) * layout.window < 0.5
    # A second sender as strong as this one would explain the rest of the energy.
    is_crowd = not is_echo and other.energy > _CROWD * own and own + other.energy < total / 2
    return other.energy > 1.2 * own or is_crowd
