"""The vector operations that the signal processing is written in, in plain NumPy.

Functions marked `@shared` are built from these and scalar arithmetic alone. Run as they are, they
are the reference; compiled, they call the loops in kernels/_loops.py instead. Vectors are
contiguous complex64 unless a function says otherwise.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ._transforms import DftPlan

Function = TypeVar("Function", bound=Callable[..., Any])

SHARED: list[Callable[..., Any]] = []
GROUP = 16  # neighbouring values that the operations on groups treat alike
LARGEST_POWER = 1e24  # beyond it, float32 sums could overflow; such samples count as missing


def shared(function: Function) -> Function:
    SHARED.append(function)
    return function


def borrowed(values: np.ndarray) -> np.ndarray:
    """The same array, which the caller keeps alive, so compiled code counts no references."""
    return values


def zeros(count: int) -> np.ndarray:
    return np.zeros(count, np.complex64)


def empty(count: int) -> np.ndarray:
    """Every entry must be written before it is read. Here, one that is not shows as NaN."""
    return np.full(count, np.nan, np.complex64)


def put(target: np.ndarray, values: np.ndarray) -> None:
    """Over the start of `target`, as far as both reach."""
    count = min(len(target), len(values))
    target[:count] = values[:count]


def put_dft(target: np.ndarray, values: np.ndarray, plan: DftPlan) -> None:
    target[: plan.size] = np.fft.fft(values, plan.size)


def inverse_dft(values: np.ndarray, plan: DftPlan) -> np.ndarray:
    return np.fft.ifft(values).astype(np.complex64)


def filter_spectrum(taps: np.ndarray, plan: DftPlan) -> np.ndarray:
    """For `add_convolved` alone, in a form that is each side's own. The size is a power of two."""
    return np.fft.fft(taps, plan.size).astype(np.complex64).view(np.float32)


def add_convolved(
    target: np.ndarray, values: np.ndarray, spectrum: np.ndarray, plan: DftPlan
) -> None:
    """Add the circular convolution, which fills the plan's size, with that filter."""
    target[: plan.size] += np.fft.ifft(np.fft.fft(values, plan.size) * spectrum.view(np.complex64))


def energy(values: np.ndarray) -> float:
    return inner(values, values).real


def weighted_energy(values: np.ndarray, weights: np.ndarray) -> float:
    """The sum of Re(weights)·|values|²."""
    return float(np.abs(values.astype(np.complex128)) ** 2 @ weights[: len(values)].real)


def total(values: np.ndarray) -> complex:
    return complex(values.sum(dtype=np.complex128))


