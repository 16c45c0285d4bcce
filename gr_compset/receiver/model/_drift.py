"""A delay that changes within the preamble: by the sender's clock, or by a sample that was lost.

With f the fit, a delay of d[n] samples leaves the residual r[n] = -d[n]·f'[n]. A clock offset ε
makes d a ramp, ε·(n - middle), and a lost sample makes it a step. Least squares fits both, and the
one that explains more is taken out of r. One that is harmful is also reported, so that the
samples can be brought onto the sender's clock and measured again.
"""

from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, dft_plan, fft_size, shared
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, occupied_band
from ._chance import HARMFUL, LIKELY, SURE
from ._doubts import MOTION
from ._pieces import best_step, project, remove_step

MOST_CLOCK_OFFSET = 1.1e-4  # 100 ppm, and a little more
_NO_CLOCK = 4 * MOST_CLOCK_OFFSET  # beyond it, two radios' clocks do not explain a drift
_LEAST_SLIP = 0.05  # samples; one that is lost near an end shows as a small step over a whole piece
_LIKE_A_RAMP = 0.85  # a step explains 3/4 of a ramp's energy, and a ramp 3/4 of a step's at most


class DriftTables(NamedTuple):
    ramp: np.ndarray  # n - middle, less what the taps of several antennas take up of it
    hidden: float  # the energy of the whole ramp over that of this one
    slopes: np.ndarray  # -2πj·ν, the spectrum of a delay's derivative
    centre: float  # of the band, in radians a sample
    plan: DftPlan


class Drift(NamedTuple):
    flags: int
    clock_offset: float  # 0 unless it is harmful
    slip: int  # samples by which the later part is late: -1, 0 or 1
    slip_at: int  # the first sample of that part


def _visible_ramp(sent: list[Preamble], layout: Layout) -> np.ndarray:
    """Antenna u's slots are antenna t's times a pattern, and the taps take up any such pattern."""
    ramp = np.arange(layout.length) - layout.length / 2
    if len(sent) == 1:
        return ramp
    count = layout.slots * layout.slot_len
    slots = np.array([each.samples[:count] for each in sent]).reshape(len(sent), layout.slots, -1)
    patterns = np.einsum("tsn,usn->stu", slots, slots.conj()).reshape(layout.slots, -1)
    vectors, values, _ = np.linalg.svd(patterns, full_matrices=False)
    vectors = vectors[:, values > values[0] / 2]
    middles = ramp[:count].reshape(layout.slots, -1).mean(axis=1)
    ramp[:count] -= np.repeat((vectors @ (vectors.conj().T @ middles)).real, layout.slot_len)
    ramp[count:] = 0
    return ramp


def drift_tables(sent: list[Preamble], layout: Layout) -> DriftTables:
    ramp = _visible_ramp(sent, layout)
    size = fft_size(layout.length)
    return DriftTables(
        ramp=ramp.astype(np.complex64),
        hidden=float(layout.length**2 / 12 / np.mean(ramp**2)),
        slopes=(-2j * np.pi * np.fft.fftfreq(size, 1)).astype(np.complex64),
        centre=float(np.pi * sum(occupied_band(sent[0]))),
        plan=dft_plan(size),
    )


@shared
def _apart_from_phase(slope: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Off the middle of the band a delay also turns the phase, which the CFO has taken up."""
    v.add_scaled(slope, fitted, v.inner(fitted, slope) * (-1 / (v.energy(fitted) + 1e-30)))
    return slope


@shared
def _rough_slope(fitted: np.ndarray, tables: DriftTables) -> np.ndarray:
    """Return -f' by a central difference about the middle of the band, which takes no FFT."""
    turn = complex(np.cos(tables.centre), np.sin(tables.centre))
    slope = v.zeros(len(fitted))
    v.add_scaled(slope[1:-1], fitted, 0.5 * turn)
    v.add_scaled(slope[1:-1], fitted[2:], -0.5 * turn.conjugate())
    return slope


@shared
def _ramp_fit(slope: np.ndarray, residual: np.ndarray, tables: DriftTables) -> tuple[float, float]:
    """Return the clock offset that fits best, and the energy that it explains."""
    wave = v.times(slope, tables.ramp)
    match = v.inner(wave, residual).real
    offset = match / (v.energy(wave) + 1e-30)
    return offset, offset * match


@shared
def remove_drift(
    fitted: np.ndarray, residual: np.ndarray, noise: float, signal: float, tables: DriftTables
) -> Drift:
    slope = _rough_slope(fitted, tables)
    step = best_step(project(slope, residual))
    explained = step.explained / _LIKE_A_RAMP  # so that a ramp shows too, unless antennas bend it
    if tables.hidden > 1 / _LIKE_A_RAMP:
        explained = max(explained, _ramp_fit(slope, residual, tables)[1])
    if explained < SURE * max(step.noise, noise):
        return Drift(0, 0.0, 0, 0)
    spectrum = v.times(v.dft(fitted, tables.plan), tables.slopes)
    slope = _apart_from_phase(v.inverse_dft(spectrum, tables.plan)[: len(fitted)], fitted)
    step = best_step(project(slope, residual))
    offset, explained = _ramp_fit(slope, residual, tables)
    if step.explained < _LIKE_A_RAMP * explained:
        v.add_scaled(residual, v.times(slope, tables.ramp), -offset + 0j)
        slip = at = 0
    else:
        at = remove_step(slope, residual, step)
        slip = int(np.sign(step.size)) if abs(step.size) * tables.hidden > _LEAST_SLIP else 0
    most = max(step.explained, explained) - SURE / 2 * step.noise  # noise adds to either
    if most * tables.hidden < HARMFUL * signal:
        return Drift(0, 0.0, slip, at)
    # Every radio has a clock offset, so a slip must win by more than chance.
    is_clock = abs(offset) < _NO_CLOCK and explained > step.explained - LIKELY * step.noise
    return Drift(MOTION, offset if is_clock else 0.0, slip, at)
