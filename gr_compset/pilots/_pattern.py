"""Where the pilots lie, in a frame or in a part of it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np


class Group(NamedTuple):
    """Rows and columns of a pattern that have a pilot at every crossing."""

    rows: np.ndarray
    columns: np.ndarray

    @property
    def pilots(self) -> int:
        return len(self.rows) * len(self.columns)

    def of(self, values: np.ndarray) -> np.ndarray:
        return values[..., self.rows[:, None], self.columns]


def _alike(rows: np.ndarray) -> list[Group]:
    """The rows that are equal, with the most pilots first."""
    found: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(rows.any(axis=1)).tolist():
        found.setdefault(rows[index].tobytes(), []).append(index)
    groups = [Group(np.array(each), np.flatnonzero(rows[each[0]])) for each in found.values()]
    return sorted(groups, key=lambda group: -group.pilots)


def usual_step(places: np.ndarray) -> int:
    """The median distance between neighbours; 0 if there are none."""
    return int(np.sort(np.diff(places))[(len(places) - 2) // 2]) if len(places) > 1 else 0


class Pattern:
    """A row for each symbol that has pilots, and a column for each carrier that has any.

    An observation has the same shape: z = magnitude · H + noise at a pilot, and zero elsewhere.
    """

    def __init__(self, symbols: np.ndarray, carriers: np.ndarray, magnitudes: np.ndarray) -> None:
        self.symbols, self.carriers, self.magnitudes = symbols, carriers, magnitudes
        self.counts = np.count_nonzero(magnitudes, axis=1)  # of the pilots in each row
        self.pilots = int(self.counts.sum())

    @cached_property
    def _levels(self) -> np.ndarray:
        return np.round(self.magnitudes / (self.magnitudes.max() or 1), 7)

    @cached_property
    def key(self) -> tuple[bytes, ...]:
        """Equal for patterns that differ only by a shift, since the statistics are stationary."""
        parts = self.symbols - self.symbols[0], self.carriers - self.carriers[0], self.magnitudes
        return tuple(np.round(part, 5).tobytes() for part in parts)

    @cached_property
    def combs(self) -> list[Group]:
        """Symbols that have pilots of the same magnitudes on the same carriers."""
        return _alike(self._levels)

    @cached_property
    def tracks(self) -> list[Group]:
        """Carriers that have pilots in the same symbols, with the most carriers first."""
        tracks = [Group(rows, columns) for columns, rows in _alike(self.magnitudes.T > 0)]
        return sorted(tracks, key=lambda track: -len(track.columns))

    @cached_property
    def densest(self) -> np.ndarray:
        """The carriers of the symbol with the most pilots."""
        return self.carriers[self.magnitudes[np.argmax(np.sum(self.magnitudes > 0, axis=1))] > 0]

    def part(self, rows: np.ndarray, columns: slice) -> "Pattern":
        return Pattern(self.symbols[rows], self.carriers[columns], self.magnitudes[rows, columns])
