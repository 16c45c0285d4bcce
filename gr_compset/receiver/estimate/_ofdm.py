"""Timing, CFO, DC, carrier leak and response from an OfdmPreamble, on one receive channel.

The first path sets the timing, and `_carriers.py` fits the response. The CFO and the two offsets
then each take a Gauss-Newton step on what that fit leaves in time, and the fit and the steps repeat
until a step explains no more than noise does.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ..model import (
    COLOURED,
    ECHOES,
    LIKELY,
    Fitted,
    OffsetStep,
    least_leak,
    offset_step,
)
from ._carriers import Channel, cleanest_windows, demodulate, fit_channel, noise_among_paths
from ._first_path import earliest_path, lead_in
from ._fit import (
    GIVE_SLOPE,
    KEEP_CFO,
    REFINE_CFO,
    CfoSlope,
    ChannelFit,
    Guess,
    Timing,
    cfo_slope,
    cfo_step,
    is_same_noise,
    leak_rotation,
    projected_cfo_slope,
    rotation,
)
from ._short_channel import (
    CAUSAL_START,
    EARLY_START,
    USUAL_START,
    from_offset,
    reaches_past_prefix,
    with_same_delays,
)
from ._synthesis import prefix_weights, synthesise, weigh_prefixes
from ._tables import OfdmTables

_MOST_STEPS = 16  # a step gains about a digit, and float32 has seven
_DC_GAIN = 1.15  # the taps soak up about an eighth of a DC error
_ON_SAMPLE = 0.25  # a first path nearer than this to a sample may need no taps before it
BEYOND_REACH = 4  # samples by which the first path may lie outside the search's own guess


class _Refined(NamedTuple):
    """The last fit, and the guess after the step that followed it."""

    channel: Channel
    guess: Guess
    slope: CfoSlope
    gain: complex  # what that step does to the taps
    fitted: np.ndarray  # by the short channel
    residual: np.ndarray
    weights: np.ndarray  # of the prefixes in those two


def time_ofdm(segment: np.ndarray, guess: Guess, layout: Layout, tables: OfdmTables) -> Timing:
    backoff, max_delay = layout.prefix // 2, layout.max_delay
    samples = segment[layout.margin + layout.prefix - backoff :][: layout.window]
    derotated = v.mixed(samples, guess.dc, 1 + 0j, -guess.cfo, 0.0)
    symbols = demodulate(derotated, backoff, layout, tables)
    near = v.empty_rows(len(tables.spectra), tables.paths.plan.size)
    for antenna in range(len(near)):
        first = backoff - lead_in(max_delay, tables.paths)
        v.put(near[antenna], v.wrapped(symbols.lags[antenna], first, near.shape[1]))
    variance = noise_among_paths(symbols, layout, tables) * tables.band.autocorrelation[0].real
    delay, peak_snr = earliest_path(near, max_delay, variance, False, tables.paths)
    arrival = layout.margin + min(max(delay, -max_delay - BEYOND_REACH), BEYOND_REACH)
    return Timing(arrival, int(math.floor(arrival + 0.5)), peak_snr, symbols.left_over, 0, 0)


class _Explained(NamedTuple):
    """The samples by a fit and what it leaves, each with `weights` on its prefixes."""

    fitted: np.ndarray
    residual: np.ndarray
    weights: np.ndarray


@shared
def _explain(
    samples: np.ndarray, channel: Channel, responses: np.ndarray, layout: Layout, tables: OfdmTables
) -> _Explained:
    fitted = synthesise(channel.short, responses, channel.backoff, layout, tables)
    residual = v.difference(samples, fitted)
    weights = prefix_weights(residual, channel.backoff, channel.noise, layout)
    weigh_prefixes(fitted, weights, channel.backoff, layout)
    weigh_prefixes(residual, weights, channel.backoff, layout)
    return _Explained(fitted, residual, weights)


@shared
def _slope(
    samples: np.ndarray, by_taps: _Explained, channel: Channel, layout: Layout, tables: OfdmTables
) -> CfoSlope:
    if not tables.hides_cfo:
        best = (
            by_taps
            if channel.is_short
            else _explain(samples, channel, channel.responses, layout, tables)
        )
        return cfo_slope(best.fitted, best.residual)
    # Against the taps alone, since what is put back would hold the CFO's error.
    slope, backoff = v.ramped(by_taps.fitted, layout.length / 2), channel.backoff
    lags = demodulate(slope[layout.prefix - backoff :], backoff, layout, tables).lags
    short = with_same_delays(channel.short, lags, backoff, tables.band)
    taken_up = synthesise(short, short.responses, backoff, layout, tables)
    weigh_prefixes(taken_up, by_taps.weights, backoff, layout)
    return projected_cfo_slope(v.difference(slope, taken_up), by_taps.residual)


@shared
def _offset_step(
    by_taps: _Explained,
    channel: Channel,
    cfo: float,
    leak: complex,
    layout: Layout,
    tables: OfdmTables,
) -> OffsetStep:
    dc_slope, leak_slope = v.phasor(layout.length, -cfo, 0.0), v.copied(tables.ones)
    weigh_prefixes(dc_slope, by_taps.weights, channel.backoff, layout)
    weigh_prefixes(leak_slope, by_taps.weights, channel.backoff, layout)
    return offset_step(dc_slope, leak_slope, by_taps.residual, least_leak(leak, channel.noise))


@shared
def _leak_in_windows(derotated: np.ndarray, backoff: int, layout: Layout) -> complex:
    """The FFT windows' mean, which is the leak alone if the DC carrier is empty."""
    total = 0j
    for slot in range(layout.slots):
        total += v.total(
            derotated[layout.prefix - backoff + slot * layout.slot_len :][: layout.body]
        )
    return total * (1 / (layout.slots * layout.body))


