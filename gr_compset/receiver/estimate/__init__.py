"""A preamble's timing, CFO and channel, once the search has said about where it is."""

from ._estimator import Estimator
from ._fit import Estimate
from ._residual import CLIPPING, ECHOES, GAIN_STEP, INTERFERENCE
from ._tables import response_len

__all__ = [
    "CLIPPING",
    "ECHOES",
    "GAIN_STEP",
    "INTERFERENCE",
    "Estimate",
    "Estimator",
    "response_len",
]
