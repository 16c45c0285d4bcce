"""Error curves, as users get them, and how they follow from the tallies."""

from typing import Any, NamedTuple

import numpy as np

from ._intervals import Measured, bit_error_rate, proportion, ratio, root_mean_square
from ._tally import Tally


class _Interval:
    """These are no fields of the tuple, so a curve unpacks into its values alone."""

    low: Any = None
    """The lower end of each value's 95% interval, as a curve of the same kind."""
    high: Any = None
    """The upper end."""


class _Errors(NamedTuple):
    snr_db: np.ndarray
    detection_rate: np.ndarray
    nmse_db: np.ndarray
    """The response's squared error over the channel's power, among the preambles found."""
    timing_error: np.ndarray
    """RMS, in samples from the first path; that path may have faded away."""
    cfo_error_hz: np.ndarray
    """RMS; Doppler counts as error."""


class _BackoffErrors(NamedTuple):
    backoff_db: np.ndarray
    snr_db: np.ndarray
    detection_rate: np.ndarray
    nmse_db: np.ndarray
    timing_error: np.ndarray
    cfo_error_hz: np.ndarray
    least_squares_db: np.ndarray
    """The NMSE of least squares on the same samples, given the true timing and CFO."""
    spill_db: np.ndarray
    """The amplifier's distortion outside the band, over its undistorted output."""


class _FrameErrors(NamedTuple):
    snr_db: np.ndarray
    detection_rate: np.ndarray
    nmse_db: np.ndarray
    timing_error: np.ndarray
    cfo_error_hz: np.ndarray
    ber: np.ndarray
    """Half of a missed frame's bits count as wrong."""


class ErrorCurve(_Errors, _Interval):
    """One value for each SNR. What does not apply, or was never measured, is NaN."""


class BackoffCurve(_BackoffErrors, _Interval):
    """One value for each back-off. It has `ErrorCurve`'s fields, and three more."""


class FrameCurve(_FrameErrors, _Interval):
    """One value for each SNR. It has `ErrorCurve`'s fields, and the bit error rate."""


Curve = ErrorCurve | BackoffCurve | FrameCurve


def _nmse_db(tally: Tally) -> Measured:
    return ratio(tally.errors, tally.truths).in_db()


_MEASURES = {
    "detection_rate": lambda tally: proportion(tally.is_found),
    "nmse_db": _nmse_db,
    "timing_error": lambda tally: root_mean_square(tally.timing_errors),
    "cfo_error_hz": lambda tally: root_mean_square(tally.cfo_errors),
    "least_squares_db": lambda tally: _nmse_db(tally.least_squares or Tally()),
    "spill_db": lambda tally: Measured(tally.spill, tally.spill, tally.spill).in_db(),
    "ber": lambda tally: bit_error_rate(tally.bit_error_rates),
}


def curve_of(kind: type[Curve], axes: dict[str, list[float]], tallies: list[Tally]) -> Curve:
    """Return one contender's curve. `axes` has the fields that were set, and not measured."""
    columns = [
        np.tile(axes[name], (3, 1))
        if name in axes
        else np.array([_MEASURES[name](each) for each in tallies]).T.copy()
        for name in kind._fields
    ]
    curve, low, high = (kind(*values) for values in zip(*columns, strict=True))
    curve.low, curve.high = low, high
    return curve
