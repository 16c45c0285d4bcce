"""Trials of a preamble at one SNR, and of the yardsticks beside it."""

import math

import numpy as np

from ..channels import FadingChannel
from ..receiver import Receiver
from ..waveforms import Preamble, lay_out, occupied_band
from ._bounds import PreambleBound
from ._draws import OfdmDraws, TapDraws, preamble_draws
from ._own_estimators import OwnEstimator
from ._rivals import rivals
from ._tally import BOUND, LEAST_SQUARES, OURS, Tally
from ._textbook import least_squares, preamble_textbook
from ._truth import backed_off, compare_detection, is_within_reach
from ._windows import LEAD


def receiver_for(preamble: Preamble, model: FadingChannel, max_cfo: float) -> Receiver:
    return Receiver(preamble, max_cfo, antennas=model.antennas, channels=model.channels)


def _tally_first(
    tally: Tally, receiver: Receiver, channel: FadingChannel, samples: np.ndarray
) -> None:
    """Score the first detection, if it lies within reach of the preamble."""
    receiver.reset()
    found = receiver.push(samples) + receiver.flush()
    reach = lay_out(receiver.preamble).max_delay
    is_found = bool(found) and is_within_reach(channel, found[0].offset, LEAD, reach)
    tally.is_found.append(is_found)
    if is_found:
        tally.add(compare_detection(channel, receiver.preamble, found[0], LEAD).energies())
        tally.add_synchronisation(channel, found[0])


def _mean_spill(sent: list[Preamble], model: FadingChannel) -> float:
    if (backoff_db := model.impairments.backoff_db) is None:
        return math.nan
    band = occupied_band(sent[0])
    return float(np.mean([backed_off(each.samples, backoff_db).spill(band) for each in sent]))


def _rival_trials(
    sent: list[Preamble], model: FadingChannel, snr_db: float, seeds: range, max_cfo: float
) -> Tally:
    """Return the score of `Receiver` on other preambles, which the trials take in turn."""
    plain = Tally()
    tally = Tally(spill=_mean_spill(sent, model), least_squares=plain)
    for turn, preamble in enumerate(sent[: len(seeds)]):
        draws = preamble_draws(preamble, model, snr_db)
        receiver, estimate = receiver_for(preamble, model, max_cfo), least_squares(draws)
        for seed in seeds[turn :: len(sent)]:
            trial, channel = draws.draw(seed)
            _tally_first(tally, receiver, channel, trial.samples)
            plain.add(draws.compare(estimate(trial.received), trial).energies())
    return tally


def preamble_trials(
    draws: OfdmDraws | TapDraws, seeds: range, own: dict[str, OwnEstimator], max_cfo: float
) -> dict[str, Tally]:
    """Every contender meets the same amplifier, fades and noise, at the same mean power."""
    preamble, model = draws.preamble, draws.model
    receiver, bound = receiver_for(preamble, model, max_cfo), PreambleBound(draws)
    textbook = {} if draws.is_matrix else preamble_textbook(draws)
    tallies = {name: Tally() for name in (*textbook, BOUND, *own)}
    spill = _mean_spill(list(draws.by_antenna), model)
    ours = Tally(spill=spill, least_squares=tallies.get(LEAST_SQUARES))

    for number, seed in enumerate(seeds):
        trial, channel = draw = draws.draw(seed)
        estimates = {name: each.response(trial, number) for name, each in own.items()}
        estimates |= {name: each(trial.received) for name, each in textbook.items()}
        for name, estimate in estimates.items():
            tallies[name].add(draws.compare(estimate, trial).energies())
        tallies[BOUND].add(bound.energies(draw))
        _tally_first(ours, receiver, channel, trial.samples)

    others = {} if draws.is_matrix else rivals(preamble, model.impairments.backoff_db)
    of_rivals = {
        name: _rival_trials(sent, model, draws.snr_db, seeds, max_cfo)
        for name, sent in others.items()
    }
    return {OURS: ours, **of_rivals, **tallies}
