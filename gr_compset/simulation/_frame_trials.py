"""Trials of whole frames at one SNR, from bits to bits."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..channels import leak_of, mean_phasors, paths_of, without_receiver_flaws
from ..frames import FrameReceiver
from ..receiver import Detection
from ._draws import Draw, FrameDraws
from ._grid_trials import GridYardsticks
from ._own_estimators import OwnEstimator
from ._tally import ALONE, OURS, TRUE_CHANNEL, AloneSample, Tally
from ._truth import compare_frame, is_within_reach
from ._windows import LEAD, without_cfo

_GUESSING = 0.5  # the bit error rate of a frame that was missed


class _Outcome(NamedTuple):
    found: Detection | None = None
    error: float = 0.0  # the mean power of the response's error
    truth: float = 0.0  # and of the response
    bit_error_rate: float = _GUESSING


def _bit_error_rate(draws: FrameDraws, equalised: np.ndarray) -> float:
    score = draws.known.score(equalised)
    return score.bit_errors / score.bits


def _equalised(draws: FrameDraws, received: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Return the data over the response, and 0 where that is too small to divide by."""
    gains = response[draws.grid.data]
    return received[draws.grid.data] * gains.conj() / (np.abs(gains) ** 2 + 1e-30)


def _by_the_truth(draws: FrameDraws, draw: Draw) -> np.ndarray:
    """Return the data, equalised by a receiver that is told all that the channel does.

    It takes out the DC, the image, the phase noise, the leak, the CFO and the paths' mean Doppler
    shift, and follows the clock. What one tap for each carrier cannot undo is left: the amplifier's
    distortion, and what motion, the clock or a late echo spreads between carriers.
    """
    (trial, channel), fft_len = draw, draws.grid.fft_len
    paths, own = paths_of(channel), slice(-draws.grid.symbols, None)
    shift_hz = paths.specular() @ paths.specular_hz(channel.doppler_hz) / paths.powers().sum()
    shift, middles = shift_hz / channel.sample_rate, draws.windows.middles[own]
    samples = without_cfo(without_receiver_flaws(channel, trial.samples), trial.cfo + shift)
    received = draws.windows.spectra(samples)[own] / draws.gain
    taken_out = mean_phasors(channel, middles, fft_len) * np.exp(2j * np.pi * shift * middles)
    response = trial.response / taken_out[:, None]
    received[:, fft_len // 2] -= response[:, fft_len // 2] * leak_of(channel) * fft_len / draws.gain
    return _equalised(draws, received, response)


def _receive(draws: FrameDraws, draw: Draw, receiver: FrameReceiver, position: int) -> _Outcome:
    """Score the first frame of a trial, whose samples begin at that position in the stream."""
    (trial, channel), preamble_len = draw, len(draws.frame.preamble.samples)
    frames = receiver.push(trial.samples) + receiver.flush()
    if not frames or not is_within_reach(
        channel, frames[0].detection.offset - position, LEAD, draws.cp_len
    ):
        return _Outcome()
    found = replace(frames[0].detection, offset=frames[0].detection.offset - position)
    comparison = compare_frame(
        channel,
        draws.grid,
        frames[0].response,
        draws.cp_len,
        sent_at=LEAD + preamble_len,
        taken_at=found.offset + preamble_len,
        removed_cfo=found.cfo,
        removed_from=found.offset,
    )
    return _Outcome(found, *comparison.energies(), _bit_error_rate(draws, frames[0].equalised))


def _anew(draws: FrameDraws, draw: Draw, receiver: FrameReceiver) -> _Outcome:
    receiver.reset()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the receiver that remembers has more to judge by
        return _receive(draws, draw, receiver, 0)


def _tally(tally: Tally, draw: Draw, outcome: _Outcome) -> None:
    tally.is_found.append(outcome.found is not None)
    tally.bit_error_rates.append(outcome.bit_error_rate)
    if outcome.found:
        tally.add((outcome.error, outcome.truth))
        tally.add_synchronisation(draw.channel, outcome.found)


def frame_trials(
    draws: FrameDraws, seeds: range, own: dict[str, OwnEstimator], max_cfo: float
) -> dict[str, Tally]:
    """Ours keeps what it learns of the channel's statistics, as it would in a stream."""
    remembering, anew = FrameReceiver(draws.frame, max_cfo), FrameReceiver(draws.frame, max_cfo)
    yardsticks, sample = GridYardsticks(draws, own), AloneSample(len(seeds))
    ours, alone, ideal = Tally(), Tally(), Tally()
    for number, seed in enumerate(seeds):
        draw = draws.draw(seed)
        for name, response in yardsticks.add(draw, number).items():
            equalised = _equalised(draws, draw.trial.received, response)
            yardsticks.tallies[name].bit_error_rates.append(_bit_error_rate(draws, equalised))
        ideal.bit_error_rates.append(_bit_error_rate(draws, _by_the_truth(draws, draw)))

        outcome = _receive(draws, draw, remembering, number * len(draw.trial.samples))
        _tally(ours, draw, outcome)
        if outcome.found and number in sample and (new := _anew(draws, draw, anew)).found:
            outcome = outcome._replace(
                error=sample.score(outcome.error, new.error),
                bit_error_rate=sample.score(outcome.bit_error_rate, new.bit_error_rate),
            )
        _tally(alone, draw, outcome)
    return {OURS: ours, TRUE_CHANNEL: ideal, ALONE: alone, **yardsticks.tallies}
