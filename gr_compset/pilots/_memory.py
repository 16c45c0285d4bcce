"""What the estimator keeps from frame to frame, which is only ever a prior.

A frame is first filtered with what is kept. If it does not fit that, it is learnt from together
with the latest frames, and if that serves either side badly, alone. What one frame alone has taught
is held as a rival, and takes over only when the next frame bears it out. So a bad frame spoils
nothing, and a changed channel is followed at once.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._delays import highest_echo
from ._frame_filter import FrameFilter, FrameFit
from ._learner import Learner, Learnt
from ._tiles import Tiling

_REMEMBERED_SYMBOLS = 64  # with pilots; so many snapshots fix each path's power to about 1 dB
_LONGEST_WAIT = 1024  # frames between two looks at the statistics, unless the channel changes
_RECENT_FRAMES = 4  # that are kept after a change, and that tell what is usual
_OTHER_LEVEL = 4.0  # times the noise, or less by that; a filter for the wrong one loses 0.5 dB
_LOOSER = 2.0  # times the noise that another model leaves of the same frame
_MORE_NOISE, _LOOK_EVERY = 1.1, 8  # an echo too faint to raise it that much can wait so many frames
_LOG_ODDS = 12.0  # against learning again for nothing
_ONE_DB = 10**0.1 - 1  # of the noise: so much more error in the response costs the data 1 dB
_MOST_COMBS = 4  # whose residual is searched for a path
_FEW_PILOTS = 24  # on a comb; with fewer, a path that costs 2 dB does not stand out of the residual

# From a fit, the error that other evidence shows and the fit does not state.
Check = Callable[[FrameFit], float]


class Model:
    """Statistics that were learnt, their filters, and what those left of the frames they fitted."""

    def __init__(self, tiling: Tiling, learnt: Learnt, frames: list[np.ndarray]) -> None:
        self.learnt, self.filters = learnt, FrameFilter(tiling, learnt.statistics)
        fits = [self.filters.fit(each) for each in frames[-_RECENT_FRAMES:]]
        self.last_fit = fits[-1]
        self.usual_noise = max(float(np.mean([each.noise for each in fits])), 1e-300)
        self.usual_peaks = np.max([self.peaks(each) for each in fits], axis=0)
        self.usual_waste = min(map(self.filters.waste, fits))
        self.usual_surplus = 0.0

    @cached_property
    def cost(self) -> float:
        """The mean error that it expects at the data, over the noise."""
        of_gains, of_phase = self.filters.errors
        known, places = self.filters.known, self.filters.tiling.data_places
        if not len(places):
            return 0.0
        error = of_gains.take(places).mean() + known.paths.powers.sum() * of_phase[:, 0].mean()
        return float(error) / known.noise

    def peaks(self, fit: FrameFit) -> list[float]:
        """Return the highest path in each comb's residual, over what noise passes by chance."""
        combs = self.filters.tiling.tiles[0].pattern.combs[:_MOST_COMBS]
        found = (highest_echo(comb.of(fit.fits[0].residual), _LOG_ODDS) for comb in combs)
        return [peak / limit for peak, limit in found]

    def is_another_level(self, fit: FrameFit) -> bool:
        return not 1 / _OTHER_LEVEL < fit.noise / self.usual_noise < _OTHER_LEVEL

    def leaves_channel(self, fit: FrameFit) -> bool:
        """Return whether the residual holds part of the channel. More noise alone is no sign."""
        if len(self.filters.tiling.pattern.densest) < _FEW_PILOTS:
            by_chance = 1 + math.sqrt(2 * _LOG_ODDS / fit.dof)
            if fit.noise > max(by_chance, 1 + 2 * _ONE_DB) * self.usual_noise:
                return True
        return bool(np.any(self.peaks(fit) > np.maximum(1.5 * self.usual_peaks, 1)))

    def is_too_wide(self, fit: FrameFit) -> bool:
        """Return whether it expects far more motion or paths than the frame has, to its cost."""
        return self.cost > _ONE_DB and fit.filters.waste(fit) > self.usual_waste + _LOG_ODDS

    def is_surprised(self, fit: FrameFit, check: Check, looks_closely: bool = True) -> bool:
        if self.is_another_level(fit) or self.is_too_wide(fit):
            return True
        if check(fit) > 4 * self.usual_surplus + _ONE_DB * fit.noise:
            return True
        is_louder = fit.noise > _MORE_NOISE * self.usual_noise
        return (looks_closely or is_louder) and self.leaves_channel(fit)


