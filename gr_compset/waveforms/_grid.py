"""Pilots among data: one frame of OFDM symbols."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._checks import Settled, whole
from ..sequences import ComplementarySet, require_set
from ._carriers import carrier_list, check_fft_len
from ._own_sets import are_whole_sets, on_carriers, widest_comb
from ._pilots import comb_pilots
from ._preamble import MAX_SAMPLES, frozen

_FEWEST_ADVISED = 4  # pilots in a symbol
_WIDEST_ADVISED = 64  # carriers between pilots
_BARE_EDGE = 1 / 8  # of the band; an estimate that is carried further beyond its pilots is poor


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


def _comb_for(s: ComplementarySet, carriers: list[int]) -> list[int]:
    length = s.length
    comb = widest_comb(carriers, length)
    if comb and _fills(comb, carriers):
        return comb
    if comb is None and length == len(carriers):
        rows = np.zeros((s.size, carriers[-1] + 1 - carriers[0]), np.complex64)
        rows[:, np.subtract(carriers, carriers[0])] = s.sequences
        if are_whole_sets(rows):  # as one that was joined at the hole is
            return carriers
    steps = range(1, min(len(carriers), _WIDEST_ADVISED))
    shorter = (
        n for n in (len(carriers) // step for step in steps) if _FEWEST_ADVISED <= n < length
    )
    fitting = (n for n in shorter if _fills(widest_comb(carriers, n), carriers))
    advice = (
        f"a length of {count} would fit"
        if (count := next(fitting, 0))
        else "a PilotGrid with a carrier_step builds a set for any plan"
    )
    if comb is None:
        raise ValueError(
            f"a set of length {length} needs that many evenly spaced carriers, and these "
            f"{len(carriers)} have no such comb that misses their holes; {advice}"
        )
    warnings.warn(
        f"a set of length {length} reaches only from carrier {comb[0]} to {comb[-1]}, of "
        f"{carriers[0]} to {carriers[-1]}, so the estimate is poor beyond it; {advice}",
        stacklevel=3,
    )
    return comb


def _fills(comb: list[int] | None, carriers: list[int]) -> bool:
    if not comb or len(comb) == 1:
        return bool(comb)
    bare = max(comb[0] - carriers[0], carriers[-1] - comb[-1])
    return bare <= max(_BARE_EDGE * (carriers[-1] - carriers[0]), comb[1] - comb[0])


def _symbols_in_a_cycle(
    carriers: list[int], fft_len: int, q: int, steps: tuple[int, int], stagger: int
) -> int:
    """Return after how many symbols every comb has sent a whole number of its sets."""
    carrier_step, symbol_step = steps
    firsts = range(0, carrier_step, math.gcd(carrier_step, stagger))
    sizes = (len(comb_pilots(carriers[first::carrier_step], fft_len, q=q)) for first in firsts)
    return math.lcm(*sizes) * len(firsts) * symbol_step


class PilotGrid(Settled):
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

    _SET_ONCE = ("symbols", "fft_len", "carriers", "values", "data")
    _NOT_KEPT = ("carrier_step", "symbol_step", "stagger", "q")

    _cycle: Callable[[], int] | None = None  # gives the symbols that hold whole sets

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
        used = carrier_list(carriers, fft_len)
        step, stagger = whole("carrier_step", carrier_step, 1, len(used)), whole("stagger", stagger)
        symbols = whole("symbols", symbols, 1, MAX_SAMPLES // fft_len)
        values, combs = np.zeros((symbols, fft_len), np.complex64), step // math.gcd(step, stagger)
        symbol_step = whole("symbol_step", symbol_step, 1)
        for number, symbol in enumerate(range(0, symbols, symbol_step)):
            comb = used[number * stagger % step :: step]
            rows = comb_pilots(comb, fft_len, q=q)
            values[symbol, np.add(comb, fft_len // 2)] = rows[number // combs % len(rows)]
        self._fill(values, used)
        self._cycle = partial(_symbols_in_a_cycle, used, fft_len, q, (step, symbol_step), stagger)

    @classmethod
    def from_set(
        cls,
        s: ComplementarySet,
        fft_len: int,
        carriers: Any,
        symbol_step: int = 4,
        symbols: int | None = None,
    ) -> "PilotGrid":
        """Your own set as the pilots: one sequence in every `symbol_step`-th symbol, in turn.

        They lie on the widest regular comb among `carriers`, which steps over DC, so the set stays
        complementary. The other carriers hold data. `symbols=None` makes room for one whole set.

        >>> from gr_compset import complementary_set
        >>> grid = PilotGrid.from_set(complementary_set(29), 512, 300)
        >>> grid.symbols, grid.is_complementary
        (16, True)
        """
        require_set("s", s)
        fft_len, symbol_step = check_fft_len(fft_len), whole("symbol_step", symbol_step, 1)
        used, cycle = carrier_list(carriers, fft_len), s.size * symbol_step
        symbols = whole("symbols", cycle if symbols is None else symbols, 1, MAX_SAMPLES // fft_len)
        rows = on_carriers(s, _comb_for(s, used), fft_len)
        values = np.zeros((symbols, fft_len), np.complex64)
        values[::symbol_step] = rows[np.arange(len(values[::symbol_step])) % s.size]
        grid = cls.__new__(cls)
        grid._fill(values, used)
        grid._cycle = partial(int, cycle)
        return grid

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
        grid._fill(known, carrier_list(carriers, check_fft_len(known.shape[1])), empty)
        return grid

    @cached_property
    def is_complementary(self) -> bool:
        """Whether one frame's pilot symbols are a whole number of complementary sets."""
        band = self.values[:, self.fft_len // 2 + self.carriers[0] :][
            :, : np.ptp(self.carriers) + 1
        ]
        return are_whole_sets(band[band.any(axis=1)])

    def _fill(self, values: np.ndarray, carriers: list[int], empty: Any = None) -> None:
        self.symbols, self.fft_len = values.shape
        is_used = np.isin(np.arange(self.fft_len) - self.fft_len // 2, carriers)
        if len(strays := np.flatnonzero(values.any(axis=0) & ~is_used)):
            raise ValueError(
                f"there is a pilot on carrier {strays[0] - self.fft_len // 2}, which is not among "
                "the carriers; values have DC in the middle"
            )
        self.carriers: tuple[int, ...] = tuple(carriers)
        is_empty = np.False_ if empty is None else _empty_places(empty, values)
        self.values, self.data = frozen(values), is_used & (values == 0) & ~is_empty
        self.data.flags.writeable = False

    def __repr__(self) -> str:
        return (
            f"PilotGrid(fft_len={self.fft_len}, {len(self.carriers)} carriers, "
            f"{self.symbols} symbols, {np.count_nonzero(self.values)} pilots)"
        )


def sets_in(grid: PilotGrid) -> str:
    """Return whether a frame holds whole sets, and how many symbols would, in words."""
    if grid.is_complementary:
        return "whole sets"
    cycle = grid._cycle and grid._cycle()
    return f"no whole sets: those take a multiple of {cycle} symbols" if cycle else "no whole sets"


def require_grid(value: object) -> None:
    if not isinstance(value, PilotGrid):
        raise ValueError(f"grid must be a PilotGrid, got {value!r}")
