"""Timing, CFO, DC and taps from chips or a template: a joint least-squares fit.

With s the preamble and w white noise of power σ², the model is

    y[n] = exp(2πj·cfo·n) · Σ h[k]·s[n - k] + dc + w[n].

Given the CFO and the DC, the taps solve (R + ridge)·h = c, where R is the preamble's
autocorrelation and c its correlation with y. For unshaped chips R is the energy E at lag 0 and
nothing else, so h = c / E. Given the taps, the CFO and the DC each take a Gauss-Newton step. The
two alternate until a step explains no more than noise does.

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
from ._chip_timing import ChipTiming, correlate, time_chips
from ._fit import (
    LEAST_NOISE,
    LEAST_RIDGE,
    SETTLED,
    CfoStep,
    Estimate,
    cfo_step,
    pivoted,
    projected_cfo_step,
)
from ._residual import judge
from ._tables import ChipTables, Modes

_MOST_STEPS = 40  # without noise, enough for a spoilt head to converge to float32's precision
_MOST_RETIMINGS = 3  # the timing of a channel with no clear first path may swing for ever
_FIRST_RIDGE, _MOST_RIDGE = 1e-3, 0.1  # of E: where it starts, and where it biases taps by 10%
# A sample is spoilt if its residual has 4 times the usual power (noise: 2%), and a head if its
# samples' excess over that adds up to 10 times (noise: 1 in a million).
_SPOILT, _CLEARLY_SPOILT = 4.0, 10.0
_NOISY_TAPS = 0.02  # of the fit's energy; less noise than this slows the CFO step by under 2%
_SURE_TAP = 6.0  # times a tap's variance: noise passes 0.25% of the time
_LEAST_CFO_SHARE = 1e-3  # of a CFO's effect; the taps' own misfit of a delay is about as large
_LEAST_DC_SHARE = 0.02  # of a constant that the taps leave: it caps the DC step at 50 times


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
def solve_by_modes(modes: Modes, ridge: float, lags: np.ndarray) -> np.ndarray:
    """h = Σ u·⟨u, c⟩ / (λ + ridge), over R's eigenvectors u and eigenvalues λ."""
    taps = v.zeros(len(lags))
    for mode in range(len(lags)):
        vector = modes.vectors[mode]
        v.add_scaled(taps, vector, v.inner(vector, lags) / (modes.powers[mode] + ridge))
    return taps


@shared
def _solve_taps(samples: np.ndarray, tables: ChipTables, ridge: float) -> np.ndarray:
    """Each antenna's taps, the first of them `tables.pad` before `samples`."""
    spectrum = v.dft(samples, tables.plan)
    count = len(tables.autocorrelation)
    taps = v.zeros(len(tables.spectra) * count).reshape(-1, count)
    for antenna in range(len(taps)):
        lags = v.wrapped(correlate(spectrum, tables, antenna), -tables.pad, count)
        if len(tables.modes.powers):
            v.add(taps[antenna], solve_by_modes(tables.modes, ridge, lags))
        elif tables.pad:
            v.add(taps[antenna], v.solve_nested(tables.autocorrelation, ridge, lags, 0.0))
        else:
            v.add_scaled(taps[antenna], lags, 1 / tables.autocorrelation[0])
    return taps


@shared
def _synthesise(taps: np.ndarray, tables: ChipTables, length: int) -> np.ndarray:
    spectrum = v.zeros(tables.plan.size)
    for antenna in range(len(taps)):
        v.add_times(spectrum, v.dft(taps[antenna], tables.plan), tables.spectra[antenna])
    return _masked(v.inverse_dft(spectrum, tables.plan)[tables.pad :][:length], tables)


