"""Decides whether a candidate is a preamble, at the false-alarm rate that was asked for.

docs/model.md derives this. With a preamble, the window is that preamble through a short channel.
Without one it is noise, whose spectrum and envelope are whatever the window shows. So:

1. In frequency, the correlation's energy at one delay, or in one run of delays, must be a larger
   share of the energy in the preamble's band than noise of any colour gives.
2. In time, the match with the channel so found must be larger than noise of any envelope gives.
3. Every half of the preamble must take part in that match.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._pattern import Pattern

_CFO_STEP = 0.2  # cycles over the window; a parabola through three steps then finds the peak
_LEAST_KEPT = 0.1  # of a preamble that is nearly constant, after the mean's removal
_SURELY_WHOLE = 0.8  # of the energy: half a preamble explains 0.5, and 0.7 with traffic beside it
_MOST_IMBALANCE = 0.3  # of the energy, between the halves; beyond it, one may be silent
_UNEVEN_BY_CHANCE = 1.25  # the crowding of white noise, three deviations up, in 500 bins
_STRONGER_ELSEWHERE = 1.5  # times the power; an equal echo beyond reach stays below it in noise
_MOST_PATHS = 8  # the strongest eight hold half of the energy of forty equal Rayleigh paths
_SURE_PATH, _LIKELY_PATH = 14.0, 4.0  # times a lag's variance: noise passes 1e-6 and 2% of the time
_FEW_CHIPS_SHARE = 0.6  # n chips score n at most, and through a weak echo 0.6·n
# "Whole" explains more than "one half alone" if the weaker half has √2 - 1 of the other's match.
# With traffic in the missing half, chance comes near that, so tests/receiver fixes 0.59: there,
# no half preamble passes, and a recorded frame that lacks its first third does.
_WEAKER_HALF = 0.59
_EVEN_ENOUGH = 0.8  # of the other half's energy: paths move that much in any preamble, by chance
_HALVES_DIFFER = 2.5  # deviations; at the threshold, 2% of whole preambles differ by as much


class _Correlation(NamedTuple):
    spectrum: np.ndarray  # summed over the slots
    lags: np.ndarray
    in_band: float  # the energy of all `pattern.lags` lags
    crowding: float  # how many times fewer bins hold that energy than white noise would fill


class _Pieces(NamedTuple):
    """A `_Part`'s values, for each piece of the window."""

    matches: np.ndarray
    variances: np.ndarray
    delivered: np.ndarray


class _Part(NamedTuple):
    match: float  # along the phase of the whole window's
    variance: float
    delivered: float  # the energy that the paths found put there


@shared
def threshold(dof: float, log_odds: float) -> float:
    """What dof·Beta(1, dof - 1) exceeds with probability exp(-log_odds)."""
    return dof * (1 - math.exp(-log_odds / max(dof - 1, 0.5)))


@shared
def _refine_cfo(window: np.ndarray, pattern: Pattern, coarse: float, span: float) -> float:
    """The CFO at which the strongest path matches best, from one sum for each piece."""
    matched = v.times_conjugate(v.phasor(len(window), -coarse, 0.0), pattern.window)
    sums, of_dc = (
        v.totals(v.times(window, matched), pattern.edges),
        v.totals(matched, pattern.edges),
    )
    step = _CFO_STEP / len(window)
    side = int(span / 2 / step + 0.5) + 1
    matches, lost = v.zeros(2 * side + 1), v.zeros(2 * side + 1)
    for i in range(len(sums)):
        turn = cmath.exp(-2j * math.pi * step * pattern.centres[i])
        phase = cmath.exp(2j * math.pi * step * pattern.centres[i] * side)
        for k in range(len(matches)):
            matches[k] += sums[i] * phase
            lost[k] += of_dc[i] * phase
            phase *= turn
    for k in range(len(matches)):  # make good what the removal of the mean took
        kept = max(1 - v.power(lost[k]) / len(window), _LEAST_KEPT)
        matches[k] = math.sqrt(v.power(matches[k]) / kept)
    best = 1 + v.strongest(matches[1:-1])
    shift = v.vertex(matches[best - 1].real, matches[best].real, matches[best + 1].real)
    return coarse + step * (best - side + shift)


