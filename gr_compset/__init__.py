"""Complementary sets, the preambles made of them, and a receiver for timing and channel.

Importing this needs NumPy alone. The GNU Radio blocks are in `gr_compset.blocks`.
"""

from .channels import FadingChannel, Impairments
from .files import load_detections, read_preamble, read_set
from .frames import FrameReceiver
from .pilots import PilotEstimator
from .receiver import Detection, Receiver, correlations
from .sequences import (
    ComplementarySet,
    complementary_set,
    golay_pair,
    ieee80211ad_pair,
    join_pair_and_quad,
    join_pairs,
    stack,
)
from .simulation import draw_trials, simulate
from .sounding import ChannelStatistics, Scattering, Sounder, impulse_response
from .waveforms import (
    PRESETS,
    ChipPreamble,
    Frame,
    OfdmPreamble,
    PilotGrid,
    TemplatePreamble,
    comb_pilots,
    papr_db,
    stock_ofdm,
)

__version__ = "0.4.0"

__all__ = [
    "PRESETS",
    "ChannelStatistics",
    "ChipPreamble",
    "ComplementarySet",
    "Detection",
    "FadingChannel",
    "Frame",
    "FrameReceiver",
    "Impairments",
    "OfdmPreamble",
    "PilotEstimator",
    "PilotGrid",
    "Receiver",
    "Scattering",
    "Sounder",
    "TemplatePreamble",
    "comb_pilots",
    "complementary_set",
    "correlations",
    "draw_trials",
    "golay_pair",
    "ieee80211ad_pair",
    "impulse_response",
    "join_pair_and_quad",
    "join_pairs",
    "load_detections",
    "papr_db",
    "read_preamble",
    "read_set",
    "simulate",
    "stack",
    "stock_ofdm",
]
