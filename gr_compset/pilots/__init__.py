"""A grid of received symbols to its channel."""

from ._estimate import PilotEstimate
from ._estimator import PilotEstimator, SideEvidence, estimate_quietly
from ._hits import EmptyCarriers, by_chance, is_raised, power, quiet_level, row_energies
from ._linear import between_symbols, linear_response
from ._preamble_check import KnownResponse
from ._tiles import Tiling

__all__ = [
    "EmptyCarriers",
    "KnownResponse",
    "PilotEstimate",
    "PilotEstimator",
    "SideEvidence",
    "Tiling",
    "between_symbols",
    "by_chance",
    "estimate_quietly",
    "is_raised",
    "linear_response",
    "power",
    "quiet_level",
    "row_energies",
]
