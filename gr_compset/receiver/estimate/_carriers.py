"""The response of an OfdmPreamble's carriers, at a given timing, CFO and DC.

Without the CFO and the DC, carrier k of symbol m is Y[m, k] = H[k]·X[m, k] + noise. Least squares
gives H = Σ Y·conj(X) / Σ|X|² on each carrier alone. A short channel has far fewer unknowns, so the
fewest taps that explain that estimate are fitted to it, and whatever they leave beyond noise is put
back. The result is never worse than least squares.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._fit import LEAST_NOISE
from ._short_channel import (
    EXACT,
    Taps,
    is_noise,
    short_channel,
)
from ._tables import OfdmTables

_BY_CHANCE, _FEWEST_ON_CARRIERS = 3.5, 16  # deviations, passed once in 2000; and bins, for ±1 dB


class Symbols(NamedTuple):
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


class Channel(NamedTuple):
    least_squares: np.ndarray
    short: Taps
    is_short: bool  # whether the taps leave only noise
    response: np.ndarray  # the best estimate
    noise: float
    beside: float  # as in `_Noise`; 0 if all bins agree
    signal: float  # the energy in the FFT windows


@shared
def demodulate(samples: np.ndarray, backoff: int, layout: Layout, tables: OfdmTables) -> Symbols:
    """`samples` start where the first window does."""
    size = layout.body
    spectra, summed = v.empty(layout.slots * size), v.zeros(size)
    for slot in range(layout.slots):
        spectrum = spectra[slot * size :]
        v.put_dft(spectrum, samples[slot * layout.slot_len :][:size], tables.plan)
        v.add_times_conjugate(summed, spectrum, tables.spectra[slot])
    explained = v.weighted_energy(summed, tables.inverse_power)
    left = max(v.energy(spectra) - explained, 0.0)
    return Symbols(backoff, spectra, summed, explained / size, left / size)


@shared
def cleanest_windows(
    symbols: Symbols, turned: np.ndarray, layout: Layout, tables: OfdmTables
) -> Symbols:
    """The backoff with the least interference between symbols, if it is 5% better."""
    prefix = layout.prefix
    for backoff in (prefix // 8, prefix // 2, 0, prefix // 4, 7 * prefix // 8):
        if backoff != symbols.backoff:
            trial = demodulate(turned[prefix - backoff :], backoff, layout, tables)
            if trial.residual_energy < 0.95 * symbols.residual_energy - 1e-6 * layout.length:
                symbols = trial
    return symbols


@shared
def spare_dof_of(layout: Layout, tables: OfdmTables) -> int:
    return layout.slots * layout.body - tables.band.carriers


@shared
def far_lag_noise(lags: np.ndarray, tables: OfdmTables) -> float:
    """For a preamble with nothing to spare, such as one symbol on every carrier."""
    count = max(tables.band.period // 4, 1)
    far = v.energy(v.wrapped(lags, (tables.band.period - count) // 2, count))
    return far / (count * tables.band.autocorrelation[0].real)


@shared
def _residual_energy(
    symbols: Symbols, response: np.ndarray, layout: Layout, tables: OfdmTables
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
def _measure_noise(symbols: Symbols, left: float, layout: Layout, tables: OfdmTables) -> _Noise:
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
def fit_channel(
    symbols: Symbols, starts: int, latest: int, may_drift: bool, layout: Layout, tables: OfdmTables
) -> Channel:
    plain = v.times(symbols.summed, tables.inverse_power)
    lags, spare_dof = v.inverse_dft(symbols.summed, tables.plan), spare_dof_of(layout, tables)
    if spare_dof >= layout.body / 8:
        left = (
            _residual_energy(symbols, plain, layout, tables)
            if may_drift
            else symbols.residual_energy
        )
        noise, dof, beside = _measure_noise(symbols, left, layout, tables)
    else:
        noise, dof, beside = max(far_lag_noise(lags, tables), LEAST_NOISE), spare_dof, 0.0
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
        response, rest = (
            v.copied(response),
            v.difference(plain, v.times(response, tables.band.used)),
        )
        v.add_scaled(response, rest, 1 - short.dof * noise / short.misfit + 0j)
    signal = max(symbols.explained - tables.band.carriers * noise, 1e-3 * noise)
    return Channel(plain, short, is_short, response, noise, beside, signal)


@shared
def synthesise(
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
def downweight_prefixes(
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
