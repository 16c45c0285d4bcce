"""All that the samples hold besides the preamble: the radios' flaws, other signals and ghosts."""

from ._align import Aligner
from ._ambiguities import Ambiguities, Place
from ._bands import BandFilter, Filter, zero_missing
from ._breaks import Break, find_breaks
from ._budget import Budget
from ._canceller import Arrival, Canceller, Separation
from ._chance import (
    DOMINANT,
    LIKELY,
    NEGLIGIBLE,
    SURE,
    log_odds_of_sum,
    mean_limit,
    sum_limit,
)
from ._doubts import CFO_ROOM, ECHOES, GAIN_STEP, INTERFERENCE, MOTION, UNEVEN, doubts_of
from ._drift import MOST_CLOCK_OFFSET, Drift
from ._explanations import Source
from ._ghosts import GhostCheck
from ._offsets import OffsetStep, least_leak, offset_step
from ._residual import COLOURED, Fitted, ResidualTest, Verdict
from ._rivals import best_explanation

__all__ = [
    "CFO_ROOM",
    "COLOURED",
    "DOMINANT",
    "ECHOES",
    "GAIN_STEP",
    "INTERFERENCE",
    "LIKELY",
    "MOST_CLOCK_OFFSET",
    "MOTION",
    "NEGLIGIBLE",
    "SURE",
    "UNEVEN",
    "Aligner",
    "Ambiguities",
    "Arrival",
    "BandFilter",
    "Break",
    "Budget",
    "Canceller",
    "Drift",
    "Filter",
    "Fitted",
    "GhostCheck",
    "OffsetStep",
    "ResidualTest",
    "Place",
    "Separation",
    "Source",
    "Verdict",
    "best_explanation",
    "doubts_of",
    "find_breaks",
    "least_leak",
    "log_odds_of_sum",
    "mean_limit",
    "offset_step",
    "sum_limit",
    "zero_missing",
]