@shared
def _correlate(turned: np.ndarray, layout: Layout, pattern: Pattern) -> _Correlation:
    size = pattern.plan.size
    summed, in_band, squares = v.zeros(size), 1e-30, 0.0
    for slot in range(layout.slots):
        at = slot * layout.slot_len
        start = max(at - layout.prefix, 0)
        received = v.folded(turned[start : at + layout.slot_len - layout.prefix], start - at, size)
        spectrum = v.dft(received, pattern.plan)
        v.add_times_conjugate(summed, spectrum, pattern.spectra[slot])
        weighted = v.times(spectrum, pattern.band)
        in_band += v.energy(weighted) / size
        squares += v.energy(v.times(weighted, weighted)) / size
    # A Gaussian bin's fourth moment is twice its power squared.
    crowding = squares / in_band**2 * layout.slots * pattern.band_dof / pattern.lags / 2
    return _Correlation(summed, v.inverse_dft(summed, pattern.plan), in_band, crowding)


@shared
def _real_valued_share(products: np.ndarray, template: np.ndarray, dof: float) -> float:
    """How much of what a match leaves lies along it: 1 for BPSK traffic, 0 for Gaussian noise.

    Noise with the share κ strays 1 + κ times as far. Less than two deviations counts as none.
    """
    shape, whole = v.times_conjugate(template, template), v.total(products) + 1e-30
    residual = v.scaled(products, whole.conjugate() / abs(whole))
    v.add_scaled(residual, shape, -abs(whole) / v.total(shape))
    share = v.total(v.times(residual, residual)).real / (v.energy(residual) + 1e-30)
    return share if share > 2 / math.sqrt(dof) else 0.0


@shared
def _best_run(lags: np.ndarray, count: int) -> float:
    """The most energy in `count` neighbouring lags."""
    best = run = v.energy(lags[:count])
    for i in range(count, len(lags)):
        run += v.power(lags[i]) - v.power(lags[i - count])
        best = max(best, run)
    return best


@shared
def _run_log_odds(
    near: np.ndarray, in_band: float, reach: int, pattern: Pattern
) -> tuple[float, float]:
    """The odds against noise of the best run of delays, and the largest share that any holds.

    On noise, a run's share s of the energy is Beta-distributed about c = its length over all lags.
    Chernoff's bound on that is exp(-dof·D(c‖s)), with D the Kullback-Leibler divergence.
    """
    count, best, largest = reach + 1, 0.0, 0.0
    while count * pattern.band_dof >= 2 * pattern.lags:  # until a run is as good as one delay
        chance, share = count / pattern.lags, min(_best_run(near, count) / in_band, 1 - 1e-6)
        if share > chance:
            divergence = chance * math.log(chance / share)
            divergence += (1 - chance) * math.log((1 - chance) / (1 - share))
            best, largest = max(best, pattern.band_dof * divergence), max(largest, share)
        count = 2 * count // 3
    return best, largest


@shared
def _through_paths(near: np.ndarray, least: float, pattern: Pattern) -> np.ndarray:
    """The window as the candidate's own path and the strongest others above `least` deliver it."""
    remaining, reach = v.copied(near), len(near) // 2
    expected, at = v.zeros(len(pattern.window)), reach
    for _ in range(_MOST_PATHS):
        delay, gain = at - reach, complex(remaining[at])
        v.add_scaled(expected[max(delay, 0) :], pattern.window[max(-delay, 0) :], gain)
        remaining[at] = 0
        at = v.strongest(remaining)
        if v.power(remaining[at]) <= least:
            break
    return expected


@shared
def _part(pieces: _Pieces, start: int, stop: int) -> _Part:
    return _Part(
        v.total(pieces.matches[start:stop]).real,
        v.total(pieces.variances[start:stop]).real,
        v.total(pieces.delivered[start:stop]).real,
    )


@shared
def _falls_short(weak: float, strong: float, weak_energy: float, strong_energy: float) -> bool:
    """A match in noise deviations goes with the root of the energy that the paths deliver.

    That is unequal where the preamble sweeps through a fade, as a chirp does.
    """
    due = strong * math.sqrt(min(weak_energy / (_EVEN_ENOUGH * strong_energy + 1e-30), 1.0))
    return weak < _WEAKER_HALF * due and due - weak > _HALVES_DIFFER


