"""Products and joins on rows of Gaussian integers, which complex64 holds exactly.

The products are Turyn's, Craigen's and Yang's; the last three are in the form given by Du and
Jiang, "Golay Complementary Sequences of Arbitrary Length and Asymptotic Existence of Hadamard
Matrices" (arXiv:2401.15381).
"""

from collections.abc import Sequence

import numpy as np


def star(rows: np.ndarray) -> np.ndarray:
    return rows[..., ::-1].conj()


def _kron(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    return np.multiply.outer(outer, inner).ravel()


def _weave(u: np.ndarray, v: np.ndarray, c: np.ndarray, d: np.ndarray) -> list[np.ndarray]:
    """Two rows whose summed power spectrum is that of (u, v) times that of (c, d)."""
    return [_kron(u, c) + _kron(v, d), _kron(star(v), c) - _kron(star(u), d)]


def turyn(binary_pair: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Multiply the length of any even-sized set by that of a binary pair."""
    a, b = binary_pair
    u, v = (a + b) / 2, (a - b) / 2
    twos = zip(rows[0::2], rows[1::2], strict=True)
    return np.array([row for c, d in twos for row in _weave(u, v, c, d)])


def craigen(binary_pair: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A pair from a binary pair longer than 1 and any two pairs; the lengths multiply."""
    a, b = binary_pair
    twist = star(b) - star(a)
    x, y = _weave((a + b + twist) / 4, (a + b - twist) / 4, *first)
    return np.array(_weave(x, y, *second))


def pair_times_halves(pair: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A set of 4 from a pair and two halves, of two rows each, complementary together."""
    a, b = pair
    first = np.hstack([left, np.zeros_like(right)])
    second = np.hstack([np.zeros_like(left), right])
    return np.array([row for u, v in zip(first, second, strict=True) for row in _weave(a, b, u, v)])


def yang(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> np.ndarray:
    """A set of 4 of length (2m+1)(2n+1) from base sequences BS(m+1, m) and BS(n+1, n)."""
    e1, g1, f1, h1 = _interleave(*first)
    e2, g2, f2, h2 = _interleave(*second)
    return np.array(
        [
            _kron(e1, star(f2)) - _kron(star(g1), e2) + _kron(f1, g2) + _kron(h1, h2),
            _kron(star(e1), e2) + _kron(g1, star(f2)) - _kron(f1, star(h2)) + _kron(h1, star(g2)),
            _kron(star(f1), e2) - _kron(h1, f2) + _kron(e1, star(h2)) + _kron(g1, g2),
            -_kron(f1, f2) - _kron(star(h1), e2) + _kron(e1, star(g2)) - _kron(g1, h2),
        ]
    )


def _interleave(longer: np.ndarray, shorter: np.ndarray) -> np.ndarray:
    spread = np.zeros((4, 2 * longer.shape[1] - 1), np.complex64)
    spread[:2, 0::2], spread[2:, 1::2] = longer, shorter
    return spread


def repeat_rows(rows: np.ndarray, size: int) -> np.ndarray:
    return np.tile(rows, (size // len(rows), 1))


def join(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Two sets side by side, as a set twice the size of the larger."""
    size = max(len(left), len(right))
    left, right = repeat_rows(left, size), repeat_rows(right, size)
    return np.block([[left, right], [left, -right]])


def two_runs(rows: np.ndarray) -> np.ndarray:
    """Twice the length, with any hole in the middle: rows (a, b) become (a|b, a|-b)."""
    a, b = rows[0::2], rows[1::2]
    return np.hstack([a, b, a, -b]).reshape(len(rows), -1)
