"""Whether every half of the preamble takes part in a match."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ..model import SURE
from ._pattern import Pattern

# "Whole" explains more than "one half alone" if the weaker half has √2 - 1 of the other's match.
# With traffic in the missing half, chance comes near that, so tests/receiver fixes 0.59: there,
# no half preamble passes, and a recorded frame that lacks its first third does.
_WEAKER_HALF = 0.59
_EVEN_ENOUGH = 0.8  # of the other half's energy: paths move that much in any preamble, by chance
_PRESENT = math.sqrt(SURE)  # deviations, which noise passes once in ten million
_SAME_GAIN = 0.7  # of the other half's; so near, noise seldom brings a half that is not there
# Deviations. In any of the nine ways to halve it, one whole preamble in 300 differs by as much.
# Half a preamble that passes the threshold differs by 6 or more.
_HALVES_DIFFER = 3.5


class _Part(NamedTuple):
    match: float  # along the phase of the whole window's
    variance: float
    delivered: float  # the energy that the paths found put there


@shared
def _part(pieces: np.ndarray, start: int, stop: int) -> _Part:
    match, variance = v.total(pieces[0, start:stop]).real, v.total(pieces[1, start:stop]).real
    return _Part(match, variance, v.total(pieces[2, start:stop]).real)


@shared
def _falls_short(weak: float, strong: float, weak_energy: float, strong_energy: float) -> bool:
    """A match in noise deviations goes with the root of the energy that the paths deliver.

    That is unequal where the preamble sweeps through a fade, as a chirp does.
    """
    due = strong * math.sqrt(min(weak_energy / (_EVEN_ENOUGH * strong_energy + 1e-30), 1.0))
    return weak < _WEAKER_HALF * due and due - weak > _HALVES_DIFFER


@shared
def _is_lopsided(part: _Part, total: _Part) -> bool:
    """Whether this part or the rest matches clearly worse than the other leads one to expect."""
    floor, rest_energy = 1e-6 * total.variance, max(total.delivered - part.delivered, 0.0)
    this = part.match / math.sqrt(max(part.variance, floor))
    rest = (total.match - part.match) / math.sqrt(max(total.variance - part.variance, floor))
    gains = (
        part.match / (part.delivered + 1e-30),
        (total.match - part.match) / (rest_energy + 1e-30),
    )
    if min(this, rest) > _PRESENT and min(gains) > _SAME_GAIN * max(gains):
        return False  # it is all there, and one part only has more noise
    if this < rest:
        return _falls_short(this, rest, part.delivered, rest_energy)
    return _falls_short(rest, this, rest_energy, part.delivered)


@shared
def is_whole(products: np.ndarray, delivered: np.ndarray, pattern: Pattern) -> bool:
    """Tries each half that starts at a sixteenth, and the first and third quarters together."""
    match, count = v.total(products), len(pattern.centres)
    pieces = v.zero_rows(3, count)  # a `_Part`'s values, for each piece of the window
    v.add_scaled(pieces[0], v.totals(products, pattern.edges), match.conjugate() * (1 / abs(match)))
    v.put(pieces[1], v.totals(v.times_conjugate(products, products), pattern.edges))
    v.put(pieces[2], v.totals(delivered, pattern.edges))
    total = _part(pieces, 0, count)
    for first in range(0, count // 2, max(count // 16, 1)):
        if _is_lopsided(_part(pieces, first, first + count // 2), total):
            return False
    one, three = _part(pieces, 0, count // 4), _part(pieces, count // 2, 3 * count // 4)
    both = _Part(
        one.match + three.match, one.variance + three.variance, one.delivered + three.delivered
    )
    return not _is_lopsided(both, total)
