"""Whether what a fit leaves is the steady white noise that the model assumes.

Each test compares the residual r with one thing that the model lacks. It fires only if that
thing is both beyond chance and large enough to matter. docs/model.md lists them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, dft_plan, fft_size, shared
from ...dsp import vectors as v
from ...waveforms import ChipPreamble, Layout, Preamble, resolution

ECHOES, CLIPPING, GAIN_STEP, INTERFERENCE = 1, 2, 4, 8  # the bits of a verdict
_LOG_ODDS = 13.0  # of each test against chance: together they stay far below one in 1000
_MOST_BANDS, _FEWEST_BINS = 32, 8
COLOURED = 2.5  # times the usual density; less costs a fit under 0.5 dB
_OWN_MISFIT = 1e-4  # of the signal: what the fit leaves of a clean preamble, or a good radio adds
_SINC_TAILS = 1e-3  # of the signal, over cos²(πf): (1/2πn)² for a tail cut five taps from its path
_UNFITTED = 8.0  # times the preamble's own skirts, in which the taps are free to be wrong
_MOST_UNFITTED = 0.25  # of the signal: where the skirts are higher, the taps do fit them
_LEAKED = 0.01  # of that, into the next band, since the residual has no taper
_WEAKEST_ECHO = 10**-2.7  # of the signal; it would add 2% of its delay squared to a spread
_SIDELOBE = 0.1  # of a path's peak: a sinc's first sidelobe is half of that
_LEAST_STEP = 0.12  # in amplitude, which is 1 dB
_LEAST_DISTORTION = 1e-3  # of the signal
_WEAKEST_BURST = 0.04  # of the signal's power; a clean fit leaves less at its worst samples
_STEP_WIDTHS = 2  # of the delay that the band resolves: a step's misfit starts so much before it
_PIECES = 8  # in which the gain is measured
_FULL_BAND = 1.1  # the resolution, in samples, below which a band has no free edges
_MOST_FOLDED = 1.28  # samples for each bin; a tone between two bins then loses 7 dB


class ResidualTables(NamedTuple):
    echo_filters: np.ndarray  # each antenna's spectrum, with unit energy in time
    edges: np.ndarray  # of the bands, in bins
    in_band: np.ndarray  # True for each band that the preamble fills
    misfit: np.ndarray  # in each band, over the signal's mean density
    width: float  # the delay that the band resolves
    plan: DftPlan


class Verdict(NamedTuple):
    flags: int
    in_band_noise: float  # its density over that of the whole band; 1 unless clearly otherwise
    share: float  # of the energy, that the fit explains
    earlier: int  # samples by which a path that was left out precedes the fit; 0 if none does


def residual_tables(sent: list[Preamble], layout: Layout) -> ResidualTables:
    preamble = sent[0]  # the antennas share one band
    size = fft_size(layout.length / _MOST_FOLDED)
    bands = int(np.clip(min(layout.length, size) // _FEWEST_BINS, 1, _MOST_BANDS))
    edges = np.arange(bands + 1) * size // bands
    spectra = np.fft.fft([v.folded(each.samples, 0, size) for each in sent]).astype(np.complex128)
    # The slots' spectra add up to a smooth one, whereas the whole preamble's has deep dips.
    slots = np.array_split(preamble.samples, layout.slots)
    smooth = np.abs(np.fft.fft([v.folded(slot, 0, size) for slot in slots])) ** 2
    power = np.add.reduceat(smooth.sum(axis=0), edges[:-1]) / np.diff(edges)
    misfit = np.full(bands, _OWN_MISFIT)
    if resolution(preamble) < _FULL_BAND:  # a full band gives a path between samples sinc tails
        nearest_edge = np.maximum(
            np.abs((edges[:-1] + edges[1:]) / (2 * size) - 0.5) - 0.5 / bands, 0
        )
        misfit += _SINC_TAILS / np.maximum(np.sin(np.pi * nearest_edge) ** 2, _SINC_TAILS / 4)
        spectra *= np.cos(np.pi * np.arange(size) / size) ** 2  # which stops those tails
    in_band = power > 0.5 * np.sum(power**2) / np.sum(power)
    misfit += ~in_band * np.minimum(_UNFITTED * power / power.mean(), _MOST_UNFITTED)
    misfit += (
        _LEAKED
        * np.maximum(np.roll(misfit, 1), np.roll(misfit, -1))
        * (resolution(preamble) >= _FULL_BAND)
    )
    if isinstance(preamble, ChipPreamble) and preamble.samples_per_chip == 1:
        in_band[:] = True
    spectra /= np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True))
    return ResidualTables(
        np.ascontiguousarray(spectra, np.complex64),
        edges,
        in_band,
        misfit,
        resolution(preamble),
        dft_plan(size),
    )


@shared
def _chance(count: float) -> float:
    """What the mean of `count` exponential variables passes at the odds exp(-_LOG_ODDS)."""
    return 1 + math.sqrt(2 * _LOG_ODDS / count) + _LOG_ODDS / count


@shared
def _median_in_band(densities: np.ndarray, in_band: np.ndarray) -> float:
    ordered, count = np.empty(len(densities), np.float64), 0
    for band in range(len(densities)):
        if in_band[band]:  # an insertion sort, since numba's own takes seconds to compile
            at, count = count, count + 1
            while at and ordered[at - 1] > densities[band]:
                ordered[at], at = ordered[at - 1], at - 1
            ordered[at] = densities[band]
    return ordered[(count - 1) // 2]


@shared
def _judge_spectrum(
    spectrum: np.ndarray, signal: float, length: int, tables: ResidualTables
) -> tuple[int, float]:
    """A band or a single bin that stands out is another signal. Also gives `in_band_noise`."""
    count = len(tables.in_band)
    densities = np.empty(count, np.float64)
    in_band = everywhere = filled = 0.0
    for band in range(count):
        bins = spectrum[tables.edges[band] : tables.edges[band + 1]]
        densities[band] = v.energy(bins) / len(bins)
        in_band += densities[band] * tables.in_band[band]
        everywhere += densities[band]
        filled += tables.in_band[band]
    usual, flags = _median_in_band(densities, tables.in_band), 0
    for_a_band = max(_chance(length / count), COLOURED)
    for_a_tone = (_LOG_ODDS + math.log(length)) * _chance(length / 2.0)
    may_have_tone = v.power(spectrum[v.strongest(spectrum)]) > for_a_tone * usual
    for band in range(count):
        expected = usual + signal * tables.misfit[band]
        if densities[band] > for_a_band * expected:
            flags = INTERFERENCE
        elif may_have_tone:
            bins = spectrum[tables.edges[band] : tables.edges[band + 1]]
            flags |= INTERFERENCE * (v.power(bins[v.strongest(bins)]) > for_a_tone * expected)
    ratio = in_band * count / (filled * (everywhere + 1e-30))
    bins_in_band = length * filled / count
    return flags, ratio if abs(ratio - 1) > 0.15 + 4 / math.sqrt(bins_in_band) else 1.0


@shared
def _earlier_path(lags: np.ndarray, variance: float, signal: float, reach: int) -> int:
    """One too weak to set the timing may still be within reach, and belong in the taps."""
    if not 0 < reach < len(lags) // 2:
        return 0
    before = lags[len(lags) - reach :]
    peak = v.power(before[v.strongest(before)])
    least = max((_LOG_ODDS + math.log(reach)) * variance, _OWN_MISFIT * signal, _SIDELOBE * peak)
    for at in range(reach if peak > least else 0):
        if v.power(before[at]) > least:
            return reach - at
    return 0


@shared
def _has_echoes(
    lags: np.ndarray, variance: float, signal: float, layout: Layout, tables: ResidualTables
) -> bool:
    """Whether r still correlates with the preamble: at any one delay, or just beyond reach."""
    least = _WEAKEST_ECHO * signal
    peak = v.power(lags[v.strongest(lags)])
    beyond = v.energy(lags[layout.reach + 1 :][: layout.reach + 1])
    resolved = max((layout.reach + 1) / (2 * tables.width), 1.0)
    is_peak = peak > max((_LOG_ODDS + math.log(layout.length)) * variance, least)
    return is_peak or beyond > max(
        _chance(resolved) * (layout.reach + 1) * variance, least * tables.width
    )


@shared
def _has_burst(
    residual: np.ndarray, noise: float, signal_power: float, layout: Layout, width: float
) -> bool:
    """Whether a few samples stand out from the rest of r. The fit's own peaks are weak ones."""
    limit = 4 * max(_chance(4) * 1.5 * noise, _WEAKEST_BURST * signal_power)
    own = residual[layout.window_start :]  # what came before still echoes in the first prefix
    loudest = v.loudest_four(own)
    if not limit < loudest < 2 * signal_power * width:
        return loudest > limit
    if width < _FULL_BAND:
        # Sinc tails peak too, but only at the edges of the band, which [1, 2, 1] / 3 stops.
        smooth = v.scaled(own[2:], 1 / 3 + 0j)
        v.add_scaled(smooth, own[1:], 2 / 3 + 0j)
        v.add_scaled(smooth, own, 1 / 3 + 0j)
        loudest = v.loudest_four(smooth)
    elif layout.prefix:
        # The step from one symbol to the next lies outside the band, where the taps are unknown.
        loudest, count = 0.0, max(layout.body - int(_STEP_WIDTHS * width), 4)
        for slot in range(layout.slots):
            loudest = max(loudest, v.loudest_four(own[slot * layout.slot_len :][:count]))
    return loudest > limit


