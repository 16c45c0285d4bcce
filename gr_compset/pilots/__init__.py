"""A grid of received symbols to its channel."""

from ._estimator import PilotEstimate, PilotEstimator, estimate_quietly
from ._frame_filter import FrameFilter
from ._modes import Paths
from ._tiles import Tiling
from ._wiener import Statistics

__all__ = [
    "FrameFilter",
    "Paths",
    "PilotEstimate",
    "PilotEstimator",
    "Statistics",
    "Tiling",
    "estimate_quietly",
]
