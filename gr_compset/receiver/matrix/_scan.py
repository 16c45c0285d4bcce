"""Turns each channel's correlation into a score, and marks the groups of delays that pass."""

import numpy as np

from ...dsp import GROUP, shared
from ...dsp import vectors as v

_WHITE = 1.05  # a mean score up to which noise counts as white
_MOST_OF_NOISE = 8.0  # a score beyond which a preamble, and not noise, is the likelier cause


@shared
def _moving_sums(values: np.ndarray, count: int) -> np.ndarray:
    """Of `count` values from each one on, with zeros after the last."""
    sums, total = np.empty(len(values), np.float32), 0.0
    for at in range(len(values) - 1, -1, -1):
        total += float(values[at]) - (
            float(values[at + count]) if at + count < len(values) else 0.0
        )
        sums[at] = total
    return sums


def add_scores(
    scores: np.ndarray,
    levels: np.ndarray,
    powers: np.ndarray,
    channel: np.ndarray,
    span: int,
    antennas: int,
) -> None:
    """Add one channel's `powers` over their variance to `scores`, and its power to `levels`.

    A group's power is measured on the `span` groups that any of its windows touches.
    """
    weights, colour = _moving_sums(v.group_energies(channel), span), 0.0
    for group in range(len(levels)):
        level = max(weights[group] / (span * GROUP), 0.0) + 1e-9
        levels[group], weights[group] = levels[group] + level, 1 / level
        colour += min(powers[0, group * GROUP] / (level * antennas), _MOST_OF_NOISE)
    # Noise in the preamble's own band correlates more than white noise does.
    scale = 1 / max(colour / (len(levels) * _WHITE), 1.0)
    for row in range(len(scores)):
        v.add_by_group(scores[row], powers[row], weights, scale)


def passing(scores: np.ndarray, counts: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """For each group, whether the sum of counts[i] groups from it on passes needed[i] for any i.

    A count of 0 stands for the group's highest score.
    """
    sums, peaks = v.group_sums_and_peaks(scores)
    passes = np.zeros(len(sums), np.bool_)
    for index in range(len(counts)):
        values = _moving_sums(sums, counts[index]) if counts[index] else peaks
        for group in range(len(passes)):
            passes[group] |= values[group] > needed[index]
    return passes
