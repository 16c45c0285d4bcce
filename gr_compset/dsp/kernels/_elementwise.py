"""Whole-array instructions on complex64 as it is stored: real and imaginary parts in turn.

LLVM's own vectoriser takes such arrays apart and together again, which is slower.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ._simd import Memory, Reals, broadcast, instruction

_WIDTHS = (32, 8, 2)  # floats; the narrower ones finish the tail
_PAIR = types.UniTuple(types.float32, 2)


def _swapped(a: Reals) -> Reals:
    return a.pick(a, [lane ^ 1 for lane in range(a.width)])


def _product(a: Reals, b: Reals, conjugate: bool = False) -> Reals:
    lanes = range(a.width)
    along = a * b.pick(b, [lane & ~1 for lane in lanes])
    across = _swapped(a) * b.pick(b, [lane | 1 for lane in lanes])
    adds = [lane + a.width * ((lane & 1) != conjugate) for lane in lanes]
    return (along - across).pick(along + across, adds)


def _repeated(builder: Any, value: Any, width: int) -> Reals:
    """From a complex64 scalar."""
    pair = ir.Constant(ir.VectorType(ir.FloatType(), 2), None)
    for part in range(2):
        pair = builder.insert_element(
            pair, builder.extract_value(value, part), ir.IntType(32)(part)
        )
    return Reals(builder, pair).pick(Reals(builder, pair), [lane & 1 for lane in range(width)])


def _each(builder: Any, count: Any, body: Callable[[Any, int], None]) -> None:
    start, floats = count.type(0), builder.add(count, count)
    for width in _WIDTHS:
        stop = builder.and_(floats, count.type(-width))
        with cgutils.for_range_slice(builder, start, stop, count.type(width)) as (at, _):
            body(at, width)
        start = stop


def _sum(builder: Any, count: Any, term: Callable[[Any, int], Reals]) -> tuple[Any, Any]:
    """Of the even lanes, and of the odd."""
    zeros = {width: ir.Constant(ir.VectorType(ir.FloatType(), width), None) for width in _WIDTHS}
    sums = {width: cgutils.alloca_once_value(builder, zero) for width, zero in zeros.items()}

    def add(at: Any, width: int) -> None:
        total = Reals(builder, builder.load(sums[width])) + term(at, width)
        builder.store(total.value, sums[width])

    _each(builder, count, add)
    a, b, c = (Reals(builder, builder.load(total)).folded(2) for total in sums.values())
    return (a + b + c).lane(0), (a + b + c).lane(1)


@instruction()
def multiply(builder: Any, out: Memory, a: Memory, b: Memory, count: Any) -> None:
    _each(
        builder, count, lambda i, n: (out + i).store(_product((a + i).reals(n), (b + i).reals(n)))
    )


@instruction()
def multiply_conjugate(builder: Any, out: Memory, a: Memory, b: Memory, count: Any) -> None:
    def body(at: Any, width: int) -> None:
        (out + at).store(_product((a + at).reals(width), (b + at).reals(width), conjugate=True))

    _each(builder, count, body)


@instruction()
def copy(builder: Any, out: Memory, a: Memory, count: Any) -> None:
    _each(builder, count, lambda i, n: (out + i).store((a + i).reals(n)))


@instruction()
def subtract(builder: Any, out: Memory, a: Memory, b: Memory, count: Any) -> None:
    _each(builder, count, lambda i, n: (out + i).store((a + i).reals(n) - (b + i).reals(n)))


def _product_adder(conjugate: bool) -> Any:
    def add_products(builder: Any, out: Memory, a: Memory, b: Memory, count: Any) -> None:
        def body(at: Any, width: int) -> None:
            product = _product((a + at).reals(width), (b + at).reals(width), conjugate)
            (out + at).store((out + at).reals(width) + product)

        _each(builder, count, body)

    return instruction()(add_products)


add_products, add_conjugate_products = _product_adder(False), _product_adder(True)


@instruction()
def mix(
    builder: Any, out: Memory, a: Memory, first: Any, dc: Any, turns: Memory, gain: Any, count: Any
) -> None:
    """(a - dc)·turns·gain, for the entries of `out` and `a` from number `first` on."""

    def body(at: Any, width: int) -> None:
        values = (a + first + first + at).reals(width) - _repeated(builder, dc, width)
        turned = _product(values, (turns + at).reals(width))
        (out + first + first + at).store(_product(turned, _repeated(builder, gain, width)))

    _each(builder, count, body)


@instruction()
def scale_and_shift(
    builder: Any, out: Memory, a: Memory, scale: Any, shift: Any, count: Any
) -> None:
    def body(at: Any, width: int) -> None:
        scaled = _product((a + at).reals(width), _repeated(builder, scale, width))
        (out + at).store(scaled + _repeated(builder, shift, width))

    _each(builder, count, body)


@instruction()
def accumulate(builder: Any, out: Memory, a: Memory, first: Any, scale: Any, count: Any) -> None:
    """Add the entries of `a` from number `first` on, scaled."""

    def body(at: Any, width: int) -> None:
        values = (a + first + first + at).reals(width)
        (out + at).store(
            (out + at).reals(width) + _product(values, _repeated(builder, scale, width))
        )

    _each(builder, count, body)


@instruction()
def accumulate_eight(
    builder: Any, out: Memory, a: Memory, weights: Memory, first: Any, scale: Any, count: Any
) -> None:
    """Add Σ weights[k]·a[n + k] for eight real weights from number `first` on, scaled."""
    eight = [broadcast(builder, builder.load((weights + first + k).pointer)) for k in range(8)]

    def body(at: Any, width: int) -> None:
        terms = [
            (a + first + first + at + 2 * k).reals(width) * w.pick(w, [0] * width)
            for k, w in enumerate(eight)
        ]
        summed = sum(terms[1:], terms[0])
        (out + at).store(
            (out + at).reals(width) + _product(summed, _repeated(builder, scale, width))
        )

    _each(builder, count, body)


@instruction()
def mirror(builder: Any, a: Memory, scale: Any, count: Any) -> None:
    """Scale, and exchange entry k with entry -k, which turns a DFT into its inverse."""

    def turned(place: Memory, width: int) -> Reals:
        values = _product(place.reals(width), _repeated(builder, scale, width))
        return values.pick(values, [(width - 1 - lane) ^ 1 for lane in range(width)])

    def body(at: Any, width: int) -> None:
        low, high = a + 2 + at, a + count + count + builder.neg(at) + -width
        from_low, from_high = turned(low, width), turned(high, width)
        low.store(from_high)
        high.store(from_low)

    a.store(turned(a, 2))
    _each(builder, builder.lshr(count, count.type(1)), body)


@instruction(_PAIR)
def sum_parts(builder: Any, a: Memory, first: Any, count: Any) -> tuple[Any, Any]:
    return _sum(builder, count, lambda at, width: (a + first + first + at).reals(width))


@instruction(_PAIR)
def sum_squares(builder: Any, a: Memory, first: Any, count: Any) -> tuple[Any, Any]:
    def term(at: Any, width: int) -> Reals:
        values = (a + first + first + at).reals(width)
        return values * values

    return _sum(builder, count, term)


@instruction(_PAIR)
def sum_weighted_squares(
    builder: Any, a: Memory, weights: Memory, first: Any, count: Any
) -> tuple[Any, Any]:
    def term(at: Any, width: int) -> Reals:
        values, weight = ((each + first + first + at).reals(width) for each in (a, weights))
        return values * values * weight.pick(weight, [lane & ~1 for lane in range(width)])

    return _sum(builder, count, term)


@instruction(_PAIR)
def sum_products(builder: Any, a: Memory, b: Memory, first: Any, count: Any) -> tuple[Any, Any]:
    """Of conj(a)·b."""

    def term(at: Any, width: int) -> Reals:
        left, right = ((each + first + first + at).reals(width) for each in (a, b))
        return _product(right, left, conjugate=True)

    return _sum(builder, count, term)


@instruction(types.float32)
def largest_power(builder: Any, a: Memory, count: Any) -> Any:
    zeros = {width: ir.Constant(ir.VectorType(ir.FloatType(), width), None) for width in _WIDTHS}
    peaks = {width: cgutils.alloca_once_value(builder, zero) for width, zero in zeros.items()}

    def raise_peaks(at: Any, width: int) -> None:
        values = (a + at).reals(width)
        powers = values * values + _swapped(values * values)
        builder.store(
            Reals(builder, builder.load(peaks[width])).maximum(powers).value, peaks[width]
        )

    _each(builder, count, raise_peaks)
    parts = [Reals(builder, builder.load(each)) for each in peaks.values()]
    pairs = [part.pick(part, [at, at]) for part in parts for at in range(0, part.width, 2)]
    return reduce(Reals.maximum, pairs).lane(0)
