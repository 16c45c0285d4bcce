"""A preamble's timing, CFO and channel, once the search has said about where it is."""

from ._estimator import Estimator, make_estimator
from ._fit import ChannelFit, Guess, Timing
from ._joint import Estimate, JointEstimator, Steady
from ._ofdm import BEYOND_REACH
from ._tables import response_len

__all__ = [
    "BEYOND_REACH",
    "ChannelFit",
    "Estimate",
    "Estimator",
    "Guess",
    "JointEstimator",
    "Steady",
    "Timing",
    "make_estimator",
    "response_len",
]