@shared
def _is_lopsided(part: _Part, whole: _Part) -> bool:
    """Whether this part or the rest matches clearly worse than the other leads one to expect."""
    floor, rest_energy = 1e-6 * whole.variance, max(whole.delivered - part.delivered, 0.0)
    this = part.match / math.sqrt(max(part.variance, floor))
    rest = (whole.match - part.match) / math.sqrt(max(whole.variance - part.variance, floor))
    if this < rest:
        return _falls_short(this, rest, part.delivered, rest_energy)
    return _falls_short(rest, this, rest_energy, part.delivered)


@shared
def _is_whole(products: np.ndarray, expected: np.ndarray, pattern: Pattern) -> bool:
    """Tries each half that starts at a sixteenth, and the first and third quarters together."""
    match, count = v.total(products), len(pattern.centres)
    pieces = _Pieces(
        v.scaled(v.totals(products, pattern.edges), match.conjugate() / abs(match)),
        v.totals(v.times_conjugate(products, products), pattern.edges),
        v.totals(v.times_conjugate(expected, expected), pattern.edges),
    )
    whole = _part(pieces, 0, count)
    for first in range(0, count // 2, max(count // 16, 1)):
        if _is_lopsided(_part(pieces, first, first + count // 2), whole):
            return False
    one, three = _part(pieces, 0, count // 4), _part(pieces, count // 2, 3 * count // 4)
    both = _Part(
        one.match + three.match, one.variance + three.variance, one.delivered + three.delivered
    )
    return not _is_lopsided(both, whole)


@shared
def verify(
    window: np.ndarray,
    layout: Layout,
    pattern: Pattern,
    coarse: float,
    span: float,
    log_odds: float,
) -> tuple[bool, float]:
    """The verdict on a window with its mean removed, and its CFO, within `span` of `coarse`."""
    cfo = _refine_cfo(window, pattern, coarse, span) if span > 0 else coarse
    turn = v.phasor(len(window), -cfo, 0.0)
    turned = v.times(window, turn)
    products, found = v.times_conjugate(turned, pattern.window), _correlate(turned, layout, pattern)
    near = v.wrapped(found.lags, -layout.reach, 2 * layout.reach + 1)
    kept = max(1 - v.power(v.inner(pattern.window, turn)) / len(window), _LEAST_KEPT)
    dof, variance = pattern.band_dof * (1 - 1 / len(window)), found.in_band / pattern.lags
    path_share = v.power(v.total(products)) / (kept * variance * pattern.band_dof)
    run_odds, run_share = _run_log_odds(near, found.in_band, layout.reach, pattern)
    run_odds /= max(found.crowding / _UNEVEN_BY_CHANCE, 1.0)
    if path_share * dof < threshold(dof, log_odds) and run_odds < log_odds:
        return False, cfo
    is_sure = max(path_share, run_share) > _SURELY_WHOLE
    first_half = v.energy(products[: pattern.edges[len(pattern.edges) // 2]])
    is_balanced = abs(first_half / v.energy(products) - 0.5) < _MOST_IMBALANCE
    if is_sure and is_balanced and run_odds > 2 * log_odds:
        return True, cfo

    real_valued = _real_valued_share(products, pattern.window, pattern.time_dof)
    real_valued = max(
        real_valued, _real_valued_share(found.spectrum, pattern.band, dof / layout.slots)
    )
    needed = log_odds * (1 + real_valued * (path_share <= _SURELY_WHOLE))
    is_run = run_odds >= needed
    if path_share * dof < threshold(dof, needed) and not is_run:
        return False, cfo
    strongest = v.power(near[v.strongest(near)])
    if (
        not is_sure
        and v.power(found.lags[v.strongest(found.lags)]) > _STRONGER_ELSEWHERE * strongest
    ):
        return False, cfo  # a sidelobe of something else
    expected = v.copied(pattern.window)
    if layout.reach:
        expected = _through_paths(
            near, variance * (_LIKELY_PATH if is_run else _SURE_PATH), pattern
        )
        products = v.times_conjugate(turned, expected)
    in_time = min(threshold(pattern.time_dof, log_odds), _FEW_CHIPS_SHARE * pattern.time_dof)
    if v.power(v.total(products)) <= in_time * v.energy(products):
        return False, cfo
    return path_share > _SURELY_WHOLE or _is_whole(products, expected, pattern), cfo
