"""From the arguments of `OfdmPreamble.optimised` to its symbols. It checks all before it starts."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import positive, whole
from ..sequences import MOST_SPAN, MOST_WORK, optimised_rows, sidelobe_level, slots_of
from ._by_length import fitting_sizes
from ._carriers import MAX_FFT_LEN, carrier_list, check_carriers, check_fft_len, place
from ._preamble import MAX_ROWS, check_extent
from ._presets import find_preset

_MOST_NUMBER = 2**63 - 1


class Optimised(NamedTuple):
    symbols: np.ndarray
    cp_len: int
    recipe: str


def _plan(carriers: Any, fft_len: int | None, cp_len: int | None) -> tuple[list[int], int, int]:
    if isinstance(carriers, str):
        preset = find_preset(carriers)
        carriers, fft_len = preset.carriers, preset.fft_len if fft_len is None else fft_len
        if cp_len is None:
            cp_len = preset.cp_len * check_fft_len(fft_len) // preset.fft_len
    indices = carrier_list(carriers, MAX_FFT_LEN if fft_len is None else check_fft_len(fft_len))
    fft_len, cp_len = fitting_sizes(indices, fft_len, cp_len)
    return check_carriers(indices, fft_len), fft_len, whole("cp_len", cp_len, 0, fft_len)


def _check_work(indices: list[int], size: int) -> None:
    span = int(slots_of(tuple(indices))[-1])
    if span > MOST_SPAN:
        raise ValueError(
            f"these carriers span {span + 1}, holes included, and an optimised set may span "
            f"{MOST_SPAN + 1}; OfdmPreamble.of_length has the theorems' sets at any length"
        )
    if size * span > MOST_WORK:
        raise ValueError(
            f"size must be at most {MOST_WORK // span} to optimise a span of {span + 1} carriers, "
            f"got {size}"
        )


def optimise(
    carriers: Any,
    size: int,
    fft_len: int | None,
    cp_len: int | None,
    number: int,
    complementary: bool,
    peak: float,
) -> Optimised:
    if complementary not in (True, False):
        raise ValueError(f"complementary must be True or False, got {complementary!r}")
    size, number = whole("size", size, 1, MAX_ROWS), whole("number", number, 0, _MOST_NUMBER)
    if complementary and size == 1:
        raise ValueError(
            "size must be at least 2, since one sequence cannot be complementary; "
            "complementary=False allows size=1"
        )
    positive("peak", peak, 1)
    indices, fft_len, cp_len = _plan(carriers, fft_len, cp_len)
    _check_work(indices, size)
    check_extent(size, fft_len + cp_len)
    rows = optimised_rows(tuple(indices), size, number, bool(complementary))
    symbols = place(rows, indices, fft_len)
    depth = f"summed sidelobes of {20 * math.log10(max(sidelobe_level(symbols), 1e-7)):.0f} dB"
    kind = "nearly complementary" if complementary else "not complementary"
    recipe = f"optimised set of {size} with free phases, number {number}: {kind}, with {depth}"
    return Optimised(symbols, cp_len, recipe)
