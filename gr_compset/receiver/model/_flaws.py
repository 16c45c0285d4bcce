"""The radios' flaws that multiply the signal, and leave a residual r in step with its fit f.

Each is fitted to r and taken out of it, so that it cannot pass for another signal. It raises its
doubt only if it is beyond chance and also large enough to harm the result.

What changes from slot to slot passes for another matrix of antennas. So with A of them, the taps
take up all but about 1/A of a change in gain or phase.
"""

import math

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ._chance import HARMFUL, SURE, sum_limit
from ._doubts import CLIPPING, GAIN_STEP, IQ_IMAGE, PHASE_NOISE
from ._pieces import PIECES, Pieces, best_step, explained_by_parts, piece_start, remove_step

# Phase noise spreads over all delays, of which the taps take in a third at most.
_HARMFUL_PHASE = 3 * HARMFUL
# Another signal scatters the pieces' phases so much more than their gains once in 200 (Fisher's F).
_PHASE_OVER_GAIN = 4.0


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
    # The image of a real waveform is the waveform itself, so an echo or a burst could match it too.
    unlike = 1 - v.power(v.inner(fitted, image)) / (signal * signal)
    local_noise = v.energy(v.times(image, residual)) / signal
    return IQ_IMAGE * (explained * unlike > max(HARMFUL * signal, SURE * local_noise))


@shared
def remove_phase_noise(
    fitted: np.ndarray,
    residual: np.ndarray,
    pieces: Pieces,
    noise: float,
    signal: float,
    antennas: int,
) -> int:
    """A small phase φ leaves jφ·f, so each piece has φ = Im⟨f, r⟩ / ‖f‖²."""
    over_noise = 0.0
    for piece in range(PIECES):
        match = complex(pieces.matches[piece]).imag
        over_noise += match * match / (pieces.energies[piece] * max(pieces.noises[piece], noise))
    if over_noise < sum_limit(PIECES / 2, SURE):
        return 0
    for piece in range(PIECES):
        part = slice(piece_start(piece, len(fitted)), piece_start(piece + 1, len(fitted)))
        phase = complex(pieces.matches[piece]).imag / pieces.energies[piece]
        v.add_scaled(residual[part], fitted[part], -1j * phase)
    by_gains, explained = explained_by_parts(pieces)
    is_harmful = antennas * explained > _HARMFUL_PHASE * signal
    # A phase also lowers the real part, by φ²/2, and that is no scatter.
    scatter = by_gains - explained * explained / signal
    return PHASE_NOISE * (is_harmful and explained > _PHASE_OVER_GAIN * scatter)


@shared
def _by_magnitude(pieces: Pieces) -> Pieces:
    """Return the pieces with |gain| - 1 as the real part, which a phase φ would lower by φ²/2."""
    matches = v.zeros(PIECES)
    for piece in range(PIECES):
        match, energy = complex(pieces.matches[piece]), pieces.energies[piece]
        matches[piece] = complex(math.sqrt(v.power(match + energy)) - energy, match.imag)
    return Pieces(matches, pieces.energies, pieces.noises)


@shared
def remove_gain_step(
    fitted: np.ndarray,
    residual: np.ndarray,
    pieces: Pieces,
    noise: float,
    taps: float,
    antennas: int,
) -> tuple[bool, int]:
    """Return whether the gain |1 + ⟨f, r⟩ / ‖f‖²| steps with time, and the doubt if it is harmful.

    A receiver's gain raises its noise too, so the louder side of r is turned down to match.
    """
    step = best_step(_by_magnitude(pieces))
    if step.explained < SURE * max(step.noise, noise):
        return False, 0
    # The taps fit some of a burst too, which raises the gain there by its power for each tap.
    quietest, loudest = math.inf, 0.0
    for piece in range(PIECES):
        quietest, loudest = min(quietest, pieces.noises[piece]), max(loudest, pieces.noises[piece])
    if abs(step.size) * v.energy(fitted) < taps * (loudest - quietest):
        return False, 0
    at = remove_step(fitted, residual, step)
    louder, quieter = residual[at:], residual[:at]
    if step.size < 0:
        louder, quieter = quieter, louder
    ratio = v.energy(quieter) * len(louder) / (v.energy(louder) * len(quieter) + 1e-30)
    least = 1 / (1 + abs(step.size)) ** 4  # of the power: what any step of that size could do
    if ratio < 1:
        v.add_scaled(louder, louder, math.sqrt(max(ratio, least)) - 1 + 0j)
    # In the middle of the preamble, a step leaves a quarter of its square.
    return True, GAIN_STEP * ((antennas * step.size) ** 2 / 4 > HARMFUL)


@shared
def judge_compression(fitted: np.ndarray, residual: np.ndarray, noise: float, signal: float) -> int:
    """The first term of any clipping is -|f|²·f, less its own part along f."""
    _, squares, cubes, total, weighted = v.power_moments(fitted, residual)
    along = weighted - total * squares / signal
    explained = (
        along * along / (max(cubes - squares * squares / signal, 0.0) + 1e-4 * cubes + 1e-30)
    )
    if along > 0 or explained < max(SURE * noise, HARMFUL * signal):
        return 0
    # The term is largest at the peaks, so the noise that counts is what lies there.
    local_noise = v.energy(v.times(fitted, residual)) / signal
    return CLIPPING * (explained > SURE * local_noise)
