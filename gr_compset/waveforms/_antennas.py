"""What several antennas send at the same time, so that a receiver can tell them apart.

Each function returns (antennas, slots, length). Summed over the slots, the correlation of one
antenna's rows with another's is zero at every lag.
"""

import math
from typing import Any

import numpy as np

from .._checks import whole

ANTENNAS = (1, 2, 4, 8)


def check_antennas(value: Any) -> int:
    if whole("antennas", value) not in ANTENNAS:
        raise ValueError(f"antennas must be 1, 2, 4 or 8, got {value}")
    return int(value)


def _hadamard(order: int, may_turn: bool) -> np.ndarray:
    """With quarter turns on its rows, antennas that arrive alike cancel in no slot."""
    matrix = np.ones((1, 1), complex)
    while len(matrix) < order:
        matrix = np.kron([[1, 1], [1j, -1j] if may_turn else [1, -1]], matrix)
    return matrix


def _repeated(rows: np.ndarray, repeats: int) -> np.ndarray:
    """Forwards or backwards as the Thue-Morse sequence says, so that no shift matches the whole."""
    return np.concatenate([rows[:: -1 if n.bit_count() % 2 else 1] for n in range(repeats)])


def _starred(row: np.ndarray) -> np.ndarray:
    return row[::-1].conj()


def ofdm_rows(symbols: np.ndarray, antennas: int) -> np.ndarray:
    """Antenna t turns symbol m by Hadamard[t, m], which leaves its PAPR alone.

    That needs the same magnitudes in every symbol. Otherwise whole repeats are turned.
    """
    size, signs = len(symbols), _hadamard(antennas, may_turn=True)
    if np.allclose(np.abs(symbols), np.abs(symbols[0]), rtol=0, atol=1e-6 * np.abs(symbols).max()):
        slots = math.lcm(size, antennas)
        return np.tile(signs, slots // antennas)[..., None] * _repeated(symbols, slots // size)
    return np.repeat(signs, size, axis=1)[..., None] * _repeated(symbols, antennas)


def _octet(rows: np.ndarray) -> np.ndarray:
    """Eight antennas in eight slots, from four sequences.

    The square complex orthogonal design doubles as G ← [[G, x·I], [-x*·I, Gᴴ]]. Half of its entries
    are zero, but slots m and 7 - m fill each other's gaps, so their sum and difference have none
    (Das and Rajan, arXiv:0807.4128).
    """
    design = rows[:1, None]
    for row in rows[1:]:
        identity = np.eye(len(design))[..., None]
        adjoint = design.transpose(1, 0, 2)[..., ::-1].conj()
        upper = np.concatenate([design, identity * row], axis=1)
        lower = np.concatenate([-identity * _starred(row), adjoint], axis=1)
        design = np.concatenate([upper, lower])
    first, last = design[:4], design[:3:-1]
    return np.concatenate([first + last, (first - last)[::-1]]).transpose(1, 0, 2)


def chip_rows(rows: np.ndarray, mates: np.ndarray, antennas: int, q: int) -> np.ndarray:
    """A set and its mate serve two antennas, and each doubling with signs serves twice as many."""
    if antennas == 8 and len(rows) % 4 == 0:
        return np.concatenate([_octet(four) for four in np.split(rows, len(rows) // 4)], axis=1)
    signs = np.repeat(_hadamard(antennas // 2, may_turn=q % 4 == 0), len(rows), axis=1)
    both = _repeated(rows, antennas // 2), _repeated(mates, antennas // 2)
    return np.array([each[:, None] * half for each in signs for half in both])
