"""Scales a candidate's raw samples, and has them verified."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ..model import SURE
from ._pattern import Pattern
from ._verify import FAILED, PASSED, verify

_SILENCE = 1e-18  # an RMS whose square float32 can only just hold
_LOUDER_NEIGHBOUR = 4.0  # times the window's peak power: no path of this preamble is that loud


class Screened(NamedTuple):
    """The arrays have an entry or a row for each channel."""

    outcome: int  # FAILED, UNDECIDED or PASSED
    segment: np.ndarray  # (raw - mean) / level, with missing samples at zero
    cfo: float  # a first estimate
    means: np.ndarray  # of the window
    levels: np.ndarray  # the window's RMS about that mean; 0 for a channel that gives nothing
    has_burst: bool  # whether a few samples are so loud that they may have failed the test


@shared
def _scale(target: np.ndarray, raw: np.ndarray, layout: Layout) -> tuple[complex, float, float]:
    """One channel's mean, level and peak power over that level. The level is -1 if it has gaps."""
    start = layout.margin + layout.window_start
    stop, missing = start + layout.window, 0
    mean = v.total(raw[start:stop])
    if not v.power(mean) < v.LARGEST_POWER:
        window = v.copied(raw[start:stop])
        missing = v.blank_above(window, v.LARGEST_POWER)
        mean = v.total(window)
    mean *= 1 / max(layout.window - missing, 1)
    centred = v.affine(raw, 1 + 0j, -mean)
    v.blank_above(centred, v.LARGEST_POWER)
    level = math.sqrt(v.energy(centred[start:stop]) / layout.window)
    if not level > _SILENCE:
        return 0j, 0.0, 0.0
    # 3% may be missing; but a short window may lack 4, as channel_model drops the first three.
    if missing > max(layout.window // 32, min(4, layout.window // 8)):
        return 0j, -1.0, 0.0
    # A far stronger neighbour must not pass for an early path.
    peak = v.peak_power(centred[start:stop])
    loudest = max(peak, v.peak_power(centred[layout.margin : start]))
    v.blank_above(centred[:start], _LOUDER_NEIGHBOUR * peak)
    v.blank_above(centred[stop:], _LOUDER_NEIGHBOUR * peak)
    v.add_scaled(target, centred, 1 / level + 0j)
    return mean, level, loudest / (level * level)


def screen(
    raw: np.ndarray, cfo: float, cfo_span: float, log_odds: float, layout: Layout, pattern: Pattern
) -> Screened:
    """`raw` is a candidate's segment, whose CFO lies in `cfo_span` around `cfo`.

    With `log_odds` of 0, it is not tested.
    """
    segment, means = v.zero_rows(len(raw), raw.shape[1]), v.zeros(len(raw))
    levels, has_burst, is_heard, has_gaps = np.empty(len(raw), np.float64), False, False, False
    for channel in range(len(raw)):
        mean, level, peak = _scale(segment[channel], raw[channel], layout)
        means[channel], levels[channel] = mean, level
        has_burst |= peak > SURE + 2
        is_heard |= level > 0
        has_gaps |= level < 0
    outcome = PASSED if is_heard and not has_gaps else FAILED
    if outcome == PASSED and log_odds:
        outcome, cfo = verify(segment, cfo, cfo_span, log_odds, layout, pattern)
    return Screened(outcome, segment, cfo, means, levels, has_burst)