@shared
def _spoilt_head(residual: np.ndarray, reach: int, power_before: float) -> int:
    """How many of the first samples hold the echoes of earlier traffic."""
    reach = min(reach, len(residual) // 4)
    usual = max(v.energy(residual[reach:]) / (len(residual) - reach), LEAST_NOISE)
    count, excess, most = 0, 0.0, _CLEARLY_SPOILT
    for i in range(reach if power_before > _SPOILT * usual else 0):
        excess += v.power(residual[i]) / usual - _SPOILT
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
    taps = _solve_taps(mended, tables, ridge)
    fitted = _synthesise(taps, tables, layout.length)
    residual = v.difference(samples, fitted)
    spoilt = 0 if tables.first_usable else _spoilt_head(residual, layout.reach, power_before)
    v.subtract(residual, residual[:spoilt])
    v.subtract(mended[:spoilt], fitted)
    noise = max(v.energy(residual) / max(_residual_dof(tables) - spoilt, 1.0), LEAST_NOISE)
    signal = max(v.energy(fitted) - _unknowns(tables) * noise, 1e-3 * noise)
    head_settled = spoilt >= len(head) and v.energy(mended[:spoilt]) < noise
    return _Fit(taps, fitted, residual, fitted[:spoilt], head_settled, noise, signal)


@shared
def _unexplained(wave: np.ndarray, tables: ChipTables, ridge: float) -> np.ndarray:
    """What the taps leave of `wave`."""
    return v.difference(wave, _synthesise(_solve_taps(wave, tables, ridge), tables, len(wave)))


@shared
def _dc_gain(constant: np.ndarray, tables: ChipTables, ridge: float) -> float:
    """1 / ‖what the taps leave of a constant‖², since they soak up part of a DC error."""
    left = v.inner(constant, _unexplained(constant, tables, ridge)).real
    return 1 / max(left, _LEAST_DC_SHARE * _usable(tables))


def can_measure_cfo(preamble: Preamble, tables: ChipTables) -> bool:
    """False, with a warning, if the taps explain a CFO wholly, as for one sweep of a chirp."""
    if not isinstance(preamble, TemplatePreamble):
        return True
    middle = np.roll(preamble.samples, preamble.guard // 2)  # a path in the middle of the taps
    slope = _masked(v.ramped(middle, len(middle) / 2), tables)
    left = _unexplained(slope, tables, LEAST_RIDGE * tables.autocorrelation[0].real)
    if v.energy(left) > _LEAST_CFO_SHARE * v.energy(slope):
        return True
    warnings.warn(
        f"{preamble!r} cannot tell a CFO from a delay, as one sweep of a chirp cannot, so the CFO "
        "is only rough, and the timing and the taps move with its error; set the CFO range to 0 "
        "if both ends share a clock, or send a sweep up and a sweep down",
        stacklevel=2,
    )
    return False


@shared
def _cfo_step(fit: _Fit, tables: ChipTables) -> CfoStep:
    """From the sure taps alone, where taps of pure noise would hold the CFO back."""
    if _unknowns(tables) * fit.noise <= _NOISY_TAPS * fit.signal:
        return cfo_step(fit.fitted, fit.residual)
    sure = v.copied(fit.taps.reshape(-1))
    variance = fit.noise / (tables.autocorrelation[0].real * tables.paths.width)
    least = min(_SURE_TAP * variance, 0.5 * v.power(sure[v.strongest(sure)]))
    for i in range(len(sure)):
        if v.power(sure[i]) < least:
            sure[i] = 0
    received = v.copied(fit.residual)
    v.add(received, fit.fitted)
    clean = _synthesise(sure.reshape(len(fit.taps), -1), tables, len(received))
    return cfo_step(clean, received)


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
def _report(
    fit: _Fit,
    timing: ChipTiming,
    cfo: float,
    dc: complex,
    gain: complex,
    layout: Layout,
    tables: ChipTables,
) -> Estimate:
    noise = fit.noise
    if not tables.pad:
        noise = _low_band_noise(fit.residual, noise, _residual_dof(tables))
    taps, verdict = (
        v.scaled(fit.taps[0], gain),
        judge(fit.fitted, fit.residual, layout, tables.residual),
    )
    early, plan = timing.lead + tables.pad, tables.response_plan
    return Estimate(
        offset=timing.offset,
        fraction=timing.arrival - timing.offset,
        cfo=cfo,
        snr=fit.signal / (_usable(tables) * max(noise * verdict.in_band_noise, LEAST_NOISE)),
        dc=dc,
        taps_start=timing.offset - early,
        taps=taps,
        mate_taps=v.scaled(fit.taps[1], gain) if len(fit.taps) > 1 else v.zeros(0),
        response=v.centred(v.dft(v.folded(taps, -early, plan.size), plan)),
        raw_response=v.zeros(0),
        flags=verdict.flags,
        share=verdict.share,
        start=timing.offset - timing.lead,
        earlier=verdict.earlier,
    )


def estimate_chips(
    segment: np.ndarray,
    layout: Layout,
    tables: ChipTables,
    cfo: float,
    dc: complex,
    max_cfo: float,
    level: float,
    latest_start: int,
) -> Estimate:
    """Refine the first guesses `cfo` and `dc`. The taps are scaled by `level`."""
    timing, length = time_chips(segment, layout, tables, cfo, dc, latest_start), layout.length
    guess, is_template = cfo, tables.first_usable > 0
    energy, head, step = tables.autocorrelation[0].real, v.zeros(0), CfoStep(0.0, 0.0, 0.0)
    ridge, dc_gain, explained, retimings = _FIRST_RIDGE * energy, 0.0, 0.0, _MOST_RETIMINGS
    for attempt in range(_MOST_STEPS):
        start = timing.offset - timing.lead
        turn = _masked(v.phasor(length, -cfo, float(-timing.lead)), tables)
        samples = v.affine(segment[start - SPARE_CHIPS : start + length], 1 + 0j, -dc)
        power_before = v.energy(samples[:SPARE_CHIPS]) / SPARE_CHIPS
        turned = v.times(samples[SPARE_CHIPS:], turn)
        fit = _fit_taps(turned, head, power_before, ridge, layout, tables)

        # The ridge is noise over a tap's prior power, here a quarter of the channel's.
        wanted = energy * min(max(4 * fit.noise / fit.signal, LEAST_RIDGE), _MOST_RIDGE)
        settled = fit.head_settled and (not tables.pad or 0.5 < wanted / ridge < 2)
        ridge, head = wanted, fit.head
        dc_error = v.inner(turn, fit.residual)
        if v.power(dc_error) / length > SETTLED * fit.noise:
            dc_gain = dc_gain or _dc_gain(turn, tables, ridge)
            dc += dc_error * dc_gain
            explained, settled = explained + v.power(dc_error) / length, False
        if max_cfo > 0:
            if is_template:
                slope = _unexplained(v.ramped(fit.fitted, length / 2), tables, ridge)
                step = projected_cfo_step(slope, fit.residual, fit.noise, cfo - guess)
            else:
                step = _cfo_step(fit, tables)
            cfo, explained = cfo + step.change, explained + step.explained
            settled = settled and step.explained < fit.noise and not (is_template and step.change)

        if attempt == _MOST_STEPS - 1:
            break
        if settled and explained > SETTLED * fit.noise and retimings:
            # What was wrong with the CFO or the DC may have hidden a weak early path.
            previous, timing = timing, time_chips(segment, layout, tables, cfo, dc, latest_start)
            settled = timing.offset == previous.offset and timing.lead == previous.lead
            head, explained, retimings = head if settled else head[:0], 0.0, retimings - 1
        if settled:
            break
    gain = level * pivoted(step.change, step.pivot - timing.lead)
    return _report(fit, timing, cfo, dc, gain, layout, tables)
