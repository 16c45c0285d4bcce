"""CFO, offsets and taps from chips or a template, on one receive channel: a least-squares fit.

With s the preamble and w white noise of power σ², the model is

    y[n] = exp(2πj·cfo·n) · (Σ h[k]·s[n - k] + leak) + dc + w[n].

Given the CFO and the offsets, the taps solve (R + ridge)·h = c, where R is the preamble's
autocorrelation and c its correlation with y. For unshaped chips R is the energy E at lag 0 and
nothing else, so h = c / E. Given the taps, the CFO and the offsets take Gauss-Newton steps.
The two alternate until a step explains no more than noise does.

A template has no guard, so other traffic can reach its first and last samples. Those are left out,
and R is then the exact matrix of the samples that remain.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import SPARE_CHIPS, Layout, Preamble, TemplatePreamble
from ..model import ECHOES, LIKELY, SURE, Fitted, OffsetStep, least_leak, offset_step, sum_limit
from ._fit import (
    KEEP_CFO,
    LEAST_NOISE,
    LEAST_RIDGE,
    MOST_RIDGE,
    REFINE_CFO,
    CfoSlope,
    ChannelFit,
    Guess,
    Timing,
    cfo_slope,
    cfo_step,
    leak_rotation,
    projected_cfo_slope,
    ridge_for,
    rotation,
)
from ._tables import ChipTables, Modes

_MOST_STEPS = 40  # without noise, enough for a spoilt head to converge to float32's precision
_MOST_SWEEPS = 12  # each takes 8 dB or more off what one antenna's pulses put into another's taps
_CLEARLY_SPOILT = 10.0  # what noise adds up beyond LIKELY, over any first samples, once in 1e6
_NOISY_TAPS = 0.02  # of the fit's energy; less noise than this slows the CFO step by under 2%
_SURE_TAP = 1.5 * LIKELY  # times a tap's variance
_HARMFUL_TAILS = 0.01  # of the energy; the response in 80% of the band then errs by about as much
_LEAST_CFO_FRACTION = 1e-3  # of a CFO's effect; the taps' own misfit of a delay is about as large


class _Fit(NamedTuple):
    """The taps at one CFO and DC. All samples have that CFO removed."""

    taps: np.ndarray  # (antennas, taps)
    fitted: np.ndarray
    residual: np.ndarray  # zero in the head
    head: np.ndarray  # what stands in, next time, for samples that earlier traffic has spoilt
    head_settled: bool
    noise: float  # σ²
    signal: float  # the preamble's received energy


@shared
def _unknowns(tables: ChipTables) -> float:
    """Complex unknowns in the taps: one for each delay that the band resolves."""
    return len(tables.spectra) * len(tables.autocorrelation) / tables.paths.width


@shared
def _usable(tables: ChipTables) -> int:
    return tables.last_usable - tables.first_usable


@shared
def _masked(samples: np.ndarray, tables: ChipTables) -> np.ndarray:
    """The same array, with zeros where a template's samples are not usable."""
    v.subtract(samples, samples[: tables.first_usable])
    v.subtract(samples[tables.last_usable :], samples[tables.last_usable :])
    return samples


@shared
def _residual_dof(tables: ChipTables) -> float:
    """The DC is one more complex unknown, and the CFO half of one."""
    return max(_usable(tables) - _unknowns(tables) - 1.5, 1.0)


@shared
def _solve_by_modes(modes: Modes, ridge: float, lags: np.ndarray) -> np.ndarray:
    """h = Σ u·⟨u, c⟩ / (λ + ridge), over R's eigenvectors u and eigenvalues λ."""
    taps = v.zeros(len(lags))
    for mode in range(len(lags)):
        vector = modes.vectors[mode]
        v.add_scaled(taps, vector, v.inner(vector, lags) / (modes.powers[mode] + ridge))
    return taps


