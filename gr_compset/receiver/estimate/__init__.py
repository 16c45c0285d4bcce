"""A preamble's timing, CFO and channel, once the search has said about where it is."""

from ._estimator import Estimator, Follower
from ._fit import Estimate
from ._residual import CLIPPING, ECHOES, GAIN_STEP, INTERFERENCE, judge, residual_tables
from ._tables import response_len, tap_pad

__all__ = [
    "CLIPPING",
    "ECHOES",
    "GAIN_STEP",
    "INTERFERENCE",
    "Estimate",
    "Estimator",
    "Follower",
    "judge",
    "residual_tables",
    "response_len",
    "tap_pad",
]
