"""What the frame receiver knows that it does not know, beyond the pilot estimator's own errors."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..pilots import KnownResponse, power
from ..waveforms import Frame
from ._breaks import Break
from ._correction import Correction
from ._prefixes import Copies
from ._wander import WanderCheck

_RECENT_FRAMES = 5  # whose CFOs tell the true one
_WANDERS = 0.05  # cycles over the preamble; a CFO that differs by more is another sender's
_COMPRESSION = 0.1  # by which an amplifier's gain for a preamble may differ from that for data
_SLIGHT = 0.1  # radians², up to which a phase's variance is its error within 3%
_BY_CHANCE = 3.0  # times an expected error that has only as many degrees of freedom as paths


class Unknowns(NamedTuple):
    """Of one frame. The variances are in cycles a sample, and of a ratio."""

    cfo_variance: float
    clock_variance: float
    broken: Break | None
    followed: Correction
    copies: Copies
    preamble: KnownResponse


class Uncertainty:
    def __init__(self, frame: Frame, instants: np.ndarray) -> None:
        """`instants` are the symbols' middles, in samples from the preamble's."""
        grid = frame.grid
        self._pilot_symbols = np.flatnonzero(grid.values.any(axis=1))
        self._instants, self._lags = instants, instants - instants[self._pilot_symbols].mean()
        self._used = np.add(grid.carriers, grid.fft_len // 2)
        self._frequencies = (np.arange(grid.fft_len) - grid.fft_len // 2) / grid.fft_len
        self._centre = float(self._frequencies[self._used].mean())
        self._most_wander = _WANDERS / len(frame.preamble.samples)
        self._first_pilots = np.flatnonzero(grid.values[self._pilot_symbols[0]])
        self._wander = WanderCheck(frame)
        self._cfos: deque[float] = deque(maxlen=_RECENT_FRAMES)

    def cfo_variance(self, cfo: float, from_noise: float) -> float:
        """Return the variance of a frame's CFO, and remember that CFO.

        With one pilot symbol, phase noise and fading move it more than the noise does. The true one
        holds still, so the frames before show by how much.
        """
        if len(self._pilot_symbols) > 1:
            return from_noise
        error = cfo - float(np.median(list(self._cfos))) if self._cfos else 0.0
        self._cfos.append(cfo)
        return max(from_noise, error**2) if abs(error) < self._most_wander else from_noise

    def relative_error(
        self, unknowns: Unknowns, response: np.ndarray, stated: np.ndarray
    ) -> np.ndarray:
        """Return the further |error|² over |response|², at each place of the estimate `response`.

        `stated` is the pilot estimator's own error.
        A Gaussian phase of the variance v leaves the error 2·(1 - exp(-v/2)).
        """
        by_symbol = ((2 * math.pi * self._lags) ** 2).astype(np.float32)
        offsets = self._frequencies - self._centre
        # With several pilot symbols, the estimator follows what is left of the clock as motion.
        clock_variance = unknowns.clock_variance if len(self._pilot_symbols) == 1 else 0.0
        by_carrier = unknowns.cfo_variance + clock_variance * offsets**2
        error = by_symbol[:, None] * by_carrier.astype(np.float32)
        if by_symbol.max() * by_carrier.max() > _SLIGHT:
            error = -2 * np.expm1(error / -2)
        is_broken = np.zeros(len(error), bool)
        if broken := unknowns.broken:
            error += broken.relative_error(len(error), self._frequencies)
            is_broken[max(broken.first, 0) : broken.last + 1] = True
        if self._wander.is_of_use:
            cycles, delays, _ = unknowns.followed
            turns = np.exp(2j * np.pi * (cycles - self._centre * delays)).astype(np.complex64)
            in_band = response.take(self._used, axis=1) * turns[:, None]
            with np.errstate(all="ignore"):
                seen = self._wander.errors(unknowns.copies, in_band, is_broken)
            error = np.maximum(error, seen.astype(np.float32)[:, None])
        if len(self._pilot_symbols) == 1:
            error += self._unseen_motion(unknowns.preamble, response, stated)
        return error

    def _unseen_motion(
        self, preamble: KnownResponse, response: np.ndarray, stated: np.ndarray
    ) -> np.ndarray:
        """Return the error at each place, if the paths go on as they did since the preamble.

        A common phase is left to the prefixes, and a slight common gain may be an amplifier's.
        """
        symbol = self._pilot_symbols[0]
        before, now = preamble.response[self._first_pilots], response[symbol, self._first_pilots]
        level = float(power(now.astype(complex)).mean()) + 1e-300
        gain = np.vdot(before, now) / (np.vdot(before, before) + 1e-37)
        expected = preamble.error + float(stated[symbol, self._first_pilots].mean())
        moved = float(power(now - gain * before).mean())
        growth = ((self._lags / self._instants[symbol]) ** 2).astype(np.float32)[:, None]
        error = np.zeros(response.shape, np.float32)
        if moved > _BY_CHANCE * expected:
            # The paths move by themselves, so their error is as large in a fade as elsewhere.
            error += np.minimum((moved - expected) * growth, 2 * level) / (power(response) + 1e-37)
        faded = (1 - 1 / (abs(gain) + 1e-9)) ** 2
        if faded > _COMPRESSION**2 + _BY_CHANCE * expected / level:
            error += np.minimum(faded * growth, 2)
        return error
