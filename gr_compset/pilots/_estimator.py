"""The channel at every carrier of every symbol, from a frame's pilots."""

import warnings
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..waveforms import PilotGrid, require_grid
from ._delays import highest_echo
from ._frame_filter import FrameFilter, FrameFit
from ._learner import Learner, Learnt
from ._linear import linear_response
from ._sparseness import sparseness
from ._tiles import Tiling

METHODS = ("wiener", "linear")
_REMEMBERED_SYMBOLS = 64  # with pilots; so many snapshots fix each path's power to about 1 dB
_LONGEST_WAIT = 1024  # frames between two looks at the statistics, unless the channel changes
_RECENT_FRAMES = 4  # that are kept after a change, and that tell the usual noise
_OTHER_LEVEL = 4.0  # times the noise, or less by that; a filter for the wrong one loses 0.5 dB
_MORE_NOISE, _LOOK_EVERY = 1.1, 8  # an echo too faint to raise it that much can wait so many frames
_LOG_ODDS = 12.0  # against learning again for nothing


class _Errors(NamedTuple):
    """What an estimate's error follows from, once it is asked for."""

    filters: FrameFilter
    scale: float  # of the filters' own idea of it
    best: np.ndarray  # the Wiener filter's response


@dataclass(frozen=True, eq=False)
class PilotEstimate:
    """received ≈ response · sent + noise."""

    response: np.ndarray
    """(symbols, fft_len), with DC in the middle. It is extrapolated outside the carriers."""
    noise_power: float
    """On one carrier of one symbol."""
    equalised: np.ndarray
    """received / response wherever `grid.data` is set, a symbol after another."""
    _errors: _Errors | None = field(default=None, repr=False)

    @cached_property
    def error_power(self) -> np.ndarray:
        """Like `response`: the expected |response - truth|²."""
        if self._errors is None:
            return np.zeros(self.response.shape, np.float32)
        (of_gains, of_phase), scale, best = self._errors.filters.errors, *self._errors[1:]
        error = np.float32(scale) * of_gains
        if self._errors.filters.known.walk:
            error += of_phase * _power(best)
        return error if best is self.response else error + _power(self.response - best)

    @cached_property
    def equalised_noise(self) -> np.ndarray:
        """Like `equalised`: the expected |equalised - sent|², for data of unit power.

        It is (noise_power + error_power) / |response|², and 1 for a frame of silence.
        """
        if self._errors is None:
            return np.ones(len(self.equalised), np.float32)
        data = self._errors.filters.tiling.data_places
        power = np.maximum(_power(self.response.take(data)), np.float32(1e-37))
        with np.errstate(over="ignore"):
            return (self.error_power.take(data) + np.float32(self.noise_power)) / power


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


