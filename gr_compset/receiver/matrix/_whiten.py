"""Mixes channels so that they are uncorrelated and equally loud.

That evens out their gains, drops a dead one, and keeps a signal that they all hear from counting
several times.
"""

import math

import numpy as np

from ... import dsp
from ...dsp import shared
from ...dsp import vectors as v

_NEGLIGIBLE = 1e-6  # of a channel's power, once the others are taken out: float32's rounding
_SILENT = 1e-36  # a power that float32 can hardly hold


@shared
def whiten(rows: np.ndarray) -> int:
    """Gram-Schmidt, in place. Returns how many independent rows of power 1 now come first."""
    kept, count = 0, rows.shape[1]
    for index in range(len(rows)):
        row = rows[index]
        power = left = v.energy(row) / count
        for other in range(kept):
            v.add_scaled(row, rows[other], -v.inner(rows[other], row) / count)
        if kept:
            left = v.energy(row) / count
        if left > max(_NEGLIGIBLE * power, _SILENT):
            v.put(rows[kept], v.scaled(row, 1 / math.sqrt(left) + 0j))
            kept += 1
    return kept


class Whitener:
    def __init__(self, compiled: bool) -> None:
        self._whiten = dsp.compiled(whiten, v.zero_rows(1, 1)) if compiled else whiten

    def __call__(self, samples: np.ndarray, padding: int = 0) -> np.ndarray:
        """A row for each independent channel, with `padding` zeros after it."""
        rows = np.empty((len(samples), samples.shape[1] + padding), np.complex64)
        rows[:, : samples.shape[1]], rows[:, samples.shape[1] :] = samples, 0
        return rows[: self._whiten(rows) if rows.size else 0]
