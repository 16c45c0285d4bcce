"""An in-place FFT for powers of two, on rows of eight complex numbers.

The spectrum is left in the order that the butterflies produce, since a convolution does not care.
Libraries with wheels cannot be called from numba without the GIL at a comparable speed, and must
sort their output; benchmarks/fft.py measures them beside this.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from .. import SMALLEST_FFT
from ._jit import fast, separate
from ._simd import LANES, ROW, Memory, Row, instruction, transposed

_INDEX = ir.IntType(32)
_LEAF = 2 * SMALLEST_FFT  # floats
_CACHED = 2048  # floats that are worked to the end while they are in the first-level cache


def _split(rows: list[Row], turns: Memory) -> list[Row]:
    a, b, c, d = rows
    even, odd, upper, lower = a + c, b + d, a - c, b - d
    turned = even - odd, upper.minus_j(lower), upper.plus_j(lower)
    return [even + odd, *(row * (turns + ROW * k).row() for k, row in enumerate(turned))]


def _merge(rows: list[Row], turns: Memory) -> list[Row]:
    b, c, d = (row.times_conjugate((turns + ROW * k).row()) for k, row in enumerate(rows[1:]))
    even, odd, upper, lower = rows[0] + b, rows[0] - b, c + d, c - d
    return [even + upper, odd.plus_j(lower), even - upper, odd.minus_j(lower)]


def _eight_point(row: Callable[[int], Row]) -> Iterator[tuple[int, Row]]:
    """The DFT down eight rows. Rows are asked for and given as late and as early as they can be,
    because sixteen registers do not hold them all."""

    def four_point(first: int) -> list[Row]:
        a, c = row(first), row(first + 4)
        even, upper = a + c, a - c
        b, d = row(first + 2), row(first + 6)
        odd, lower = b + d, b - d
        return [even + odd, upper.minus_j(lower), even - odd, upper.plus_j(lower)]

    even, odd = four_point(0), four_point(1)
    yield 0, even[0] + odd[0]
    yield 4, even[0] - odd[0]
    yield 2, even[2].minus_j(odd[2])
    yield 6, even[2].plus_j(odd[2])
    turned = odd[1].minus_j(odd[1]).scaled(0.5**0.5)
    yield 1, even[1] + turned
    yield 5, even[1] - turned
    turned = odd[3].plus_j(odd[3]).scaled(0.5**0.5)
    yield 3, even[3] - turned
    yield 7, even[3] + turned


def _four(start: Memory, stride: Any) -> list[Memory]:
    return [start, start + stride, start + stride + stride, start + stride + stride + stride]


def _eight(start: Memory) -> list[Memory]:
    return [start + ROW * k for k in range(LANES)]


def _store(places: list[Memory], rows: list[Row]) -> None:
    for place, row in zip(places, rows, strict=True):
        place.store(row)


@instruction()
def _split_4(_: Any, data: Memory, at: Any, stride: Any, turns: Memory, turn: Any) -> None:
    places = _four(data + at, stride)
    _store(places, _split([place.row() for place in places], turns + turn))


@instruction()
def _merge_4(_: Any, data: Memory, at: Any, stride: Any, turns: Memory, turn: Any) -> None:
    places = _four(data + at, stride)
    _store(places, _merge([place.row() for place in places], turns + turn))


@instruction()
def _split_2(_: Any, data: Memory, at: Any, stride: Any, turns: Memory, turn: Any) -> None:
    a, b = (data + at).row(), (data + at + stride).row()
    _store([data + at, data + at + stride], [a + b, (a - b) * (turns + turn).row()])


@instruction()
def _merge_2(_: Any, data: Memory, at: Any, stride: Any, turns: Memory, turn: Any) -> None:
    a, b = (data + at).row(), (data + at + stride).row().times_conjugate((turns + turn).row())
    _store([data + at, data + at + stride], [a + b, a - b])


# A leaf of 64 points is a square: transformed down its rows, turned, transposed and transformed
# again. Each half has a loop of its own, since the processor cannot overlap longer bodies.


@instruction()
def _split_rows(_: Any, data: Memory, at: Any, turns: Memory) -> None:
    for k, row in _eight_point(lambda k: (data + at + ROW * k).row()):
        (data + at + ROW * k).store(row * (turns + ROW * k).row() if k else row)


@instruction()
def _split_lanes(_: Any, data: Memory, at: Any) -> None:
    for k, row in _eight_point(transposed(_eight(data + at)).__getitem__):
        (data + at + ROW * k).store(row)


@instruction()
def _merge_lanes(_: Any, data: Memory, at: Any, turns: Memory, left: Memory, right: Memory) -> None:
    def product(k: int) -> Row:
        place = ROW * (-k % LANES)  # reversed inputs make a DFT its inverse
        return (left + at + place).row() * (right + at + place).row()

    for k, row in _eight_point(product):
        (data + at + ROW * k).store(row.times_conjugate((turns + ROW * k).row()) if k else row)


@instruction()
def _merge_rows(_: Any, data: Memory, at: Any) -> None:
    rows = transposed(_eight(data + at))
    for k, row in _eight_point(lambda k: rows[-k]):
        (data + at + ROW * k).store(row)


@fast
def _spans(floats: int) -> tuple[int, int]:
    """The widest radix-4 pass, and the widest that stays in the cache."""
    widest = _LEAF
    while 4 * widest <= floats:
        widest *= 4
    return widest, min(widest, _CACHED)


@separate
def forward(data: np.ndarray, turns: np.ndarray) -> None:
    floats = len(turns)
    widest, cached = _spans(floats)
    if widest < floats:
        for k in range(0, widest, ROW):
            _split_2(data, k, widest, turns, widest + k)
    for start in range(0, floats, cached):
        span = widest
        while span > _LEAF:
            stride = span >> 2
            at = start
            while at < start + cached and at & (span - 1) == 0:
                for k in range(0, stride, ROW):
                    _split_4(data, at + k, stride, turns, stride + 3 * k)
                at += span
            span = stride
        for at in range(start, start + cached, _LEAF):
            _split_rows(data, at, turns)
        for at in range(start, start + cached, _LEAF):
            _split_lanes(data, at)


@separate
def inverse_of_product(
    data: np.ndarray, left: np.ndarray, right: np.ndarray, turns: np.ndarray
) -> None:
    """Fill `data` with the unscaled inverse of two spectra's product."""
    floats = len(turns)
    widest, cached = _spans(floats)
    for stop in range(cached, floats + 1, cached):
        for at in range(stop - cached, stop, _LEAF):
            _merge_lanes(data, at, turns, left, right)
        for at in range(stop - cached, stop, _LEAF):
            _merge_rows(data, at)
        stride = _LEAF
        while stride < widest and stop & (4 * stride - 1) == 0:
            at = stop - max(4 * stride, cached)
            while at < stop:
                for k in range(0, stride, ROW):
                    _merge_4(data, at + k, stride, turns, stride + 3 * k)
                at += 4 * stride
            stride *= 4
    if widest < floats:
        for k in range(0, widest, ROW):
            _merge_2(data, k, widest, turns, widest + k)


@instruction()
def split_parts(_: Any, rows: Memory, samples: Memory, at: Any) -> None:
    """Turn eight complex64 into a row."""
    (rows + at).store((samples + at).interleaved_row())


@instruction()
def sort_square(
    builder: Any,
    out: Memory,
    at: Any,
    stride: Any,
    rows: Memory,
    places: Memory,
    first: Any,
    row: Any,
) -> None:
    """Put 64 bins in order: one row from each of the leaves of eight neighbouring bins."""
    indices = (builder.bitcast((places + first + k).pointer, _INDEX.as_pointer()) for k in range(8))
    leaves = [rows + row + builder.zext(builder.load(index), row.type) for index in indices]
    place = out + at
    for values in transposed(leaves):
        place.store_interleaved(values)
        place += stride
