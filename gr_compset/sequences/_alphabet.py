"""The q-th roots of unity, as complex values and as integer phases."""

import math
from typing import Any

import numpy as np

from .._checks import whole

MAX_Q = 4096
# Free phases are held as an alphabet too, whose step of 6e-9 radians is finer than complex64.
FREE_Q = 2**30
SYMBOLS = {"+": 1, "i": 1j, "-": -1, "j": -1j}
_TOLERANCE = 1e-4
TYPED_TOLERANCE = 0.01  # what two decimals leave


def check_q(q: Any) -> int:
    order = whole("q", q, high=MAX_Q)
    if order < 2 or order % 2:
        nearest = f"{order - 1} or {order + 1}" if order > 2 else "2 or 4"
        raise ValueError(
            f"q must be even, so that the alphabet holds -1; got {order}: try {nearest}"
        )
    return order


def base_q(q: int) -> int:
    """The alphabet in which constructions work: 4 where q holds i, else 2."""
    return 2 if q % 4 else 4


def roots(q: int) -> np.ndarray:
    return unit_values(np.arange(q), q)


def unit_values(phases: np.ndarray, q: int) -> np.ndarray:
    """Return exp(2πj·phases / q)."""
    if q < np.size(phases):
        return roots(q)[phases]
    # Rounding makes the roots on the axes exact; adding zero removes negative zeros.
    return np.round(np.exp(2j * np.pi * phases / q), 14) + 0.0


def common_q(*orders: int) -> int:
    """Return the alphabet that holds them all."""
    return FREE_Q if FREE_Q in orders else math.lcm(*orders)


def in_alphabet(phases: np.ndarray, q: int, finer: int) -> np.ndarray:
    """Return the same angles, counted in the steps of a finer alphabet."""
    return np.rint(phases * (finer / q)).astype(np.int64)


def from_symbols(*rows: str) -> np.ndarray:
    """Rows written with + - i j, where j is -i."""
    return np.array([[SYMBOLS[symbol] for symbol in row] for row in rows], np.complex64)


def nearest_phases(values: np.ndarray, q: int) -> np.ndarray:
    return np.rint(np.angle(values) * (q / (2 * np.pi))).astype(np.int32) % q


def outside_alphabet(values: np.ndarray, q: int) -> np.ndarray:
    error = np.abs(values - unit_values(nearest_phases(np.nan_to_num(values), q), q))
    return ~(error < (TYPED_TOLERANCE if q == FREE_Q else _TOLERANCE))


def to_phases(name: str, values: np.ndarray, q: int) -> np.ndarray:
    strangers = np.argwhere(outside_alphabet(values, q))
    if len(strangers):
        where = tuple(strangers[0].tolist())
        if q == FREE_Q:
            raise ValueError(
                f"{name}{list(where)} is {values[where]:.4g}, whose magnitude is not 1"
            )
        raise ValueError(
            f"{name}{list(where)} is {values[where]:.4g}, which is not among the q={q} roots "
            "of unity; use values of magnitude 1, and a q whose alphabet holds them, or q=None "
            "for free phases"
        )
    return nearest_phases(values, q)
