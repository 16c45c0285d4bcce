"""A grid of received symbols to its channel."""

from ._estimate import PilotEstimate
from ._estimator import PilotEstimator, SideEvidence, estimate_quietly
from ._frame_filter import FrameFilter
from ._hits import EmptyCarriers, by_chance, is_raised, power, quiet_level, row_energies
from ._modes import Paths
from ._preamble_check import KnownResponse
from ._tiles import Tiling
from ._wiener import Statistics

__all__ = [
    "EmptyCarriers",
    "FrameFilter",
    "KnownResponse",
    "Paths",
    "PilotEstimate",
    "PilotEstimator",
    "SideEvidence",
    "Statistics",
    "Tiling",
    "by_chance",
    "estimate_quietly",
    "is_raised",
    "power",
    "quiet_level",
    "row_energies",
]
