"""Samples to detections. `_examine.py` is the path that every preamble takes."""

from ._correlations import correlation_templates, correlations
from ._detection import Detection, Time, has_matrix
from ._period import find_period
from ._receiver import LiveReceiver, Receiver, swapped_iq
from ._settings import DEFAULT_FALSE_ALARM, cfo_range, default_max_cfo
from .estimate import response_len
from .model import MOST_CLOCK_OFFSET, BandFilter
from .stream import History

__all__ = [
    "DEFAULT_FALSE_ALARM",
    "MOST_CLOCK_OFFSET",
    "BandFilter",
    "Detection",
    "History",
    "LiveReceiver",
    "Receiver",
    "Time",
    "cfo_range",
    "correlation_templates",
    "correlations",
    "default_max_cfo",
    "find_period",
    "has_matrix",
    "response_len",
    "swapped_iq",
]
