"""Cleans a candidate's raw samples, and has them verified."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._pattern import Pattern
from ._verify import verify

_SILENCE = 1e-18  # an RMS whose square float32 can only just hold
_BURST = 16.0  # times the mean power: noise has such a sample once in 1e7
_LOUDER_NEIGHBOUR = 4.0  # times the window's peak power: no path of this preamble is that loud


class Screened(NamedTuple):
    passed: bool
    segment: np.ndarray  # (raw - mean) / level, with missing samples at zero
    cfo: float  # a first estimate
    mean: complex  # of the window
    level: float  # the window's RMS about that mean
    on_rail: bool  # whether the converter seems to have clipped
    has_burst: bool  # whether a few samples are so loud that they may have failed the test


@shared
def _most_missing(window: int) -> int:
    """3% of the window; but a short one may lack 4, as channel_model drops the first three."""
    return max(window // 32, min(4, window // 8))


@shared
def _sits_on_a_rail(samples: np.ndarray) -> bool:
    """Whether I and Q pile up at their largest value, as at a converter's limit.

    Noise, however coarsely it is quantised, has fewer values at its top level than just below.
    """
    rail = v.largest_part(samples)
    on, near = v.parts_from(samples, 0.995 * rail), v.parts_from(samples, 0.74 * rail)
    # An even spread would put 2% of those near the rail on it.
    return on > 8 + 0.2 * near


def screen(
    raw: np.ndarray,
    layout: Layout,
    pattern: Pattern,
    coarse_cfo: float,
    cfo_span: float,
    log_odds: float,
) -> Screened:
    """`raw` is a candidate's segment, whose CFO lies in `cfo_span` around `coarse_cfo`."""
    start = layout.margin + layout.window_start
    stop = start + layout.window
    segment = v.copied(raw)
    missing = v.blank_above(segment[start:stop], v.LARGEST_POWER)
    if missing > _most_missing(layout.window):
        return Screened(False, segment, 0.0, 0j, 0.0, False, False)
    on_rail = _sits_on_a_rail(segment[start:stop])
    mean = v.total(segment[start:stop]) / (layout.window - missing)
    segment = v.affine(raw, 1 + 0j, -mean)
    v.blank_above(segment, v.LARGEST_POWER)
    level = math.sqrt(v.energy(segment[start:stop]) / layout.window)
    if not level > _SILENCE:
        return Screened(False, segment, 0.0, 0j, 0.0, False, False)
    # A far stronger neighbour must not pass for an early path.
    peak = v.power(segment[start + v.strongest(segment[start:stop])])
    limit = _LOUDER_NEIGHBOUR * peak
    v.blank_above(segment[:start], limit)
    v.blank_above(segment[stop:], limit)
    segment = v.scaled(segment, 1 / level + 0j)
    passed, cfo = verify(segment[start:stop], layout, pattern, coarse_cfo, cfo_span, log_odds)
    return Screened(passed, segment, cfo, mean, level, on_rail, peak > _BURST * level**2)
