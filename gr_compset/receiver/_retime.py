"""Brings a window's samples onto the sender's time, where the residual shows that they are not."""

from collections.abc import Callable

import numpy as np

from ._measurement import Measurement, Window
from .model import INTERFERENCE, MOTION, UNEVEN, Aligner, Slip, find_slip

Measure = Callable[[Window], Measurement | None]

_MOST_CLOCK_STEPS = 5  # a drift of several samples smears the fit, and makes the first ones short
_MOST_LEFT = 0.8  # of the residual, once a slip is mended; a wrong guess at one leaves more


def on_senders_clock(
    window: Window, measured: Measurement, measure: Measure, aligner: Aligner
) -> tuple[Window, Measurement]:
    """Resample about the preamble's middle, by Gauss-Newton steps in the clock offset."""
    raw, clock_offset = window.samples, 0.0
    middle = window.start + len(measured.best_fit.wave) / 2
    for _ in range(_MOST_CLOCK_STEPS):
        if not measured.drift.clock_offset:
            break
        clock_offset += measured.drift.clock_offset
        resampled = window._replace(samples=aligner.on_clock(raw, clock_offset, middle))
        if not (again := measure(resampled)):
            break
        window, measured = resampled, again
    return window, measured


def without_slip(
    window: Window, measured: Measurement, measure: Measure, aligner: Aligner
) -> tuple[Window, Measurement] | None:
    """Put back a sample that was lost within the preamble, or take out one too many.

    It returns None unless that fits clearly better. Near the middle, the fit is a blend of both
    sides and the residual's slope shows the place. Nearer to an end, a change point does.
    """
    drift, slips = measured.drift, []
    if drift.slip:
        slips.append(Slip(drift.slip, drift.slip_at))
    if measured.flags & (INTERFERENCE | UNEVEN | MOTION):
        slips += filter(None, [find_slip(measured.best_fit.wave, measured.best_fit.residual)])
    best, least = None, _MOST_LEFT * (1 - measured.energy_fraction)
    for slip in slips:
        at, samples = measured.fit_start + slip.at, window.samples.copy()
        samples[:, at:] = np.roll(window.samples, -slip.samples, axis=1)[:, at:]
        mended = window._replace(samples=samples)
        if again := measure(mended):
            mended, again = on_senders_clock(mended, again, measure, aligner)
            if 1 - again.energy_fraction < least:
                best, least = (mended, again), 1 - again.energy_fraction
    if best:  # the seam is a guess, and would pass for a burst
        best[1].with_interference(found_any=False).flags &= ~UNEVEN
        best[1].flags |= MOTION
    return best
