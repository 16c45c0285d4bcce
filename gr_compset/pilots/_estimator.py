"""The channel at every carrier of every symbol, from a frame's pilots."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Settled
from ..waveforms import PilotGrid, require_grid
from ._estimate import Errors, PilotEstimate
from ._frame_filter import FrameFit
from ._hits import EmptyCarriers, by_carrier, pilot_noises, residual_levels, unexplained_power
from ._linear import linear_response
from ._memory import Memory, Outcome
from ._preamble_check import KnownResponse, Mismatch, PreambleCheck
from ._sparseness import sparseness, sparseness_by_data, sparseness_by_preamble
from ._tiles import Tiling

METHODS = ("wiener", "linear")
_MOST_WEIGHINGS = 3  # a loud burst spoils the first fit, and so the first idea of the usual noise
_ROUGHLY = 2.0  # the factor by which the noise that a weight stands for may be too low


class SideEvidence(NamedTuple):
    """What a frame's samples tell beyond its symbols."""

    preamble: KnownResponse
    extra_noise: np.ndarray  # of each symbol, beyond the usual
    carrier_noise: np.ndarray | None  # of each carrier, likewise
    # From the response and its stated error, its further error at each place over |response|².
    relative_error: Callable[[np.ndarray, np.ndarray], np.ndarray]
    is_disturbed: bool  # whether it has a flaw that could pass for sparse pilots


