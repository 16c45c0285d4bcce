"""Least squares for a matrix of taps, each channel's DC and the one CFO, at a given timing.

    y_c[n] = exp(2πj·cfo·n) · Σ over antennas t of (h_ct * s_t)[n] + dc_c + noise of power σ_c².

A CFO turns the slots against each other, much as another antenna's signs do. So its Gauss-Newton
step uses only the part of the derivative that no taps could explain (variable projection). Each
channel counts with 1 / σ_c².
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ..estimate import ANY_START, LEAST_RIDGE, short_channel
from ._model import Model, add_least_squares, matched, synthesised

_MOST_STEPS = 10
_LEAST_NOISE = 1e-13  # of a channel's power: float32's rounding
_MOST_RIDGE = 0.1  # of the preamble's energy; more would bias a weak channel's SNR
_SETTLED, _DC_SETTLED = 0.25, 4.0  # times the noise, in the energy that a step explains


class State(NamedTuple):
    """What the steps refine, for each channel, whose samples are scaled to a power of 1."""

    dc: np.ndarray
    noise: np.ndarray
    signal: np.ndarray  # the fit's energy
    taps: np.ndarray  # a row for each antenna
    spans: np.ndarray  # where each row's fitted taps start and stop
    raw: np.ndarray  # each carrier's own estimate
    fitted: np.ndarray
    residual: np.ndarray


@shared
def _ridge(state: State, channel: int) -> float:
    """Noise over a tap's prior power."""
    ratio = 4 * state.noise[channel] / (state.signal[channel] + 1e-30)
    return min(max(ratio, LEAST_RIDGE), _MOST_RIDGE)


@shared
def unknowns_in(spans: np.ndarray, model: Model) -> float:
    count = 0
    for antenna in range(len(spans)):
        count += spans[antenna, 1] - spans[antenna, 0]
    return count / model.band.width


@shared
def _fit_carriers(
    turned: np.ndarray, state: State, channel: int, layout: Layout, model: Model
) -> None:
    """Least squares on each carrier, and then the fewest taps that explain it."""
    band, noise, summed = model.band, state.noise[channel], matched(turned, model)
    for antenna in range(len(summed)):
        raw = v.times(summed[antenna], model.inverse_power)
        explained = v.inner(raw, summed[antenna]).real / layout.body
        signal = max(explained - band.carriers * noise, 4 * noise / _MOST_RIDGE)
        lags = v.inverse_dft(summed[antenna], band.plan)
        short = short_channel(raw, lags, 0, noise, signal, ANY_START, layout.prefix, layout, band)
        first, taps = model.early - short.early, v.zeros(model.taps)
        v.put(taps[first:], short.values)
        v.put(state.taps[channel, antenna], taps)
        v.put(state.raw[channel, antenna], raw)
        state.spans[channel, antenna, 0] = first
        state.spans[channel, antenna, 1] = first + len(short.values)


@shared
def _fit_guard(turned: np.ndarray, state: State, channel: int, model: Model) -> None:
    """Least squares for a tap on each sample of the guard."""
    taps, ridge = v.zero_rows(len(model.spectra), model.taps), _ridge(state, channel)
    rest, left = turned, math.inf
    for sweep in range(model.most_sweeps):
        if sweep:
            rest = v.difference(turned, synthesised(taps, model))
            before, left = left, v.energy(rest)
            if before - left < _SETTLED * left / len(rest):
                break
        add_least_squares(taps, rest, state.spans[channel], ridge, model)
    for antenna in range(len(taps)):
        v.put(state.taps[channel, antenna], taps[antenna])


@shared
def _fit(turned: np.ndarray, state: State, channel: int, layout: Layout, model: Model) -> None:
    """One channel's taps, with the CFO and the DC fixed, and the noise that they leave."""
    if model.is_ofdm:
        _fit_carriers(turned, state, channel, layout, model)
    else:
        _fit_guard(turned, state, channel, model)
    fitted = synthesised(state.taps[channel], model)
    residual = v.difference(turned, fitted)
    v.put(state.fitted[channel], fitted)
    v.put(state.residual[channel], residual)
    dof = v.energy(model.weights) - unknowns_in(state.spans[channel], model) - 1.5
    state.noise[channel] = max(v.energy(residual) / max(dof, 1.0), _LEAST_NOISE)
    state.signal[channel] = v.energy(fitted)


@shared
def _unexplained(slope: np.ndarray, state: State, channel: int, model: Model) -> np.ndarray:
    """The part of `slope` that this channel's taps cannot take up."""
    taps = v.zero_rows(len(model.spectra), model.taps)
    add_least_squares(taps, slope, state.spans[channel], _ridge(state, channel), model)
    return v.difference(slope, synthesised(taps, model))


@shared
def _dc_step(turn: np.ndarray, state: State, channel: int, model: Model) -> complex:
    """The change of the DC, or 0 where it would explain no more than noise does."""
    residual, noise, count = state.residual[channel], state.noise[channel], v.energy(turn)
    if v.power(v.inner(turn, residual)) < count * noise:
        return 0j
    slope = _unexplained(turn, state, channel, model)
    along, energy = v.inner(slope, residual), max(v.energy(slope), 0.02 * count)
    return along / energy if v.power(along) > _DC_SETTLED * energy * noise else 0j


@shared
def solve(
    samples: np.ndarray,
    first: int,
    cfo: float,
    state: State,
    layout: Layout,
    model: Model,
) -> float:
    """Fit the taps from samples[:, first] on, and step the DCs and the CFO, which it returns."""
    for attempt in range(_MOST_STEPS):
        turn = v.times(v.phasor(layout.length, -cfo, 0.0), model.weights)
        along, curvature, is_settled, dc_steps = 0.0, 1e-30, True, v.zeros(len(samples))
        for channel in range(len(samples)):
            turned = v.times(turn, samples[channel, first:])
            v.add_scaled(turned, turn, -complex(state.dc[channel]))
            last = state.noise[channel]
            _fit(turned, state, channel, layout, model)
            noise, step = state.noise[channel], _dc_step(turn, state, channel, model)
            dc_steps[channel] = step
            is_settled = is_settled and step == 0 and abs(math.log(noise / last)) < 0.3
            if model.has_cfo:
                ramped = v.ramped(state.fitted[channel], layout.length / 2)
                slope = _unexplained(ramped, state, channel, model)
                along += v.inner(slope, state.residual[channel]).imag / noise
                # With fitted noise in it, the slope makes the step too short; it still converges.
                curvature += v.energy(slope) / noise
        if (is_settled and along**2 / curvature < _SETTLED) or attempt == _MOST_STEPS - 1:
            break
        cfo += along / curvature / (2 * math.pi)
        v.add(state.dc, dc_steps)
    return cfo
