"""The period at which a recording's preambles repeat."""

import numpy as np

from ..waveforms import Preamble
from ._detection import Detection
from ._receiver import LiveReceiver
from .lock import PeriodAccumulator, period_in
from .model import zero_missing

_ENOUGH, _PIECE = 200, 2**18  # detections; samples at a time
_FAR_WEAKER_DB = 20
_AGREEING = 0.7  # of the spacings


def _by_detections(offsets: np.ndarray, slack: float) -> int | None:
    """The spacing of which most others are whole multiples."""
    spacings = np.diff(offsets)
    usual = np.sort(spacings)[len(spacings) // 10]
    usual = np.mean(spacings[np.abs(spacings - usual) <= slack])
    periods = np.maximum(np.rint(spacings / usual), 1)
    agrees = np.abs(spacings - periods * usual) <= slack * periods
    if agrees.mean() < _AGREEING or np.mean(periods == 1) < 0.5:
        return None
    return round(float(spacings[agrees].sum() / periods[agrees].sum()))


def find_period(
    preamble: Preamble, samples: np.ndarray, max_cfo: float | None, antennas: int, swap_iq: bool
) -> int | None:
    """To the nearest sample, from (channels, n). Preambles too weak to be found alone count too."""
    samples = 1j * samples.conj() if swap_iq else samples
    receiver = LiveReceiver(preamble, max_cfo, antennas=antennas, channels=len(samples))
    layout, found = receiver.layout, list[Detection]()
    for at in range(0, samples.shape[1], _PIECE):
        if len(found) < _ENOUGH:
            found += receiver.push(samples[:, at : at + _PIECE])
    found += receiver.flush()
    # Data can match a preamble a little. A fade only makes a spacing a multiple of the period.
    least = max((each.snr_db for each in found), default=0) - _FAR_WEAKER_DB
    found = clear if len(clear := [each for each in found if each.snr_db > least]) > 1 else found
    offsets = np.array([each.offset + each.fraction for each in found])
    shortest = layout.slots * layout.slot_len
    if len(offsets) > 1 and (period := _by_detections(offsets, layout.max_delay + 2)):
        return max(period, shortest)
    accumulator = PeriodAccumulator(receiver.sent, layout, receiver.max_cfo, compiled=True)
    return period_in(
        accumulator.best_powers(np.array([zero_missing(row)[0] for row in samples])), shortest
    )
