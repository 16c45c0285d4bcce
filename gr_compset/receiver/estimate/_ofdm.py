"""Timing, CFO, DC and response from an OfdmPreamble.

The first path sets the timing, and `_carriers.py` fits the response. The CFO and the DC then each
take a Gauss-Newton step on what that fit leaves in time, and the fit and the steps repeat until a
step explains no more than noise does.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._carriers import (
    Channel,
    cleanest_windows,
    demodulate,
    downweight_prefixes,
    far_lag_noise,
    fit_channel,
    spare_dof_of,
    synthesise,
)
from ._first_path import first_path, lead_in
from ._fit import SETTLED, CfoStep, Estimate, cfo_step, pivoted, projected_cfo_step
from ._residual import COLOURED, ECHOES, INTERFERENCE, judge
from ._short_channel import (
    CAUSAL_START,
    EARLY_START,
    USUAL_START,
    from_offset,
    reaches_past_prefix,
    same_taps,
)
from ._tables import OfdmTables

_MOST_STEPS = 12  # a step gains two digits, so only a fit that swings needs more than five
_DC_GAIN = 1.15  # the taps soak up about an eighth of a DC error
_MOSTLY_DC = 0.3  # of the misfit; a DC error explains all but what the taps soak up, at most half
_ON_SAMPLE = 0.25  # a first path nearer than this to a sample may need no taps before it
_BEYOND_REACH = 4.0  # samples by which the first path may lie outside the search's own guess


class _Refined(NamedTuple):
    """The last fit, and the CFO and DC after the step that followed it."""

    channel: Channel
    backoff: int
    cfo: float
    dc: complex
    gain: complex  # what that step does to the taps
    fitted: np.ndarray  # by the short channel
    residual: np.ndarray


@shared
def _projected_step(
    turned: np.ndarray,
    channel: Channel,
    backoff: int,
    moved: float,
    layout: Layout,
    tables: OfdmTables,
) -> CfoStep:
    """Against the short channel alone, since what is put back would hold the CFO's error."""
    fitted = synthesise(channel.short, channel.short.response, backoff, layout, tables)
    residual, slope = v.difference(turned, fitted), v.ramped(fitted, layout.length / 2)
    summed = demodulate(slope[layout.prefix - backoff :], backoff, layout, tables).summed
    taken_up = same_taps(channel.short, v.inverse_dft(summed, tables.plan), backoff, tables.band)
    v.subtract(slope, synthesise(taken_up, taken_up.response, backoff, layout, tables))
    downweight_prefixes(slope, residual, v.zeros(layout.length), backoff, channel.noise, layout)
    return projected_cfo_step(slope, residual, channel.noise, moved)


@shared
def _hidden_dc_error(residual: np.ndarray, turn: np.ndarray, channel: Channel) -> complex:
    """⟨turn, r⟩ for the short channel's residual, if a DC error is why it does not fit; else 0.

    A DC error can pass for the gain of the carrier that it falls on, and is then put back.
    """
    error = v.inner(turn, residual)
    excess = channel.short.misfit - channel.short.dof * channel.noise
    return error if v.power(error) > _MOSTLY_DC * excess * v.energy(turn) else 0j


@shared
def _time(
    segment: np.ndarray, layout: Layout, tables: OfdmTables, cfo: float, dc: complex
) -> tuple[float, float]:
    """The first path's place in the segment, and the residual energy of the windows used."""
    backoff = layout.prefix // 2
    samples = segment[layout.margin + layout.prefix - backoff :][: layout.window]
    turned = v.mixed(samples, dc, 1 + 0j, -cfo, 0.0)
    symbols, dof = demodulate(turned, backoff, layout, tables), spare_dof_of(layout, tables)
    lags = v.inverse_dft(symbols.summed, tables.plan)
    noise = symbols.residual_energy / dof if dof >= layout.body / 8 else far_lag_noise(lags, tables)
    near = v.wrapped(lags, backoff - lead_in(layout.reach, tables.paths), tables.paths.plan.size)
    delay = first_path(
        near, layout.reach, noise * tables.band.autocorrelation[0].real, tables.paths
    )
    delay = min(max(delay, -layout.reach - _BEYOND_REACH), _BEYOND_REACH)
    return layout.margin + delay, symbols.residual_energy


