"""The channel at every carrier of every symbol, from a frame's pilots."""

import math
import warnings
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..waveforms import PilotGrid, require_grid
from ._combs import Linear, find_combs
from ._learner import Learner
from ._wiener import Fit, Wiener

METHODS = ("wiener", "linear")
_REMEMBERED_SYMBOLS = 64  # with pilots; so many snapshots fix each path's power to about 1 dB
_LONGEST_WAIT = 512  # frames between two looks at the statistics, unless the channel changes
_FASTEST = 0.7  # of the Doppler limit; beyond it, aliases fit as well as the truth
_CLEAR = 1.5  # pilots with less than this much of the noise's power say too little to judge by
_FULLEST = 0.75  # of the pilots; a fit with more unknowns cannot tell noise from channel


@dataclass(frozen=True, eq=False)
class PilotEstimate:
    """received ≈ response · sent + noise."""

    response: np.ndarray
    """(symbols, fft_len), with DC in the middle. It is extrapolated outside the carriers."""
    noise_power: float
    """On one carrier of one symbol."""
    equalised: np.ndarray
    """received / response wherever `grid.data` is set, a symbol after another."""


class PilotEstimator:
    """Estimates each frame with a Wiener filter, and is told nothing about the channel.

    It learns the delay profile, the Doppler spread, the residual CFO and the noise from the pilots,
    and carries them from frame to frame. When a frame does not fit them, it learns them again.
    `method="linear"` interpolates instead, for comparison. Pilots too sparse for the channel raise
    a warning.

    >>> from gr_compset import PilotGrid
    >>> grid = PilotGrid(64, 48)
    >>> found = PilotEstimator(grid).estimate(2j * (grid.values + grid.data))
    >>> np.allclose(found.equalised, 1, atol=1e-3)
    True
    """

    def __init__(self, grid: PilotGrid, *, method: str = "wiener") -> None:
        require_grid(grid)
        if method not in METHODS:
            raise ValueError(f"method must be {' or '.join(map(repr, METHODS))}, got {method!r}")
        self.grid, self._combs = grid, find_combs(grid)
        self._linear = Linear(grid, self._combs) if method == "linear" else None
        self._learner, self._data = Learner(grid, self._combs), np.flatnonzero(grid.data)
        symbols = sum(len(comb.symbols) for comb in self._combs)
        self._frames: deque[list[np.ndarray]] = deque(maxlen=max(_REMEMBERED_SYMBOLS // symbols, 2))
        self.reset()

    def reset(self) -> None:
        """Forget what was learnt."""
        self._frames.clear()
        self._wiener: Wiener | None = None
        self._noise, self._age, self._due = 0.0, 0, 0
        self._warning: str | None = None

    def estimate(self, received: Any) -> PilotEstimate:
        """`received` is one frame after the FFT: (symbols, fft_len), with DC in the middle."""
        found, warning = estimate_quietly(self, received)
        if warning:
            warnings.warn(warning, stacklevel=2)
        return found

    def _estimate(self, received: Any) -> PilotEstimate:
        frame = np.asarray(received)
        if frame.shape != self.grid.values.shape or frame.dtype.kind not in "iufc":
            raise ValueError(
                f"received must be numbers in the grid's shape (symbols, fft_len) = "
                f"{self.grid.values.shape}, got the shape {frame.shape} and type {frame.dtype}"
            )
        observed = [comb.observe(frame) for comb in self._combs]
        if not all(np.isfinite(each).all() for each in observed):
            raise ValueError("received holds a pilot that is no finite number")
        if not any(each.any() for each in observed):
            response, noise = np.zeros(frame.shape, np.complex64), 0.0
        else:
            response, noise = self._fit(observed, frame)
        if self._linear:
            response = self._linear.response(observed)
        gains = response.take(self._data)
        with np.errstate(all="ignore"):
            inverse_power = 1 / np.maximum(gains.real**2 + gains.imag**2, np.float32(1e-37))
            equalised = frame.take(self._data) * gains.conj() * inverse_power
        return PilotEstimate(response, noise, equalised.astype(np.complex64, copy=False))

    def _fit(self, observed: list[np.ndarray], frame: np.ndarray) -> Fit:
        self._frames.append(observed)
        self._age += 1
        fit = self._wiener.fit(observed) if self._wiener else None
        has_changed = fit is None or self._is_surprising(fit.noise)
        if fit and not has_changed and self._age < self._due:
            return fit
        if has_changed:
            # A fade can hide a path for a frame, so a young history is kept, and learnt from whole.
            is_another_channel = fit and not 0.25 < fit.noise / self._noise < 4
            while len(self._frames) > (1 if is_another_channel else 4):
                self._frames.popleft()
            self._age = len(self._frames)
        learnt = self._learner.learn(list(self._frames), afresh=has_changed)
        self._wiener = Wiener(self.grid, self._combs, learnt)
        # Until the history is full, each new frame still tells much.
        growth = 3 if len(self._frames) == self._frames.maxlen else 1
        self._due = self._age + min(growth * self._age, _LONGEST_WAIT)
        fit = self._wiener.fit(observed)
        noises = [self._wiener.fit(each).noise for each in list(self._frames)[-4:-1]]
        self._noise = max(float(np.mean([fit.noise, *noises])), 1e-300)
        if cause := self._sparseness(fit, frame):
            self._warning = f"the pilots are too sparse for this channel: {cause}"
        return fit

    def _is_surprising(self, noise: float) -> bool:
        """Whether a frame's residual is five deviations from the usual one, on a log scale."""
        assert self._wiener
        dof = max(self._wiener.pilots - self._wiener.fitted_dof, 1)
        return abs(math.log((noise + 1e-300) / self._noise)) > 0.1 + 5 / math.sqrt(dof)

    def _sparseness(self, fit: Fit, frame: np.ndarray) -> str | None:
        assert self._wiener
        if np.mean(np.abs(frame[self.grid.values != 0]) ** 2) < _CLEAR * fit.noise:
            return None
        if self._learner.motion.spread > _FASTEST * self._learner.doppler.limit:
            return "it changes too fast between pilot symbols; lower symbol_step"
        # Paths that alias fit the pilots, but then the data's power does not follow the response.
        counts = self.grid.data.sum(axis=0)
        heard, expected = (
            np.sum(np.where(self.grid.data, power, 0), axis=0, dtype=float)[counts > 0]
            for power in (np.abs(frame) ** 2, np.abs(fit.response) ** 2 + fit.noise)
        )
        is_full = self._wiener.fitted_dof > _FULLEST * self._wiener.pilots
        if len(heard) >= 16 and heard.min() > 0:
            expected *= heard.sum() / expected.sum()
            mismatch = np.sum((heard - expected) ** 2) / np.sum(expected**2)
            # Gaussian data would scatter by 1 / count; twice that is no chance.
            is_full |= mismatch > 2 / counts[counts > 0].mean() + 0.02
        if is_full and self.grid.data.any():
            return "its echoes are longer than they can resolve; lower carrier_step"
        return None


def estimate_quietly(estimator: PilotEstimator, received: Any) -> tuple[PilotEstimate, str | None]:
    """The estimate and its warning, for callers that have a log of their own."""
    estimator._warning = None
    return estimator._estimate(received), estimator._warning
