"""Lays a user's own set on carriers, so that it stays complementary."""

import numpy as np

from ..sequences import FREE_Q, FREE_TOLERANCE, ComplementarySet, sidelobes, two_runs
from ._carriers import place

_EXACT = 1e-6  # of the peak: what complex64 leaves


def on_carriers(sequences: ComplementarySet, carriers: list[int], fft_len: int) -> np.ndarray:
    """Return its symbols. It takes one of the ascending `carriers` an entry, or two equal runs."""
    rows = sequences.sequences
    if len(carriers) == 2 * sequences.length and sequences.size % 2 == 0:
        rows = two_runs(rows)
    if len(carriers) != rows.shape[1]:
        raise ValueError(
            f"a set of length {sequences.length} needs that many carriers, or two runs of "
            f"that many; got {len(carriers)} carriers"
        )
    symbols = place(rows, carriers, fft_len)
    lobes = sidelobes(symbols, fft_len)
    if lobes.max() > (_EXACT + FREE_TOLERANCE * (sequences.q == FREE_Q)) * rows.size:
        raise ValueError(
            f"the holes in these carriers leave the set not complementary (worst lag "
            f"{np.argmax(lobes)}); use evenly spaced carriers, two runs of {sequences.length} "
            "each, or let OfdmPreamble build a set for the plan"
        )
    return symbols


def widest_comb(carriers: list[int], count: int) -> list[int] | None:
    """Return `count` evenly spaced ones among the ascending `carriers`, as central as can be.

    The spacing is in frequency, so such a comb steps over DC or any other hole, and a set on it
    keeps its correlations.
    """
    span = carriers[-1] - carriers[0]
    is_there = np.zeros(span + 1, bool)
    is_there[np.subtract(carriers, carriers[0])] = True
    for step in range(span // (count - 1) if count > 1 else 1, 0, -1):
        slack = span - step * (count - 1)
        # Running sums down the columns count the carriers on each comb.
        table = np.pad(is_there, (step, -(span + 1) % step)).reshape(-1, step)
        sums = np.cumsum(table, axis=0).ravel()
        starts = np.flatnonzero(sums[step * count :][: slack + 1] - sums[: slack + 1] == count)
        if len(starts):
            first = carriers[0] + int(starts[np.argmin(np.abs(2 * starts - slack))])
            return list(range(first, first + step * count, step))
    return None


def are_whole_sets(rows: np.ndarray) -> bool:
    """Return whether the rows fall, in their order, into sets that are each complementary."""
    is_exact = np.array_equal(rows, np.rint(rows))
    tolerance = _EXACT + FREE_TOLERANCE * (not is_exact)
    total = np.zeros(2 * rows.shape[1])
    for row in rows:
        total += np.abs(np.fft.fft(row.astype(complex), len(total))) ** 2
        correlation = np.abs(np.fft.rfft(total))
        if correlation[1:].max() <= tolerance * correlation[0]:
            total[:] = 0
    return not total.any()
