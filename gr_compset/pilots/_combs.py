"""A grid's pilots, sorted into groups of symbols that have them on the same carriers."""

from typing import NamedTuple

import numpy as np

from ..waveforms import PilotGrid


class Comb(NamedTuple):
    symbols: np.ndarray
    columns: np.ndarray  # in the grid, with DC in the middle
    magnitudes: np.ndarray  # of the pilot in each column
    unturn: np.ndarray  # (symbols, columns): takes each pilot's phase off

    def observe(self, received: np.ndarray) -> np.ndarray:
        """z = magnitude · H + noise, at each pilot."""
        return received[np.ix_(self.symbols, self.columns)] * self.unturn


def find_combs(grid: PilotGrid) -> list[Comb]:
    magnitudes = np.abs(grid.values).astype(float)
    groups: dict[bytes, list[int]] = {}
    for symbol in np.flatnonzero(magnitudes.any(axis=1)).tolist():
        levels = np.round(magnitudes[symbol] / magnitudes.max(), 4)
        groups.setdefault(levels.tobytes(), []).append(symbol)
    combs = []
    for symbols in groups.values():
        columns = np.flatnonzero(magnitudes[symbols[0]])
        unturn = np.exp(-1j * np.angle(grid.values[symbols][:, columns].astype(complex)))
        combs.append(Comb(np.array(symbols), columns, magnitudes[symbols[0], columns], unturn))
    return combs


def _interpolation(known: np.ndarray, count: int) -> np.ndarray:
    """(count, len(known)): straight lines between the known places, and level beyond them."""
    rows = [np.interp(np.arange(count), known, row) for row in np.eye(len(known))]
    return np.array(rows, np.float32).T


class Linear:
    """Least squares at the pilots, joined by straight lines in frequency and then in time."""

    def __init__(self, grid: PilotGrid, combs: list[Comb]) -> None:
        self._combs, self._columns = combs, np.arange(grid.fft_len)
        symbols = np.concatenate([comb.symbols for comb in combs])
        self._in_time = _interpolation(np.sort(symbols), grid.symbols)[
            :, np.argsort(symbols).argsort()
        ]

    def response(self, observed: list[np.ndarray]) -> np.ndarray:
        rows = [
            np.interp(self._columns, comb.columns, row / comb.magnitudes)
            for comb, pilots in zip(self._combs, observed, strict=True)
            for row in pilots
        ]
        return (self._in_time @ np.array(rows)).astype(np.complex64)
