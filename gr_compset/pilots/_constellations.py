"""A last check of the stated errors, for data that lie on one of the usual constellations.

The distance to the nearest point can only understate a value's error. So where that distance is
clearly more than the stated error, something has escaped the pilots, such as an amplifier's
distortion of the data alone. Other data are left as they are stated.
"""

import math
from typing import NamedTuple

import numpy as np

from ._hits import by_chance, power
from ._tiles import Tiling

_SAMPLED = 256  # values by which the constellation is told
_FEWEST = 32  # with fewer, noise alone could look like one
_ON_THE_POINTS = 0.45  # of the mean square distance that values anywhere would have
_POINTS_IN_USE = 0.6  # of those expected; a few points of another kind can lie near a finer grid
_TOLERATED = 1.5  # times the stated error


class Square(NamedTuple):
    """QAM of unit mean power, with so many levels on each axis once it is multiplied by `turn`."""

    levels: int
    turn: complex = 1

    @property
    def points(self) -> int:
        return self.levels**2

    @property
    def step(self) -> float:
        return math.sqrt(6 / (self.levels**2 - 1))

    @property
    def anywhere(self) -> float:
        """The mean square distance to the nearest point, for values that are evenly spread."""
        return self.step**2 / 6

    def nearest(self, values: np.ndarray) -> np.ndarray:
        parts = (values * np.complex64(self.turn / self.step)).view(np.float32)
        edge = (self.levels - 1) / 2
        points = np.minimum(np.maximum(np.floor(parts) + np.float32(0.5), -edge), edge)
        return points.view(np.complex64) * np.complex64(self.step / self.turn)


class Ring(NamedTuple):
    """PSK with so many points, of which one is 1."""

    points: int

    @property
    def anywhere(self) -> float:
        """As for a square with the same distance between neighbours."""
        return (2 * math.sin(math.pi / self.points)) ** 2 / 6

    def nearest(self, values: np.ndarray) -> np.ndarray:
        step = np.float32(2 * math.pi / self.points)
        return np.exp(1j * step * (np.rint(np.angle(values) / step) % self.points))


Constellation = Square | Ring
# BPSK's points are among those of the second.
_USUAL: tuple[Constellation, ...] = (
    Square(2),
    Square(2, (1 + 1j) / math.sqrt(2)),
    Ring(8),
    Square(4),
    Square(8),
    Square(16),
)


def _constellation(values: np.ndarray) -> tuple[Constellation, complex] | None:
    """Return the one that the values lie on, and their own gain, which is no error of ours."""
    for kind in _USUAL:
        points = kind.nearest(values)
        if power(values - points).mean() > _ON_THE_POINTS * kind.anywhere:
            continue
        count = kind.points
        expected = count * -math.expm1(-len(values) / count)
        if count == 4 or len(np.unique(points)) > _POINTS_IN_USE * expected:
            return kind, complex(np.vdot(points, values) / np.vdot(points, points))
    return None


def checked_by_distances(tiling: Tiling, equalised: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Return `stated`, raised in each symbol or carrier that lies far from its points."""
    if len(equalised) < 2 * _FEWEST:
        return stated
    step = max(len(equalised) // (2 * _SAMPLED), 1) | 1  # an odd one meets every carrier
    sample, noise = equalised[::step], stated[::step]
    sample = sample[noise <= np.partition(noise, len(noise) // 2)[len(noise) // 2]]
    if not (found := _constellation(sample)):
        return stated
    kind, gain = found
    if (
        abs(gain - 1) ** 2 > noise.min()
    ):  # it is the sender's only if the pilots' neighbours have it
        near = equalised[tiling.is_near_pilots[tiling.data_groups[0][0]]]
        there = len(near) >= _FEWEST and _constellation(near[:: len(near) // _SAMPLED | 1])
        gain = there[1] if there and there[0] == kind else gain
    values = equalised * np.complex64(1 / gain)
    distances = power(values - kind.nearest(values))
    for groups, counts in tiling.data_groups:
        _raise_groups(stated, values, distances, groups, counts, kind)
    return stated


def _may_be_sent(values: np.ndarray, stated: np.ndarray) -> bool:
    """Return whether values that are not on the frame's points may be on others, or empty."""
    # 256QAM lies near anything, so it counts only if most of its points are in use.
    others = [each.nearest(values) for each in _USUAL[:-1]]
    distances = np.minimum(power(values - np.array(others)), power(values))
    is_near = np.median(distances.min(axis=0) / stated) < _TOLERATED
    if len(values) < _FEWEST // 2 or is_near:
        return True
    found = _constellation(values)
    return found is not None and found[0] == _USUAL[-1]


def _raise_groups(
    stated: np.ndarray,
    values: np.ndarray,
    distances: np.ndarray,
    groups: np.ndarray,
    counts: np.ndarray,
    kind: Constellation,
) -> None:
    ratios = distances / stated
    means = np.bincount(groups, ratios) / np.maximum(counts, 1)
    for group in np.flatnonzero(means > _TOLERATED * by_chance(int(counts.max()))):
        members = np.flatnonzero(groups == group)
        # Medians, since some places may hold nothing, or another constellation.
        usual = np.median(ratios[members]) / math.log(2)
        is_on_points = np.median(distances[members]) < _ON_THE_POINTS * kind.anywhere
        if not means[group] > _TOLERATED * by_chance(len(members)):
            continue
        if is_on_points or not _may_be_sent(values[members], stated[members]):
            stated[members] *= max(min(means[group], 2 * usual), 1)
