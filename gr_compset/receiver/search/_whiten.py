"""Mixes channels so that they are uncorrelated and equally loud.

That evens out their gains, drops a dead one, and keeps a signal that they all hear from counting
several times.
"""

import math

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v

_ROUNDING = 1e-6  # of a channel's energy, once the others are taken out, in float32
_SILENT = 1e-36  # an energy that float32 can hardly hold


@shared
def whiten(rows: np.ndarray, measured: int) -> int:
    """Gram-Schmidt, in place, by the first `measured` values of each row.

    It returns how many independent rows now come first. Each has the energy of the first.
    """
    kept, level = 0, 0.0
    for index in range(len(rows)):
        row = rows[index]
        energy = left = v.energy(row[:measured])
        for other in range(kept):
            v.add_scaled(
                row, rows[other], v.inner(rows[other, :measured], row[:measured]) * (-1 / level)
            )
        if kept:
            left = v.energy(row[:measured])
        if left > max(_ROUNDING * energy, _SILENT):
            level = level or left
            if index:
                v.put(rows[kept], v.scaled(row, math.sqrt(level / left) + 0j))
            kept += 1
    return kept