@shared
def _judge_gain(fitted: np.ndarray, residual: np.ndarray, noise: float, signal: float) -> int:
    """Whether the gain Re⟨fitted, r⟩ / ‖fitted‖² changes with time, or falls with the power."""
    whole, flags = v.inner(fitted, residual).real, 0
    energy = squares = cubes = before = weighted = 0.0
    for piece in range(_PIECES):
        part = slice(piece * len(fitted) // _PIECES, (piece + 1) * len(fitted) // _PIECES)
        p, pp, ppp, c, pc = v.power_moments(fitted[part], residual[part])
        energy, squares, cubes = energy + p, squares + pp, cubes + ppp
        before, weighted = before + c, weighted + pc
        if 0.05 * signal < energy < 0.95 * signal:
            step = before / energy - (whole - before) / (signal - energy)
            explained = step**2 * energy * (signal - energy) / signal
            if abs(step) > _LEAST_STEP and explained > _LOG_ODDS * noise:
                flags = GAIN_STEP
    # The first term of any clipping is -|fitted|²·fitted, less its own part along `fitted`.
    along = weighted - whole * squares / signal
    explained = along**2 / (max(cubes - squares**2 / signal, 0.0) + 1e-4 * cubes + 1e-30)
    # Clipping distorts in higher orders too, so this term is about a third of it.
    is_clipped = along < 0 and explained > max(_LOG_ODDS * noise, _LEAST_DISTORTION * signal / 3)
    return flags | CLIPPING * is_clipped


@shared
def judge(
    fitted: np.ndarray, residual: np.ndarray, layout: Layout, tables: ResidualTables
) -> Verdict:
    signal, noise = v.energy(fitted) + 1e-30, v.energy(residual) / layout.length
    if noise * layout.length < _OWN_MISFIT * signal:
        return Verdict(0, 1.0, 1.0, 0)
    spectrum = v.dft(v.folded(residual, 0, tables.plan.size), tables.plan)
    flags, in_band_noise = _judge_spectrum(
        spectrum, signal, min(layout.length, len(spectrum)), tables
    )
    flags |= INTERFERENCE * _has_burst(
        residual, noise, signal / layout.length, layout, tables.width
    )
    earlier = 0
    for antenna in range(len(tables.echo_filters)):
        lags = v.inverse_dft(v.times_conjugate(spectrum, tables.echo_filters[antenna]), tables.plan)
        variance = v.energy(lags) / min(layout.length, len(lags))
        flags |= ECHOES * _has_echoes(lags, variance, signal, layout, tables)
        earlier = max(earlier, _earlier_path(lags, variance, signal, layout.reach))
    flags |= _judge_gain(fitted, residual, noise, signal)
    share = signal / (signal + noise * layout.length)
    return Verdict(flags, in_band_noise, share, earlier)