@shared
def _add_taps(taps: np.ndarray, samples: np.ndarray, tables: ChipTables, ridge: float) -> None:
    """Add to each antenna's taps, which leave `samples` and start `tables.pad` before them."""
    spectrum = v.dft(samples, tables.plan)
    count = len(tables.autocorrelation)
    for antenna in range(len(taps)):
        lags = v.inverse_dft(v.times_conjugate(spectrum, tables.spectra[antenna]), tables.plan)
        lags = v.wrapped(lags, -tables.pad, count)
        v.add_scaled(lags, taps[antenna], -ridge + 0j)  # so that further sweeps keep the ridge
        if len(tables.modes.powers):
            v.add(taps[antenna], _solve_by_modes(tables.modes, ridge, lags))
        elif tables.pad:
            v.add(taps[antenna], v.solve_nested(tables.autocorrelation, ridge, lags, 0.0))
        else:
            v.add_scaled(taps[antenna], lags, 1 / tables.autocorrelation[0].real + 0j)


@shared
def _synthesise(taps: np.ndarray, tables: ChipTables, length: int) -> np.ndarray:
    spectrum = v.zeros(tables.plan.size)
    for antenna in range(len(taps)):
        v.add_times(spectrum, v.dft(taps[antenna], tables.plan), tables.spectra[antenna])
    return _masked(v.inverse_dft(spectrum, tables.plan)[tables.pad :][:length], tables)


