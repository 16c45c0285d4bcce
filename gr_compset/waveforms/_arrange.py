"""Row order and signs that keep a preamble from matching itself a whole number of slots off."""

import itertools
from functools import cache

import numpy as np

from ..sequences import Variation

# These fix which arrangement wins, so changing one changes released waveforms.
_EXHAUSTIVE_UP_TO = 4
_ALL_SWAPS_UP_TO = 16
_RESTART_BUDGET = 2048


def arrange(rows: np.ndarray) -> np.ndarray:
    """Reorder and negate rows of Gaussian integers. Every comparison is between exact integers."""
    size = len(rows)
    wide = rows.astype(np.complex128)
    gram = wide @ wide.conj().T
    # An arrangement lists indices into the rows followed by their negatives.
    gram = np.block([[gram, -gram], [-gram, gram]])
    if size <= _EXHAUSTIVE_UP_TO:
        orders = np.array(list(itertools.permutations(range(size))))
        flips = np.array(list(itertools.product((0, size), repeat=size)))
        candidates = (orders[:, None] + flips).reshape(-1, size)
    else:
        variation = Variation(0, 2)
        starts = [variation.shuffled(list(range(size))) for _ in range(_RESTART_BUDGET // size**2)]
        candidates = np.array([_descend(gram, np.array(s)) for s in [range(size), *starts]])
    chosen = candidates[_best(gram, candidates)]
    return np.where((chosen < size)[:, None], rows[chosen % size], -rows[chosen % size]) + 0


@cache
def _pairs(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slots that meet, for one shift after another, and where each shift's pairs begin."""
    counts = np.arange(size - 1, 0, -1)
    earlier = np.concatenate([np.arange(count) for count in counts])
    return earlier, earlier + np.repeat(size - counts, counts), np.cumsum(counts) - counts


def _best(gram: np.ndarray, candidates: np.ndarray) -> int:
    """The first candidate with the lowest worst match, then the lowest sum of matches."""
    size = candidates.shape[1]
    earlier, later, firsts = _pairs(size)
    matches = gram.ravel()[candidates.T[earlier] * (2 * size) + candidates.T[later]]
    sums = np.add.reduceat(matches, firsts)
    power = sums.real.astype(np.int64) ** 2 + sums.imag.astype(np.int64) ** 2
    return int(np.lexsort((power.sum(axis=0), power.max(axis=0)))[0])


@cache
def _neighbours(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each step's order and sign flips. The first changes nothing."""
    identity = np.arange(size)
    orders, flips = [identity] * (size + 1), [0 * identity, *(size * np.eye(size, dtype=int))]
    for i, j in itertools.combinations(range(size), 2):
        if size <= _ALL_SWAPS_UP_TO or j == i + 1:
            swapped = identity.copy()
            swapped[[i, j]] = j, i
            orders += [swapped] * 3
            flips += [flips[0], flips[1 + i], flips[1 + j]]
    return np.array(orders), np.array(flips)


def _descend(gram: np.ndarray, current: np.ndarray) -> np.ndarray:
    size = len(current)
    moves, signs = _neighbours(size)
    while True:
        neighbours = (current[moves] + signs) % (2 * size)
        best = _best(gram, neighbours)
        if best == 0:
            return current
        current = neighbours[best]
