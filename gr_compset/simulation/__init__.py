"""Error curves: a waveform through a simulated channel and its estimator, beside yardsticks."""

from ._curves import BackoffCurve, Curve, ErrorCurve, FrameCurve
from ._draw_trials import draw_trials
from ._referee import Claim, Contradiction, Referee
from ._rivals import zadoff_chu_choices
from ._simulate import simulate
from ._tally import BUILT_IN
from ._trial import Trial
from ._truth import (
    Comparison,
    arrival,
    compare_detection,
    compare_frame,
    compared_band,
    sent_length,
)

__all__ = [
    "BUILT_IN",
    "BackoffCurve",
    "Claim",
    "Comparison",
    "Contradiction",
    "Curve",
    "ErrorCurve",
    "FrameCurve",
    "Referee",
    "Trial",
    "arrival",
    "compare_detection",
    "compare_frame",
    "compared_band",
    "draw_trials",
    "sent_length",
    "simulate",
    "zadoff_chu_choices",
]
