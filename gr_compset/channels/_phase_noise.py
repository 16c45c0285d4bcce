"""An oscillator's phase as a Wiener process, which can be looked up at any sample.

The walk is drawn from the top down (Lévy's construction). A coarse step is split into finer ones,
which are independent Gaussians but for the condition that they add up to it.
"""

import math
from functools import lru_cache

import numpy as np

_SPLIT = 2**14  # finer steps in a coarse one
_LEVELS = 4  # 2^56 samples last twenty years at 100 MS/s


@lru_cache(maxsize=16)
def _walk(seed: int, level: int, index: int) -> np.ndarray:
    """A walk with unit variance a sample, at the _SPLIT + 1 edges of steps of _SPLIT^level."""
    rng = np.random.default_rng([seed, 2, level, index])
    steps = rng.standard_normal(_SPLIT, np.float32).astype(float) * math.sqrt(_SPLIT**level)
    start = 0.0
    if level < _LEVELS - 1:
        coarse, place = divmod(index, _SPLIT)
        start, stop = _walk(seed, level + 1, coarse)[place : place + 2]
        steps += (stop - start - steps.sum()) / _SPLIT
    return start + np.append(0, np.cumsum(steps))


class PhaseNoise:
    """`linewidth` is in cycles a sample, so the variance grows by 2π·linewidth a sample."""

    def __init__(self, linewidth: float, seed: int) -> None:
        self._deviation, self._seed = math.sqrt(2 * math.pi * linewidth), seed

    def phasors(self, first: int, count: int) -> np.ndarray:
        """exp(j·phase) of `count` samples from `first`. Before sample 0 the phase is 0."""
        phasors = np.ones(count, np.complex64)
        for start in range(max(first - first % _SPLIT, 0), first + count, _SPLIT):
            part = _phasors(self._seed, self._deviation, start // _SPLIT)[max(first - start, 0) :]
            target = phasors[max(start - first, 0) :][: len(part)]
            target[:] = part[: len(target)]
        return phasors


@lru_cache(maxsize=8)
def _phasors(seed: int, deviation: float, index: int) -> np.ndarray:
    cycles = _walk(seed, 0, index)[:-1] * (deviation / (2 * math.pi))
    radians = (2 * math.pi * (cycles - np.rint(cycles))).astype(np.float32)
    phasors = np.empty(_SPLIT, np.complex64)
    phasors.real, phasors.imag = np.cos(radians), np.sin(radians)
    return phasors
