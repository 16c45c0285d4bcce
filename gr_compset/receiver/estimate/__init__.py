"""A preamble's timing, CFO and channel, once the search has said about where it is."""

from ._estimator import Estimator, Follower
from ._first_path import first_path, lead_in
from ._fit import Estimate
from ._residual import CLIPPING, ECHOES, GAIN_STEP, INTERFERENCE, judge, residual_tables
from ._tables import path_shape_of, response_len, tap_pad

__all__ = [
    "CLIPPING",
    "ECHOES",
    "GAIN_STEP",
    "INTERFERENCE",
    "Estimate",
    "Estimator",
    "Follower",
    "first_path",
    "judge",
    "lead_in",
    "path_shape_of",
    "residual_tables",
    "response_len",
    "tap_pad",
]
