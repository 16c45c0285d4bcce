"""Compiled counterparts of the operations in _vectors.py, which documents them."""

import math
from typing import Any

import numpy as np

from .. import SMALLEST_FFT, DftPlan
from .. import vectors as reference
from . import _elementwise as each
from ._fft import forward, inverse_of_product, sort_square, split_parts
from ._jit import fast, replaces, separate
from ._simd import LANES, ROW, Memory, instruction, parts_as, without_owner

_STRETCH = 128  # values of which the largest is found at once
_TURNS = 256  # a mixer works out so many, and uses them over and over
_RUN = 4096  # terms summed in float32 before float64 takes over


@replaces(reference.empty, inline=True)
def empty(count: int) -> np.ndarray:
    return np.empty(count, np.complex64)


@replaces(reference.borrowed, inline=True)
def borrowed(values: np.ndarray) -> np.ndarray:
    return without_owner(values)


@replaces(reference.zeros)
def zeros(count: int) -> np.ndarray:
    result = reference.empty(count)
    for i in range(count):
        result[i] = 0
    return result


@separate
def _transformed(values: np.ndarray, plan: DftPlan) -> np.ndarray:
    rows = np.empty(len(plan.turns), np.float32)
    whole = 2 * len(values) // ROW * ROW
    for at in range(0, whole, ROW):
        split_parts(rows, values, at)
    for i in range(np.uint64(whole), np.uint64(len(rows))):
        rows[i] = 0
    for lane in range(len(values) - whole // 2):
        value = values[whole // 2 + lane]
        rows[whole + lane], rows[whole + lane + LANES] = value.real, value.imag
    forward(rows, plan.turns)
    return rows


@replaces(reference.put)
def put(target: np.ndarray, values: np.ndarray) -> None:
    each.copy(target, values, min(len(target), len(values)))


@replaces(reference.put_dft)
def put_dft(result: np.ndarray, values: np.ndarray, plan: DftPlan) -> None:
    chirp, places = plan.chirp, plan.places
    inputs = reference.times(values[: plan.size], chirp) if len(chirp) else values[: plan.size]
    rows = _transformed(inputs, plan)
    if len(chirp):
        inverse_of_product(rows, rows, plan.chirp_spectrum, plan.turns)
    leaves = plan.size // SMALLEST_FFT
    if leaves >= LANES and not len(chirp):
        for row in range(LANES):
            for first in range(0, leaves, LANES):
                at = 2 * (first + LANES * row * leaves)
                sort_square(result, at, 2 * leaves, rows, places, first, ROW * row)
        return
    for k in range(plan.size):
        result[k] = complex(rows[places[k]], rows[places[k] + np.uint32(LANES)])
    each.multiply(result, result, chirp, len(chirp))


@replaces(reference.inverse_dft)
def inverse_dft(values: np.ndarray, plan: DftPlan) -> np.ndarray:
    result = reference.dft(values, plan)
    each.mirror(result, np.complex64(1 / plan.size), plan.size)
    return result


@replaces(reference.filter_spectrum)
def filter_spectrum(taps: np.ndarray, plan: DftPlan) -> np.ndarray:
    return _transformed(reference.scaled(taps, 1 / plan.size + 0j), plan)


@instruction()
def _add_row(_: Any, samples: Memory, rows: Memory, at: Any) -> None:
    (samples + at).store_interleaved((samples + at).interleaved_row() + (rows + at).row())


@replaces(reference.add_convolved)
def add_convolved(
    target: np.ndarray, values: np.ndarray, spectrum: np.ndarray, plan: DftPlan
) -> None:
    rows = _transformed(values, plan)
    inverse_of_product(rows, rows, spectrum, plan.turns)
    for at in range(0, len(rows), ROW):
        _add_row(target, rows, at)


@replaces(reference.energy)
def energy(values: np.ndarray) -> float:
    result = 0.0
    for start in range(0, len(values), _RUN):
        re, im = each.sum_squares(values, start, min(_RUN, len(values) - start))
        result += float(re) + float(im)
    return result


@replaces(reference.weighted_energy)
def weighted_energy(values: np.ndarray, weights: np.ndarray) -> float:
    result = 0.0
    for start in range(0, len(values), _RUN):
        re, im = each.sum_weighted_squares(values, weights, start, min(_RUN, len(values) - start))
        result += float(re) + float(im)
    return result


@replaces(reference.total)
def total(values: np.ndarray) -> complex:
    result = 0j
    for start in range(0, len(values), _RUN):
        result += complex(*each.sum_parts(values, start, min(_RUN, len(values) - start)))
    return result


@replaces(reference.totals)
def totals(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    result = reference.empty(len(edges) - 1)
    for i in range(len(result)):
        result[i] = complex(*each.sum_parts(values, edges[i], edges[i + 1] - edges[i]))
    return result


@replaces(reference.inner)
def inner(left: np.ndarray, right: np.ndarray) -> complex:
    result = 0j
    for start in range(0, len(left), _RUN):
        result += complex(*each.sum_products(left, right, start, min(_RUN, len(left) - start)))
    return result


@replaces(reference.times)
def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    result = reference.empty(len(left))
    each.multiply(result, left, right, len(left))
    return result


@replaces(reference.multiply)
def multiply(target: np.ndarray, values: np.ndarray) -> None:
    each.multiply(target, target, values, len(target))


@replaces(reference.times_conjugate)
def times_conjugate(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    result = reference.empty(len(left))
    each.multiply_conjugate(result, left, right, len(left))
    return result


@replaces(reference.difference)
def difference(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    result = reference.empty(len(left))
    each.subtract(result, left, right, len(left))
    return result


@replaces(reference.add_times)
def add_times(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    each.add_products(target, left, right, len(target))


@replaces(reference.add_times_conjugate)
def add_times_conjugate(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    each.add_conjugate_products(target, left, right, len(target))


@replaces(reference.affine)
def affine(values: np.ndarray, scale: complex, shift: complex) -> np.ndarray:
    result = reference.empty(len(values))
    each.scale_and_shift(result, values, np.complex64(scale), np.complex64(shift), len(values))
    return result


@replaces(reference.add_scaled)
def add_scaled(target: np.ndarray, values: np.ndarray, scale: complex) -> None:
    each.accumulate(target, values, 0, np.complex64(scale), min(len(target), len(values)))


@replaces(reference.add_filtered)
def add_filtered(target: np.ndarray, values: np.ndarray, taps: np.ndarray) -> None:
    for k in range(len(taps)):
        each.accumulate(target, values, len(taps) - 1 - k, taps[k], len(target))


@replaces(reference.add_weighted)
def add_weighted(
    target: np.ndarray, values: np.ndarray, weights: np.ndarray, scale: complex
) -> None:
    for first in range(0, len(weights), 8):
        each.accumulate_eight(target, values, weights, first, np.complex64(scale), len(target))


@replaces(reference.ramped)
def ramped(values: np.ndarray, zero_at: float) -> np.ndarray:
    result, shift = reference.empty(len(values)), np.float32(zero_at)
    for i in range(len(values)):
        weight = np.float32(np.int32(i)) - shift
        result[i] = complex(values[i].real * weight, values[i].imag * weight)
    return result


@fast
def _turn(cycles: float) -> complex:
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@replaces(reference.phasor)
def phasor(count: int, frequency: float, start: float) -> np.ndarray:
    result, done = reference.empty(count), min(count, LANES)
    value, step = _turn(frequency * start), _turn(frequency)
    stride = 1 + 0j
    for i in range(done):
        result[i] = value * stride
        stride *= step
    while done < count:  # each round doubles it, so rounding errors grow with the logarithm
        more = min(done, count - done)
        each.scale_and_shift(result[done:], result, np.complex64(stride), np.complex64(0), more)
        done, stride = done + more, stride * stride
    return result


@replaces(reference.mixed)
def mixed(
    values: np.ndarray, dc: complex, gain: complex, frequency: float, start: float
) -> np.ndarray:
    result, turns = (
        reference.empty(len(values)),
        reference.phasor(min(len(values), _TURNS), frequency, start),
    )
    stride = _turn(frequency * _TURNS) if len(values) > _TURNS else 0j
    for first in range(0, len(values), _TURNS):
        count = min(_TURNS, len(values) - first)
        each.mix(result, values, first, np.complex64(dc), turns, np.complex64(gain), count)
        gain *= stride
    return result


@fast
def _powers(values: np.ndarray) -> np.ndarray:
    result, parts = np.empty(len(values), np.float32), parts_as(values, np.float32)
    for i in range(len(result)):
        result[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
    return result


@replaces(reference.compression)
def compression(values: np.ndarray, saturation: float) -> np.ndarray:
    """With d the drive, the gain is (1 + min(d, 1/d)³)^(-1/6) / √max(d, 1), which vectorises."""
    result, changes = reference.empty(len(values)), _powers(values)
    one, scale, sixth = np.float32(1), np.float32(1 / saturation), np.float32(1 / 6)
    for i in range(len(changes)):
        drive = changes[i] * scale
        above = drive if drive > one else one
        below = drive / above / above
        cube = below * below * below
        root = one - np.float32(0.12) * cube  # within 1.2%, and Newton's steps square that
        for _ in range(3):
            square = root * root
            root += sixth * root * (one - (one + cube) * square * square * square)
        changes[i] = root / np.sqrt(above) - one
    parts, out = parts_as(values, np.float32), parts_as(result, np.float32)
    for i in range(len(changes)):
        out[2 * i], out[2 * i + 1] = parts[2 * i] * changes[i], parts[2 * i + 1] * changes[i]
    return result


@fast
def _highest_bits(powers: np.ndarray) -> Any:
    """Floats that have no sign order as integers, whose maximum vectorises."""
    bits, top = parts_as(powers, np.int32), np.int32(0)
    for i in range(len(bits)):
        top = max(top, bits[i])
    return top


@replaces(reference.strongest)
def strongest(values: np.ndarray) -> int:
    storage = _powers(values)
    powers, first, top = without_owner(storage), 0, np.int32(-1)
    for start in range(0, len(powers), _STRETCH):
        highest = _highest_bits(powers[start : start + _STRETCH])
        if highest > top:
            first, top = start, highest
    bits = parts_as(storage, np.int32)
    for i in range(first, len(bits)):
        if bits[i] == top:
            return i
    return 0


@replaces(reference.peak_power)
def peak_power(values: np.ndarray) -> float:
    return float(each.largest_power(values, len(values)))


@replaces(reference.loudest_four)
def loudest_four(values: np.ndarray) -> Any:
    powers, sums = _powers(values), np.empty(max(len(values) - 3, 0), np.float32)
    for i in range(len(sums)):
        sums[i] = powers[i] + powers[i + 1] + powers[i + 2] + powers[i + 3]
    return np.int32(_highest_bits(sums)).view(np.float32) + 0.0


@replaces(reference.power_moments)
def power_moments(signal: np.ndarray, other: np.ndarray) -> Any:
    a, b = parts_as(signal, np.float32), parts_as(other, np.float32)
    first = second = third = cross = weighted = np.float32(0)
    for i in range(len(signal)):
        p = a[2 * i] * a[2 * i] + a[2 * i + 1] * a[2 * i + 1]
        c = a[2 * i] * b[2 * i] + a[2 * i + 1] * b[2 * i + 1]
        first, second, third = first + p, second + p * p, third + p * p * p
        cross, weighted = cross + c, weighted + p * c
    return first + 0.0, second + 0.0, third + 0.0, cross + 0.0, weighted + 0.0


@replaces(reference.largest_part)
def largest_part(values: np.ndarray) -> Any:
    bits, top = parts_as(values, np.int32), np.int32(0)
    for i in range(len(bits)):  # without their signs, floats order as integers, which vectorise
        top = max(top, np.int32(bits[i] & 0x7FFFFFFF))
    return np.int32(top).view(np.float32) + 0.0


@replaces(reference.parts_from)
def parts_from(values: np.ndarray, limit: float) -> int:
    parts, least, count = parts_as(values, np.float32), np.float32(limit), np.int32(0)
    for i in range(len(parts)):
        count = np.int32(count + np.int32(abs(parts[i]) >= least))
    return int(count)


@replaces(reference.nearest)
def nearest(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    result = np.empty(len(values), np.uint8)
    for i in range(len(values)):
        best, least = 0, np.float32(np.inf)
        for k in range(len(points)):
            error = values[i] - points[k]
            distance = error.real * error.real + error.imag * error.imag
            if distance < least:
                best, least = k, distance
        result[i] = best
    return result


@replaces(reference.blank_above)
def blank_above(values: np.ndarray, limit: float) -> int:
    count = 0
    if not reference.energy(values) <= limit:
        for i in range(len(values)):
            if not reference.power(values[i]) <= limit:
                values[i] = 0
                count += 1
    return count
