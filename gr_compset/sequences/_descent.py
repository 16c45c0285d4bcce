"""Finds phases that flatten a symbol's envelope, or the summed envelope of several.

With X = exp(jθ) on the carriers, x its oversampled DFT and e = |x|² at a mean of 1, a cost that
depends on e through the weight w = d cost / de falls along Im(DFT(conj(w·x))·X). There are three:

- The peaks, with w = (e / max e)^p.
- The sidelobes. The rows' mean e is 1 everywhere exactly if they are complementary, so w is its
  ripple.
- The false paths. An amplifier takes h(e)·x off the signal, which a receiver reads as a factor ρ on
  each carrier. What is smooth in the rows' mean ρ passes for echoes, and no averaging removes it.

Every number here fixes released waveforms, and so does the order of the operations. Each is either
exact or one real operation of IEEE 754, so the result is the same on every machine.
"""

import math
from typing import NamedTuple

import numpy as np

from ._exact_dft import UNIT, ExactDft, integer_roots, scaled

PHASES = 4096  # rounding to them leaves sidelobes below -80 dB
_OVERSAMPLING = 4
_MOMENTUM = 0.95
_SMOOTHED = 4  # carriers; what is smooth over so many is an echo within 1/8 of the symbol


class Stage(NamedTuple):
    steps: int
    stride: float  # in radians, at the first step; it falls to zero
    doublings: int  # the peaks' power p is 2^doublings - 1
    peaks: float = 1.0  # the weights of the three costs
    sidelobes: float = 0.0
    false_paths: float = 0.0


def _largest(values: np.ndarray) -> np.ndarray:
    """Return the largest magnitude in each trial, which is never zero."""
    return np.abs(values).max(axis=(1, 2), keepdims=True) + 1e-30


class Descent:
    """Arrays are (trials, rows, slots or points). The trials are independent."""

    def __init__(self, slots: np.ndarray, saturation: float) -> None:
        """`saturation` is the amplifier's, over the mean power."""
        self._dft = ExactDft(slots, _OVERSAMPLING * int(slots[-1]))
        self._slots, self._saturation, self._roots = slots, saturation, integer_roots(PHASES)
        self._root_of_count = math.sqrt(len(slots))
        self.points = self._dft.points

    def run(self, phases: np.ndarray, stage: Stage) -> np.ndarray:
        """Return the phases after one stage. They count in steps of 1 / PHASES turn."""
        velocity, stride = np.zeros(phases.shape), stage.stride * PHASES / (2 * math.pi)
        for step in range(stage.steps):
            slope = self._slope(self._values(phases), stage)
            velocity = _MOMENTUM * velocity + slope / _largest(slope)
            phases = phases + velocity * (stride * (1 - step / stage.steps))
        return phases

    def peaks_and_sidelobes(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each trial's highest e, and its highest summed sidelobe over the main lobe.

        The summed autocorrelation is the spectrum of the rows' mean e.
        """
        envelopes = self._envelopes(self._to_time(self._values(phases)))
        ripples = envelopes.sum(axis=1, keepdims=True) / envelopes.shape[1] - 1
        largest = _largest(ripples)
        every_lag = ExactDft(np.arange(self._slots[-1] + 1), self.points)
        lobes = every_lag.to_slots(scaled(ripples + 0j, UNIT / largest))
        highest = np.sqrt(_largest(self._envelopes(lobes))) * largest / (UNIT * self.points)
        return envelopes.max(axis=(1, 2)), highest.ravel()

    def _values(self, phases: np.ndarray) -> np.ndarray:
        return self._roots[np.rint(phases).astype(np.int64) % PHASES]

    def _to_time(self, values: np.ndarray) -> np.ndarray:
        """Return the waves, with the RMS that the values have."""
        return scaled(self._dft.to_time(values), 1 / (UNIT * self._root_of_count))

    def _against(self, waves: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return conj(the waves' spectrum) · values. It is UNIT² for the values' own waves."""
        factor = self._root_of_count / (self.points * UNIT)
        return scaled(self._dft.to_slots(waves.conj()), factor) * values

    @staticmethod
    def _envelopes(waves: np.ndarray) -> np.ndarray:
        """Return e. It is a whole multiple of 1 / UNIT², so sums of it are exact too."""
        return (waves.real * waves.real + waves.imag * waves.imag) / UNIT**2

    def _slope(self, values: np.ndarray, stage: Stage) -> np.ndarray:
        waves = self._to_time(values)
        envelopes = self._envelopes(waves)
        weights = relative = envelopes / envelopes.max(axis=2, keepdims=True)
        for _ in range(stage.doublings - 1):
            weights = weights * weights * relative
        weights = stage.peaks * weights
        if stage.sidelobes:
            ripple = envelopes.sum(axis=1, keepdims=True) / envelopes.shape[1] - 1
            weights += stage.sidelobes * ripple
        if stage.false_paths:
            return self._with_false_paths(values, waves, envelopes, weights, stage.false_paths)
        return self._against(scaled(waves, weights / _largest(weights)), values).imag

    def _with_false_paths(
        self,
        values: np.ndarray,
        waves: np.ndarray,
        envelopes: np.ndarray,
        weights: np.ndarray,
        importance: float,
    ) -> np.ndarray:
        """Return the slope of the other costs, whose `weights` are given, and of the false paths.

        With λ the smooth part of ρ and z the wave of λ·X, that cost moves as Σ h(e)·x·conj(z).
        """
        loss, steepness = self._compression(envelopes)
        factors = self._against(scaled(waves, loss), values)
        smooth = self._smooth(factors.sum(axis=1, keepdims=True))
        largest = np.maximum(_largest(smooth.real), _largest(smooth.imag))
        unit = scaled(smooth, UNIT / largest)
        size = largest * (importance / (values.shape[1] * _SMOOTHED**2 * UNIT**2))
        others = self._to_time(scaled(unit.conj() * values, 1 / UNIT))
        along = (waves * others.conj()).real / UNIT**2
        weights = weights + 2 * size * steepness * along
        scale = 1 / np.maximum(_largest(weights), size)
        pulled = scaled(waves, weights * scale) + scaled(others, loss * (size * scale))
        turned = (factors * unit.conj()).imag * (size * scale / UNIT)
        return self._against(pulled, values).imag + turned

    def _compression(self, envelopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return h(e) and its derivative.

        Rapp's amplifier has h = 1 - (1 + a)^(-1/6), with a = (e / saturation)³. This is its Padé
        approximant, which needs no root.
        """
        drive = envelopes / self._saturation
        square = drive * drive
        cube = square * drive
        inverse = 1 / (6 + 3.5 * cube)
        return cube * inverse, square * (inverse * inverse) * (18 / self._saturation)

    def _smooth(self, factors: np.ndarray) -> np.ndarray:
        """Return the moving sum of the moving sum, without the gain that all carriers share."""
        span, reach = int(self._slots[-1]) + 1, _SMOOTHED - 1
        spread = np.zeros((*factors.shape[:2], span + 2 * reach), complex)
        spread[..., self._slots + reach] = self._without_mean(factors)
        for _ in range(2):
            count = spread.shape[2] - reach
            spread = np.sum([spread[..., at : at + count] for at in range(_SMOOTHED)], axis=0)
        return self._without_mean(spread[..., self._slots])

    def _without_mean(self, factors: np.ndarray) -> np.ndarray:
        return factors - scaled(factors.sum(axis=2, keepdims=True), 1 / len(self._slots))