class PilotEstimator(Settled):
    """Estimates each frame with a Wiener filter, and is told nothing about the channel.

        received[m, k] = H[m, k] · sent[m, k] + noise
        H[m, k] = exp(j·θ[m]) · Σ over paths of g[m] · exp(-2πj·k·delay / fft_len)

    It learns the delay profile, the Doppler spread and residual CFO of the gains g, how fast the
    common phase θ wanders, and the noise from the pilots, and carries them from frame to frame.
    They are only a prior: a frame that does not fit them is learnt from anew. A pilot symbol that a
    burst has hit counts for less. `method="linear"` interpolates instead, for comparison. Pilots
    too sparse for the channel raise a warning.

    >>> from gr_compset import PilotGrid
    >>> grid = PilotGrid(64, 48)
    >>> found = PilotEstimator(grid).estimate(2j * (grid.values + grid.data))
    >>> np.allclose(found.equalised, 1, atol=1e-3)
    True
    """

    _SET_ONCE = ("grid",)
    _NOT_KEPT = ("method",)

    def __init__(self, grid: PilotGrid, *, method: str = "wiener") -> None:
        require_grid(grid)
        if method not in METHODS:
            raise ValueError(f"method must be {' or '.join(map(repr, METHODS))}, got {method!r}")
        self.grid, self._tiling, self._is_linear = grid, Tiling(grid), method == "linear"
        self._empty_carriers = EmptyCarriers(grid)
        self._preamble_check = PreambleCheck(self._tiling)
        self.reset()

    def reset(self) -> None:
        """Forget what was learnt."""
        self._memory = Memory(self._tiling)

    def estimate(self, received: Any, values: Any = None) -> PilotEstimate:
        """`received` is one frame after the FFT: (symbols, fft_len), with DC in the middle.

        `values` are this frame's pilots, in that shape and on the grid's places, if they change.
        """
        found, warning = estimate_quietly(self, received, values)
        if warning:
            warnings.warn(warning, stacklevel=2)
        return found

    def _estimate(
        self, received: Any, values: Any, side: SideEvidence | None
    ) -> tuple[PilotEstimate, str | None]:
        frame, data = self._checked(received), self._tiling.data_places
        observed, noise_gain = self._tiling.observe(frame, values)
        if not any(tile.of(observed).any() for tile in self._tiling.learnt_from):
            silence = np.zeros(frame.shape, np.complex64), 0.0, np.zeros(len(data), np.complex64)
            return PilotEstimate(*silence), None
        extra = side.extra_noise if side else self._empty_carriers.extra_noise(frame)
        known = side.preamble if side else None
        outcome, in_pilots = self._fit(observed, extra * noise_gain, known)
        fit = outcome.fit

        response = fit.response
        if self._is_linear:
            response = linear_response(self._tiling.pattern, observed, frame.shape)
        gains = response.take(data)
        with np.errstate(all="ignore"):
            equalised = (frame.take(data) / gains).astype(np.complex64, copy=False)
        if not np.isfinite(equalised.sum()):
            equalised[gains == 0] = 0

        def extra_noise() -> np.ndarray:
            by_symbol = np.maximum(extra, unexplained_power(self._tiling, equalised, gains))
            if in_pilots is not None:
                rows = self._tiling.pattern.symbols
                by_symbol[rows] = np.maximum(by_symbol[rows], in_pilots / noise_gain)
            if not side or side.carrier_noise is None:
                return by_symbol[:, None]
            return by_symbol[:, None] + by_carrier(fit, side.carrier_noise)

        mismatch = self._preamble_check.mismatch(known, fit)
        errors = Errors(
            filters=outcome.fit.filters,
            scale=_error_scale(outcome),
            best=fit.response,
            extra_noise=extra_noise,
            # The channel moves, so the error does not stay on the carriers that showed it.
            unstated=(mismatch.powers + mismatch.surplus) / 2 if mismatch.surplus else None,
            relative=side.relative_error if side else None,
        )
        estimate = PilotEstimate(response, fit.noise / noise_gain, equalised, errors)
        is_odd = in_pilots is not None or outcome.is_outlier or (side and side.is_disturbed)
        warning = None if is_odd else self._warning(outcome, frame, extra, known, mismatch)
        if not warning and outcome.is_new:
            warning = sparseness_by_data(self._tiling, outcome.model.learnt, fit, frame)
        return estimate, warning

    def _checked(self, received: Any) -> np.ndarray:
        frame = np.asarray(received)
        if frame.shape != self.grid.values.shape or frame.dtype.kind not in "iufc":
            raise ValueError(
                f"received must be numbers in the grid's shape (symbols, fft_len) = "
                f"{self.grid.values.shape}, got the shape {frame.shape} and type {frame.dtype}"
            )
        return frame

    def _fit(
        self, observed: np.ndarray, extra: np.ndarray, known: KnownResponse | None
    ) -> tuple[Outcome, np.ndarray | None]:
        """Return the fit, and if any pilot symbol was hit, the noise that each has on top."""

        def check(fit: FrameFit) -> float:
            return self._preamble_check.mismatch(known, fit).surplus

        outcome = self._memory.first_fit(observed)
        noises = pilot_noises(self._tiling, outcome.fit, extra)
        if noises is None:
            outcome = self._memory.take(observed, outcome, check)
            # If the channel has changed as well, only the new fit shows that a burst stands out.
            looks_again = outcome.is_new and extra.any()
            noises = pilot_noises(self._tiling, outcome.fit, extra) if looks_again else None
        if noises is None:
            return outcome, None
        for _ in range(_MOST_WEIGHINGS):
            squares = noises.min() / noises
            outcome = self._memory.weigh(observed, np.sqrt(squares), check)
            # The weights leave every symbol with the same noise, if they are right.
            levels = residual_levels(outcome.fit)[0] + 1e-300
            is_hit = squares < 0.5
            usual = levels[~is_hit].mean()
            assumed, noises = noises, np.where(is_hit, np.maximum(levels / squares, usual), usual)
            if np.max(noises / usual * squares) < _ROUGHLY:
                break
        return outcome, np.maximum(noises - usual, assumed - assumed.min())

    def _warning(
        self,
        outcome: Outcome,
        frame: np.ndarray,
        extra: np.ndarray,
        known: KnownResponse | None,
        mismatch: Mismatch,
    ) -> str | None:
        learnt, fit = outcome.model.learnt, outcome.fit
        if known and (warning := sparseness_by_preamble(self.grid, learnt, fit, known, mismatch)):
            return warning
        if not outcome.is_new or mismatch.surplus:  # what aliases can pass for motion
            return None
        is_clean = extra <= fit.noise
        stated = outcome.fit.filters.errors[0]
        return sparseness(self._tiling, learnt, fit, frame, stated, is_clean, known is None)


def _error_scale(outcome: Outcome) -> float:
    """The filter takes the learnt profile for the true one, which costs more the less it saw."""
    learning = 1 + 1.1 / outcome.model.learnt.snapshots
    return learning * outcome.fit.noise / outcome.fit.filters.known.noise


def estimate_quietly(
    estimator: PilotEstimator, received: Any, values: Any = None, side: SideEvidence | None = None
) -> tuple[PilotEstimate, str | None]:
    """Return the estimate and its warning, for callers that have a log of their own."""
    return estimator._estimate(received, values, side)
