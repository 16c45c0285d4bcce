"""Timing, CFO, DC and response from an OfdmPreamble.

Least squares on each carrier is followed by a fit of the fewest taps that explain it. Whatever
those leave beyond noise is put back, so the result is never worse than least squares.
"""

import math

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._first_path import first_path, lead_in
from ._fit import LEAST_NOISE, LEAST_RIDGE, SETTLED, Estimate, cfo_step, pivoted
from ._tables import OfdmTables

_MOST_STEPS = 12
_CAUSAL_BONUS = 3  # taps; those from the first path on also hold outside the band
_EXACT = 1e-9  # a misfit this far below the signal is none
_DC_GAIN = 1.15  # the taps soak up part of a DC error


@shared
def _demodulate(
    samples: np.ndarray, layout: Layout, tables: OfdmTables
) -> tuple[np.ndarray, np.ndarray, float]:
    """The symbols that start at samples[0], their summed correlation, and what that leaves."""
    size = layout.body
    symbols, summed = v.zeros(layout.slots * size), v.zeros(size)
    for slot in range(layout.slots):
        spectrum = v.dft(samples[slot * layout.slot_len :][:size], tables.plan)
        v.add_scaled(symbols[slot * size :], spectrum, 1 + 0j)
        v.add_scaled(summed, v.times_conjugate(spectrum, tables.spectra[slot]), 1 + 0j)
    explained = v.inner(summed, v.times(summed, tables.inverse_power)).real
    return symbols, summed, max(v.energy(symbols) - explained, 0.0) / size


