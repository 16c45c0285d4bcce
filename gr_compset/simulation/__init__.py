"""Error curves: a waveform through a simulated channel and its estimator, beside yardsticks."""

from ._referee import Claim, Contradiction, Referee
from ._rivals import zadoff_chu_choices
from ._simulate import BackoffCurve, ErrorCurve, FrameCurve, simulate
from ._truth import (
    Comparison,
    arrival,
    compare_detection,
    compare_frame,
    compared_band,
    sent_length,
)

__all__ = [
    "BackoffCurve",
    "Claim",
    "Comparison",
    "Contradiction",
    "ErrorCurve",
    "FrameCurve",
    "Referee",
    "arrival",
    "compare_detection",
    "compare_frame",
    "compared_band",
    "sent_length",
    "simulate",
    "zadoff_chu_choices",
]
