"""A check of the stated errors by each symbol's level, for data of any kind.

The estimate is right where the pilots are, so the data there show the level at which data are sent.
If another symbol's data have r times that power, its gain is wrong, which costs (√r - 1)². That is
what a dip or a step of gain does between two pilot symbols, or after the last.
"""

import numpy as np

from ._hits import power
from ._tiles import Tiling

_CLEAR = 0.05  # the largest stated error at which a value can be told from an empty place
_FILLED = 6.0  # times the stated error, which an empty place passes once in 400
_FEWEST = 16  # values, whose scatter is then known well enough
_DEVIATIONS = 5.0


def checked_by_levels(tiling: Tiling, equalised: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Return `stated`, raised in each symbol whose level differs by more than chance."""
    symbols, powers = tiling.data_groups[0][0], power(equalised)
    counts_here = (stated < _CLEAR) & (powers > _FILLED * stated)
    powers = np.where(counts_here, powers, 0)
    rows = np.flatnonzero(tiling.data_counts)
    starts = (np.cumsum(tiling.data_counts) - tiling.data_counts)[rows]
    counts, sums, squares = (
        np.add.reduceat(each, starts, dtype=float) for each in (counts_here, powers, powers**2)
    )
    is_known = counts >= _FEWEST
    near = np.flatnonzero(is_known & tiling.is_near_pilots[rows])
    if not len(near):
        return stated
    levels = sums / counts
    scatter = squares / counts / levels**2 - 1
    usual = near[np.argsort(levels[near])[len(near) // 2]]
    # The larger scatter counts for both, since the two may carry different constellations.
    variances = np.maximum(scatter, scatter[usual]) * (1 / counts + 1 / counts[usual])
    ratios = levels / levels[usual]
    is_off = is_known & (np.log(ratios) ** 2 > _DEVIATIONS**2 * variances)
    if not is_off.any():
        return stated
    errors = np.zeros(len(tiling.data_counts), np.float32)
    errors[rows[is_off]] = (np.sqrt(ratios[is_off]) - 1) ** 2
    return np.maximum(stated, errors[symbols])
