"""Timing, CFO, DC and response from an OfdmPreamble.

Without the CFO and the DC, carrier k of symbol m is Y[m, k] = H[k]·X[m, k] + noise. Least squares
gives H = Σ Y·conj(X) / Σ|X|² on each carrier alone. A short channel has far fewer unknowns, so the
fewest taps that explain that estimate are fitted to it, and whatever they leave beyond noise is put
back. The result is never worse than least squares. The CFO and the DC then each take a Gauss-Newton
step in time, and all this repeats until a step explains no more than noise does.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._first_path import first_path, lead_in
from ._fit import LEAST_NOISE, SETTLED, CfoStep, Estimate, cfo_step, pivoted
from ._residual import COLOURED, ECHOES, INTERFERENCE, judge
from ._short_channel import (
    CAUSAL_START,
    EARLY_START,
    EXACT,
    USUAL_START,
    Taps,
    from_offset,
    is_noise,
    short_channel,
)
from ._tables import SIDELOBE_WIDTHS, OfdmTables

_MOST_STEPS = 12  # a step gains two digits, so only a fit that swings needs more than five
_DC_GAIN = 1.15  # the taps soak up about an eighth of a DC error
_ON_SAMPLE = 0.25  # a first path nearer than this to a sample may need no taps before it
_SIDELOBES_ADD = 4.0  # in power, where those of four equal paths meet in phase
_CLEAR = 700.0  # times the noise: a path 17 dB down then stands 14 times above it
_BY_CHANCE, _FEWEST_ON_CARRIERS = 3.5, 16  # deviations, passed once in 2000; and bins, for ±1 dB
_BEYOND_REACH = 4.0  # samples by which the first path may lie outside the search's own guess


class _Symbols(NamedTuple):
    """From FFT windows that start `backoff` samples into the prefixes."""

    backoff: int
    spectra: np.ndarray  # Y, one symbol after another
    summed: np.ndarray  # Σ Y·conj(X)
    explained: float  # Σ|H·X|² / N, for the least-squares H
    residual_energy: float  # Σ|Y - H·X|² / N


class _Noise(NamedTuple):
    power: float
    dof: int  # of its measurement
    beside: float  # the energy on the unused bins, beyond what this power gives


class _Channel(NamedTuple):
    least_squares: np.ndarray
    short: Taps
    is_short: bool  # whether the taps leave only noise
    response: np.ndarray  # the best estimate
    noise: float
    beside: float  # as in `_Noise`; 0 if all bins agree
    signal: float  # the energy in the FFT windows


@shared
def _demodulate(samples: np.ndarray, backoff: int, layout: Layout, tables: OfdmTables) -> _Symbols:
    """`samples` start where the first window does."""
    size = layout.body
    spectra, summed = v.empty(layout.slots * size), v.zeros(size)
    for slot in range(layout.slots):
        spectrum = spectra[slot * size :]
        v.put_dft(spectrum, samples[slot * layout.slot_len :][:size], tables.plan)
        v.add_times_conjugate(summed, spectrum, tables.spectra[slot])
    explained = v.weighted_energy(summed, tables.inverse_power)
    left = max(v.energy(spectra) - explained, 0.0)
    return _Symbols(backoff, spectra, summed, explained / size, left / size)


@shared
def _cleanest_windows(
    symbols: _Symbols, turned: np.ndarray, layout: Layout, tables: OfdmTables
) -> _Symbols:
    """The backoff with the least interference between symbols, if it is 5% better."""
    prefix = layout.prefix
    for backoff in (prefix // 8, prefix // 2, 0, prefix // 4):
        if backoff != symbols.backoff:
            trial = _demodulate(turned[prefix - backoff :], backoff, layout, tables)
            if trial.residual_energy < 0.95 * symbols.residual_energy - 1e-6 * layout.length:
                symbols = trial
    return symbols


@shared
def _spare_dof(layout: Layout, tables: OfdmTables) -> int:
    return layout.slots * layout.body - tables.band.carriers


@shared
def _far_lag_noise(lags: np.ndarray, tables: OfdmTables) -> float:
    """For a preamble with nothing to spare, such as one symbol on every carrier."""
    count = max(tables.band.period // 4, 1)
    far = v.energy(v.wrapped(lags, (tables.band.period - count) // 2, count))
    return far / (count * tables.band.autocorrelation[0].real)


@shared
def _residual_energy(
    symbols: _Symbols, response: np.ndarray, layout: Layout, tables: OfdmTables
) -> float:
    """Σ|Y - H·X|² / N, less the part that a clock's drift from slot to slot explains."""
    energy = along = drift = 0.0
    for slot in range(layout.slots):
        expected = v.times(response, tables.spectra[slot])
        residual = v.difference(symbols.spectra[slot * layout.body :][: layout.body], expected)
        energy += v.energy(residual)
        slope, lever = v.times(expected, tables.slope), slot - (layout.slots - 1) / 2
        along += lever * v.inner(slope, residual).real
        drift += lever**2 * v.energy(slope)
    return max(energy - along**2 / (drift + 1e-30), 0.01 * energy) / layout.body