class PilotEstimator:
    """Estimates each frame with a Wiener filter, and is told nothing about the channel.

        received[m, k] = H[m, k] · sent[m, k] + noise
        H[m, k] = exp(j·θ[m]) · Σ over paths of g[m] · exp(-2πj·k·delay / fft_len)

    It learns the delay profile, the Doppler spread and residual CFO of the gains g, how fast the
    common phase θ wanders, and the noise from the pilots, and carries them from frame to frame.
    When a frame does not fit them, it learns them again. `method="linear"` interpolates instead,
    for comparison. Pilots too sparse for the channel raise a warning.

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
        self.grid, self._tiling, self._is_linear = grid, Tiling(grid), method == "linear"
        tiles = self._tiling.learnt_from
        self._learner = Learner(tiles[0].pattern, grid.symbols)
        symbols = len(tiles) * len(tiles[0].rows)
        self._frames: deque[np.ndarray] = deque(maxlen=max(_REMEMBERED_SYMBOLS // symbols, 2))
        self.reset()

    def reset(self) -> None:
        """Forget what was learnt."""
        self._frames.clear()
        self._learnt: Learnt | None = None
        self._filters: FrameFilter | None = None
        self._usual_noise = self._usual_peak = 0.0
        self._age = self._due = 0
        self._warning: str | None = None

    def estimate(self, received: Any, values: Any = None) -> PilotEstimate:
        """`received` is one frame after the FFT: (symbols, fft_len), with DC in the middle.

        `values` are this frame's pilots, in that shape and on the grid's places, if they change.
        """
        found, warning = estimate_quietly(self, received, values)
        if warning:
            warnings.warn(warning, stacklevel=2)
        return found

    def _estimate(self, received: Any, values: Any) -> PilotEstimate:
        frame, data = np.asarray(received), self._tiling.data_places
        if frame.shape != self.grid.values.shape or frame.dtype.kind not in "iufc":
            raise ValueError(
                f"received must be numbers in the grid's shape (symbols, fft_len) = "
                f"{self.grid.values.shape}, got the shape {frame.shape} and type {frame.dtype}"
            )
        observed, noise_gain = self._tiling.observe(frame, values)
        if not any(tile.of(observed).any() for tile in self._tiling.learnt_from):
            return PilotEstimate(
                np.zeros(frame.shape, np.complex64), 0.0, np.zeros(len(data), np.complex64)
            )
        fit = self._fit(observed, frame)
        response = fit.response
        if self._is_linear:
            response = linear_response(self._tiling.pattern, observed, frame.shape)
        gains = response.take(data)
        with np.errstate(all="ignore"):
            equalised = (frame.take(data) / gains).astype(np.complex64, copy=False)
        if not np.isfinite(equalised.sum()):
            equalised[gains == 0] = 0
        return PilotEstimate(response, fit.noise / noise_gain, equalised, self._errors(fit))

    def _errors(self, fit: FrameFit) -> _Errors:
        assert self._filters and self._learnt
        # The filter takes the learnt profile for the true one, which costs more the less it has
        # seen.
        learning = 1 + 1.1 / self._learnt.snapshots
        return _Errors(
            self._filters, learning * fit.noise / self._filters.known.noise, fit.response
        )

    def _fit(self, observed: np.ndarray, frame: np.ndarray) -> FrameFit:
        self._frames.append(observed)
        self._age += 1
        fit = self._filters.fit(observed) if self._filters else None
        has_changed = fit is None or self._is_surprising(fit)
        if fit and not has_changed and self._age < self._due:
            return fit
        if has_changed:
            # A fade can hide a path for a frame, so a young history is kept, and learnt from whole.
            kept = 1 if fit and self._is_another_level(fit) else _RECENT_FRAMES
            while len(self._frames) > kept:
                self._frames.popleft()
            self._age = len(self._frames)
        tiles = [tile.of(each) for each in self._frames for tile in self._tiling.learnt_from]
        self._learnt = self._learner.learn(np.array(tiles), None if has_changed else self._learnt)
        self._filters = FrameFilter(self._tiling, self._learnt.statistics)
        # Until the history is full, each new frame still tells much: look again at twice the
        # present age, and after that at eight times.
        growth = 7 if len(self._frames) == self._frames.maxlen else 1
        self._due = self._age + min(growth * self._age, _LONGEST_WAIT)
        fits = [self._filters.fit(each) for each in list(self._frames)[-_RECENT_FRAMES:]]
        self._usual_noise = max(float(np.mean([each.noise for each in fits])), 1e-300)
        self._usual_peak = max(self._peak(each)[0] for each in fits)
        self._warning = sparseness(
            self._tiling, self._learnt, fits[-1], frame, self._filters.errors[0]
        )
        return fits[-1]

    def _is_another_level(self, fit: FrameFit) -> bool:
        return not 1 / _OTHER_LEVEL < fit.noise / self._usual_noise < _OTHER_LEVEL

    def _is_surprising(self, fit: FrameFit) -> bool:
        """Whether the residual holds part of the channel. A little more noise is no cause."""
        is_quiet = 1 / _OTHER_LEVEL < fit.noise / self._usual_noise < _MORE_NOISE
        if is_quiet and self._age % _LOOK_EVERY and self._age > _LOOK_EVERY:
            return False
        peak, by_chance = self._peak(fit)
        return self._is_another_level(fit) or peak > max(by_chance, 1.5 * self._usual_peak)

    def _peak(self, fit: FrameFit) -> tuple[float, float]:
        comb = self._tiling.tiles[0].pattern.combs[0]
        return highest_echo(comb.of(fit.fits[0].residual), _LOG_ODDS)


def estimate_quietly(
    estimator: PilotEstimator, received: Any, values: Any = None
) -> tuple[PilotEstimate, str | None]:
    """The estimate and its warning, for callers that have a log of their own."""
    estimator._warning = None
    return estimator._estimate(received, values), estimator._warning
