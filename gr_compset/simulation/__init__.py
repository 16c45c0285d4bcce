"""Error curves: a waveform through a simulated channel and its estimator, beside yardsticks."""

from ._simulate import BackoffCurve, ErrorCurve, FrameCurve, simulate
from ._truth import Comparison, arrival, compare_detection, compare_frame, sent_length

__all__ = [
    "BackoffCurve",
    "Comparison",
    "ErrorCurve",
    "FrameCurve",
    "arrival",
    "compare_detection",
    "compare_frame",
    "sent_length",
    "simulate",
]