class Outcome(NamedTuple):
    model: Model
    fit: FrameFit
    is_new: bool  # whether the model was learnt for this frame
    is_outlier: bool = False  # whether the frame is unlike those before it


class _Run:
    """Frames that are alike, and the model of them."""

    def __init__(self, model: Model, frames: list[np.ndarray], most_frames: int) -> None:
        self.model, self.frames = model, deque(frames, maxlen=most_frames)
        self.age = len(frames)
        self.schedule()

    def schedule(self) -> None:
        """Until the history is full, look again at twice the present age, and then at 8 times."""
        growth = 7 if len(self.frames) == self.frames.maxlen else 1
        self.due = self.age + min(growth * self.age, _LONGEST_WAIT)


class Memory:
    def __init__(self, tiling: Tiling) -> None:
        self._tiling = tiling
        tiles = tiling.learnt_from
        self._learner = Learner(tiles[0].pattern, tiling.grid.symbols)
        self._most_frames = max(_REMEMBERED_SYMBOLS // (len(tiles) * len(tiles[0].rows)), 2)
        self._kept: _Run | None = None
        self._rival: _Run | None = None
        self._last: _Run | None = None  # whichever of the two took the last frame

    def first_fit(self, observed: np.ndarray) -> Outcome:
        """Return the fit by what is kept, or by the frame alone if nothing is. It keeps nothing."""
        if self._kept:
            model = self._kept.model
            return Outcome(model, model.filters.fit(observed), is_new=False)
        return _newly(self._learn([observed], None))

    def take(self, observed: np.ndarray, first: Outcome, check: Check) -> Outcome:
        """Return the best fit of a frame that nothing has hit, and learn from it."""
        if not self._kept:
            self._kept = self._last = self._run_of(first.model, [observed], check)
            return first
        outcome = self._take(self._kept, observed, first, check)
        return outcome if outcome.is_outlier else self._or_alone(observed, outcome, check)

    def _take(self, kept: _Run, observed: np.ndarray, first: Outcome, check: Check) -> Outcome:
        rival = self._rival
        looks_closely = kept.age < _LOOK_EVERY or not kept.age % _LOOK_EVERY
        if not kept.model.is_surprised(first.fit, check, looks_closely):
            return self._continued(kept, observed, first.fit, check)
        last, fit = kept, first.fit
        if rival:
            rival_fit = rival.model.filters.fit(observed)
            # A model that expects much noise fits loosely, and then finds what it expects.
            is_loose = rival_fit.noise > _LOOSER * fit.noise
            if not is_loose and not rival.model.is_surprised(rival_fit, check):
                return self._continued(rival, observed, rival_fit, check)
            if self._last is rival and not is_loose:
                last, fit = rival, rival_fit
        if joined := self._joined(last, observed, fit, check):
            self._rival = None if last is kept else kept
            self._kept = self._last = joined
            return _newly(joined.model)
        self._rival = self._last = self._run_of(self._learn([observed], None), [observed], check)
        return _newly(self._rival.model)._replace(is_outlier=True)

    def weigh(self, observed: np.ndarray, weights: np.ndarray, check: Check) -> Outcome:
        """Return the fit of a frame whose pilot symbols count by these `weights`, from 0 to 1.

        Such a frame does not join the others.
        """
        tiling, weighted = self._tiling.weighted(weights), observed * weights[:, None]
        for run in filter(None, (self._kept, self._rival)):
            fit = FrameFilter(tiling, run.model.learnt.statistics).fit(weighted)
            if not run.model.is_surprised(fit, check):
                return Outcome(run.model, fit, is_new=False)
        tile = max(self._tiling.learnt_from, key=lambda each: weights[each.rows].sum())
        is_clean, counts = weights[tile.rows] > 0.5 * weights[tile.rows].max(), tile.pattern.counts
        # A training symbol stays, hit or not, if no other tells the delays apart as it does.
        rows = np.flatnonzero(is_clean | (counts > 2 * counts[is_clean].max()))
        learner = Learner(tile.pattern.part(rows, slice(None)), tiling.grid.symbols)
        model = Model(tiling, learner.learn(tile.of(observed)[None, rows], None), [weighted])
        return _newly(model)._replace(is_outlier=True)

    def _learn(self, frames: list[np.ndarray], last: Learnt | None) -> Model:
        tiles = [tile.of(each) for each in frames for tile in self._tiling.learnt_from]
        return Model(self._tiling, self._learner.learn(np.array(tiles), last), frames)

    def _run_of(self, model: Model, frames: list[np.ndarray], check: Check) -> _Run:
        model.usual_surplus = check(model.last_fit)
        return _Run(model, frames, self._most_frames)

    def _continued(self, run: _Run, observed: np.ndarray, fit: FrameFit, check: Check) -> Outcome:
        """Add a frame that fits the run. Two in a row make that run the one that is kept."""
        if run is self._rival and self._last is run:
            self._kept, self._rival = run, self._kept
        self._last = run
        run.frames.append(observed)
        run.age += 1
        if run.age < run.due:
            return Outcome(run.model, fit, is_new=False)
        run.model = self._learn(list(run.frames), run.model.learnt)
        run.model.usual_surplus = check(run.model.last_fit)
        run.schedule()
        return _newly(run.model)

    def _or_alone(self, observed: np.ndarray, outcome: Outcome, check: Check) -> Outcome:
        """Return the fit by this frame alone in place of a young run's, if it is far likelier.

        A run that began with a change can join two channels, and a first fit of few pilots can take
        paths for noise. Such a model fits loosely, so that nothing surprises it. That matters only
        where a symbol has few pilots, or its error is not small beside the noise.
        """
        assert self._last
        has_few_pilots = self._tiling.pattern.counts.min() < _FEW_PILOTS
        if self._last.age > _LOOK_EVERY or not (has_few_pilots or outcome.model.cost > _ONE_DB):
            return outcome
        alone = self._learn([observed], None)
        lead = outcome.fit.filters.cost(outcome.fit) - alone.filters.cost(alone.last_fit)
        if lead < _LOG_ODDS:
            return outcome
        self._rival = self._last = self._run_of(alone, [observed], check)
        return _newly(alone)

    def _joined(self, run: _Run, observed: np.ndarray, fit: FrameFit, check: Check) -> _Run | None:
        """Return the latest frames and this one as a new run, unless they differ too much.

        A fade can hide a path for some frames, and it then returns as a surprise.
        """
        before = run.model
        if before.is_another_level(fit) or before.is_too_wide(fit):
            return None
        frames = [*list(run.frames)[1 - min(_RECENT_FRAMES, self._most_frames) :], observed]
        joined = self._run_of(self._learn(frames, None), frames, check)
        model, fit = joined.model, joined.model.last_fit
        serves_the_others = model.cost < 1.5 * before.cost + _ONE_DB
        serves_this = (
            np.all(model.peaks(fit) <= np.maximum(1.5 * before.usual_peaks, 1))
            and model.usual_surplus <= 4 * before.usual_surplus + _ONE_DB * fit.noise
        )
        return joined if serves_the_others and serves_this else None


def _newly(model: Model) -> Outcome:
    return Outcome(model, model.last_fit, is_new=True)