def totals(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The sum between each edge and the next."""
    running = np.append(0, np.cumsum(values, dtype=np.complex128))
    return np.diff(running[edges]).astype(np.complex64)


def inner(left: np.ndarray, right: np.ndarray) -> complex:
    """The sum of conj(left)·right."""
    return complex(np.sum(left.astype(np.complex128).conj() * right))


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """As long as `left`."""
    return left * right[: len(left)]


def multiply(target: np.ndarray, values: np.ndarray) -> None:
    target *= values[: len(target)]


def times_conjugate(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left * right[: len(left)].conj()


def difference(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """As long as `left`."""
    return left - right[: len(left)]


def add_times(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    target += left[: len(target)] * right[: len(target)]


def add_times_conjugate(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    target += left[: len(target)] * right[: len(target)].conj()


def affine(values: np.ndarray, scale: complex, shift: complex) -> np.ndarray:
    return (values * scale + shift).astype(np.complex64)


def add_scaled(target: np.ndarray, values: np.ndarray, scale: complex) -> None:
    """Onto the start of `target`, as far as both reach."""
    count = min(len(target), len(values))
    target[:count] += values[:count] * np.complex64(scale)


def add_filtered(target: np.ndarray, values: np.ndarray, taps: np.ndarray) -> None:
    """Add the convolution, from where the taps first lie wholly on `values`."""
    if len(target):
        target += np.convolve(values[: len(target) + len(taps) - 1], taps, "valid")


def add_weighted(
    target: np.ndarray, values: np.ndarray, weights: np.ndarray, scale: complex
) -> None:
    """target[n] += scale · Σ weights[k]·values[n + k], for a multiple of 8 float32 weights."""
    summed = np.correlate(values[: len(target) + len(weights) - 1], weights, "valid")
    target += summed * np.complex64(scale)


def ramped(values: np.ndarray, zero_at: float) -> np.ndarray:
    """Each value times its index less `zero_at`."""
    return (values * (np.arange(len(values)) - zero_at)).astype(np.complex64)


def phasor(count: int, frequency: float, start: float) -> np.ndarray:
    """exp(2πj·frequency·n) for n from `start`."""
    return np.exp(2j * np.pi * frequency * (start + np.arange(count))).astype(np.complex64)


def mixed(
    values: np.ndarray, dc: complex, gain: complex, frequency: float, start: float
) -> np.ndarray:
    """(values - dc) · gain · exp(2πj·frequency·n), for n from `start`."""
    return ((values - dc) * gain * phasor(len(values), frequency, start)).astype(np.complex64)


def compression(values: np.ndarray, saturation: float) -> np.ndarray:
    """What Rapp's limiter adds to x: x / (1 + (|x|² / saturation)³)^(1/6) - x."""
    drive = np.abs(values).astype(float) ** 2 / saturation
    return (values * ((1 + drive**3) ** (-1 / 6) - 1)).astype(np.complex64)


def strongest(values: np.ndarray) -> int:
    return int(np.argmax(np.abs(values)))


def peak_power(values: np.ndarray) -> float:
    return float(np.max(values.real**2 + values.imag**2, initial=0.0))


def loudest_four(values: np.ndarray) -> float:
    """The most energy in any four neighbouring values."""
    return float(np.convolve(np.abs(values) ** 2, np.ones(4)).max()) if len(values) > 3 else 0.0


def power_moments(
    signal: np.ndarray, other: np.ndarray
) -> tuple[float, float, float, float, float]:
    """With p = |signal|² and c = Re(conj(signal)·other): the sums of p, p², p³, c and p·c."""
    p, c = np.abs(signal).astype(float) ** 2, (signal.conj() * other).real.astype(float)
    return float(p.sum()), float(p @ p), float(p**2 @ p), float(c.sum()), float(p @ c)


def largest_part(values: np.ndarray) -> float:
    """The largest magnitude of any real or imaginary part."""
    return float(np.abs(values.view(np.float32)).max())


def parts_from(values: np.ndarray, limit: float) -> int:
    """How many real and imaginary parts have a magnitude of at least `limit`."""
    return int(np.count_nonzero(np.abs(values.view(np.float32)) >= np.float32(limit)))


def nearest(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The uint8 index of the point nearest to each value."""
    return np.argmin(np.abs(values[:, None] - points), axis=1).astype(np.uint8)


def blank_above(values: np.ndarray, limit: float) -> int:
    """Zero whatever has more power than `limit` or is no number, and count those."""
    bad = ~(np.abs(values.astype(np.complex128)) ** 2 <= limit)
    values[bad] = 0
    return int(bad.sum())


def group_sums_and_peaks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of float32 values that are not negative, for each whole group."""
    groups = values[: len(values) // GROUP * GROUP].reshape(-1, GROUP)
    return groups.sum(axis=1), groups.max(axis=1)


def solve_nested(
    column: np.ndarray, ridge: float, target: np.ndarray, penalty: float
) -> np.ndarray:
    """Solve the Hermitian Toeplitz system (column + ridge)·x = target by Levinson's recursion.

    Each step adds an unknown. The result is that of the step at which the energy explained, less
    `penalty` for each unknown, is greatest. `column` is complex128.
    """
    count = len(target)
    predictor, solution = np.zeros((2, count), np.complex128)
    predictor[0], error = 1, column[0].real + ridge
    best, score, best_score = solution[:1], 0.0, -np.inf
    for order in range(count):
        lags = column[order:0:-1]
        if order:
            reflection = np.sum(lags * predictor[:order]) / error
            predictor[: order + 1] -= reflection * predictor[order::-1].conj()
            error *= 1 - abs(reflection) ** 2
        if not error > 0:
            break
        surprise = target[order] - np.sum(lags * solution[:order])
        solution[: order + 1] += surprise / error * predictor[order::-1].conj()
        score += abs(surprise) ** 2 / error - penalty
        if score >= best_score:
            best, best_score = solution[: order + 1].copy(), score
    return best.astype(np.complex64)


@shared
def zero_rows(rows: int, count: int) -> np.ndarray:
    return zeros(rows * count).reshape(rows, count)


@shared
def empty_rows(rows: int, count: int) -> np.ndarray:
    return empty(rows * count).reshape(rows, count)


@shared
def power(value: complex) -> float:
    real, imaginary = float(value.real), float(value.imag)
    return real * real + imaginary * imaginary


@shared
def dft(values: np.ndarray, plan: DftPlan) -> np.ndarray:
    """Of `values` padded with zeros to the plan's size."""
    result = empty(plan.size)
    put_dft(result, values, plan)
    return result


@shared
def scaled(values: np.ndarray, scale: complex) -> np.ndarray:
    return affine(values, scale, 0j)


@shared
def wrapped(values: np.ndarray, start: int, count: int) -> np.ndarray:
    """`count` entries of the periodic `values`, from `start`."""
    result = empty(count)
    done = 0
    while done < count:
        at = (start + done) % len(values)
        put(result[done:], values[at:])
        done += len(values) - at
    return result


@shared
def folded(values: np.ndarray, start: int, period: int) -> np.ndarray:
    """One period of the periodic signal that has `values` from `start`."""
    result = zeros(period)
    done = 0
    while done < len(values):
        at = (start + done) % period
        add_scaled(result[at:], values[done:], 1 + 0j)
        done += period - at
    return result


@shared
def vertex(left: float, middle: float, right: float) -> float:
    """Where the parabola through three evenly spaced values peaks, in steps from the middle."""
    curve = 2 * middle - left - right
    return min(max(0.5 * (right - left) / curve, -1.0), 1.0) if curve > 0 else 0.0


@shared
def centred(spectrum: np.ndarray) -> np.ndarray:
    """With DC in the middle."""
    return wrapped(spectrum, -(len(spectrum) // 2), len(spectrum))


@shared
def copied(values: np.ndarray) -> np.ndarray:
    result = empty(len(values))
    put(result, values)
    return result


@shared
def add(target: np.ndarray, values: np.ndarray) -> None:
    """Onto the start of `target`, as far as both reach."""
    add_scaled(target, values, 1 + 0j)


@shared
def subtract(target: np.ndarray, values: np.ndarray) -> None:
    add_scaled(target, values, -1 + 0j)
