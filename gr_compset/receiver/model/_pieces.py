"""How much of a known wave b the residual r holds, piece by piece in time.

A gain, a phase or a delay that changes within the preamble leaves r[n] = a[n]·b[n] with a real a.
Least squares gives a = Re⟨b, r⟩ / ‖b‖² in each piece. Another signal has no preferred phase, so it
scatters the imaginary parts as widely, and that tells it from a flaw.
"""

from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v

PIECES = 16
_SHORTEST_SIDE = 0.03  # of the energy, before and after a step


class Pieces(NamedTuple):
    """Each array has a value for each piece."""

    matches: np.ndarray  # ⟨b, r⟩
    energies: np.ndarray  # ‖b‖²
    noises: np.ndarray  # the power of r that b does not explain


class Step(NamedTuple):
    """The best fit of an `a` that has one value before a piece, and another from there on."""

    piece: int
    size: float  # the later value less the earlier
    explained: float  # the energy that it takes out of r
    noise: float  # the power of noise that would explain as much by chance, on average


@shared
def piece_start(index: int, length: int) -> int:
    return index * length // PIECES


@shared
def project(wave: np.ndarray, residual: np.ndarray) -> Pieces:
    matches = v.zeros(PIECES)
    energies = np.empty(PIECES, np.float64)
    noises = np.empty(PIECES, np.float64)
    for piece in range(PIECES):
        part = slice(piece_start(piece, len(wave)), piece_start(piece + 1, len(wave)))
        match = v.inner(wave[part], residual[part])
        matches[piece] = match
        energies[piece] = v.energy(wave[part]) + 1e-30
        left = v.energy(residual[part]) - v.power(match) / energies[piece]
        noises[piece] = max(left, 0.0) / max(len(residual[part]) - 1, 1)
    return Pieces(matches, energies, noises)


@shared
def explained_by_parts(pieces: Pieces) -> tuple[float, float]:
    """Return the energy that the real parts explain, and the imaginary parts, each piece alone."""
    real = imaginary = 0.0
    for piece in range(PIECES):
        match = complex(pieces.matches[piece])
        real += match.real * match.real / pieces.energies[piece]
        imaginary += match.imag * match.imag / pieces.energies[piece]
    return real, imaginary


@shared
def best_step(pieces: Pieces) -> Step:
    """Return the step that explains most: size²·E₁·E₂ / E, with E₁ and E₂ on its two sides.

    Its noise is the larger of two measures. One weighs each piece's own noise, so that a burst
    cannot pass for a step. The other is the scatter of the pieces, which shows coloured noise.
    """
    total = total_energy = total_variance = 0.0
    for piece in range(PIECES):
        total += complex(pieces.matches[piece]).real
        total_energy += pieces.energies[piece]
        total_variance += pieces.energies[piece] * pieces.noises[piece]
    best = Step(0, 0.0, 0.0, 1.0)
    match = energy = variance = 0.0  # before the step
    for piece in range(1, PIECES):
        match += complex(pieces.matches[piece - 1]).real
        energy += pieces.energies[piece - 1]
        variance += pieces.energies[piece - 1] * pieces.noises[piece - 1]
        later = total_energy - energy
        if min(energy, later) > _SHORTEST_SIDE * total_energy:
            size = (total - match) / later - match / energy
            weight = energy * later / total_energy
            if size * size * weight > best.explained:
                noise = weight * (variance / energy**2 + (total_variance - variance) / later**2)
                best = Step(piece, size, size * size * weight, noise)
    real, imaginary = explained_by_parts(pieces)
    scatter = min(real - best.explained, imaginary) / PIECES
    return Step(best.piece, best.size, best.explained, max(best.noise, scatter))


@shared
def remove_step(wave: np.ndarray, residual: np.ndarray, step: Step) -> int:
    """Take the step out of `residual`, and return the sample at which it fits best."""
    length = len(wave)
    first, stop = piece_start(step.piece - 1, length), piece_start(step.piece + 1, length)
    total, total_energy = v.inner(wave, residual).real, v.energy(wave)
    match, energy = v.inner(wave[:first], residual[:first]).real, v.energy(wave[:first])
    at = piece_start(step.piece, length)
    most = before = after = 0.0
    for sample in range(first, stop):
        match += (complex(wave[sample]).conjugate() * complex(residual[sample])).real
        energy += v.power(wave[sample])
        later = total_energy - energy
        if min(energy, later) > _SHORTEST_SIDE / 4 * total_energy:
            explained = match * match / energy + (total - match) ** 2 / later
            if explained > most:
                most = explained
                at = sample + 1
                before, after = match / energy, (total - match) / later
    v.add_scaled(residual[:at], wave[:at], -before + 0j)
    v.add_scaled(residual[at:], wave[at:], -after + 0j)
    return at
