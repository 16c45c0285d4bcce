"""The radios' own flaws, which multiply the signal: they leave a residual r in step with the fit f.

Each is fitted to r and taken out of it, so that it cannot pass for another signal. It raises its
doubt only if it is beyond chance and also large enough to harm the result.

What changes from slot to slot passes for another matrix of antennas. So with A of them, the taps
take up all but about 1/A of a change in gain or phase.
"""

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ._chance import HARMFUL, SURE, sum_limit
from ._doubts import CLIPPING, GAIN_STEP, IQ_IMAGE, PHASE_NOISE

_PIECES = 16  # in which the gain and the phase are measured
_SHORTEST_SIDE = 0.05  # of the energy, before and after a gain step
# Phase noise spreads over all delays, of which the taps take in a third at most.
_HARMFUL_PHASE = 3 * HARMFUL


@shared
def sits_on_a_rail(samples: np.ndarray) -> bool:
    """Whether I and Q pile up at their largest value, as at a converter's limit.

    Noise, however coarsely it is quantised, has fewer values at its top level than just below.
    """
    rail = v.largest_part(samples)
    on = v.parts_from(samples, 0.995 * rail)
    # An even spread would put 2% of those near the rail on it.
    return on > 8 and on > 8 + 0.2 * v.parts_from(samples, 0.74 * rail)


@shared
def remove_image(
    fitted: np.ndarray, residual: np.ndarray, cfo: float, noise: float, signal: float
) -> int:
    """The image g·conj(y) is g·conj(f)·exp(-2πj·2·cfo·n) once the CFO is removed."""
    image = v.times_conjugate(v.phasor(len(fitted), -2 * cfo, 0.0), fitted)
    match = v.inner(image, residual)
    explained = v.power(match) / signal
    if explained < SURE * noise:
        return 0
    v.add_scaled(residual, image, match * (-1 / signal))
    return IQ_IMAGE * (explained > HARMFUL * signal)


@shared
def remove_phase_noise(
    fitted: np.ndarray, residual: np.ndarray, noise: float, signal: float, antennas: int
) -> int:
    """A small phase φ leaves jφ·f, so each piece has φ = Im⟨f, r⟩ / ‖f‖²."""
    phases, explained = np.empty(_PIECES, np.float64), 0.0
    for piece in range(_PIECES):
        part = slice(piece * len(fitted) // _PIECES, (piece + 1) * len(fitted) // _PIECES)
        match, energy = v.inner(fitted[part], residual[part]).imag, v.energy(fitted[part]) + 1e-30
        phases[piece] = match / energy
        explained += match * match / energy
    if explained < sum_limit(_PIECES / 2, SURE) * noise:
        return 0
    for piece in range(_PIECES):
        part = slice(piece * len(fitted) // _PIECES, (piece + 1) * len(fitted) // _PIECES)
        v.add_scaled(residual[part], fitted[part], -1j * phases[piece])
    return PHASE_NOISE * (antennas * explained > _HARMFUL_PHASE * signal)


@shared
def judge_gain(
    fitted: np.ndarray, residual: np.ndarray, noise: float, signal: float, antennas: int
) -> int:
    """Whether the gain Re⟨f, r⟩ / ‖f‖² steps with time, or falls with the power."""
    total, flags = v.inner(fitted, residual).real, 0
    energy = squares = cubes = before = weighted = 0.0
    for piece in range(_PIECES):
        part = slice(piece * len(fitted) // _PIECES, (piece + 1) * len(fitted) // _PIECES)
        p, pp, ppp, c, pc = v.power_moments(fitted[part], residual[part])
        energy, squares, cubes = energy + p, squares + pp, cubes + ppp
        before, weighted = before + c, weighted + pc
        if _SHORTEST_SIDE < energy / signal < 1 - _SHORTEST_SIDE:
            step = before / energy - (total - before) / (signal - energy)
            explained = step * step * energy * (signal - energy) / signal
            # In the middle of the preamble, a step leaves a quarter of its square.
            if (antennas * step) ** 2 / 4 > HARMFUL and explained > SURE * noise:
                flags = GAIN_STEP
    # The first term of any clipping is -|f|²·f, less its own part along f.
    along = weighted - total * squares / signal
    explained = (
        along * along / (max(cubes - squares * squares / signal, 0.0) + 1e-4 * cubes + 1e-30)
    )
    return flags | CLIPPING * (along < 0 and explained > max(SURE * noise, HARMFUL * signal))
