"""The period at which a recording's preambles repeat."""

import numpy as np

from ..waveforms import Preamble
from ._detection import Detection
from ._receiver import LiveReceiver
from .interference import zero_missing
from .repeats import Folder, period_in

_ENOUGH, _PIECE = 200, 2**18  # detections; samples at a time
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
            found += receiver.push(
                samples[:, at : at + _PIECE] if len(samples) > 1 else samples[0, at : at + _PIECE]
            )
    offsets = np.array([each.offset + each.fraction for each in found + receiver.flush()])
    shortest = layout.slots * layout.slot_len
    if len(offsets) > 1 and (period := _by_detections(offsets, layout.reach + 2)):
        return max(period, shortest)
    folder = Folder(receiver.sent, layout, receiver.max_cfo, compiled=True)
    return period_in(
        folder.best_powers(np.array([zero_missing(row)[0] for row in samples])), shortest
    )
