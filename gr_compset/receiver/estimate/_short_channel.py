"""The fewest taps that explain a least-squares estimate of each OFDM carrier."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ..model import SURE
from ._fit import LEAST_RIDGE, MOST_RIDGE, ridge_for
from ._tables import SIDELOBE_WIDTHS, Band

USUAL_START, EARLY_START, CAUSAL_START = 1, 2, 4  # bits: where the taps may start
_CAUSAL_BONUS = 3  # taps; those from the first path on also hold outside the band
EXACT = 1e-9  # a misfit this far below the signal is float32's rounding
_SIDELOBES_ADD = 4.0  # in power, where those of four equal paths meet in phase
_CLEAR = 50 * SURE  # times the noise: a path 17 dB down is then sure


class _Taps(NamedTuple):
    values: np.ndarray
    early: int  # how many precede the first path
    response: np.ndarray
    misfit: float  # the energy of least squares that they leave
    dof: float  # of that misfit


class ShortChannels(NamedTuple):
    """The arrays have a row for each antenna, and the numbers are their totals."""

    taps: np.ndarray
    zero: int  # the column of delay zero
    spans: np.ndarray  # where each row's taps start and stop
    responses: np.ndarray
    misfits: np.ndarray  # the energy of least squares that each row leaves, and its dof
    energy: float  # as received
    unknowns: float


@shared
def is_noise(energy: float, dof: float, noise: float, deviations: float) -> bool:
    return energy <= noise * (dof + deviations * math.sqrt(2 * dof) + 2)


@shared
def _last_loud(lags: np.ndarray, variance: float) -> int:
    """Where the lags end that hold more than noise. Cp asks for 2·σ², so it ends no later."""
    last, excess = 0, 0.0
    for at in range(len(lags)):
        excess += v.power(lags[at]) - 1.6 * variance
        if excess > 0:
            last, excess = at, 0.0
    return last


@shared
def _short_channel(
    response: np.ndarray,
    lags: np.ndarray,
    backoff: int,
    noise: float,
    signal: float,
    starts: int,
    latest: int,
    layout: Layout,
    band: Band,
) -> _Taps:
    """The taps with the lowest Mallows' Cp: misfit + 2·σ² for each independent unknown.

    Cp chooses the last tap, and among the first taps in `starts`: the usual one, a far earlier one
    for a path too weak to time by, and the first path itself.
    """
    density, energy = band.carriers / band.period, band.autocorrelation[0].real
    snr = max(signal / noise, 4 / MOST_RIDGE)
    ridge, price = energy * ridge_for(noise, signal), 2 * density * max(noise, EXACT * signal)
    # A path between samples needs taps on both sides: more at high SNR and in a full band.
    spare = int(math.log(1 + snr) / (2 * math.pi * max(band.free_band, 0.1))) + 1
    usual = min(spare + int(band.width / 2), band.period // 8)
    last = _last_loud(v.wrapped(lags, backoff, latest + 1), noise * energy)
    last += max(usual, 2 * spare)
    best, lowest = _Taps(lags, 0, lags, 0.0, 0.0), math.inf
    for start in (USUAL_START, EARLY_START, CAUSAL_START):
        early, penalty = usual, price
        if not starts & start:
            continue
        if start == EARLY_START:
            early = min(usual + layout.max_delay, band.period // 4)
            if early <= usual or is_noise(best.misfit, best.dof, noise, 1.5):
                continue
            last = layout.prefix + max(usual, 2 * spare)
        elif start == CAUSAL_START:
            early, penalty = 0, max(price, LEAST_RIDGE * signal)
            ridge = max(0.1 * ridge, 4 / snr * energy)
            last = max(len(best.values) - best.early, 0) if lowest < math.inf else last
        target = v.wrapped(lags, backoff - early, min(early + last + 1, band.period))
        taps = v.solve_nested(band.autocorrelation, ridge, target, penalty)
        smooth = v.dft(v.folded(taps, backoff - early, layout.body), band.plan)
        misfit = v.weighted_energy(v.difference(smooth, response), band.power) / layout.body
        cost = misfit + price * (len(taps) - (0 if early else _CAUSAL_BONUS))
        if cost < lowest:
            dof = max(band.carriers - density * len(taps), 0.0)
            best, lowest = _Taps(taps, early, smooth, misfit, dof), cost
    return best


@shared
def short_channels(
    carriers: np.ndarray,
    lags: np.ndarray,
    backoff: int,
    noise: float,
    starts: int,
    latest: int,
    layout: Layout,
    band: Band,
) -> ShortChannels:
    """From each antenna's least squares, and its correlation."""
    count, zero = len(carriers), layout.body // 4
    taps, responses = v.zero_rows(count, zero + layout.body), v.empty_rows(count, layout.body)
    spans, misfits = np.empty((count, 2), np.int64), np.empty((count, 2), np.float64)
    energy = unknowns = 0.0
    for antenna in range(count):
        explained = v.weighted_energy(carriers[antenna], band.power) / layout.body
        signal = max(explained - band.carriers * noise, noise)
        best = _short_channel(
            carriers[antenna], lags[antenna], backoff, noise, signal, starts, latest, layout, band
        )
        v.put(taps[antenna, zero - best.early :], best.values)
        v.put(responses[antenna], best.response)
        spans[antenna, 0], spans[antenna, 1] = (
            zero - best.early,
            zero - best.early + len(best.values),
        )
        misfits[antenna, 0], misfits[antenna, 1] = max(best.misfit - EXACT * signal, 0.0), best.dof
        energy, unknowns = energy + explained - best.misfit, unknowns + band.carriers - best.dof
    return ShortChannels(taps, zero, spans, responses, misfits, energy, unknowns)


