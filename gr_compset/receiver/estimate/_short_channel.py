"""The fewest taps that explain a least-squares estimate of each OFDM carrier."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._fit import LEAST_RIDGE
from ._tables import SIDELOBE_WIDTHS, Band

USUAL_START, EARLY_START, CAUSAL_START = 1, 2, 4  # bits: where the taps may start
ANY_START = USUAL_START | EARLY_START | CAUSAL_START
_CAUSAL_BONUS = 3  # taps; those from the first path on also hold outside the band
EXACT = 1e-9  # a misfit this far below the signal is float32's rounding
_SIDELOBES_ADD = 4.0  # in power, where those of four equal paths meet in phase
_CLEAR = 700.0  # times the noise: a path 17 dB down then stands 14 times above it


class Taps(NamedTuple):
    values: np.ndarray
    early: int  # how many precede the first path
    response: np.ndarray
    misfit: float  # the energy of least squares that they leave
    dof: float  # of that misfit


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
def short_channel(
    response: np.ndarray,
    lags: np.ndarray,
    backoff: int,
    noise: float,
    signal: float,
    starts: int,
    latest: int,
    layout: Layout,
    band: Band,
) -> Taps:
    """The taps with the lowest Mallows' Cp: misfit + 2·σ² for each independent unknown.

    Cp chooses the last tap, and among the first taps in `starts`: the usual one, a far earlier one
    for a path too weak to time by, and the first path itself.
    """
    density, energy = band.carriers / band.period, band.autocorrelation[0].real
    snr = signal / noise
    ridge, price = energy * max(4 / snr, LEAST_RIDGE), 2 * density * max(noise, EXACT * signal)
    # A path between samples needs taps on both sides: more at high SNR and in a full band.
    spare = int(math.log(1 + snr) / (2 * math.pi * max(band.free_band, 0.1))) + 1
    usual = min(spare + int(band.width / 2), band.period // 8)
    last = _last_loud(v.wrapped(lags, backoff, latest + 1), noise * energy)
    last += max(usual, 2 * spare)
    best, lowest = Taps(lags, 0, lags, 0.0, 0.0), math.inf
    for start in (USUAL_START, EARLY_START, CAUSAL_START):
        early, penalty = usual, price
        if not starts & start:
            continue
        if start == EARLY_START:
            early = min(usual + layout.reach, band.period // 4)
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
            best, lowest = Taps(taps, early, smooth, misfit, dof), cost
    return best


@shared
def same_taps(taps: Taps, lags: np.ndarray, backoff: int, band: Band) -> Taps:
    """Least squares for other `lags`, with the delays that `taps` have."""
    first, ridge = backoff - taps.early, LEAST_RIDGE * band.autocorrelation[0].real
    target = v.wrapped(lags, first, len(taps.values))
    values = v.solve_nested(band.autocorrelation, ridge, target, 0.0)
    response = v.dft(v.folded(values, first, band.plan.size), band.plan)
    return Taps(values, taps.early, response, 0.0, 0.0)


@shared
def reaches_past_prefix(
    response: np.ndarray, last: int, backoff: int, snr: float, layout: Layout, band: Band
) -> bool:
    """Whether the spare taps after the prefix hold a path, which the residual then cannot show.

    The taps end before the delay `last`, and `snr` is their received energy over σ².
    """
    if snr <= _CLEAR or last <= layout.prefix + 2 or layout.reach < layout.prefix:
        return False
    lags, near = (
        v.inverse_dft(v.times(response, band.used), band.plan),
        int(SIDELOBE_WIDTHS * band.width),
    )
    before = v.wrapped(lags, backoff + layout.prefix + 1 - near, near + 1)
    beyond = v.wrapped(lags, backoff + layout.prefix + 2, last - layout.prefix - 2)
    sidelobes = _SIDELOBES_ADD * band.sidelobe * v.energy(lags) / band.width
    return v.power(beyond[v.strongest(beyond)]) > max(
        v.power(before[v.strongest(before)]), sidelobes
    )


@shared
def from_offset(response: np.ndarray, gain: complex, backoff: int) -> np.ndarray:
    """With DC in the middle, and delay zero at the first path instead of the FFT window."""
    size = len(response)
    return v.mixed(v.centred(response), 0j, gain, backoff / size, float(-(size // 2)))
