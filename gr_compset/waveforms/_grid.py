"""Pilots among data: one frame of OFDM symbols."""

import math
from typing import Any

import numpy as np

from .._checks import whole
from ._carriers import check_carriers, check_fft_len
from ._pilots import comb_pilots
from ._preamble import MAX_SAMPLES, frozen


def _carrier_list(carriers: Any, fft_len: int) -> list[int]:
    if np.ndim(carriers) == 0 and isinstance(carriers, int | float | np.number):
        count = whole("carriers", carriers, 1, fft_len - 1)
        carriers = [*range(-((count + 1) // 2), 0), *range(1, count // 2 + 1)]
    return sorted(check_carriers(carriers, fft_len))


def _empty_places(empty: Any, values: np.ndarray) -> np.ndarray:
    try:
        mask = np.asarray(empty)
    except ValueError as error:
        raise ValueError(f"empty must be rows of True and False of one length: {error}") from None
    if mask.shape != values.shape:
        raise ValueError(f"empty must have the shape of values, {values.shape}, got {mask.shape}")
    if mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise ValueError("empty must hold only True and False")
    if len(clashes := np.argwhere((mask != 0) & (values != 0))):
        symbol, carrier = clashes[0] - (0, values.shape[1] // 2)
        raise ValueError(f"there is a pilot in an empty place: symbol {symbol}, carrier {carrier}")
    return mask != 0


class PilotGrid:
    """Pilots on every `carrier_step`-th of `carriers`, in every `symbol_step`-th symbol.

    `symbol_step=1` is a comb, `carrier_step=1` a block, and anything else is scattered. `stagger`
    moves each pilot symbol's comb up by that many carriers from the last. The symbols on one comb
    cycle through a complementary set. `carriers` are signed indices, or a number of carriers around
    an empty DC.

    `values` is (symbols, fft_len) with DC in the middle, and zero where there is no pilot. `data`
    has the same shape, and is True where data goes.

    >>> grid = PilotGrid(512, 300)
    >>> int(np.count_nonzero(grid.values)), int(grid.data.sum())
    (200, 4000)
    """

    def __init__(
        self,
        fft_len: int,
        carriers: Any,
        carrier_step: int = 6,
        symbol_step: int = 4,
        symbols: int = 14,
        q: int = 4,
        *,
        stagger: int = 0,
    ) -> None:
        fft_len = check_fft_len(fft_len)
        used = _carrier_list(carriers, fft_len)
        step, stagger = whole("carrier_step", carrier_step, 1, len(used)), whole("stagger", stagger)
        symbols = whole("symbols", symbols, 1, MAX_SAMPLES // fft_len)
        values, combs = np.zeros((symbols, fft_len), np.complex64), step // math.gcd(step, stagger)
        for number, symbol in enumerate(range(0, symbols, whole("symbol_step", symbol_step, 1))):
            comb = used[number * stagger % step :: step]
            rows = comb_pilots(comb, fft_len, q=q)
            values[symbol, np.add(comb, fft_len // 2)] = rows[number // combs % len(rows)]
        self._fill(values, used)

    @classmethod
    def from_values(cls, values: Any, carriers: Any, empty: Any = None) -> "PilotGrid":
        """Any known pilots, in the form of `values`. The rest of `carriers` holds data.

        `empty` has the same shape, and is True where nothing is sent. Such a place is not data.
        """
        try:
            known = np.asarray(values, np.complex64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"values must be rows of numbers of one length: {error}") from None
        if known.ndim != 2:
            raise ValueError(f"values must have the shape (symbols, fft_len), got {known.shape}")
        if not np.isfinite(known).all() or not known.any():
            raise ValueError("values must be finite, and hold at least one pilot")
        grid = cls.__new__(cls)
        grid._fill(known, _carrier_list(carriers, check_fft_len(known.shape[1])))
        if empty is not None:
            grid.data = grid.data & ~_empty_places(empty, known)
            grid.data.flags.writeable = False
        return grid

    def _fill(self, values: np.ndarray, carriers: list[int]) -> None:
        self.symbols, self.fft_len = values.shape
        is_used = np.isin(np.arange(self.fft_len) - self.fft_len // 2, carriers)
        if len(strays := np.flatnonzero(values.any(axis=0) & ~is_used)):
            raise ValueError(
                f"there is a pilot on carrier {strays[0] - self.fft_len // 2}, which is not among "
                "the carriers; values have DC in the middle"
            )
        self.carriers: tuple[int, ...] = tuple(carriers)
        self.values, self.data = frozen(values), is_used & (values == 0)
        self.data.flags.writeable = False

    def __repr__(self) -> str:
        return (
            f"PilotGrid(fft_len={self.fft_len}, {len(self.carriers)} carriers, "
            f"{self.symbols} symbols, {np.count_nonzero(self.values)} pilots)"
        )


def require_grid(value: object) -> None:
    if not isinstance(value, PilotGrid):
        raise ValueError(f"grid must be a PilotGrid, got {value!r}")
