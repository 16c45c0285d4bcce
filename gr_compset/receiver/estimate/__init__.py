"""A preamble's timing, CFO and channel, once the search has said about where it is."""

from ._chips import can_measure_cfo, solve_by_modes
from ._estimator import Estimator, Follower
from ._first_path import WEAKEST_FIRST_PATH, PathShape, first_path, lead_in
from ._fit import LEAST_RIDGE, Estimate
from ._residual import CLIPPING, ECHOES, GAIN_STEP, INTERFERENCE, ResidualTables, judge
from ._short_channel import ANY_START, from_offset, reaches_past_prefix, short_channel
from ._tables import NO_MODES, Band, Modes, chip_tables, ofdm_tables, response_len

__all__ = [
    "ANY_START",
    "CLIPPING",
    "ECHOES",
    "GAIN_STEP",
    "INTERFERENCE",
    "LEAST_RIDGE",
    "NO_MODES",
    "WEAKEST_FIRST_PATH",
    "Band",
    "Estimate",
    "Estimator",
    "Follower",
    "Modes",
    "PathShape",
    "ResidualTables",
    "can_measure_cfo",
    "chip_tables",
    "first_path",
    "from_offset",
    "judge",
    "lead_in",
    "ofdm_tables",
    "reaches_past_prefix",
    "response_len",
    "short_channel",
    "solve_by_modes",
]