@shared
def with_same_delays(
    short: ShortChannels, lags: np.ndarray, backoff: int, band: Band
) -> ShortChannels:
    """Least squares for other `lags`."""
    taps, responses = (
        v.zero_rows(len(lags), short.taps.shape[1]),
        v.empty_rows(len(lags), band.plan.size),
    )
    for antenna in range(len(lags)):
        first, stop = short.spans[antenna, 0], short.spans[antenna, 1]
        delay, ridge = backoff + first - short.zero, LEAST_RIDGE * band.autocorrelation[0].real
        values = v.solve_nested(
            band.autocorrelation, ridge, v.wrapped(lags[antenna], delay, stop - first), 0.0
        )
        v.put(taps[antenna, first:], values)
        v.put(responses[antenna], v.dft(v.folded(values, delay, band.plan.size), band.plan))
    return ShortChannels(taps, short.zero, short.spans, responses, short.misfits, 0.0, 0.0)


@shared
def reaches_past_prefix(
    response: np.ndarray, last: int, backoff: int, snr: float, layout: Layout, band: Band
) -> bool:
    """Whether the spare taps after the prefix hold a path, which the residual then cannot show.

    The taps end before the delay `last`, and `snr` is their received energy over σ².
    """
    if snr <= _CLEAR or last <= layout.prefix + 2 or layout.max_delay < layout.prefix:
        return False
    lags, near = (
        v.inverse_dft(v.times(response, band.used), band.plan),
        int(SIDELOBE_WIDTHS * band.width),
    )
    before = v.wrapped(lags, backoff + layout.prefix + 1 - near, near + 1)
    beyond = v.wrapped(lags, backoff + layout.prefix + 2, last - layout.prefix - 2)
    sidelobes = _SIDELOBES_ADD * band.sidelobe * v.energy(lags) / band.width
    return v.peak_power(beyond) > max(v.peak_power(before), sidelobes)


@shared
def from_offset(responses: np.ndarray, gain: complex, backoff: int) -> np.ndarray:
    """Each row with DC in the middle, and delay zero at the first path and not the FFT window."""
    count, size = responses.shape
    moved = v.empty_rows(count, size)
    for row in range(count):
        v.put(
            moved[row],
            v.mixed(v.centred(responses[row]), 0j, gain, backoff / size, float(-(size // 2))),
        )
    return moved
