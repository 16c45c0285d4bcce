"""The compiled form of `solve_nested`, in float64 with real and imaginary parts apart."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .. import vectors as reference
from ._jit import replaces
from ._simd import Memory, Reals, Row, instruction

_WIDTH = 4  # float64 values in a vector
_DOUBLES = ir.VectorType(ir.DoubleType(), _WIDTH)
# Rows of the work array, each with its imaginary part in the next. The lags and the backward
# predictor grow to the left, so that every loop runs forwards.
_FORWARD, _SOLUTION, _BACKWARD, _LAGS = 0, 2, 4, 6


@instruction(types.UniTuple(types.float64, 4))
def _step(
    builder: Any, work: Memory, stride: Any, at: Any, count: Any, reflection: Any, gain: Any
) -> tuple[Any, ...]:
    """One order of the recursion, and the next lags' products with its two results.

    forward -= k·backward, backward -= conj(k)·forward, and then solution += gain·backward.
    """

    def place(row: int, index: Any) -> Any:
        start = builder.add(builder.mul(stride, stride.type(row)), index)
        return builder.bitcast((work + start + start).pointer, _DOUBLES.as_pointer())

    def load(row: int, index: Any) -> Row:
        return Row(*(Reals(builder, builder.load(place(row + k, index), align=8)) for k in (0, 1)))

    def store(row: int, index: Any, values: Row) -> None:
        builder.store(values.re.value, place(row, index), align=8)
        builder.store(values.im.value, place(row + 1, index), align=8)

    def repeated(value: Any, part: int) -> Reals:
        scalar, first = builder.extract_value(value, part), ir.IntType(32)(0)
        lanes = Reals(builder, builder.insert_element(ir.Constant(_DOUBLES, None), scalar, first))
        return lanes.pick(lanes, [0] * _WIDTH)

    k, g = (Row(repeated(each, 0), repeated(each, 1)) for each in (reflection, gain))
    sums = [cgutils.alloca_once_value(builder, ir.Constant(_DOUBLES, None)) for _ in range(4)]
    with cgutils.for_range_slice(builder, count.type(0), count, count.type(_WIDTH)) as (i, _):
        shifted = builder.add(at, i)
        forward, backward = load(_FORWARD, i), load(_BACKWARD, shifted)
        forward, backward = forward - backward * k, backward - forward.times_conjugate(k)
        solution = load(_SOLUTION, i) + backward * g
        store(_FORWARD, i, forward)
        store(_BACKWARD, shifted, backward)
        store(_SOLUTION, i, solution)
        lags = load(_LAGS, builder.sub(shifted, at.type(1)))
        one, other = lags * forward, lags * solution
        for total, term in zip(sums, (one.re, one.im, other.re, other.im), strict=True):
            builder.store((Reals(builder, builder.load(total)) + term).value, total)
    return tuple(Reals(builder, builder.load(total)).total() for total in sums)


@replaces(reference.solve_nested)
def solve_nested(
    column: np.ndarray, ridge: float, target: np.ndarray, penalty: float
) -> np.ndarray:
    count = len(target)
    work = np.zeros((8, count + 1 + _WIDTH), np.float64)  # the zeros after each row end its loops
    for i in range(count):
        work[_LAGS, count - i], work[_LAGS + 1, count - i] = column[i].real, column[i].imag
    work[_FORWARD, 0] = work[_BACKWARD, count] = 1
    error, of_predictor, of_solution = column[0].real + ridge, 0j, 0j
    best, length, score, best_score = reference.zeros(count), 0, 0.0, -np.inf
    for order in range(count + 1):
        reflection = of_predictor * (1 / error)
        error *= 1 - (reflection.real**2 + reflection.imag**2)
        goes_on = order < count and error > 0
        gain = (target[order] - of_solution) * (1 / error) if goes_on else 0j
        score += (gain.real**2 + gain.imag**2) * error - penalty
        if goes_on and score >= best_score:
            length, best_score = order + 1, score
        elif length == order:  # the best so far is about to be overwritten
            for i in range(length):
                best[i] = complex(work[_SOLUTION, i], work[_SOLUTION + 1, i])
        if not goes_on:
            break
        a, b, c, d = _step(work, work.shape[1], count - order, order + 1, reflection, gain)
        of_predictor, of_solution = complex(a, b), complex(c, d)
    return best[: max(length, 1)]
