"""Decides whether a candidate is a preamble, at the false-alarm rate that was asked for.

docs/model.md derives this. With a preamble, the window is that preamble through a short channel.
Without one it is noise, whose spectrum and envelope are whatever the window shows. So:

1. In frequency, the correlation's energy at one delay, or in one run of delays, must be a larger
   share of the energy in the preamble's band than noise of any colour gives.
2. In time, the match with the channel so found must be larger than noise of any envelope gives.
3. Every half of the preamble must take part in that match.

Several channels are whitened first. Each entry of the matrix of channels and antennas is then one
more independent look at the noise, and the tests take their sum.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ..model import DOMINANT, LIKELY, NEGLIGIBLE, SURE, log_odds_of_sum, sum_limit
from ._halves import is_whole
from ._pattern import Pattern
from ._whiten import whiten

# What the test can find. A short preamble's correlation has high sidelobes, which hide its paths
# from one another. So if it fails narrowly, the least-squares fit of all its paths decides.
FAILED, UNDECIDED, PASSED = range(3)
_NARROWLY = 0.5  # of the log odds
_SHORT = 256  # degrees of freedom; with more, a path that holds a tenth of the energy passes alone

_CFO_STEP = 0.2  # cycles over the window; a parabola through three steps then finds the peak
_LEAST_KEPT = 0.1  # of a preamble that is nearly constant, after the mean's removal
_UNEVEN_BY_CHANCE = 1.25  # the crowding of white noise, three deviations up, in 500 bins
_STRONGER_ELSEWHERE = 1.5  # times the power; an equal echo beyond reach stays below it in noise
_MOST_PATHS = 8  # the strongest eight hold half of the energy of forty equal Rayleigh paths
_FEW_CHIPS = 0.6  # n chips score n at most, and through a weak echo 0.6·n


class _Correlation(NamedTuple):
    """Of whitened channels, with the CFO removed. An entry is a channel and an antenna."""

    samples: np.ndarray  # of each channel
    spectra: np.ndarray  # of each entry, summed over the slots
    lags: np.ndarray  # likewise
    in_band: float  # the energy of all `pattern.lags` lags of an entry
    crowding: float  # how many times fewer bins hold that energy than white noise would fill


@shared
def path_log_odds(fraction: float, dof: float, channels: int, antennas: int) -> float:
    """Against noise, for the sum over the entries of each one's fraction of the energy.

    One entry's follows Beta(1, dof - 1), so -(dof - 1)·ln(1 - fraction) is exponential.
    """
    entries, most = channels * antennas, min(channels, antennas)
    total = -max(most * dof - entries, 0.5) * math.log(max(1 - fraction / most, 1e-30))
    return log_odds_of_sum(total, entries)


@shared
def _refine_cfo(
    segment: np.ndarray, start: int, coarse: float, span: float, pattern: Pattern
) -> float:
    """The CFO at which the strongest path matches best, from one sum for each piece."""
    length, pieces = pattern.windows.shape[1], len(pattern.centres)
    step = _CFO_STEP / length
    side = int(span / 2 / step + 0.5) + 1
    steering, power = v.empty_rows(pieces, 2 * side + 1), v.zeros(2 * side + 1)
    for piece in range(pieces):
        v.put(steering[piece], v.phasor(len(power), -step * pattern.centres[piece], float(-side)))
    derotation = v.phasor(length, -coarse, 0.0)
    for antenna in range(len(pattern.windows)):
        matched = v.times_conjugate(derotation, pattern.windows[antenna])
        lost = _steered(v.totals(matched, pattern.edges), steering)
        for channel in range(len(segment)):
            sums = v.totals(v.times(matched, segment[channel, start:]), pattern.edges)
            matches = _steered(sums, steering)
            for k in range(len(power)):  # make good what the removal of the mean took
                power[k] += v.power(matches[k]) / max(1 - v.power(lost[k]) / length, _LEAST_KEPT)
    best = 1 + v.strongest(power[1:-1])
    left, middle, right = power[best - 1].real, power[best].real, power[best + 1].real
    shift = v.vertex(math.sqrt(left), math.sqrt(middle), math.sqrt(right))
    return coarse + step * (best - side + shift)


@shared
def _steered(sums: np.ndarray, steering: np.ndarray) -> np.ndarray:
    matches = v.zeros(steering.shape[1])
    for piece in range(len(sums)):
        v.add_scaled(matches, steering[piece], complex(sums[piece]))
    return matches


@shared
def _remove_carrier(samples: np.ndarray, derotation: np.ndarray) -> None:
    """Take out the constant that a template's own mean is, once the CFO is removed.

    The DC is gone already, and it lay along `derotation`. So only the rest of a constant is left.
    """
    along_dc = v.total(derotation).conjugate() * (1 / len(derotation))
    carrier = v.affine(derotation, -along_dc, 1 + 0j)
    energy = v.energy(carrier)
    if energy > NEGLIGIBLE * len(carrier):
        v.add_scaled(samples, carrier, v.inner(carrier, samples) * (-1 / energy))


@shared
def _whitened(
    segment: np.ndarray, derotation: np.ndarray, layout: Layout, pattern: Pattern
) -> np.ndarray:
    """For each independent channel, its slots' spectra within the band, and then its samples."""
    size, start = pattern.plan.size, layout.margin + layout.window_start
    rows = v.empty_rows(len(segment), layout.slots * size + layout.window)
    for channel in range(len(rows)):
        samples = rows[channel, layout.slots * size :]
        v.put(samples, segment[channel, start:])
        v.multiply(samples, derotation)
        if pattern.mean_share:
            _remove_carrier(samples, derotation)
        for slot in range(layout.slots):
            at, spectrum = slot * layout.slot_len, rows[channel, slot * size :][:size]
            first = max(at - layout.prefix, 0)
            part = samples[first : at + layout.slot_len - layout.prefix]
            v.put_dft(spectrum, v.folded(part, first - at, size), pattern.plan)
            v.multiply(spectrum, pattern.band)
    return rows[: max(whiten(rows, layout.slots * size), 1)]


