"""Cuts a large frame into overlapping tiles, so that the cost grows only as the frame does.

Pilots that lie far apart tell each other little. Each tile is filtered alone, and gives the
response in its middle.
"""

import copy
from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..waveforms import PilotGrid
from ._pattern import Pattern

# A tile's matrices are decomposed, which takes about 0.1 s at these sizes.
_MOST_IN_A_SYMBOL, _MOST_CARRIERS, _MOST_SYMBOLS = 320, 600, 144
_OVERLAP = 1 / 4  # of a tile; the filter is poorer in the outer half of that
MOST_PLACES, MOST_FILTERS = 2**25, 512
_MOST_LEARNT_FROM = 8  # tiles of a frame


class Tile(NamedTuple):
    pattern: Pattern
    rows: np.ndarray  # of the whole frame's pattern
    columns: slice
    symbols: range  # at which it gives the response
    carriers: range

    def of(self, observed: np.ndarray) -> np.ndarray:
        return observed[self.rows, self.columns]

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.symbols.start, self.symbols.stop), slice(
            self.carriers.start, self.carriers.stop
        )

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for tiles that one filter serves."""
        first = (
            self.symbols.start - self.pattern.symbols[0],
            self.carriers.start - self.pattern.carriers[0],
        )
        return self.pattern.key, first, len(self.symbols), len(self.carriers)


def _pieces(places: np.ndarray, most: int, period: int, end: int) -> list[tuple[slice, range]]:
    """Of `places`, each with the range of 0 to `end` that it serves. They repeat every `period`."""
    if len(places) <= most * (1 + _OVERLAP):
        return [(slice(0, len(places)), range(end))]
    stride = max(int(most * (1 - _OVERLAP)) // period * period, 1)
    starts = [*range(0, len(places) - most, stride), len(places) - most]
    seams = [int(places[(a + most + b) // 2]) for a, b in zip(starts, starts[1:], strict=False)]
    served = map(range, [0, *seams], [*seams, end])
    return [(slice(start, start + most), each) for start, each in zip(starts, served, strict=True)]


def _with_training(rows: slice, is_pilot: np.ndarray) -> np.ndarray:
    """If those symbols only track a few carriers, the nearest training symbols join them."""
    own = np.arange(rows.start, rows.stop)
    if is_pilot[rows].any(axis=0).mean() > 0.9:
        return own
    counts = is_pilot.sum(axis=1)
    full = np.flatnonzero(2 * counts >= counts.max())
    return np.concatenate([full[full < rows.start][-2:], own, full[full >= rows.stop][:2]])


class Tiling:
    def __init__(self, grid: PilotGrid) -> None:
        if grid.values.size > MOST_PLACES:
            raise ValueError(
                f"{grid!r} has {grid.values.size} places, and the estimator's limit is "
                f"{MOST_PLACES}: use shorter frames"
            )
        self.grid, self.data_places = grid, np.flatnonzero(grid.data)
        self.data_counts = grid.data.sum(axis=1)  # in each symbol
        symbols, carriers = (np.flatnonzero(grid.values.any(axis=axis)) for axis in (1, 0))
        self._places = symbols[:, None] * grid.fft_len + carriers
        values = grid.values.take(self._places).astype(complex)
        self.pattern = whole = Pattern(symbols, carriers, np.abs(values))
        self._is_pilot = values != 0
        self._weights = self._weights_for(values)
        combs = round(len(carriers) / len(whole.densest))
        width = min(_MOST_IN_A_SYMBOL * combs, _MOST_CARRIERS)
        self.tiles = [
            Tile(whole.part(rows, columns), rows, columns, served, band)
            for columns, band in _pieces(carriers, width, combs, grid.fft_len)
            for run, served in _pieces(symbols, _MOST_SYMBOLS, 2 * combs, grid.symbols)
            for rows in [_with_training(run, self._is_pilot[:, columns])]
        ]
        if (count := len({tile.key for tile in self.tiles})) > MOST_FILTERS:
            raise ValueError(
                f"the pilots of {grid!r} are so irregular that they need {count} different "
                f"filters, and the limit is {MOST_FILTERS}: use shorter frames"
            )
        self.learnt_from = self._most_alike()

    @cached_property
    def data_groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The symbol of each data value, and then its carrier; each with how many lie in each."""
        places = np.divmod(self.data_places, self.grid.fft_len)
        return [(groups, np.bincount(groups)) for groups in places]

    @cached_property
    def is_near_pilots(self) -> np.ndarray:
        """For each symbol, whether it has data, and no other that has lies nearer to pilots."""
        symbols, has_data = self.pattern.symbols, self.data_counts > 0
        index = np.arange(len(has_data))
        later = np.minimum(np.searchsorted(symbols, index), len(symbols) - 1)
        distances = np.abs(symbols[[later, np.maximum(later - 1, 0)],] - index).min(axis=0)
        return has_data & (distances == distances[has_data].min(initial=len(index)))

    def weighted(self, weights: np.ndarray) -> "Tiling":
        """Return the same tiles for observations whose rows have been scaled by `weights`."""
        other, whole = copy.copy(self), self.pattern
        other.pattern = Pattern(whole.symbols, whole.carriers, whole.magnitudes * weights[:, None])
        other.tiles = [
            tile._replace(pattern=other.pattern.part(tile.rows, tile.columns))
            for tile in self.tiles
        ]
        return other

    def _most_alike(self) -> list[Tile]:
        """Tiles of one pattern, from all over the frame."""
        most = max(len(tile.pattern.densest) for tile in self.tiles)
        full = [tile for tile in self.tiles if 2 * len(tile.pattern.densest) > most]
        ((key, _),) = Counter(tile.pattern.key for tile in full).most_common(1)
        alike = [tile for tile in full if tile.pattern.key == key]
        picks = np.linspace(0, len(alike) - 1, min(len(alike), _MOST_LEARNT_FROM))
        return [alike[round(index)] for index in picks]

    def _weights_for(self, values: np.ndarray) -> np.ndarray:
        return self.pattern.magnitudes / np.where(self._is_pilot, values, 1)

    def observe(self, received: np.ndarray, values: Any = None) -> tuple[np.ndarray, float]:
        """The pilots as if the grid's magnitudes had been sent, and the gain of their noise."""
        heard, weights, gain = (
            np.where(self._is_pilot, received.take(self._places), 0),
            self._weights,
            1.0,
        )
        if values is not None:
            weights = self._weights_for(self._checked(values).take(self._places))
            gain = float(np.vdot(weights, weights).real) / self.pattern.pilots
        if not np.isfinite(heard).all():
            raise ValueError("received holds a pilot that is no finite number")
        return heard * weights, gain

    def _checked(self, values: Any) -> np.ndarray:
        known, own = np.asarray(values), self.grid.values
        if known.shape != own.shape or known.dtype.kind not in "iufc":
            raise ValueError(
                f"values must be numbers in the grid's shape (symbols, fft_len) = {own.shape}, got "
                f"the shape {known.shape} and type {known.dtype}"
            )
        is_wrong = (known != 0) != (own != 0)
        if is_wrong.any():
            symbol, column = np.argwhere(is_wrong)[0]
            kind = "data" if self.grid.data[symbol, column] else "an empty place"
            cause = (
                "no pilot, where the grid has one"
                if own[symbol, column]
                else f"a pilot, where the grid has {kind}"
            )
            carrier = column - self.grid.fft_len // 2
            raise ValueError(f"in symbol {symbol} on carrier {carrier}, values has {cause}")
        if not np.isfinite(known.take(self._places)).all():
            raise ValueError("values holds a pilot that is no finite number")
        return known