@shared
def _refine(
    samples: np.ndarray,
    cfo: float,
    dc: complex,
    starts: int,
    known_energy: float,
    has_cfo: bool,
    layout: Layout,
    tables: OfdmTables,
) -> _Refined:
    """`samples` start at the first path. `known_energy` is what the timing's windows left."""
    guess, backoff = cfo, layout.prefix // 4
    enough = max(SETTLED, 0.01 * tables.band.carriers)  # or 1% of the noise in least squares
    for attempt in range(_MOST_STEPS):
        turn = v.phasor(layout.length, -cfo, 0.0)
        turned = v.mixed(samples, dc, 1 + 0j, -cfo, 0.0)
        symbols = demodulate(turned[layout.prefix - backoff :], backoff, layout, tables)
        # Two sets of windows that leave the same energy are both free of interference.
        if abs(symbols.residual_energy - known_energy) > 0.1 * symbols.residual_energy:
            symbols = cleanest_windows(symbols, turned, layout, tables)
            backoff, known_energy = symbols.backoff, symbols.residual_energy
        channel = fit_channel(symbols, starts, layout.prefix, True, layout, tables)
        fitted = synthesise(channel.short, channel.response, backoff, layout, tables)
        residual = v.difference(turned, fitted)
        downweight_prefixes(fitted, residual, turn, backoff, channel.noise, layout)

        step = CfoStep(0.0, 0.0, 0.0)
        if has_cfo and tables.hides_cfo:
            step = _projected_step(turned, channel, backoff, cfo - guess, layout, tables)
        elif has_cfo:
            step = cfo_step(fitted, residual)
        dc_error, weight = v.inner(turn, residual), v.energy(turn)
        if not channel.is_short:  # what was put back is part of what the model lacks
            fitted = synthesise(channel.short, channel.short.response, backoff, layout, tables)
            residual = v.difference(turned, fitted)
            downweight_prefixes(fitted, residual, turn, backoff, channel.noise, layout)
            dc_error = _hidden_dc_error(residual, turn, channel) or dc_error
        cfo, dc = cfo + step.change, dc + _DC_GAIN * dc_error / weight
        is_settled = step.explained + v.power(dc_error) / weight < enough * channel.noise
        if is_settled and not (tables.hides_cfo and step.change) or attempt == _MOST_STEPS - 1:
            break
    gain = pivoted(step.change, step.pivot)
    return _Refined(channel, backoff, cfo, dc, gain, fitted, residual)


@shared
def _has_neighbour(channel: Channel, layout: Layout, tables: OfdmTables) -> bool:
    """One too close for the residual's bands to show still leaks into the outer carriers."""
    unused_noise = layout.slots * (layout.body - tables.band.carriers) * channel.noise
    # Sinc tails of a path between samples cross the windows too, with less than a sample's energy.
    own_tails = channel.signal / layout.body
    return channel.beside > max((COLOURED - 1) * unused_noise, own_tails)


def estimate_ofdm(
    segment: np.ndarray,
    layout: Layout,
    tables: OfdmTables,
    cfo: float,
    dc: complex,
    max_cfo: float,
    level: float,
    latest_start: int,
) -> Estimate:
    """Refine the first guesses `cfo` and `dc`. The taps are scaled by `level`."""
    arrival, known_energy = _time(segment, layout, tables, cfo, dc)
    offset, size = int(math.floor(arrival + 0.5)), layout.body
    start = min(offset, latest_start)
    if layout.margin - start > layout.prefix // 2:
        known_energy = math.inf  # those windows lay too far from these to vouch for them
    starts = USUAL_START | EARLY_START | CAUSAL_START * (abs(arrival - start) < _ON_SAMPLE)
    samples = segment[start:][: layout.length]
    fit = _refine(samples, cfo, dc, starts, known_energy, max_cfo > 0, layout, tables)

    channel, backoff, lead = fit.channel, fit.backoff, offset - start
    gain = level * fit.gain * cmath.exp(2j * math.pi * fit.cfo * lead)
    taps, early = channel.short.values, channel.short.early
    if not channel.is_short:
        early = size // 4
        taps = v.wrapped(v.inverse_dft(channel.response, tables.plan), backoff - early, size)
    verdict = judge(fit.fitted, fit.residual, layout, tables.residual)
    last, snr = len(channel.short.values) - channel.short.early, channel.signal / channel.noise
    is_late = reaches_past_prefix(channel.short.response, last, backoff, snr, layout, tables.band)
    is_pooled = channel.is_short and not channel.beside
    in_band_noise = channel.noise * (verdict.in_band_noise if is_pooled else 1.0)
    return Estimate(
        offset=offset,
        fraction=arrival - offset,
        cfo=fit.cfo,
        snr=channel.signal / (layout.slots * size * in_band_noise),
        dc=fit.dc,
        taps_start=start - early,
        taps=v.scaled(taps, gain),
        mate_taps=v.zeros(0),
        response=from_offset(channel.response, gain, backoff + lead),
        raw_response=from_offset(channel.least_squares, gain, backoff + lead),
        flags=verdict.flags
        | ECHOES * is_late
        | INTERFERENCE * _has_neighbour(channel, layout, tables),
        share=verdict.share,
        start=start,
        earlier=verdict.earlier,
    )