@shared
def _measure_noise(symbols: _Symbols, left: float, layout: Layout, tables: OfdmTables) -> _Noise:
    """From the energy `left` by least squares: on every bin, or on the carriers alone.

    The unused bins count only if they agree with the carriers. A radio's filter lowers them, as the
    canceller does, and a weak neighbour raises them.
    """
    inside, outside = (
        (layout.slots - 1) * tables.band.carriers,
        layout.slots * (layout.body - tables.band.carriers),
    )
    if inside >= _FEWEST_ON_CARRIERS and outside:
        unused = 0.0
        for slot in range(layout.slots):
            spectrum = symbols.spectra[slot * layout.body :][: layout.body]
            unused += v.weighted_energy(spectrum, tables.unused) / layout.body
        on_carriers = max(left - unused, 0.01 * left) / inside
        disagreement = math.log(on_carriers * outside / (unused + 1e-30) + 1e-30)
        if abs(disagreement) > _BY_CHANCE * math.sqrt(1 / inside + 1 / outside):
            return _Noise(max(on_carriers, LEAST_NOISE), inside, unused - outside * on_carriers)
    return _Noise(max(left / (inside + outside), LEAST_NOISE), inside + outside, 0.0)


@shared
def _fit_channel(
    symbols: _Symbols, starts: int, latest: int, may_drift: bool, layout: Layout, tables: OfdmTables
) -> _Channel:
    plain = v.times(symbols.summed, tables.inverse_power)
    lags, spare_dof = v.inverse_dft(symbols.summed, tables.plan), _spare_dof(layout, tables)
    if spare_dof >= layout.body / 8:
        left = (
            _residual_energy(symbols, plain, layout, tables)
            if may_drift
            else symbols.residual_energy
        )
        noise, dof, beside = _measure_noise(symbols, left, layout, tables)
    else:
        noise, dof, beside = max(_far_lag_noise(lags, tables), LEAST_NOISE), spare_dof, 0.0
    signal = max(symbols.explained - tables.band.carriers * noise, noise)
    short = short_channel(
        plain, lags, symbols.backoff, noise, signal, starts, latest, layout, tables.band
    )
    is_short, response = (
        is_noise(short.misfit - EXACT * signal, short.dof, noise, 4.0),
        short.response,
    )
    if is_short:  # then the misfit is more noise to measure
        pooled = (noise * dof + short.misfit) / max(dof + short.dof, 1.0)
        noise = max(min(pooled, 2 * noise), LEAST_NOISE)
    else:  # James and Stein's shrinkage, towards the short channel
        response, rest = v.copied(response), v.difference(plain, v.times(response, tables.used))
        v.add_scaled(response, rest, 1 - short.dof * noise / short.misfit + 0j)
    signal = max(symbols.explained - tables.band.carriers * noise, 1e-3 * noise)
    return _Channel(plain, short, is_short, response, noise, beside, signal)


@shared
def _reaches_past_prefix(taps: Taps, backoff: int, layout: Layout, tables: OfdmTables) -> bool:
    """Whether the spare taps after the prefix hold a path, which the residual then cannot show."""
    last, near = len(taps.values) - taps.early, int(SIDELOBE_WIDTHS * tables.paths.width)
    if last <= layout.prefix + 2 or layout.reach < layout.prefix:
        return False
    lags = v.inverse_dft(v.times(taps.response, tables.used), tables.plan)
    before = v.wrapped(lags, backoff + layout.prefix + 1 - near, near + 1)
    beyond = v.wrapped(lags, backoff + layout.prefix + 2, last - layout.prefix - 2)
    sidelobes = _SIDELOBES_ADD * tables.sidelobe * v.energy(lags) / tables.paths.width
    return v.power(beyond[v.strongest(beyond)]) > max(
        v.power(before[v.strongest(before)]), sidelobes
    )


