"""Rows with free phases on any positions: nearly complementary, or each as flat as it can be.

Every number here fixes released waveforms.
"""

import hashlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._alphabet import unit_values
from ._descent import PHASES, Descent, Stage

MOST_SPAN = 8192  # positions from the first to the last, holes included
MOST_WORK = 4 * MOST_SPAN  # rows times that span, which takes about 20 s
_POINTS_FOR_TRIALS = 2**12  # of all rows and trials together; short rows differ most by their start
_MOST_TRIALS = 16
_MOST_ATTEMPTS = 3  # about one descent in ten ends short of its goals
_HOPELESS = 3.0  # times a goal; only the plan itself leaves a descent so far from it


class Schedule(NamedTuple):
    saturation: float  # of the amplifier, over the mean power: about the best back-off of its kind
    # The goals, over the mean power and over the main lobe. They lie a little inside what is
    # promised, since a peak can fall between the points.
    peak: float
    sidelobe: float
    stages: tuple[Stage, ...]


_SPREAD_OUT = Stage(150, 0.06, doublings=1)
# A pair has as many conditions as phases, so none is left to spend on false paths.
_PAIR = Schedule(
    2.0,
    2.04,
    0.007,
    (
        _SPREAD_OUT,
        Stage(400, 0.05, 4, peaks=1 / 16, sidelobes=1),
        Stage(300, 0.01, 4, peaks=1 / 128, sidelobes=1),
        Stage(300, 0.002, 4, peaks=1 / 1024, sidelobes=1),
    ),
)
_SET = Schedule(
    1.8,
    1.78,
    0.0008,
    (
        _SPREAD_OUT,
        Stage(250, 0.05, 4, peaks=1 / 16, sidelobes=1, false_paths=16),
        Stage(150, 0.01, 4, peaks=1 / 128, sidelobes=1, false_paths=4),
        Stage(150, 0.003, 4, peaks=1 / 1024, sidelobes=1),
        Stage(150, 0.001, 4, peaks=1 / 8192, sidelobes=1),
    ),
)
_FLAT = Schedule(
    1.6,
    1.45,
    1.0,
    (
        _SPREAD_OUT,
        Stage(100, 0.02, 2),
        Stage(100, 0.008, 3),
        Stage(300, 0.01, 4, false_paths=1000),
    ),
)


def slots_of(positions: tuple[int, ...]) -> np.ndarray:
    """Count ascending positions from the first, in their common step, which changes no envelope."""
    slots = np.array(positions) - positions[0]
    return slots // max(np.gcd.reduce(slots), 1)


def _first_phases(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return random phases from a standard hash, since a library's generator may change."""
    digest = hashlib.shake_128(name.encode()).digest(2 * int(np.prod(shape)))
    return (np.frombuffer(digest, "<u2") % PHASES).reshape(shape).astype(float)


class _Result(NamedTuple):
    """The better of two is the lesser."""

    shortfall: float  # the factor by which it misses its worse goal, or 1
    rank: float  # among those that miss none
    phases: list[list[int]]


def _attempt(descent: Descent, schedule: Schedule, phases: np.ndarray) -> _Result:
    """Return the best of the trials that start from those phases."""
    for stage in schedule.stages:
        phases = descent.run(phases, stage)
    peaks, sidelobes = descent.peaks_and_sidelobes(phases)
    shortfalls = np.maximum(np.maximum(peaks / schedule.peak, sidelobes / schedule.sidelobe), 1)
    ranks = sidelobes if schedule is _PAIR else peaks  # all pairs have nearly the same peak
    whole = np.rint(phases).astype(np.int64) % PHASES
    return min(map(_Result, shortfalls.tolist(), ranks.tolist(), whole.tolist()))


@lru_cache(maxsize=256)
def optimised_rows(
    positions: tuple[int, ...], size: int, number: int, complementary: bool
) -> np.ndarray:
    """Return member `number` of the family: (size, positions), of unit magnitude and read-only."""
    schedule = _FLAT if not complementary else _PAIR if size == 2 else _SET
    descent = Descent(slots_of(positions), schedule.saturation)
    trials = min(max(_POINTS_FOR_TRIALS // (descent.points * size), 1), _MOST_TRIALS)
    name = f"gr-compset {'set' if complementary else 'flat'} {size} {number}"
    results: list[_Result] = []
    for starts in _first_phases(name, (_MOST_ATTEMPTS, trials, size, len(positions))):
        results.append(_attempt(descent, schedule, starts))
        if not 1 < min(results).shortfall < _HOPELESS:
            break
    rows = unit_values(np.array(min(results).phases), PHASES).astype(np.complex64)
    rows.flags.writeable = False
    return rows
