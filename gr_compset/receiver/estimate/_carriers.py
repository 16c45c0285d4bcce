"""The response of an OfdmPreamble's carriers, at a given timing, CFO and DC.

Without the CFO and the offsets, carrier k of symbol m is Y[m, k] = Σ H_t[k]·X_t[m, k] + noise, over
the antennas t. Their symbols are orthogonal, so least squares gives H = Σ Y·conj(X) / Σ|X|² on each
carrier alone. A short channel has far fewer unknowns, so the fewest taps that explain that estimate
are fitted to it, and whatever they leave beyond noise is put back.
The result is never worse than least squares.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._first_path import WEAKEST_FIRST_PATH
from ._fit import LEAST_NOISE
from ._short_channel import ShortChannels, is_noise, short_channels
from ._synthesis import symbol_through
from ._tables import FEWEST_DOF, OfdmTables

_BY_CHANCE = 3.5  # deviations, passed once in 2000


class Symbols(NamedTuple):
    """From FFT windows that start `backoff` samples into the prefixes."""

    backoff: int
    spectra: np.ndarray  # Y, a row for each symbol
    least_squares: np.ndarray  # H, a row for each antenna
    lags: np.ndarray  # each antenna's correlation
    explained: float  # Σ|H·X|² / N
    left_over: float  # Σ|Y - H·X|² / N


class _Noise(NamedTuple):
    power: float
    dof: float  # of its measurement
    beside: float  # the energy on the unused bins, beyond what this power gives


class Channel(NamedTuple):
    backoff: int
    least_squares: np.ndarray
    short: ShortChannels
    is_short: bool  # whether the taps leave only noise
    responses: np.ndarray  # the best estimate
    noise: float
    beside: float  # as in `_Noise`; 0 if all bins agree
    signal: float  # the energy in the FFT windows


@shared
def demodulate(samples: np.ndarray, backoff: int, layout: Layout, tables: OfdmTables) -> Symbols:
    """`samples` start where the first window does."""
    size, antennas = layout.body, len(tables.spectra)
    spectra, total, explained = v.empty_rows(layout.slots, size), 0.0, 0.0
    for slot in range(layout.slots):
        v.put_dft(spectra[slot], samples[slot * layout.slot_len :][:size], tables.plan)
        total += v.energy(spectra[slot])
    carriers, lags = v.zero_rows(antennas, size), v.empty_rows(antennas, size)
    for antenna in range(antennas):
        for slot in range(layout.slots):
            v.add_times_conjugate(carriers[antenna], spectra[slot], tables.spectra[antenna, slot])
        v.put(lags[antenna], v.inverse_dft(carriers[antenna], tables.plan))
        explained += v.weighted_energy(carriers[antenna], tables.inverse_power)
        v.multiply(carriers[antenna], tables.inverse_power)
    left_over = max(total - explained, 0.0) / size
    return Symbols(backoff, spectra, carriers, lags, explained / size, left_over)


@shared
def cleanest_windows(
    symbols: Symbols, samples: np.ndarray, layout: Layout, tables: OfdmTables
) -> Symbols:
    """The backoff with the least interference between symbols, if it is 5% better."""
    prefix = layout.prefix
    for backoff in (prefix // 8, prefix // 2, 0, prefix // 4, 7 * prefix // 8):
        if backoff != symbols.backoff:
            trial = demodulate(samples[prefix - backoff :], backoff, layout, tables)
            if trial.left_over < 0.95 * symbols.left_over - 1e-6 * layout.length:
                symbols = trial
    return symbols


@shared
def _spare_dof(layout: Layout, tables: OfdmTables) -> tuple[int, int]:
    """That least squares leaves, on the carriers and on the unused bins."""
    carriers = tables.band.carriers
    return (layout.slots - len(tables.spectra)) * carriers, layout.slots * (layout.body - carriers)


@shared
def timing_noise(symbols: Symbols, layout: Layout, tables: OfdmTables) -> float:
    """A rough power, from what least squares leaves, or else from delays far beyond the prefix."""
    inside, outside = _spare_dof(layout, tables)
    if inside + outside >= layout.body / 8:
        return max(symbols.left_over / (inside + outside), LEAST_NOISE)
    return _far_noise(symbols.lags[0], tables)


@shared
def _far_noise(lags: np.ndarray, tables: OfdmTables) -> float:
    count = max(tables.band.period // 4, 1)
    far = v.energy(v.wrapped(lags, (tables.band.period - count) // 2, count))
    return max(far / (count * tables.band.autocorrelation[0].real), LEAST_NOISE)


@shared
def noise_among_paths(symbols: Symbols, layout: Layout, tables: OfdmTables) -> float:
    """Return the noise that could pass for a path.

    With as many antennas as symbols, least squares leaves nothing on the carriers. Another sender
    in the band then shows only at far delays, if the band's own sidelobes are low there.
    """
    noise, far = timing_noise(symbols, layout, tables), 0.0
    if _spare_dof(layout, tables)[0] or tables.paths.weakest > 2 * WEAKEST_FIRST_PATH:
        return noise
    for antenna in range(len(symbols.lags)):
        far += _far_noise(symbols.lags[antenna], tables) / len(symbols.lags)
    return far if far > 2 * noise else noise


@shared
def _left_without_drift(symbols: Symbols, layout: Layout, tables: OfdmTables) -> float:
    """Σ|Y - H·X|² / N, less the part that a clock's drift from slot to slot explains."""
    energy = along = drift = 0.0
    for slot in range(layout.slots):
        expected = symbol_through(symbols.least_squares, slot, tables)
        residual = v.difference(symbols.spectra[slot], expected)
        energy += v.energy(residual)
        slope, lever = v.times(expected, tables.slope), slot - (layout.slots - 1) / 2
        along += lever * v.inner(slope, residual).real
        drift += lever * lever * v.energy(slope)
    return max(energy - along * along / (drift + 1e-30), 0.01 * energy) / layout.body