@shared
def _synthesise(
    taps: Taps, response: np.ndarray, backoff: int, layout: Layout, tables: OfdmTables
) -> np.ndarray:
    """The preamble as received: by the response in the FFT windows, else by the taps."""
    fitted = v.zeros(layout.length)
    for slot in range(layout.slots + 1):
        stop = layout.prefix - backoff + slot * layout.slot_len
        start = max(stop - layout.prefix, 0)
        sent = tables.sent[layout.body + start + taps.early - len(taps.values) + 1 :]
        v.add_filtered(fitted[start:stop], sent, taps.values)
        if slot < layout.slots:
            v.add(
                fitted[stop:], v.inverse_dft(v.times(response, tables.spectra[slot]), tables.plan)
            )
    return fitted


@shared
def _downweight_prefixes(
    fitted: np.ndarray,
    residual: np.ndarray,
    turn: np.ndarray,
    backoff: int,
    noise: float,
    layout: Layout,
) -> None:
    """Weigh the samples between FFT windows by how well they fit, since traffic can reach them."""
    for slot in range(layout.slots + 1):
        stop = layout.prefix - backoff + slot * layout.slot_len
        start = max(stop - layout.prefix, 0)
        gap = residual[start:stop]
        misfit = v.energy(gap)
        if misfit > 2 * noise * len(gap):
            cut = math.sqrt(noise * len(gap) / misfit) - 1 + 0j
            for part in (gap, fitted[start:stop], turn[start:stop]):
                v.add_scaled(part, part, cut)


@shared
def _time(
    segment: np.ndarray, layout: Layout, tables: OfdmTables, cfo: float, dc: complex
) -> tuple[float, float]:
    """The first path's place in the segment, and the residual energy of the windows used."""
    backoff = layout.prefix // 2
    samples = segment[layout.margin + layout.prefix - backoff :][: layout.window]
    turned = v.mixed(samples, dc, 1 + 0j, -cfo, 0.0)
    symbols, dof = _demodulate(turned, backoff, layout, tables), _spare_dof(layout, tables)
    lags = v.inverse_dft(symbols.summed, tables.plan)
    noise = (
        symbols.residual_energy / dof if dof >= layout.body / 8 else _far_lag_noise(lags, tables)
    )
    near = v.wrapped(lags, backoff - lead_in(layout.reach, tables.paths), tables.paths.plan.size)
    delay = first_path(
        near, layout.reach, noise * tables.band.autocorrelation[0].real, tables.paths
    )
    delay = min(max(delay, -layout.reach - _BEYOND_REACH), _BEYOND_REACH)
    return layout.margin + delay, symbols.residual_energy