@shared
def _refine(
    segment: np.ndarray,
    timing: Timing,
    guess: Guess,
    cfo_mode: int,
    layout: Layout,
    tables: OfdmTables,
) -> _Refined:
    samples, backoff = segment[timing.start :][: layout.length], layout.prefix // 4
    cfo, dc, leak = guess.cfo, guess.dc, guess.leak * leak_rotation(guess.cfo, timing.start, layout)
    is_known, first_taps, last_tap = timing.first_taps > 0, timing.first_taps, timing.last_tap
    if not is_known:
        # Of several antennas, the others' first paths lie anywhere after the earliest one's.
        is_on_sample = abs(timing.arrival - timing.start) < _ON_SAMPLE or len(tables.spectra) > 1
        first_taps, last_tap = (
            USUAL_START | EARLY_START | CAUSAL_START * is_on_sample,
            layout.prefix,
        )
    # The timing's windows vouch for these only if they lay near them.
    left_over = timing.left_over if layout.margin - timing.start <= layout.prefix // 2 else math.inf
    enough = max(LIKELY, 0.01 * tables.band.carriers)  # or 1% of the noise in least squares
    assumed = guess.noise
    for attempt in range(_MOST_STEPS):
        derotated = v.mixed(samples, dc, 1 + 0j, -cfo, 0.0)
        if leak:
            if not attempt and not tables.band.used[0]:
                leak = _leak_in_windows(derotated, backoff, layout)
            v.add_scaled(derotated, tables.ones, -leak)
        symbols = demodulate(derotated[layout.prefix - backoff :], backoff, layout, tables)
        # Two sets of windows that leave the same energy are both free of interference.
        if not is_known and abs(symbols.left_over - left_over) > 0.1 * symbols.left_over:
            symbols = cleanest_windows(symbols, derotated, layout, tables)
            backoff, left_over = symbols.backoff, symbols.left_over
        channel = fit_channel(symbols, first_taps, last_tap, assumed, not is_known, layout, tables)
        by_taps, noise = (
            _explain(derotated, channel, channel.short.responses, layout, tables),
            channel.noise,
        )
        slope, change, explained = CfoSlope(0.0, 0.0, 0.0, False), 0.0, 0.0
        if cfo_mode != KEEP_CFO:
            slope = _slope(derotated, by_taps, channel, layout, tables)
        if cfo_mode == REFINE_CFO:
            change, explained = cfo_step(slope, noise, cfo - guess.cfo, layout.length)
        step = _offset_step(by_taps, channel, cfo, leak, layout, tables)
        gain, left_over = rotation(-change, slope.pivot), left_over - step.explained
        cfo, dc, leak = cfo + change, dc + _DC_GAIN * step.dc, (leak + step.leak) * gain
        is_settled = explained + step.explained < enough * noise and not (
            slope.is_projected and change
        )
        has_noise, assumed = not tables.noise_by_taps or is_same_noise(assumed, noise), noise
        if is_settled and (has_noise or cfo_mode == GIVE_SLOPE):
            break
    leak *= leak_rotation(-cfo, timing.start, layout)
    return _Refined(
        channel,
        Guess(cfo, dc, leak, assumed if tables.noise_by_taps else guess.noise),
        slope,
        gain,
        by_taps.fitted,
        by_taps.residual,
        by_taps.weights,
    )


