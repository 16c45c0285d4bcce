"""What the two waveforms' estimators share: their records, and the step that refines the CFO."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ..model import Fitted

LEAST_NOISE = 1e-14  # of the signal's power: the square of float32's precision
# Of the preamble's energy. Any less, and rounding grows into the unused band; any more, and the
# taps are biased by over 10%.
LEAST_RIDGE, MOST_RIDGE = 1e-5, 0.1
_HALF_A_DEVIATION = 0.125  # of the noise power: one real unknown's deviation explains half of it
_GUESS_ERROR = 0.25  # cycles over the preamble: the search's CFO is seldom further off

# What a fit does about the CFO. With several channels, it only gives its slope for a joint step.
KEEP_CFO, REFINE_CFO, GIVE_SLOPE = range(3)


class Guess(NamedTuple):
    """Where a fit starts from. The offsets have the segment's scale."""

    cfo: float
    dc: complex
    leak: complex  # in the middle of the segment
    # Where only the fit can measure the noise. A high guess keeps the first fits' taps few, so that
    # they cannot take up a CFO's error.
    noise: float = 0.1


class Timing(NamedTuple):
    """Positions count from the segment's start."""

    arrival: float  # of the first path
    start: int  # of the fit: the nearest sample, or before it for what is too weak to time by
    peak_snr: float  # the strongest path's energy over the noise
    left_over: float  # for OFDM, the energy that the timing's FFT windows left unexplained
    # For OFDM in a steady lock, the known extent of the taps; else 0.
    first_taps: int = 0
    last_tap: int = 0


class CfoSlope(NamedTuple):
    """A small CFO error of ω radians a sample leaves the residual r = jω·g."""

    match: float  # Im⟨g, r⟩
    energy: float  # ‖g‖²
    pivot: float  # the sample at which g is zero
    is_projected: bool  # whether g is only the part that no taps could explain


class ChannelFit(NamedTuple):
    """One receive channel. `taps` and the responses have a row for each antenna."""

    guess: Guess  # refined
    slope: CfoSlope
    snr: float
    noise: float  # on the segment's scale
    strength: float  # the taps' received energy over the noise, less what they would fit of noise
    unknowns: float  # in the taps
    is_noise_white: bool  # whether `snr` assumes so, or has the noise of the preamble's own band
    is_short: bool  # whether few taps explain it
    flags: int  # the doubts that the fit itself raises
    taps_start: int
    taps: np.ndarray
    response: np.ndarray
    raw_response: np.ndarray  # without columns where it is the response itself
    fitted: Fitted  # from the fit's start on


@shared
def cfo_slope(fitted: np.ndarray, residual: np.ndarray) -> CfoSlope:
    """With g[n] = (n - pivot) · fitted[n], where the pivot is the centre of energy."""
    ramped = v.ramped(fitted, len(fitted) / 2)
    pivot = v.inner(fitted, ramped).real / (v.energy(fitted) + 1e-30)
    v.add_scaled(ramped, fitted, -pivot + 0j)
    return CfoSlope(
        v.inner(ramped, residual).imag, v.energy(ramped), len(fitted) / 2 + pivot, False
    )


@shared
def projected_cfo_slope(unexplained: np.ndarray, residual: np.ndarray) -> CfoSlope:
    """For where the taps take up much of a CFO error, so that a plain step would crawl.

    That is so with one OFDM symbol, with several antennas, and with a chirp, which a CFO seems to
    delay. `unexplained` is the part of g that no taps explain (variable projection).
    """
    match, energy = v.inner(unexplained, residual).imag, v.energy(unexplained)
    return CfoSlope(match, energy, len(unexplained) / 2, True)


@shared
def cfo_step(slope: CfoSlope, noise: float, moved: float, length: int) -> tuple[float, float]:
    """A Gauss-Newton step in cycles a sample, and the energy that it explains: ω = Im⟨g, r⟩ / ‖g‖².

    Little may be left of a projected slope, so a Gaussian prior holds the CFO near the first guess,
    from which it has `moved` by m: ω = (Im⟨g, r⟩ - λ·m) / (‖g‖² + λ), with λ = σ² / (2 · variance).
    Such a step changes more than the taps' phase, and needs a new fit, so a small one is left out.
    """
    deviation = 2 * math.pi * _GUESS_ERROR / length
    prior = noise / (2 * deviation * deviation) if slope.is_projected else 1e-30
    radians = (slope.match - prior * 2 * math.pi * moved) / (slope.energy + prior)
    explained = radians * radians * (slope.energy + prior)
    if slope.is_projected and explained < _HALF_A_DEVIATION * noise:
        return 0.0, 0.0
    return radians / (2 * math.pi), explained


@shared
def rotation(cfo: float, samples: float) -> complex:
    return cmath.exp(2j * math.pi * cfo * samples)


@shared
def leak_rotation(cfo: float, start: int, layout: Layout) -> complex:
    """From the middle of the segment, where a guess has the leak's phase, to the sample `start`."""
    return rotation(cfo, start - layout.margin - layout.length / 2)


@shared
def ridge_for(noise: float, signal: float) -> float:
    """Noise over a tap's prior power, which is taken as a quarter of the channel's."""
    return min(max(4 * noise / (signal + 1e-30), LEAST_RIDGE), MOST_RIDGE)


@shared
def is_same_noise(assumed: float, measured: float) -> bool:
    """To 1.3 dB, by which the choice of taps hardly changes."""
    return abs(math.log(measured / assumed)) < 0.3
