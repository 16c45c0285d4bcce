"""Sets that stay complementary when a hole is put between their two parts.

A join's parts need not touch, so its seam can hold an OFDM symbol's empty DC carrier.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from . import _products as products
from ._base_sequences import base_totals, build_base, describe_base
from ._planner import catalogue, plan
from ._rules import Plan, joined
from ._set import describe
from ._variation import Variation


class Split(NamedTuple):
    size: int
    first: int  # entries before the hole; the second part is never the longer
    second: int
    plan: Callable[[], Plan]


def splits(length: int, q: int, longest: int) -> Iterator[Split]:
    """The most central split of each kind, among those with no part above `longest`."""
    known, half = catalogue(q, length), length // 2
    if length % 2 == 0:
        yield Split(known.smallest_size(half), half, half, partial(_equal_runs, half, q))
    elif length == 1:
        yield Split(2, 1, 0, partial(plan, 1, q))
    elif length in base_totals(q, 1 << length.bit_length()):
        yield Split(4, half + 1, half, partial(_base_sequences, length))
    for size, lengths in ((4, known.pairs), (8, known.quads), (16, np.arange(1, length))):
        firsts = lengths[(2 * lengths >= length) & (lengths <= min(longest, length - 1))]
        for first in firsts[np.isin(length - firsts, lengths)][:1].tolist():
            second = length - first
            yield Split(size, first, second, partial(_join, first, second, size, q))


def _equal_runs(half: int, q: int) -> Plan:
    part = plan(half, q)
    step = f"set of {part.size}: two runs of {half}, (a|b, a|-b) from"
    return Plan(part.size, describe(step, part.recipe), lambda: products.two_runs(part.build()))


def _base_sequences(length: int) -> Plan:
    recipe = describe(f"set of 4, length {length}: a join of", describe_base(length))
    return Plan(4, recipe, lambda: products.join(*build_base(length)))


def base_variation(length: int, q: int, number: int) -> tuple[np.ndarray, str]:
    """Return one of the equivalent joins of base sequences, and its recipe."""
    halves = map(Variation(number, q).equivalent_pair, build_base(length))
    return products.join(*halves), _base_sequences(length).recipe


def _join(first: int, second: int, size: int, q: int) -> Plan:
    parts = plan(first, q), plan(second, q)
    rule = "Theorem 1" if size == 4 else "Theorem 2" if min(p.size for p in parts) == 2 else "join"
    both = joined(f"{rule}: set of {size}, length {first + second} = {first} + {second}", *parts)
    return Plan(size, both.recipe, lambda: products.repeat_rows(both.build(), size))