@shared
def _flags(channel: Channel, backoff: int, layout: Layout, tables: OfdmTables) -> int:
    """What the residual cannot show: a path in the last taps."""
    short, flags, snr = channel.short, 0, channel.signal / channel.noise
    for antenna in range(len(short.taps)):
        last, response = short.spans[antenna, 1] - short.zero, short.responses[antenna]
        own = v.weighted_energy(response, tables.band.power) / (layout.body * channel.noise)
        flags |= ECHOES * reaches_past_prefix(
            response, last, backoff, min(own, snr), layout, tables.band
        )
    return flags


@shared
def _neighbour(channel: Channel, layout: Layout, tables: OfdmTables) -> float:
    """Return the energy of a neighbour so close that only the unused bins show it; or 0."""
    unused_noise = layout.slots * (layout.body - tables.band.carriers) * channel.noise
    # Sinc tails of a path between samples cross the windows too, with less than a sample's energy.
    own_tails = channel.signal / layout.body
    return channel.beside if channel.beside > max((COLOURED - 1) * unused_noise, own_tails) else 0.0


@shared
def _taps(
    channel: Channel, gain: complex, backoff: int, tables: OfdmTables
) -> tuple[np.ndarray, int]:
    """As few as all antennas need, and how many of them precede the fit's start."""
    short, size = channel.short, tables.plan.size
    first, stop = (short.zero, short.zero) if channel.is_short else (0, size)
    for antenna in range(len(short.taps) if channel.is_short else 0):
        first, stop = min(first, short.spans[antenna, 0]), max(stop, short.spans[antenna, 1])
    taps = v.zero_rows(len(short.taps), stop - first)
    for antenna in range(len(taps)):
        row = short.taps[antenna, first:]
        if not channel.is_short:
            lags = v.inverse_dft(channel.responses[antenna], tables.plan)
            row = v.wrapped(lags, backoff - short.zero, size)
        v.add_scaled(taps[antenna], row, gain)
    return taps, short.zero - first


def fit_ofdm(
    segment: np.ndarray,
    timing: Timing,
    guess: Guess,
    cfo_mode: int,
    level: float,
    layout: Layout,
    tables: OfdmTables,
) -> ChannelFit:
    fit = _refine(segment, timing, guess, cfo_mode, layout, tables)
    channel, lead = fit.channel, int(math.floor(timing.arrival + 0.5)) - timing.start
    gain = level * fit.gain * rotation(fit.guess.cfo, lead)
    taps, early = _taps(channel, gain, channel.backoff, tables)
    counted = v.copied(tables.ones)
    weigh_prefixes(counted, fit.weights, channel.backoff, layout)
    short, first = channel.short, channel.short.zero
    for antenna in range(len(short.taps)):
        first = min(first, short.spans[antenna, 0])
    beside = _neighbour(channel, layout, tables)
    ahead = min(short.zero - first, layout.prefix)
    fitted = Fitted(
        fit.fitted,
        fit.residual,
        counted,
        short.taps,
        -short.zero,
        short.unknowns,
        ahead,
        0.0,
        beside,
    )
    is_noise_white = channel.is_short and not channel.beside
    return ChannelFit(
        guess=fit.guess,
        slope=fit.slope,
        snr=channel.signal / (layout.slots * layout.body * channel.noise),
        noise=channel.noise,
        strength=channel.short.energy / channel.noise - channel.short.unknowns,
        unknowns=channel.short.unknowns,
        is_noise_white=is_noise_white,
        is_short=channel.is_short,
        flags=_flags(channel, channel.backoff, layout, tables),
        taps_start=timing.start - early,
        taps=taps,
        response=from_offset(channel.responses, gain, channel.backoff + lead),
        raw_response=from_offset(channel.least_squares, gain, channel.backoff + lead),
        fitted=fitted,
    )