@shared
def _pooled(in_band: float, dof: float, unused: float, unused_dof: int) -> _Noise:
    """From the energy left on the carriers, and that on the unused bins if it agrees.

    A radio's filter lowers the unused bins, as the canceller does, and a weak neighbour raises
    them.
    """
    power = max(in_band / dof, LEAST_NOISE)
    if unused_dof:
        disagreement = math.log(power * unused_dof / (unused + 1e-30))
        if abs(disagreement) > _BY_CHANCE * math.sqrt(1 / dof + 1 / unused_dof):
            return _Noise(power, dof, unused - unused_dof * power)
    return _Noise(max((in_band + unused) / (dof + unused_dof), LEAST_NOISE), dof + unused_dof, 0.0)


@shared
def _misfit(short: ShortChannels) -> tuple[float, float]:
    energy = dof = 0.0
    for antenna in range(len(short.misfits)):
        energy, dof = energy + short.misfits[antenna, 0], dof + short.misfits[antenna, 1]
    return energy, dof


@shared
def _put_back(
    symbols: Symbols, short: ShortChannels, noise: float, tables: OfdmTables
) -> np.ndarray:
    """What the taps leave beyond noise, by James and Stein's shrinkage. No rows if that is none."""
    responses, count = v.empty_rows(len(short.taps), tables.plan.size), 0
    for antenna in range(len(responses)):
        misfit, dof = short.misfits[antenna, 0], short.misfits[antenna, 1]
        v.put(responses[antenna], short.responses[antenna])
        if not is_noise(misfit, dof, noise, 4.0):
            used = v.times(responses[antenna], tables.band.used)
            rest, count = v.difference(symbols.least_squares[antenna], used), len(responses)
            v.add_scaled(responses[antenna], rest, 1 - dof * noise / misfit + 0j)
    return responses[:count]


@shared
def fit_channel(
    symbols: Symbols,
    starts: int,
    latest: int,
    assumed: float,
    may_drift: bool,
    layout: Layout,
    tables: OfdmTables,
) -> Channel:
    """With no symbol to spare, what the taps leave is the only measure of the noise in the band.

    They are then fitted for the `assumed` noise power.
    """
    (inside, outside), unused = _spare_dof(layout, tables), 0.0
    for slot in range(layout.slots if outside else 0):
        unused += v.weighted_energy(symbols.spectra[slot], tables.unused) / layout.body
    noise, is_by_taps = _Noise(assumed, 0.0, 0.0), tables.noise_by_taps
    if inside >= FEWEST_DOF:
        left = _left_without_drift(symbols, layout, tables) if may_drift else symbols.left_over
        noise = _pooled(max(left - unused, 0.01 * left), float(inside), unused, outside)
    elif not is_by_taps:
        noise = _Noise(timing_noise(symbols, layout, tables), float(inside + outside), 0.0)
    short = short_channels(
        symbols.least_squares,
        symbols.lags,
        symbols.backoff,
        noise.power,
        starts,
        latest,
        layout,
        tables.band,
    )
    misfit, dof = _misfit(short)
    if is_by_taps:
        noise = _pooled(misfit, max(dof, 1.0), unused, outside)
    responses, power = _put_back(symbols, short, noise.power, tables), noise.power
    if not len(responses) and inside >= FEWEST_DOF:  # then the misfit is more noise to measure
        power = max(min((power * noise.dof + misfit) / (noise.dof + dof), 2 * power), LEAST_NOISE)
    signal = symbols.explained - len(short.taps) * tables.band.carriers * power
    # That has no bias, but near the threshold it is noisy, and the taps then know better.
    signal = max(signal, 0.7 * (short.energy - short.unknowns * power), 1e-3 * power)
    best = responses if len(responses) else short.responses
    return Channel(
        symbols.backoff,
        symbols.least_squares,
        short,
        not len(responses),
        best,
        power,
        noise.beside,
        signal,
    )
