"""Compiled counterparts of the operations on groups in _vectors.py. A group is two SIMD vectors."""

from typing import Any

import numpy as np
from numba import types

from .. import GROUP
from .. import vectors as reference
from ._jit import replaces
from ._simd import LANES, Memory, instruction


@instruction(types.UniTuple(types.float32, 2))
def _sum_and_peak(_: Any, values: Memory, at: Any) -> tuple[Any, Any]:
    early, late = (values + at).reals(), (values + at + LANES).reals()
    peak = early.maximum(late)
    while (half := peak.width // 2) > 0:
        peak = peak.pick(peak, range(half)).maximum(peak.pick(peak, range(half, 2 * half)))
    return (early + late).total(), peak.lane(0)


@replaces(reference.group_sums_and_peaks)
def group_sums_and_peaks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = len(values) // GROUP
    sums, peaks = np.empty(count, np.float32), np.empty(count, np.float32)
    for group in range(count):
        sums[group], peaks[group] = _sum_and_peak(values, GROUP * group)
    return sums, peaks
