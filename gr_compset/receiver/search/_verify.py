"""Decides whether a candidate is a preamble, at the false-alarm rate that was asked for.

Both statistics are normalised by the data themselves, one in frequency and one in time, so
neither the level, the colour nor the burstiness of the noise moves the threshold.
"""

import cmath
import math

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._pattern import Pattern

# With the energy spread over many paths, the strongest need only reach this share of the threshold.
RICH_CHANNEL_SHARE = 0.6
_RICH_CHANNEL_ENERGY = 0.65
_SURELY_WHOLE = 0.8
_ONE_SIDED = 2.0  # deviations
_WEAKER_HALF = 0.45
_OTHER_HALF = 0.59
_HALVES_DIFFER = 2.5
_SILENT_HALF = 0.2
_FEW_CHIPS_SHARE = 0.6


@shared
def threshold(dof: float, log_odds: float) -> float:
    """What dof·Beta(1, dof - 1) exceeds with probability exp(-log_odds)."""
    return dof * (1 - math.exp(-log_odds / max(dof - 1, 0.5)))


@shared
def _refine_cfo(window: np.ndarray, pattern: Pattern, coarse: float, span: float) -> float:
    matched = v.times_conjugate(v.phasor(len(window), -coarse, 0.0), pattern.window)
    sums, of_dc = (
        v.totals(v.times(window, matched), pattern.edges),
        v.totals(matched, pattern.edges),
    )
    step = 0.2 / len(window)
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
        kept = max(1 - v.power(lost[k]) / len(window), 0.1)
        matches[k] = math.sqrt(v.power(matches[k]) / kept)
    best = 1 + v.strongest(matches[1:-1])
    shift = v.vertex(matches[best - 1].real, matches[best].real, matches[best + 1].real)
    return coarse + step * (best - side + shift)


@shared
def _compare_parts(sums: np.ndarray, products: np.ndarray, pattern: Pattern) -> tuple[bool, bool]:
    """Whether the match is spread evenly enough to be whole, and whether no half is silent."""
    count, whole = len(sums), v.total(sums)
    energies = v.totals(v.times_conjugate(products, products), pattern.edges)
    shares = v.scaled(sums, 1 / whole)  # of the match
    running = v.zeros(2 * count + 1)  # twice round; shares, and energies as imaginary parts
    energy = v.total(energies).real
    for i in range(2 * count):
        running[i + 1] = running[i] + complex(
            shares[i % count].real, energies[i % count].real / energy
        )
    even = filled = True
    quarter = count // 4
    for i in range(0, count, quarter):
        for j in range(0, i, quarter):
            two = (running[i + quarter] - running[i] + running[j + quarter] - running[j]).real
            even = even and two >= _WEAKER_HALF * (1 - two)
    for first in range(0, count, max(count // 16, 1)):
        half = running[first + count // 2] - running[first]
        # In noise deviations, so that traffic in the other half does not pass for a weak match.
        this = half.real * abs(whole) / math.sqrt(max(half.imag, 1e-6) * energy)
        other = (1 - half.real) * abs(whole) / math.sqrt(max(1 - half.imag, 1e-6) * energy)
        even = even and (other > _OTHER_HALF * this or this - other < _HALVES_DIFFER)
        filled = filled and _SILENT_HALF < half.imag < 1 - _SILENT_HALF
    return even, filled


@shared
def _one_sidedness(products: np.ndarray, template: np.ndarray, dof: float) -> float:
    """How much of what a match leaves lies along it: 1 for BPSK traffic, 0 for noise."""
    shape, whole = v.times_conjugate(template, template), v.total(products)
    left = v.scaled(products, whole.conjugate() / abs(whole))
    v.add_scaled(left, shape, -abs(whole) / v.total(shape))
    share = v.total(v.times(left, left)).real / (v.energy(left) + 1e-30)
    return share if share > _ONE_SIDED / math.sqrt(dof) else 0.0


@shared
def _best_run(lags: np.ndarray, count: int) -> float:
    """The most energy in `count` neighbouring lags."""
    best = run = v.energy(lags[:count])
    for i in range(count, len(lags)):
        run += v.power(lags[i]) - v.power(lags[i - count])
        best = max(best, run)
    return best


@shared
def _is_rich_channel(share: float, chance: float, dof: float, log_odds: float) -> bool:
    """Whether one channel explains a `share` of the energy where noise gives `chance`."""
    if share < _RICH_CHANNEL_ENERGY or share <= chance:
        return False
    rest = max(1 - share, 1e-6)
    divergence = chance * math.log(chance / share) + (1 - chance) * math.log((1 - chance) / rest)
    return dof * divergence > log_odds  # Chernoff's bound on the Beta distribution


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
    cfo = _refine_cfo(window, pattern, coarse, span) if span > 0 else 0.0
    turn = v.phasor(len(window), -cfo, 0.0)
    turned = v.times(window, turn)
    products = v.times_conjugate(turned, pattern.window)
    sums = v.totals(products, pattern.edges)
    match = v.power(v.total(sums))
    needed = min(threshold(pattern.time_dof, log_odds), _FEW_CHIPS_SHARE * pattern.time_dof)
    in_time = match / (needed * v.energy(products) + 1e-30)
    if in_time < RICH_CHANNEL_SHARE:
        return False, cfo

    size = pattern.plan.size
    summed, in_band = v.zeros(size), 0.0
    for slot in range(layout.slots):
        at = slot * layout.slot_len
        start = max(at - layout.prefix, 0)
        received = v.folded(turned[start : at + layout.slot_len - layout.prefix], start - at, size)
        spectrum = v.dft(received, pattern.plan)
        v.add_scaled(summed, v.times_conjugate(spectrum, pattern.spectra[slot]), 1 + 0j)
        in_band += v.energy(v.times(spectrum, pattern.band)) / size
    kept = max(
        1 - v.power(v.inner(pattern.window, turn)) / len(window), 0.1
    )  # by the mean's removal
    dof = pattern.band_dof * (1 - 1 / len(window))
    explained = match * pattern.lags / (kept * in_band * pattern.band_dof)
    in_frequency = explained * dof / threshold(dof, log_odds)
    if in_frequency < RICH_CHANNEL_SHARE:
        return False, cfo
    if in_time >= 1 and in_frequency >= 1 and explained > _SURELY_WHOLE:
        return True, cfo

    lags = v.inverse_dft(summed, pattern.plan)
    near = v.wrapped(lags, -layout.reach, 2 * layout.reach + 1)
    if v.power(lags[v.strongest(lags)]) > 1.5 * v.power(near[v.strongest(near)]):
        return False, cfo  # a sidelobe of something else
    even, filled = _compare_parts(sums, products, pattern)
    if in_time >= 1 and even:
        if explained * dof >= threshold(dof, 2 * log_odds):
            return True, cfo
        # Traffic with one dimension strays further than noise with two.
        lean = _one_sidedness(products, pattern.window, pattern.time_dof)
        lean = max(lean, _one_sidedness(summed, pattern.band, dof / layout.slots))
        if explained * dof >= threshold(dof, log_odds * (1 + lean)):
            return True, cfo
    taps = layout.reach + 1
    share = _best_run(near, taps) / in_band
    rich = _is_rich_channel(share, taps / pattern.lags, dof, log_odds + math.log(taps))
    return rich and filled, cfo
