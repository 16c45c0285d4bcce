"""Exact complementary sets: seeds, products, joins and the planner. It needs NumPy alone."""

from ._alphabet import SYMBOLS, base_q, check_q, nearest_phases, roots
from ._cover import cover
from ._ieee80211ad import ieee80211ad_pair
from ._planner import check_size, complementary_set, golay_pair
from ._products import repeat_rows, two_runs
from ._rules import stacked
from ._seams import splits
from ._set import MAX_LENGTH, ComplementarySet, describe, sidelobes
from ._theorems import join_pair_and_quad, join_pairs, require_set, stack
from ._variation import Variation

__all__ = [
    "MAX_LENGTH",
    "SYMBOLS",
    "ComplementarySet",
    "Variation",
    "base_q",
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
    "repeat_rows",
    "require_set",
    "roots",
    "sidelobes",
    "splits",
    "stack",
    "stacked",
    "two_runs",
]
