"""Theorems 1 and 2, with free coefficients, of Wang, Adhikary, Zhou and Yang (2019).

"Generalized Constructions of Complementary Sets of Sequences of Lengths Non-Power-of-Two".
"""

from collections.abc import Sequence

import numpy as np

from .._checks import whole
from ._alphabet import FREE_Q, common_q, in_alphabet, to_phases
from ._set import MAX_LENGTH, ComplementarySet, describe

_ROUNDED = 2**8  # steps of a free phase: about what complex64 leaves of four coefficients


def join_pairs(
    a: ComplementarySet,
    b: ComplementarySet,
    x: Sequence[complex] = (1, 1),
    y: Sequence[complex] = (1, -1),
) -> ComplementarySet:
    """Theorem 1: the set of 4 [x0·A | y0·B ; x1·A | y1·B] from the pairs A and B.

    The coefficients come from the pairs' alphabet, with x0·conj(y0) + x1·conj(y1) = 0.

    >>> from gr_compset import golay_pair
    >>> join_pairs(golay_pair(10), golay_pair(4))
    ComplementarySet(size=4, length=14, q=2)
    """
    return _join(1, a, b, x, y)


def join_pair_and_quad(
    a: ComplementarySet,
    b: ComplementarySet,
    x: Sequence[complex] = (1, -1, -1, 1),
    y: Sequence[complex] = (1, 1),
) -> ComplementarySet:
    """Theorem 2: the set of 8 [x0·A, x1·A | y0·B ; x2·A, x3·A | y1·B], B being a set of 4.

    It needs x0·conj(y0) + x2·conj(y1) = 0 and x1·conj(y0) + x3·conj(y1) = 0.

    >>> from gr_compset import complementary_set, golay_pair
    >>> join_pair_and_quad(golay_pair(8), complementary_set(5, q=2))
    ComplementarySet(size=8, length=13, q=2)
    """
    return _join(2, a, b, x, y)


def stack(*sets: ComplementarySet) -> ComplementarySet:
    """Sets of one length, one under another; their sizes add.

    >>> from gr_compset import complementary_set
    >>> stack(complementary_set(7), complementary_set(7, size=8)).size
    12
    """
    for part in sets:
        require_set("each argument", part)
    lengths = sorted({part.length for part in sets})
    if len(lengths) != 1:
        raise ValueError(f"stacking needs sets of one length, got lengths {lengths}")
    q = common_q(*(part.q for part in sets))
    phases = np.vstack([in_alphabet(part.phases, part.q, q) for part in sets])
    recipe = describe(f"set of {len(phases)}: a stack of", *(part.recipe for part in sets))
    return ComplementarySet(phases, q, recipe)


def require_set(name: str, value: object, size: int | None = None) -> None:
    if not isinstance(value, ComplementarySet):
        raise ValueError(
            f"{name} must be a ComplementarySet, got {type(value).__name__}; "
            "ComplementarySet.from_sequences makes one from rows, and docs/constructions.md "
            "shows that for an optimised set"
        )
    if size not in (None, value.size):
        raise ValueError(f"{name} must be a set of size {size}, got size {value.size}")


def _coefficients(name: str, values: Sequence[complex], count: int, q: int) -> np.ndarray:
    if np.shape(values) != (count,):
        raise ValueError(f"{name} must hold {count} coefficients, got {values!r}")
    return to_phases(name, np.asarray(values, np.complex128), q).astype(np.int64)


def _join(
    theorem: int,
    a: ComplementarySet,
    b: ComplementarySet,
    x: Sequence[complex],
    y: Sequence[complex],
) -> ComplementarySet:
    copies = theorem  # of the pair, beside each copy of b
    require_set("a", a, 2)
    require_set("b", b, 2 * copies)
    length = whole("the joined length", a.length + b.length, high=MAX_LENGTH)
    q = common_q(a.q, b.q)
    x_phases, y_phases = _coefficients("x", x, 2 * copies, q), _coefficients("y", y, 2, q)
    turns = x_phases[:copies] - y_phases[0] - x_phases[copies:] + y_phases[1]
    if np.any(np.abs(turns % q - q // 2) > (_ROUNDED if q == FREE_Q else 0)):
        condition = " and ".join(
            f"x{i}*conj(y0) + x{i + copies}*conj(y1) = 0" for i in range(copies)
        )
        raise ValueError(f"x={x} and y={y} break the condition of Theorem {theorem}: {condition}")
    left = np.vstack([in_alphabet(a.phases, a.q, q) + phase for phase in x_phases])
    right = np.vstack([in_alphabet(b.phases, b.q, q) + phase for phase in y_phases])
    step = f"Theorem {theorem}: set of {len(left)}, length {length} = {a.length} + {b.length}"
    return ComplementarySet(np.hstack([left, right]), q, describe(step, a.recipe, b.recipe))