@shared
def _least_squares(
    samples: np.ndarray, tables: ChipTables, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The taps, and the samples that they give. Shaped chips reach into other antennas' guards."""
    taps, rest = v.zero_rows(len(tables.spectra), len(tables.autocorrelation)), samples
    left = math.inf
    for _ in range(_MOST_SWEEPS):
        _add_taps(taps, rest, tables, ridge)
        fitted = _synthesise(taps, tables, len(samples))
        if len(taps) == 1 or not tables.pad:
            break
        rest, before = v.difference(samples, fitted), left
        left = v.energy(rest)
        if before - left < left / len(rest):
            break
    return taps, fitted


@shared
def _spoilt_head(residual: np.ndarray, max_delay: int, power_before: float) -> int:
    """How many of the first samples hold the echoes of earlier traffic."""
    max_delay = min(max_delay, len(residual) // 4)
    usual = max(v.energy(residual[max_delay:]) / (len(residual) - max_delay), LEAST_NOISE)
    count, excess, most = 0, 0.0, _CLEARLY_SPOILT
    for i in range(max_delay if power_before > LIKELY * usual else 0):
        excess += v.power(residual[i]) / usual - LIKELY
        if excess > most:
            count, most = i + 1, excess
    return count


@shared
def _fit_taps(
    samples: np.ndarray,
    head: np.ndarray,
    power_before: float,
    ridge: float,
    layout: Layout,
    tables: ChipTables,
) -> _Fit:
    """One least-squares fit, with `head` in place of the first samples."""
    mended = v.copied(samples)
    v.put(mended, head)
    taps, fitted = _least_squares(mended, tables, ridge)
    residual = v.difference(samples, fitted)
    spoilt = 0 if tables.first_usable else _spoilt_head(residual, layout.max_delay, power_before)
    v.subtract(residual, residual[:spoilt])
    v.subtract(mended[:spoilt], fitted)
    noise = max(v.energy(residual) / max(_residual_dof(tables) - spoilt, 1.0), LEAST_NOISE)
    signal = max(v.energy(fitted) - _unknowns(tables) * noise, 1e-3 * noise)
    head_settled = spoilt >= len(head) and v.energy(mended[:spoilt]) < noise
    return _Fit(taps, fitted, residual, fitted[:spoilt], head_settled, noise, signal)


@shared
def _unexplained(wave: np.ndarray, tables: ChipTables, ridge: float) -> np.ndarray:
    """What the taps leave of `wave`."""
    return v.difference(wave, _least_squares(wave, tables, ridge)[1])


def can_measure_cfo(preamble: Preamble, tables: ChipTables) -> bool:
    """False, with a warning, if the taps explain a CFO wholly, as for one sweep of a chirp."""
    if not isinstance(preamble, TemplatePreamble):
        return True
    middle = np.roll(preamble.samples, preamble.guard // 2)  # a path in the middle of the taps
    slope = _masked(v.ramped(middle, len(middle) / 2), tables)
    left = _unexplained(slope, tables, LEAST_RIDGE * tables.autocorrelation[0].real)
    if v.energy(left) > _LEAST_CFO_FRACTION * v.energy(slope):
        return True
    warnings.warn(
        f"{preamble!r} cannot tell a CFO from a delay, as one sweep of a chirp cannot, so the CFO "
        "is only rough, and the timing and the taps move with its error; set the CFO range to 0 "
        "if both ends share a clock, or send a sweep up and a sweep down",
        stacklevel=2,
    )
    return False


@shared
def _slope(fit: _Fit, ridge: float, tables: ChipTables) -> CfoSlope:
    """Of plain chips, from the sure taps alone, since taps of noise would hold the CFO back."""
    if tables.first_usable or len(fit.taps) > 2:
        slope = _unexplained(v.ramped(fit.fitted, len(fit.fitted) / 2), tables, ridge)
        return projected_cfo_slope(slope, fit.residual)
    if _unknowns(tables) * fit.noise <= _NOISY_TAPS * fit.signal:
        return cfo_slope(fit.fitted, fit.residual)
    sure, strongest = v.zero_rows(len(fit.taps), fit.taps.shape[1]), 0.0
    for antenna in range(len(sure)):
        strongest = max(strongest, v.power(fit.taps[antenna, v.strongest(fit.taps[antenna])]))
    variance = fit.noise / (tables.autocorrelation[0].real * tables.paths.width)
    for antenna in range(len(sure)):
        for tap in range(sure.shape[1]):
            if v.power(fit.taps[antenna, tap]) >= min(_SURE_TAP * variance, strongest / 2):
                sure[antenna, tap] = fit.taps[antenna, tap]
    received = v.copied(fit.residual)
    v.add(received, fit.fitted)
    return cfo_slope(_synthesise(sure, tables, len(received)), received)


@shared
def _offset_step(
    fit: _Fit, derotation: np.ndarray, leak: complex, ridge: float, tables: ChipTables
) -> OffsetStep:
    """The taps soak up part of an offset: little of it with chips, and most with some templates."""
    least = least_leak(leak, fit.noise)
    step = offset_step(derotation, tables.ones, fit.residual, least)
    if step.explained < LIKELY * fit.noise or not tables.first_usable and len(fit.taps) <= 2:
        return step
    dc_slope, leak_slope = (
        _unexplained(derotation, tables, ridge),
        _unexplained(tables.ones, tables, ridge),
    )
    return offset_step(dc_slope, leak_slope, fit.residual, least)


@shared
def _low_band_noise(residual: np.ndarray, noise: float, dof: float) -> float:
    """A delay between samples leaves tails past the taps, but only at the edges of the band.

    The filter [1, 2, 1] stops those and has a noise gain of 6. Its reading is taken if it is four
    deviations below the plain one.
    """
    smooth = v.copied(residual[2:])
    v.add_scaled(smooth, residual[1:], 2 + 0j)
    v.add(smooth, residual)
    low = v.energy(smooth) / (6 * dof)
    return low if low < noise * (1 - 4 / math.sqrt(dof)) else noise


@shared
def _cut_tails(fit: _Fit, tables: ChipTables) -> float:
    """Return the energy of the paths' tails just before and after the taps, if it is harmful.

    A guard of a few unshaped chips cannot hold those tails. The residual's own test is blind to
    them, since a longer guard leaves only harmless ones, at the edges of the band.
    """
    count, tails = fit.taps.shape[1], 0.0
    for antenna in range(len(tables.unshaped)):
        sent = tables.unshaped[antenna]
        tails += v.power(v.inner(sent[1:], fit.residual[:-1]))
        tails += v.power(v.inner(sent[: len(sent) - count], fit.residual[count:]))
    chance = sum_limit(2 * len(tables.unshaped), SURE / 2) * fit.noise
    tails /= tables.autocorrelation[0].real
    return tails if tails > _HARMFUL_TAILS * fit.signal + chance else 0.0


@shared
def _report(
    fit: _Fit, timing: Timing, guess: Guess, slope: CfoSlope, gain: complex, tables: ChipTables
) -> ChannelFit:
    noise, plan = fit.noise, tables.response_plan
    if not tables.pad:
        noise = max(_low_band_noise(fit.residual, noise, _residual_dof(tables)), LEAST_NOISE)
    early = int(math.floor(timing.arrival + 0.5)) - timing.start + tables.pad
    taps, response = (
        v.zero_rows(len(fit.taps), fit.taps.shape[1]),
        v.empty_rows(len(fit.taps), plan.size),
    )
    tails, counted = _cut_tails(fit, tables), v.copied(tables.ones)
    v.subtract(counted, counted[: len(fit.head)])
    for antenna in range(len(taps)):
        v.add_scaled(taps[antenna], fit.taps[antenna], gain)
        v.put(response[antenna], v.centred(v.dft(v.folded(taps[antenna], -early, plan.size), plan)))
    return ChannelFit(
        guess=guess,
        slope=slope,
        snr=fit.signal / (_usable(tables) * noise),
        noise=fit.noise,
        strength=fit.signal / fit.noise,
        unknowns=_unknowns(tables),
        is_noise_white=True,
        is_short=True,
        flags=ECHOES * (tails > 0),
        taps_start=timing.start - tables.pad,
        taps=taps,
        response=response,
        raw_response=v.empty_rows(len(taps), 0),
        fitted=Fitted(
            fit.fitted,
            fit.residual,
            counted,
            fit.taps,
            -tables.pad,
            _unknowns(tables),
            tables.pad,
            tails,
            0.0,
        ),
    )


def fit_chips(
    segment: np.ndarray,
    timing: Timing,
    guess: Guess,
    cfo_mode: int,
    level: float,
    layout: Layout,
    tables: ChipTables,
) -> ChannelFit:
    start, length, energy = timing.start, layout.length, tables.autocorrelation[0].real
    cfo, dc, leak = guess.cfo, guess.dc, guess.leak * leak_rotation(guess.cfo, start, layout)
    head, ridge = v.zeros(0), math.sqrt(LEAST_RIDGE * MOST_RIDGE) * energy
    for _ in range(_MOST_STEPS):
        derotation = _masked(v.phasor(length, -cfo, 0.0), tables)
        samples = v.affine(segment[start - SPARE_CHIPS : start + length], 1 + 0j, -dc)
        power_before = v.energy(samples[:SPARE_CHIPS]) / SPARE_CHIPS
        derotated = v.times(samples[SPARE_CHIPS:], derotation)
        v.add_scaled(derotated, tables.ones, -leak)
        fit = _fit_taps(derotated, head, power_before, ridge, layout, tables)
        wanted = energy * ridge_for(fit.noise, fit.signal)
        is_settled = fit.head_settled and (not tables.pad or 0.5 < wanted / ridge < 2)
        ridge, head = wanted, fit.head
        slope, change, explained = CfoSlope(0.0, 0.0, 0.0, False), 0.0, 0.0
        if cfo_mode != KEEP_CFO:
            slope = _slope(fit, ridge, tables)
        if cfo_mode == REFINE_CFO:
            change, explained = cfo_step(slope, fit.noise, cfo - guess.cfo, length)
        step = _offset_step(fit, derotation, leak, ridge, tables)
        if step.explained > LIKELY * fit.noise:
            dc, leak, is_settled = dc + step.dc, leak + step.leak, False
        gain = rotation(-change, slope.pivot)
        cfo, leak = cfo + change, leak * gain
        if is_settled and explained < fit.noise and not (slope.is_projected and change):
            break
    gain *= level * rotation(cfo, int(math.floor(timing.arrival + 0.5)) - start)
    refined = Guess(cfo, dc, leak * leak_rotation(-cfo, start, layout), guess.noise)
    return _report(fit, timing, refined, slope, gain, tables)
