"""Trials of a pilot grid at one SNR, and of the yardsticks beside it."""

import numpy as np

from ..pilots import PilotEstimator, estimate_quietly
from ._bounds import GridBound
from ._draws import Draw, GridDraws, SymbolDraws
from ._own_estimators import OwnEstimator
from ._tally import ALONE, BOUND, DFT, LEAST_SQUARES, LINEAR, OURS, AloneSample, Tally
from ._textbook import GridTextbook
from ._truth import Comparison, backed_off, random_frames


class GridYardsticks:
    """The textbook's estimators, the bound and the user's own, for a grid or a frame."""

    def __init__(self, draws: SymbolDraws, own: dict[str, OwnEstimator]) -> None:
        self._draws, self._own = draws, own
        self._textbook, self._bound = GridTextbook(draws.grid, draws.cp_len), GridBound(draws)
        self.tallies = {name: Tally() for name in (LINEAR, DFT, LEAST_SQUARES, BOUND, *own)}

    def add(self, draw: Draw, number: int) -> dict[str, np.ndarray]:
        """Score one trial, and return the responses that could equalise it."""
        trial, pilots = draw.trial, self._draws.grid.values
        estimates = {name: each.response(trial, number) for name, each in self._own.items()}
        estimates[LINEAR] = self._textbook.linear(trial.received)
        estimates[DFT] = self._textbook.dft(trial.received)
        for name, estimate in estimates.items():
            self.tallies[name].add(self._draws.compare(estimate, trial).energies())
        at = pilots != 0
        at_pilots = Comparison(trial.received[at] / pilots[at], trial.response[at], at[at])
        self.tallies[LEAST_SQUARES].add(at_pilots.energies())
        self.tallies[BOUND].add(self._bound.energies(draw))
        return estimates


def _spill(draws: GridDraws, backoff_db: float) -> float:
    grid = draws.grid
    band = (grid.carriers[0] - 0.5) / grid.fft_len, (grid.carriers[-1] + 0.5) / grid.fft_len
    return backed_off(random_frames(grid, draws.cp_len), backoff_db).spill(band)


def grid_trials(draws: GridDraws, seeds: range, own: dict[str, OwnEstimator]) -> dict[str, Tally]:
    """Ours keeps what it learns of the channel's statistics, as it would in a stream."""
    remembering, anew = PilotEstimator(draws.grid), PilotEstimator(draws.grid)
    yardsticks, sample = GridYardsticks(draws, own), AloneSample(len(seeds))
    ours, alone = Tally(), Tally()
    if (backoff_db := draws.model.impairments.backoff_db) is not None:
        ours.spill = _spill(draws, backoff_db)

    for number, seed in enumerate(seeds):
        draw = draws.draw(seed)
        yardsticks.add(draw, number)
        trial = draw.trial
        error, truth = draws.compare(
            remembering.estimate(trial.received).response, trial
        ).energies()
        ours.add((error, truth))
        if number in sample:
            anew.reset()
            response = estimate_quietly(anew, trial.received)[0].response
            error = sample.score(error, draws.compare(response, trial).energies()[0])
        alone.add((error, truth))
    return {OURS: ours, ALONE: alone, **yardsticks.tallies}
