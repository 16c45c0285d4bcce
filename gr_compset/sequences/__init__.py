"""Complementary sets: seeds, products, joins, the planner and a descent. It needs NumPy alone."""

from ._alphabet import (
    FREE_Q,
    SYMBOLS,
    TYPED_TOLERANCE,
    base_q,
    check_q,
    nearest_phases,
    outside_alphabet,
    roots,
    unit_values,
)
from ._cover import cover
from ._ieee80211ad import ieee80211ad_pair
from ._optimised import MOST_SPAN, MOST_WORK, optimised_rows, slots_of
from ._planner import check_size, complementary_set, golay_pair
from ._products import repeat_rows, two_runs
from ._rules import stacked
from ._seams import Split, base_variation, splits
from ._set import (
    FREE_TOLERANCE,
    MAX_LENGTH,
    ComplementarySet,
    alphabet_name,
    describe,
    sidelobe_level,
    sidelobes,
)
from ._theorems import join_pair_and_quad, join_pairs, require_set, stack
from ._variation import Variation

__all__ = [
    "FREE_Q",
    "FREE_TOLERANCE",
    "MAX_LENGTH",
    "MOST_SPAN",
    "MOST_WORK",
    "SYMBOLS",
    "TYPED_TOLERANCE",
    "ComplementarySet",
    "Split",
    "Variation",
    "alphabet_name",
    "base_q",
    "base_variation",
    "check_q",
    "check_size",
    "complementary_set",
    "cover",
    "describe",
    "golay_pair",
    "ieee80211ad_pair",
    "join_pair_and_quad",
    "join_pairs",
    "nearest_phases",
    "optimised_rows",
    "outside_alphabet",
    "repeat_rows",
    "require_set",
    "roots",
    "sidelobe_level",
    "sidelobes",
    "slots_of",
    "splits",
    "stack",
    "stacked",
    "two_runs",
    "unit_values",
]