@shared
def _far_lag_noise(lags: np.ndarray, tables: OfdmTables) -> float:
    """For a preamble with nothing to spare, such as one symbol on every carrier."""
    count = max(tables.period // 4, 1)
    far = v.energy(v.wrapped(lags, (tables.period - count) // 2, count))
    return far / (count * tables.autocorrelation[0].real)


@shared
def _noise(symbols: np.ndarray, response: np.ndarray, layout: Layout, tables: OfdmTables) -> float:
    """The energy that one response leaves, less that of a clock's drift from slot to slot."""
    left = along = drift = 0.0
    for slot in range(layout.slots):
        expected = v.times(response, tables.spectra[slot])
        residual = v.scaled(expected, -1 + 0j)
        v.add_scaled(residual, symbols[slot * layout.body :], 1 + 0j)
        left += v.energy(residual)
        slope, lever = v.times(expected, tables.slope), slot - (layout.slots - 1) / 2
        along += lever * v.inner(slope, residual).real
        drift += lever**2 * v.energy(slope)
    return max(left - along**2 / (drift + 1e-30), 0.01 * left) / layout.body


@shared
def _short_channel(
    response: np.ndarray,
    lags: np.ndarray,
    layout: Layout,
    tables: OfdmTables,
    backoff: int,
    noise: float,
    signal: float,
    on_sample: bool,
) -> tuple[np.ndarray, int, np.ndarray, float, float]:
    """Taps, how many precede the first path, their response, and the misfit with its dof.

    Mallows' Cp chooses the last tap, and among three first taps: the usual one, a far earlier one
    for a path too weak to time by, and the first path itself.
    """
    density = tables.carriers / tables.period  # of independent values in each tap
    odds = signal / noise
    ridge = tables.autocorrelation[0].real * max(4 / odds, LEAST_RIDGE)
    price = 2 * density * max(noise, _EXACT * signal)
    # A path between samples needs taps on both sides: more at high SNR and in a full band.
    spare = int(math.log(1 + odds) / (2 * math.pi * max(tables.free_band, 0.1))) + 1
    usual = min(spare + int(tables.paths.width / 2), tables.period // 8)
    last = layout.prefix + max(usual, 2 * spare)
    best, lowest = (lags, 0, lags, 0.0, 0.0), math.inf
    for trial in range(3):
        early, penalty = usual, price
        if trial == 1:
            early = min(usual + layout.reach, tables.period // 4)
            if early <= usual or _is_noise(best[3], best[4], noise, 1.5):
                continue
        elif trial == 2:
            if not on_sample:
                break
            early, penalty = 0, max(price, LEAST_RIDGE * signal)
            ridge = max(0.1 * ridge, 4 / odds * tables.autocorrelation[0].real)
            last = max(len(best[0]) - best[1], 0)
        target = v.wrapped(lags, backoff - early, min(early + last + 1, tables.period))
        taps = v.solve_nested(tables.autocorrelation, ridge, target, penalty)
        smooth = v.dft(v.folded(taps, backoff - early, layout.body), tables.plan)
        difference = v.scaled(smooth, -1 + 0j)
        v.add_scaled(difference, response, 1 + 0j)
        misfit = v.energy(v.times(difference, tables.band)) / layout.body
        cost = misfit + price * (len(taps) - (0 if early else _CAUSAL_BONUS))
        if cost < lowest:
            lowest = cost
            best = taps, early, smooth, misfit, max(tables.carriers - density * len(taps), 0.0)
    return best


@shared
def _is_noise(energy: float, dof: float, noise: float, deviations: float) -> bool:
    return energy <= noise * (dof + deviations * math.sqrt(2 * dof) + 2)


@shared
def _trust_gaps(
    fitted: np.ndarray,
    residual: np.ndarray,
    turn: np.ndarray,
    layout: Layout,
    at: int,
    noise: float,
) -> None:
    """Weigh the samples between FFT windows by how well they fit, since traffic can reach them."""
    for slot in range(layout.slots + 1):
        stop = at + slot * layout.slot_len
        start = max(stop - layout.prefix, 0)
        gap = residual[start:stop]
        misfit = v.energy(gap)
        if misfit > 2 * noise * len(gap):
            cut = math.sqrt(noise * len(gap) / misfit) - 1 + 0j
            v.add_scaled(gap, gap, cut)
            v.add_scaled(fitted[start:stop], fitted[start:stop], cut)
            v.add_scaled(turn[start:stop], turn[start:stop], cut)


@shared
def _synthesise(
    taps: np.ndarray, early: int, response: np.ndarray, layout: Layout, tables: OfdmTables, at: int
) -> np.ndarray:
    """The preamble as received: by the taps, and in the FFT windows from `at` by the response."""
    fitted = v.zeros(layout.length)
    for slot in range(layout.slots + 1):
        stop = at + slot * layout.slot_len
        start = max(stop - layout.prefix, 0)
        sent = tables.sent[layout.body + start + early - len(taps) + 1 :]
        v.add_filtered(fitted[start:stop], sent, taps)
        if slot < layout.slots:
            symbol = v.inverse_dft(v.times(response, tables.spectra[slot]), tables.plan)
            v.add_scaled(fitted[stop:], symbol, 1 + 0j)
    return fitted


@shared
def _time(
    segment: np.ndarray, layout: Layout, tables: OfdmTables, cfo: float, dc: complex
) -> tuple[float, float]:
    """The first path's place in the segment, and the energy left unexplained on the way."""
    backoff = layout.prefix // 2
    samples = segment[layout.margin + layout.prefix - backoff :][: layout.window]
    turned = v.times(v.affine(samples, 1 + 0j, -dc), v.phasor(len(samples), -cfo, 0.0))
    _, summed, left = _demodulate(turned, layout, tables)
    lags = v.inverse_dft(summed, tables.plan)
    dof = layout.slots * layout.body - tables.carriers
    noise = left / dof if dof >= layout.body / 8 else _far_lag_noise(lags, tables)
    near = v.wrapped(lags, backoff - lead_in(layout.reach, tables.paths), tables.paths.plan.size)
    delay = first_path(near, layout.reach, noise * tables.autocorrelation[0].real, tables.paths)
    return layout.margin + min(max(delay, -layout.reach - 4.0), 4.0), left


def estimate_ofdm(
    segment: np.ndarray,
    layout: Layout,
    tables: OfdmTables,
    cfo: float,
    dc: complex,
    max_cfo: float,
    level: float,
) -> Estimate:
    tables = v.borrowed(tables)
    arrival, left_before = _time(segment, layout, tables, cfo, dc)
    offset = int(math.floor(arrival + 0.5))
    size, prefix = layout.body, layout.prefix
    received = segment[offset:][: layout.length]
    spare_dof = layout.slots * size - tables.carriers
    backoff = prefix // 4
    if layout.margin - offset > prefix // 2:
        left_before = math.inf  # that window lay too far from this one to vouch for it
    for attempt in range(_MOST_STEPS):
        turn = v.phasor(layout.length, -cfo, 0.0)
        residual = v.times(v.affine(received, 1 + 0j, -dc), turn)
        symbols, summed, left = _demodulate(residual[prefix - backoff :], layout, tables)
        if abs(left - left_before) > 0.1 * left:  # windows that agree are free of interference
            for other in (prefix // 8, prefix // 2, 0, prefix // 4):
                if other != backoff:
                    trial = _demodulate(residual[prefix - other :], layout, tables)
                    if trial[2] < 0.95 * left - 1e-6 * layout.length:
                        backoff, symbols, summed, left = other, trial[0], trial[1], trial[2]
            left_before = left
        response = v.times(summed, tables.inverse_power)
        lags = v.inverse_dft(summed, tables.plan)
        if spare_dof >= size / 8:
            noise = _noise(symbols, response, layout, tables) / spare_dof
        else:
            noise = _far_lag_noise(lags, tables)
        noise = max(noise, LEAST_NOISE)
        explained = v.inner(summed, response).real / size
        signal = max(explained - tables.carriers * noise, noise)

        taps, early, smooth, misfit, dof = _short_channel(
            response, lags, layout, tables, backoff, noise, signal, abs(arrival - offset) < 0.25
        )
        enough = _is_noise(misfit - _EXACT * signal, dof, noise, 4.0)
        if enough:
            pooled = (noise * spare_dof + misfit) / max(spare_dof + dof, 1.0)
            noise = max(min(pooled, 2 * noise), LEAST_NOISE)
        else:  # James and Stein's shrinkage, towards the short channel
            v.add_scaled(response, v.times(smooth, tables.used), -1 + 0j)
            v.add_scaled(smooth, response, 1 - dof * noise / misfit + 0j)

        fitted = _synthesise(taps, early, smooth, layout, tables, prefix - backoff)
        v.add_scaled(residual, fitted, -1 + 0j)
        _trust_gaps(fitted, residual, turn, layout, prefix - backoff, noise)
        step = pivot = moved = 0.0
        if max_cfo > 0:
            step, pivot, moved = cfo_step(fitted, residual)
        leftover, weight = v.inner(turn, residual), v.energy(turn)
        cfo += step
        dc += _DC_GAIN * leftover / weight
        moved += v.power(leftover) / weight
        if moved < max(SETTLED, 0.01 * tables.carriers) * noise or attempt == _MOST_STEPS - 1:
            break

    correction = level * pivoted(step, pivot)
    if not enough:
        early = size // 4
        taps = v.wrapped(v.inverse_dft(smooth, tables.plan), backoff - early, size)
    response = v.times(v.scaled(smooth, correction), v.phasor(size, backoff / size, 0.0))
    snr = max(explained - tables.carriers * noise, 1e-3 * noise) / (layout.slots * size * noise)
    taps = v.scaled(taps, correction)
    return Estimate(
        offset, arrival - offset, cfo, snr, dc, offset - early, taps, taps[:0], v.centred(response)
    )
