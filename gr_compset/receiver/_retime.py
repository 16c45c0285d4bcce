"""Mends a window whose residual shows the sender's clock, a lost sample or a step of gain."""

from collections.abc import Callable

from ._measurement import Measurement, Window
from .model import GAIN_STEP, INTERFERENCE, MOTION, UNEVEN, Aligner, Break, find_breaks

Measure = Callable[[Window], Measurement | None]

_MOST_CLOCK_STEPS = 5  # a drift of several samples smears the fit, and makes the first ones short
_MOST_LEFT = 0.8  # of the residual, once a break is mended; a wrong guess at one leaves more
_OTHER_SIGNAL = INTERFERENCE | UNEVEN


def on_senders_clock(
    window: Window, measured: Measurement, measure: Measure, aligner: Aligner
) -> tuple[Window, Measurement]:
    """Resample about the window's pivot, by Gauss-Newton steps in the clock offset."""
    raw, clock_offset = window.samples, 0.0
    pivot = window.start + window.pivot * len(measured.best_fit.wave)
    for _ in range(_MOST_CLOCK_STEPS):
        if not measured.drift.clock_offset:
            break
        clock_offset += measured.drift.clock_offset
        resampled = window._replace(samples=aligner.on_clock(raw, clock_offset, pivot))
        if not (again := measure(resampled)):
            break
        window, measured = resampled, again
    return window, measured


def _suspected_breaks(measured: Measurement) -> list[Break]:
    """Return the breaks that are worth a trial.

    Near the middle, the fit is a blend of both sides and the residual's slope shows a slip. Nearer
    to an end, a change point shows either kind.
    """
    drift, breaks = measured.drift, []
    if drift.slip:
        breaks.append(Break(drift.slip_at, drift.slip))
    if measured.flags & (_OTHER_SIGNAL | MOTION):
        breaks += find_breaks(measured.best_fit.wave, measured.best_fit.residual)
    return breaks


def mended(
    window: Window, measured: Measurement, measure: Measure, aligner: Aligner
) -> tuple[Window, Measurement]:
    """Return the window on the sender's clock, and without a break if that fits clearly better.

    A break near an end changes the residual's energy little. It counts if no other signal seems
    to be left without it.
    """
    best = on_senders_clock(window, measured, measure, aligner)
    unbroken, chosen = best[1], None
    for each in _suspected_breaks(measured):
        trial = window._replace(samples=each.mended(window.samples, measured.fit_start))
        if not (again := measure(trial)):
            continue
        trial, again = on_senders_clock(trial, again, measure, aligner)
        is_far_better = 1 - again.energy_fraction < _MOST_LEFT * (1 - unbroken.energy_fraction)
        is_cured = unbroken.flags & _OTHER_SIGNAL and not again.flags & _OTHER_SIGNAL
        # Turning a burst down fits far better too, so a gain must leave no other signal.
        is_true = is_cured or (is_far_better and each.late)
        if is_true and again.energy_fraction > best[1].energy_fraction:
            best, chosen = (trial, again), each
    if chosen:  # the seam is a guess, and would pass for a burst
        best[1].with_interference(found_any=False).flags &= ~UNEVEN
        best[1].flags |= MOTION if chosen.late else GAIN_STEP
    return best