@shared
def _correlate(rows: np.ndarray, layout: Layout, pattern: Pattern) -> _Correlation:
    size, channels, antennas = pattern.plan.size, len(rows), len(pattern.windows)
    samples, spectra = v.empty_rows(channels, layout.window), v.zero_rows(channels * antennas, size)
    lags, density = v.empty_rows(len(spectra), size), v.zeros(layout.slots * size)
    for channel in range(channels):
        v.put(samples[channel], rows[channel, len(density) :])
        v.add_times_conjugate(density, rows[channel], rows[channel])
    for entry in range(len(spectra)):
        for slot in range(layout.slots):
            received = rows[entry // antennas, slot * size :]
            v.add_times_conjugate(spectra[entry], received, pattern.spectra[entry % antennas, slot])
        v.put(lags[entry], v.inverse_dft(spectra[entry], pattern.plan))
    total = v.total(density).real / size + 1e-30
    # The sum of C Gaussian bins' powers has a mean square of (C + 1) / C times its mean squared.
    unevenness = v.energy(density) / size / (total * total) * channels / (channels + 1)
    unevenness *= layout.slots * pattern.band_dof / pattern.lags
    crowding = 1 + channels * (unevenness - 1)
    return _Correlation(samples, spectra, lags, total / channels, crowding)


@shared
def _sharing(rows: np.ndarray, layout: Layout, pattern: Pattern) -> float:
    """Return how many times fewer degrees of freedom a run of delays has than its entries count.

    Whitening parts the channels at equal delays only. Traffic that reaches them by different paths
    still correlates at other delays τ. With ρ(τ) between two of C channels, the variance of a
    run's energy is 1 + (2 / C)·Σ|ρ(τ)|² times as large, summed over the pairs and the delays.
    """
    size, count = pattern.plan.size, min(2 * layout.max_delay + 1, pattern.plan.size // 2)
    energy, coherence = v.energy(rows[0, : layout.slots * size]) + 1e-30, 0.0
    for one in range(len(rows)):
        for other in range(one):
            cross = v.zeros(size)
            for slot in range(layout.slots):
                v.add_times_conjugate(cross, rows[one, slot * size :], rows[other, slot * size :])
            near = v.wrapped(v.inverse_dft(cross, pattern.plan), -(count // 2), count)
            # Each of the delays that the band resolves has |ρ|² = 1 / dof by chance.
            coherence += (
                v.energy(near) * (size / energy) ** 2 * pattern.band_dof - count
            ) / pattern.lags
    return 1 + 2 * max(coherence, 0.0) / len(rows)


@shared
def _profile(lags: np.ndarray, first: int, count: int) -> np.ndarray:
    """The power at these delays, summed over the entries."""
    summed = v.zeros(count)
    for entry in range(len(lags)):
        near = v.wrapped(lags[entry], first, count)
        v.add_times_conjugate(summed, near, near)
    return summed


@shared
def divergence(chance: float, fraction: float) -> float:
    """Return Kullback and Leibler's D(c‖s) = c·ln(c/s) + (1 - c)·ln((1 - c)/(1 - s))."""
    return chance * math.log(chance / fraction) + (1 - chance) * math.log(
        (1 - chance) / (1 - fraction)
    )


@shared
def _run_log_odds(
    profile: np.ndarray, found: _Correlation, pattern: Pattern
) -> tuple[float, float]:
    """The odds against noise of the best run of delays, and the most energy that any holds.

    On noise, a run's fraction s of the energy is Beta-distributed about c, its fraction of the
    lags. Chernoff's bound on that is exp(-dof·D(c‖s)), with D the Kullback-Leibler divergence.
    """
    channels, antennas = len(found.samples), len(pattern.windows)
    count, best, largest = len(profile) // 2 + 1, 0.0, 0.0
    while count * pattern.band_dof >= 2 * pattern.lags:  # until a run is as good as one delay
        run = most = v.total(profile[:count]).real
        for at in range(count, len(profile)):
            run += float(profile[at].real) - float(profile[at - count].real)
            most = max(most, run)
        chance = count * antennas / pattern.lags
        fraction = min(most / (channels * found.in_band), 1 - 1e-6)
        if fraction > chance:
            best = max(best, channels * pattern.band_dof * divergence(chance, fraction))
            largest = max(largest, fraction)
        count = 2 * count // 3
    return best / max(found.crowding / _UNEVEN_BY_CHANCE, 1.0), largest


@shared
def _matched(
    found: _Correlation, profile: np.ndarray, least: float, pattern: Pattern
) -> tuple[np.ndarray, np.ndarray]:
    """Σ y·conj(g) and Σ |g|² over the channels, at each sample.

    g is the preamble through the candidate's own path, and the strongest others above `least`.
    """
    antennas, length = pattern.windows.shape
    expected, remaining = v.zero_rows(len(found.samples), length), v.copied(profile)
    at = len(profile) // 2
    for _ in range(_MOST_PATHS):
        delay = at - len(profile) // 2
        for entry in range(len(found.lags)):
            target, sent = expected[entry // antennas], pattern.windows[entry % antennas]
            gain = complex(found.lags[entry, delay % found.lags.shape[1]])
            v.add_scaled(target[max(delay, 0) :], sent[max(-delay, 0) :], gain)
        remaining[at] = 0
        at = v.strongest(remaining)
        if remaining[at].real <= least:
            break
    products, delivered = v.zeros(length), v.zeros(length)
    for channel in range(len(expected)):
        v.add_times_conjugate(products, found.samples[channel], expected[channel])
        v.add_times_conjugate(delivered, expected[channel], expected[channel])
    return products, delivered


@shared
def _in_phase_excess(products: np.ndarray, shape: np.ndarray, dof: float) -> float:
    """How much of what a match leaves lies along it: 1 for BPSK traffic, 0 for Gaussian noise.

    Noise with the excess κ strays 1 + κ times as far. Less than two deviations counts as none.
    """
    match = v.total(products) + 1e-30
    residual = v.scaled(products, match.conjugate() * (1 / abs(match)))
    v.add_scaled(residual, shape, -abs(match) / (v.total(shape).real + 1e-30) + 0j)
    excess = v.total(v.times(residual, residual)).real / (v.energy(residual) + 1e-30)
    return excess if excess > 2 / math.sqrt(dof) else 0.0


@shared
def _real_valued(
    found: _Correlation, products: np.ndarray, delivered: np.ndarray, slots: int, pattern: Pattern
) -> float:
    """The larger excess, of the samples and of the carriers."""
    spectrum, shape = v.zeros(pattern.plan.size), v.times(pattern.band, pattern.band)
    for entry in range(len(found.lags)):
        v.add_scaled(spectrum, found.spectra[entry], complex(found.lags[entry, 0]).conjugate())
    in_time = _in_phase_excess(products, delivered, pattern.time_dof)
    return max(in_time, _in_phase_excess(spectrum, shape, pattern.band_dof / slots))


@shared
def _path_fraction(found: _Correlation, derotation: np.ndarray, pattern: Pattern) -> float:
    """Of a channel's energy in the band, summed over the entries, at the candidate's own delay."""
    total, antennas = 0.0, len(pattern.windows)
    for entry in range(len(found.lags)):
        total += v.power(
            v.inner(pattern.windows[entry % antennas], found.samples[entry // antennas])
        )
    kept = max(1 - v.power(v.inner(pattern.windows[0], derotation)) / len(derotation), _LEAST_KEPT)
    return total / (kept * found.in_band * pattern.band_dof / pattern.lags)


@shared
def _is_sidelobe(found: _Correlation, profile: np.ndarray) -> bool:
    everywhere = _profile(found.lags, 0, found.lags.shape[1])
    highest = everywhere[v.strongest(everywhere)].real
    return highest > _STRONGER_ELSEWHERE * profile[v.strongest(profile)].real


@shared
def verify(
    segment: np.ndarray, cfo: float, span: float, log_odds: float, layout: Layout, pattern: Pattern
) -> tuple[int, float]:
    """The verdict on a segment with its means removed, and its CFO, within `span` around `cfo`."""
    if span > 0:
        cfo = _refine_cfo(segment, layout.margin + layout.window_start, cfo, span, pattern)
    derotation = v.phasor(layout.window, -cfo, 0.0)
    rows = _whitened(segment, derotation, layout, pattern)
    found = _correlate(rows, layout, pattern)
    channels, antennas = len(found.samples), len(pattern.windows)
    profile = _profile(found.lags, -layout.max_delay, 2 * layout.max_delay + 1)
    fraction = _path_fraction(found, derotation, pattern)
    path_odds = path_log_odds(
        fraction, pattern.band_dof * (1 - 1 / layout.window), channels, antennas
    )
    run_odds, run_fraction = _run_log_odds(profile, found, pattern)
    if channels > 1 and run_odds > _NARROWLY * log_odds:
        run_odds /= _sharing(rows, layout, pattern)
    is_narrow = pattern.band_dof < _SHORT and max(path_odds, run_odds) > _NARROWLY * log_odds
    failed = UNDECIDED if is_narrow else FAILED
    if max(path_odds, run_odds) < log_odds:
        return failed, cfo
    is_one_path = fraction > DOMINANT * min(channels, antennas)
    is_sure = is_one_path or run_fraction > DOMINANT
    products, delivered = _matched(found, profile, math.inf, pattern)
    first_half = v.energy(products[: pattern.edges[len(pattern.edges) // 2]])
    is_balanced = 1 - DOMINANT < first_half / (v.energy(products) + 1e-30) < DOMINANT
    if is_sure and is_balanced and run_odds > 2 * log_odds:
        return PASSED, cfo

    needed = log_odds
    if not is_one_path:
        needed *= 1 + _real_valued(found, products, delivered, layout.slots, pattern)
    if not is_sure and _is_sidelobe(found, profile):
        return FAILED, cfo
    if max(path_odds, run_odds) < needed:
        return failed, cfo
    least = sum_limit(len(found.lags), LIKELY if run_odds >= needed else SURE)
    products, delivered = _matched(found, profile, least * found.in_band / pattern.lags, pattern)
    in_time = v.power(v.total(products)) / (pattern.time_dof * v.energy(products) + 1e-30)
    if (
        in_time <= _FEW_CHIPS
        and path_log_odds(in_time, pattern.time_dof, len(found.lags), 1) <= log_odds
    ):
        return failed, cfo
    return PASSED if is_one_path or is_whole(products, delivered, pattern) else failed, cfo
