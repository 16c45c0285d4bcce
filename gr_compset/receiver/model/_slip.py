"""Where a sample was lost within the preamble, or one too many was put in.

If most of the preamble lies on one side of that place, the fit f is that side's, and the samples y
on the other side are f a sample early or late. So this is a search for one change point.
"""

from typing import NamedTuple

import numpy as np

_MOST_LEFT = 0.7  # of the residual; noise and bursts never fall so far by a shift


class Slip(NamedTuple):
    samples: int  # by which the later part is late: -1 if one was lost, or 1
    at: int  # the first sample of that part


def find_slip(fitted: np.ndarray, residual: np.ndarray) -> Slip | None:
    """Return the slip that explains most of the residual, if it explains much of it."""
    heard, as_it_is = fitted + residual, np.abs(residual[1:-1]) ** 2
    best, most = None, (1 - _MOST_LEFT) * float(as_it_is.sum())
    for late, shifted in ((1, fitted[:-2]), (-1, fitted[2:])):
        gained = np.cumsum(as_it_is - np.abs(heard[1:-1] - shifted) ** 2, dtype=float)
        # Either the part before the change point is shifted, or the part after it.
        for samples, gains in ((-late, gained), (late, gained[-1] - gained)):
            at = int(np.argmax(gains))
            if gains[at] > most:
                best, most = Slip(samples, at + 2), float(gains[at])
    return best
