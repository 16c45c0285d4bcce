"""Eight complex numbers at a time, as LLVM vectors that any processor's back end can lower.

In memory a row is 8 real parts, then their 8 imaginary parts, so arithmetic needs no shuffles.
The classes here run while numba compiles: their operators emit instructions.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

LANES = 8
ROW = 2 * LANES  # floats
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FUSE = ("contract",)


class Reals:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _new(self, value: Any) -> "Reals":
        return Reals(self.builder, value)

    def __add__(self, other: "Reals") -> "Reals":
        return self._new(self.builder.fadd(self.value, other.value, flags=_FUSE))

    def __sub__(self, other: "Reals") -> "Reals":
        return self._new(self.builder.fsub(self.value, other.value, flags=_FUSE))

    def __mul__(self, other: "Reals") -> "Reals":
        return self._new(self.builder.fmul(self.value, other.value, flags=_FUSE))

    def pick(self, other: "Reals", lanes: Sequence[int]) -> "Reals":
        """The other vector's lanes are numbered after this one's."""
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
        return self._new(self.builder.shuffle_vector(self.value, other.value, mask))

    def maximum(self, other: "Reals") -> "Reals":
        above = self.builder.fcmp_ordered(">", self.value, other.value)
        return self._new(self.builder.select(above, self.value, other.value))

    def lanes_above(self, other: "Reals") -> Any:
        """A bit for each lane."""
        above = self.builder.fcmp_ordered(">", self.value, other.value)
        return self.builder.zext(self.builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    def total(self) -> Any:
        return self.folded(1).lane(0)

    def folded(self, width: int) -> "Reals":
        """Halves added until `width` lanes are left."""
        half = self.width // 2
        if self.width == width:
            return self
        return (self.pick(self, range(half)) + self.pick(self, range(half, 2 * half))).folded(width)

    def lane(self, index: int) -> Any:
        return self.builder.extract_element(self.value, ir.IntType(32)(index))

    @property
    def width(self) -> int:
        return self.value.type.count


class Row:
    def __init__(self, re: Reals, im: Reals) -> None:
        self.re, self.im = re, im

    def __add__(self, other: "Row") -> "Row":
        return Row(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Row") -> "Row":
        return Row(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Row") -> "Row":
        return Row(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def times_conjugate(self, other: "Row") -> "Row":
        return Row(self.re * other.re + self.im * other.im, self.im * other.re - self.re * other.im)

    def plus_j(self, other: "Row") -> "Row":
        return Row(self.re - other.im, self.im + other.re)

    def minus_j(self, other: "Row") -> "Row":
        return Row(self.re + other.im, self.im - other.re)

    def power(self) -> Reals:
        return self.re * self.re + self.im * self.im

    def scaled(self, factor: float) -> "Row":
        constant = Reals(self.re.builder, ir.Constant(_VECTOR, [factor] * LANES))
        return Row(self.re * constant, self.im * constant)


class Memory:
    """A place in an array, counted in floats."""

    def __init__(self, builder: Any, pointer: Any) -> None:
        self.builder = builder
        self.pointer = builder.bitcast(pointer, ir.FloatType().as_pointer())

    def __add__(self, floats: Any) -> "Memory":
        step = ir.IntType(64)(floats) if isinstance(floats, int) else floats
        return Memory(self.builder, self.builder.gep(self.pointer, [step]))

    def _as_vector(self, width: int) -> Any:
        return self.builder.bitcast(self.pointer, ir.VectorType(ir.FloatType(), width).as_pointer())

    def reals(self, width: int = LANES) -> Reals:
        return Reals(self.builder, self.builder.load(self._as_vector(width), align=4))

    def row(self) -> Row:
        return Row(self.reals(), (self + LANES).reals())

    def interleaved_row(self) -> Row:
        """A row from eight complex64."""
        low, high = self.reals(), (self + LANES).reals()
        return Row(low.pick(high, range(0, ROW, 2)), low.pick(high, range(1, ROW, 2)))

    def prefetch(self) -> None:
        """Have this line fetched into the cache meanwhile. It may lie outside the array."""
        address = self.builder.bitcast(self.pointer, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[ir.IntType(32)] * 3])
        fetch = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch")
        self.builder.call(fetch, [address, *map(ir.IntType(32), (0, 2, 1))])  # read, L2, data

    def store_interleaved(self, row: Row) -> None:
        self.store(row.re.pick(row.im, [lane // 2 + LANES * (lane & 1) for lane in range(ROW)]))

    def store(self, value: Row | Reals) -> None:
        if isinstance(value, Row):
            self.store(value.re)
            (self + LANES).store(value.im)
        else:
            self.builder.store(value.value, self._as_vector(value.width), align=4)


def transposed(places: list[Memory]) -> list[Row]:
    """Eight rows with lanes and rows exchanged. The loads do the costliest shuffle."""
    columns = []
    for quarter in range(0, ROW, 4):
        a, b, c, d = (
            (low + quarter).reals(4).pick((high + quarter).reals(4), range(LANES))
            for low, high in zip(places[:4], places[4:], strict=True)
        )
        for mix in ((0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)):
            left, right = a.pick(b, mix), c.pick(d, mix)
            columns.append(left.pick(right, (0, 1, 8, 9, 4, 5, 12, 13)))
            columns.append(left.pick(right, (2, 3, 10, 11, 6, 7, 14, 15)))
    return [Row(columns[k], columns[LANES + k]) for k in range(LANES)]


def totals(vectors: list[Reals], join: Callable[[Reals, Reals], Reals] = Reals.__add__) -> Reals:
    """The sum of each of eight vectors, or what else `join` makes, in the lane of its number."""
    for step in (4, 2, 1):
        own = [lane + (LANES - step) * bool(lane & step) for lane in range(LANES)]
        other = [lane + (LANES if lane & step else step) for lane in range(LANES)]
        pairs = zip(vectors[:step], vectors[step:], strict=True)
        vectors = [join(a.pick(b, own), a.pick(b, other)) for a, b in pairs]
    return vectors[0]


def broadcast(builder: Any, scalar: Any) -> Reals:
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
    return Reals(builder, first).pick(Reals(builder, first), [0] * LANES)


def repeat_sum(builder: Any, count: Any, term: Callable[[Any], list[Reals]], n: int) -> list[Reals]:
    """The `n` sums of term(0) to term(count - 1), for a count known only at run time."""
    sums = [cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None)) for _ in range(n)]
    with cgutils.for_range(builder, count) as loop:
        for total, value in zip(sums, term(loop.index), strict=True):
            builder.store((Reals(builder, builder.load(total)) + value).value, total)
    return [Reals(builder, builder.load(total)) for total in sums]


def instruction(returns: Any = types.void) -> Callable[[Callable[..., Any]], Any]:
    """Make emit(builder, ...) callable from numba. Arrays arrive as `Memory`, unchecked."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def unwrap(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    return Memory(builder, context.make_array(kind)(context, builder, value).data)
                return value

            result = emit(builder, *map(unwrap, signature.args, values))
            if isinstance(result, tuple):
                return context.make_tuple(builder, returns, result)
            return context.get_dummy_value() if result is None else result

        def typer(_: Any, *kinds: Any) -> Any:
            return returns(*map(types.unliteral, kinds)), generate

        typer.__signature__ = inspect.signature(emit)  # type: ignore[attr-defined]
        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return decorate


@intrinsic
def without_owner(_: Any, kind: Any) -> Any:
    """A view of an array that does not keep it alive."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder, values[0])
        array.meminfo = ir.Constant(array.meminfo.type, None)
        return array._getvalue()

    return kind(kind), generate


@intrinsic
def parts_as(_: Any, kind: Any, number: Any) -> Any:
    """A vector's memory as float32 or int32. numba's own `view` is slow to compile and to run."""
    result, per_item = types.Array(number.dtype, 1, "C"), kind.dtype.bitwidth // 32

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        source = context.make_array(kind)(context, builder, values[0])
        view, size = context.make_array(result)(context, builder), source.itemsize.type(4)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=[builder.mul(source.nitems, source.nitems.type(per_item))],
            strides=[size],
            itemsize=size,
            meminfo=source.meminfo,
        )
        return impl_ret_borrowed(context, builder, result, view._getvalue())

    return result(kind, number), generate
