"""Compiled counterparts of the operations on groups in _vectors.py. A group is two SIMD vectors."""

from typing import Any

import numpy as np
from numba import types

from .. import GROUP
from .. import vectors as reference
from ._jit import replaces
from ._simd import LANES, ROW, Memory, broadcast, instruction


@instruction(types.float32)
def _energy(_: Any, values: Memory, at: Any) -> Any:
    return ((values + at).row().power() + (values + at + ROW).row().power()).total()


@replaces(reference.group_energies)
def group_energies(values: np.ndarray) -> np.ndarray:
    energies = np.empty(len(values) // GROUP, np.float32)
    for group in range(len(energies)):
        energies[group] = _energy(values, 2 * GROUP * group)
    return energies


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


@instruction()
def _add_group(builder: Any, target: Memory, values: Memory, at: Any, weight: Any) -> None:
    for half in (0, LANES):
        place, more = target + at + half, (values + at + half).reals()
        place.store(place.reals() + more * broadcast(builder, weight))


@replaces(reference.add_by_group)
def add_by_group(target: np.ndarray, values: np.ndarray, weights: np.ndarray, scale: float) -> None:
    for group in range(len(target) // GROUP):
        _add_group(target, values, GROUP * group, np.float32(weights[group] * scale))
