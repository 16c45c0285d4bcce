"""One timing for a whole matrix: the earliest path of any entry that is heard well."""

import math

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ..estimate import WEAKEST_FIRST_PATH, first_path, lead_in
from ._model import Model, matched

_HEARD = 28.0  # times the noise: twice what one entry's first path needs, since there are many


@shared
def correlations(
    turned: np.ndarray, noise: float, before: int, near: np.ndarray, model: Model
) -> None:
    """Fill a row of `near` for each antenna, from lag -`before` on and with noise of power 1."""
    summed = matched(turned, model)
    scale = 1 / math.sqrt(model.band.autocorrelation[0].real * noise) + 0j
    for antenna in range(len(summed)):
        lags = v.inverse_dft(summed[antenna], model.band.plan)
        v.add_scaled(near[antenna], v.wrapped(lags, model.lead - before, near.shape[1]), scale)


@shared
def lags_needed(layout: Layout, model: Model) -> tuple[int, int]:
    """How many lags `arrival` needs before the candidate's, and how many in all."""
    if model.is_exact:
        return 2 * layout.reach + 1, 4 * layout.reach + 3
    return lead_in(layout.reach, model.paths), model.paths.plan.size


@shared
def _profile(near: np.ndarray) -> np.ndarray:
    """The power at each lag, summed over the entries."""
    summed = v.zeros(near.shape[1])
    for entry in range(len(near)):
        v.add_times_conjugate(summed, near[entry], near[entry])
    return summed


@shared
def best_run(near: np.ndarray, centre: int, reach: int) -> float:
    """The most energy, over all entries, that a channel with a path at lag `centre` can hold."""
    profile, best = _profile(near), 0.0
    for first in range(centre - reach, centre + 1, max(reach // 8, 1)):
        best = max(best, v.total(profile[max(first - 1, 0) : first + reach + 2]).real)
    return best


@shared
def _latest_start(profile: np.ndarray, at: int, reach: int, entries: int) -> int:
    """The latest lag up to `at` from which the taps hold as much energy as from any."""
    chance, missed, least, start = 8 + 6 * math.sqrt(reach * entries), 0.0, 0.0, at
    slack = chance + 1e-9 * v.total(profile).real
    for first in range(at - 1, at - reach - 1, -1):
        missed += float(profile[first + reach + 1].real) - float(profile[first].real)
        least = min(least, missed)
    missed = 0.0
    while missed > least + slack:
        start -= 1
        missed += float(profile[start + reach + 1].real) - float(profile[start].real)
    return start


@shared
def _on_whole_samples(near: np.ndarray, centre: int, reach: int) -> tuple[float, int]:
    """For unshaped chips, whose correlation has no sidelobes within reach."""
    profile, entries, at = _profile(near), len(near), centre - reach
    highest = float(profile[at + v.strongest(profile[at : centre + reach + 1])].real)
    chance = entries + 5 * math.sqrt(entries) + 9  # noise passes it about once in a million
    while profile[at].real < min(max(WEAKEST_FIRST_PATH * highest, chance), highest):
        at += 1
    # A path between samples has a sinc's tail before it, which rises less steeply than a path does.
    while (
        at < centre + reach
        and profile[at + 1].real > 2 * profile[at].real
        and profile[at - 1].real > 0.1 * profile[at].real
    ):
        at += 1
    before = math.sqrt(max(float(profile[at - 1].real) - entries, 1e-30))
    peak = math.sqrt(max(float(profile[at].real) - entries, 1e-30))
    after = math.sqrt(max(float(profile[at + 1].real) - entries, 1e-30))
    fraction = min(max(before, after) / (max(before, after) + peak), 0.499)
    is_sinc = min(before, after) > 0.6 * peak * fraction / (1 + fraction)
    delay = at - centre + (fraction if after > before else -fraction) * is_sinc
    return delay, _latest_start(profile, at, reach, entries) - centre


@shared
def _common_path(near: np.ndarray, at: int) -> np.ndarray:
    """The entries' lags, added in phase at lag `at`."""
    summed = v.zeros(near.shape[1])
    for entry in range(len(near)):
        v.add_scaled(summed, near[entry], complex(near[entry, at]).conjugate())
    return v.scaled(summed, 1 / math.sqrt(float(summed[at].real) + 1e-30) + 0j)


@shared
def arrival(near: np.ndarray, centre: int, reach: int, model: Model) -> tuple[float, int]:
    """The delays of the first path and of the taps' zero, after the candidate's lag `centre`."""
    if model.is_exact:
        return _on_whole_samples(near, centre, reach)
    earliest, stop = centre - reach, centre + reach + 1
    peaks, highest = np.empty(len(near), np.float64), 0.0
    for entry in range(len(near)):
        lags = near[entry, earliest:stop]
        peaks[entry] = v.power(lags[v.strongest(lags)])
        highest = max(highest, peaks[entry])
    # As if there were this much noise, a path counts by the strongest of all entries.
    floor, delay = max(1.0, 2 * WEAKEST_FIRST_PATH * highest / _HEARD), math.inf
    for entry in range(len(near)):
        if peaks[entry] > max(WEAKEST_FIRST_PATH * highest, _HEARD):
            delay = min(delay, first_path(near[entry], reach, floor, model.paths))
    if delay == math.inf:  # then the strongest path that they share is all that shows
        lags = _common_path(near, earliest + v.strongest(_profile(near)[earliest:stop]))
        delay = first_path(lags, reach, floor, model.paths)
    return delay, int(math.floor(delay + 0.5))
