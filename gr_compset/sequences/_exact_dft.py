"""An oversampled DFT that gives the same bits on every machine.

A descent magnifies a difference in the last bit until it reaches another minimum, and FFT libraries
differ in that bit. Here every factor is a Gaussian integer, and every sum stays below 2^53. So the
sums are exact in float64, in whatever order BLAS takes them.

With N = R·C points, k = r + R·c and t = u + C·v, the DFT is two matrix products and a twiddle:

    x[u, v] = Σ over r of W^(C·r·v) · W^(r·u) · Σ over c of W^(R·c·u) · X[c, r]

where W = exp(-2πj / N).
"""

import math

import numpy as np

# The magnitude that stands for 1. Three factors of it leave 11 bits for the number of terms.
UNIT = 2.0**14


def integer_roots(order: int) -> np.ndarray:
    """Return UNIT·exp(2πj·k / order), rounded. No part is near a half, as a test checks."""
    return np.rint(UNIT * np.exp(2j * np.pi * np.arange(order) / order))


def scaled(values: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
    """Return complex values times real factors, rounded to Gaussian integers.

    The parts are multiplied as reals, since a complex product may be fused on some processors.
    """
    product = np.empty(values.shape, complex)
    np.multiply(values.real, factors, out=product.real)
    np.multiply(values.imag, factors, out=product.imag)
    np.rint(product.view(float), out=product.view(float))
    return product


def points_for(least: int) -> int:
    """Return the first of 2^k and 3·2^k that is large enough."""
    power = 1 << (max(int(least), 16) - 1).bit_length()
    return power * 3 // 4 if power * 3 // 4 >= least else power


class ExactDft:
    """Between values on the `slots` and at least `least` points in time, in a fixed order.

    Both ways take Gaussian integers of up to about UNIT, and give UNIT times their transform.
    """

    def __init__(self, slots: np.ndarray, least: int) -> None:
        self.points = points = points_for(least)
        inner = 1 << (math.isqrt(points).bit_length() - 2)
        outer, filled = points // inner, int(slots[-1]) // inner + 1
        roots = integer_roots(points).conj()
        r, u, c = np.arange(inner), np.arange(outer), np.arange(filled)
        self._first = roots[np.outer(u, inner * c) % points]
        self._twiddle = roots[np.outer(u, r)]
        self._second = roots[np.outer(outer * r, r) % points]
        self._slots, self._shape = slots, (filled, inner)

    def to_time(self, values: np.ndarray) -> np.ndarray:
        """From slots to points, along the last axis."""
        rows = values.shape[:-1]
        spread = np.zeros((*rows, math.prod(self._shape)), complex)
        spread[..., self._slots] = values
        halfway = self._first @ spread.reshape(-1, *self._shape)
        halfway = scaled(halfway * self._twiddle, UNIT**-2)
        return (halfway.reshape(-1, self._shape[1]) @ self._second).reshape(*rows, -1)

    def to_slots(self, values: np.ndarray) -> np.ndarray:
        """The transpose: Σ over t of values[t]·W^(k·t), from points to slots."""
        halfway = values.reshape(-1, self._shape[1]) @ self._second
        halfway = scaled(halfway.reshape(-1, *self._twiddle.shape) * self._twiddle, UNIT**-2)
        return (self._first.T @ halfway).reshape(*values.shape[:-1], -1)[..., self._slots]