def estimate_ofdm(
    segment: np.ndarray,
    layout: Layout,
    tables: OfdmTables,
    cfo: float,
    dc: complex,
    max_cfo: float,
    level: float,
) -> Estimate:
    """Refine the first guesses `cfo` and `dc`. The taps are scaled by `level`."""
    tables = v.borrowed(tables)
    arrival, known_energy = _time(segment, layout, tables, cfo, dc)
    offset, size, backoff = int(math.floor(arrival + 0.5)), layout.body, layout.prefix // 4
    if layout.margin - offset > layout.prefix // 2:
        known_energy = math.inf  # those windows lay too far from these to vouch for them
    for attempt in range(_MOST_STEPS):
        turn = v.phasor(layout.length, -cfo, 0.0)
        turned = v.mixed(segment[offset:][: layout.length], dc, 1 + 0j, -cfo, 0.0)
        symbols = _demodulate(turned[layout.prefix - backoff :], backoff, layout, tables)
        # Two sets of windows that leave the same energy are both free of interference.
        if abs(symbols.residual_energy - known_energy) > 0.1 * symbols.residual_energy:
            symbols = _cleanest_windows(symbols, turned, layout, tables)
            backoff, known_energy = symbols.backoff, symbols.residual_energy
        starts = USUAL_START | EARLY_START | CAUSAL_START * (abs(arrival - offset) < _ON_SAMPLE)
        channel = _fit_channel(symbols, starts, layout.prefix, True, layout, tables)
        fitted = _synthesise(channel.short, channel.response, backoff, layout, tables)
        residual = v.difference(turned, fitted)
        _downweight_prefixes(fitted, residual, turn, backoff, channel.noise, layout)
        step = cfo_step(fitted, residual) if max_cfo > 0 else CfoStep(0.0, 0.0, 0.0)
        dc_error, weight = v.inner(turn, residual), v.energy(turn)
        cfo, dc = cfo + step.change, dc + _DC_GAIN * dc_error / weight
        explained = step.explained + v.power(dc_error) / weight
        if (
            explained < max(SETTLED, 0.01 * tables.band.carriers) * channel.noise
            or attempt == _MOST_STEPS - 1
        ):
            break

    taps, early = channel.short.values, channel.short.early
    if not channel.is_short:  # what was put back is part of what the model lacks
        fitted = _synthesise(channel.short, channel.short.response, backoff, layout, tables)
        residual = turned
        v.subtract(residual, fitted)
        _downweight_prefixes(fitted, residual, turn, backoff, channel.noise, layout)
        early = size // 4
        taps = v.wrapped(v.inverse_dft(channel.response, tables.plan), backoff - early, size)
    verdict = judge(fitted, residual, layout, tables.residual)
    gain = level * pivoted(step.change, step.pivot)
    is_late = channel.signal > _CLEAR * channel.noise and _reaches_past_prefix(
        channel.short, backoff, layout, tables
    )
    is_pooled = channel.is_short and not channel.beside
    # A neighbour too close for the residual's bands to show still leaks into the outer carriers.
    unused_noise = layout.slots * (size - tables.band.carriers) * channel.noise
    # Sinc tails of a path between samples cross the windows too, with less than a sample's energy.
    own_tails = channel.signal / size
    has_neighbour = channel.beside > max((COLOURED - 1) * unused_noise, own_tails)
    in_band_noise = channel.noise * (verdict.in_band_noise if is_pooled else 1.0)
    return Estimate(
        offset=offset,
        fraction=arrival - offset,
        cfo=cfo,
        snr=channel.signal / (layout.slots * size * in_band_noise),
        dc=dc,
        taps_start=offset - early,
        taps=v.scaled(taps, gain),
        mate_taps=v.zeros(0),
        response=from_offset(channel.response, gain, backoff),
        raw_response=from_offset(channel.least_squares, gain, backoff),
        flags=verdict.flags | ECHOES * is_late | INTERFERENCE * has_neighbour,
        share=verdict.share,
    )


@shared
def _turn_between_symbols(
    symbols: _Symbols, response: np.ndarray, layout: Layout, tables: OfdmTables
) -> float:
    """Radians a slot: the slope of each symbol's phase against the fit's."""
    along = weight = 0.0
    for slot in range(layout.slots):
        expected, lever = v.times(response, tables.spectra[slot]), slot - (layout.slots - 1) / 2
        along += (
            lever * v.inner(expected, symbols.spectra[slot * layout.body :][: layout.body]).imag
        )
        weight += lever**2 * v.energy(expected)
    return along / (weight + 1e-30)


def follow_ofdm(
    samples: np.ndarray,
    cfo: float,
    dc: complex,
    is_causal: bool,
    latest: int,
    has_cfo: bool,
    layout: Layout,
    tables: OfdmTables,
) -> tuple[Estimate, float]:
    """One fit with the timing, the CFO and the DC of the repeats before, and its noise power.

    `samples` start at the first path, and so do the taps if `is_causal`. No path lies beyond
    `latest`. The noise is 0 unless a short channel explains them.
    """
    tables, size, backoff = v.borrowed(tables), layout.body, layout.prefix // 4
    start = layout.prefix - backoff
    level = math.sqrt(v.energy(samples[start:][:size]) / size) + 1e-18
    turned = v.mixed(samples[start:], dc, 1 / level + 0j, -cfo, float(start))
    symbols = _demodulate(turned, backoff, layout, tables)
    channel = _fit_channel(
        symbols, CAUSAL_START if is_causal else USUAL_START, latest, False, layout, tables
    )
    change = (
        has_cfo
        * _turn_between_symbols(symbols, channel.response, layout, tables)
        / (2 * math.pi * layout.slot_len)
    )
    gain = level * pivoted(change, start + layout.window / 2)
    found = Estimate(
        offset=0,
        fraction=0.0,
        cfo=cfo + change,
        snr=channel.signal / (layout.slots * size * channel.noise),
        dc=dc,
        taps_start=-channel.short.early,
        taps=v.scaled(channel.short.values, gain),
        mate_taps=v.zeros(0),
        response=from_offset(channel.response, gain, backoff),
        raw_response=from_offset(channel.least_squares, gain, backoff),
        flags=0,
        share=1.0,
    )
    return found, channel.is_short * channel.noise * level**2
