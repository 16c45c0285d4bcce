"""What the two waveforms' estimators share: their result, and the step that refines the CFO."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v

LEAST_NOISE = 1e-14  # of the signal's power: the square of float32's precision
LEAST_RIDGE = 1e-5  # any less, and rounding error grows into the unused band
# Fitting one more unknown to noise explains one sample's power on average, and more than four
# samples' 2% of the time. So a step that explains less needs no new fit.
SETTLED = 4.0
_HALF_A_DEVIATION = 0.125  # of the noise power: one real unknown's deviation explains half of it
_GUESS_ERROR = 0.25  # cycles over the preamble: the search's CFO is seldom further off


class Estimate(NamedTuple):
    """`Detection`'s fields. Positions count from the segment's start, and `dc` has its scale."""

    offset: int
    fraction: float
    cfo: float
    snr: float
    dc: complex
    taps_start: int
    taps: np.ndarray
    mate_taps: np.ndarray  # empty with one antenna
    response: np.ndarray
    raw_response: np.ndarray  # empty where it is the response itself
    flags: int  # the doubts that the residual raises
    share: float  # of the energy, that a channel within reach explains
    start: int  # of the fit: `offset`, or before it for what is too weak to set the timing
    earlier: int  # as in `Verdict`


class CfoStep(NamedTuple):
    change: float  # cycles a sample
    pivot: float  # the sample whose phase it leaves alone
    explained: float  # the energy that it takes out of the residual


@shared
def cfo_step(fitted: np.ndarray, residual: np.ndarray) -> CfoStep:
    """A Gauss-Newton step in CFO.

    A small error of ω radians a sample leaves the residual r = jω·g, where g[n] = (n - pivot) ·
    fitted[n] and the pivot is the centre of energy. So ω = Im⟨g, r⟩ / ‖g‖².
    """
    ramped = v.ramped(fitted, len(fitted) / 2)
    energy = v.energy(fitted) + 1e-30
    pivot = v.inner(fitted, ramped).real / energy
    v.add_scaled(ramped, fitted, -pivot + 0j)
    spread = v.energy(ramped) + 1e-30
    radians = v.inner(ramped, residual).imag / spread
    return CfoStep(radians / (2 * math.pi), len(fitted) / 2 + pivot, radians**2 * spread)


@shared
def projected_cfo_step(
    slope: np.ndarray, residual: np.ndarray, noise: float, moved: float
) -> CfoStep:
    """The step where the taps take up much of a CFO error, so that `cfo_step` would crawl.

    That is so with one OFDM symbol, and with a chirp, which a CFO seems to delay. `slope` is the
    part of g that no taps explain (variable projection). As little may be left, a Gaussian prior
    holds the CFO near the first guess, from which it has `moved` by m radians a sample:
    ω = (Im⟨slope, r⟩ - λ·m) / (‖slope‖² + λ), with λ = σ² / (2 · the prior's variance).

    Such a step changes more than the taps' phase, so it needs a new fit. A small one is left out.
    """
    prior = noise / (2 * (2 * math.pi * _GUESS_ERROR / len(slope)) ** 2)
    spread = v.energy(slope) + prior
    radians = (v.inner(slope, residual).imag - prior * 2 * math.pi * moved) / spread
    if radians**2 * spread < _HALF_A_DEVIATION * noise:
        return CfoStep(0.0, 0.0, 0.0)
    return CfoStep(radians / (2 * math.pi), len(slope) / 2, radians**2 * spread)


@shared
def pivoted(change: float, pivot: float) -> complex:
    """What keeps the taps' phase at `pivot` samples after the offset when the CFO moves."""
    return cmath.exp(-2j * math.pi * change * pivot)
