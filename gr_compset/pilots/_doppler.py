"""Learns how the channel moves from symbol to symbol, by maximum likelihood.

A path's gain has the correlation exp(2πj·shift·m) · J0(2π·spread·m) at a lag of m symbols: Clarke's
spectrum around a residual CFO. Both are in cycles a symbol. The frequency modes are independent
series with that correlation, each at its own power, in white noise.
"""

from typing import NamedTuple

import numpy as np

from ._wiener import correlation_matrix

_SPREADS = 24  # tried, a factor of 1.35 apart, from the pilots' limit down to 1/1000 of it
_FLAT_SHARE = 0.1  # of the power is spread evenly, for channels whose spectrum is not Clarke's
_SHIFTS = np.linspace(-0.5, 0.5, 5)  # of the spread: the mean turn is only a guess of the centre


class Motion(NamedTuple):
    shift: float
    spread: float

    def correlation(self, lags: int) -> np.ndarray:
        from scipy.special import j0

        lag = np.arange(lags)
        clarke, flat = j0(2 * np.pi * self.spread * lag), np.sinc(2.4 * self.spread * lag)
        return np.exp(2j * np.pi * self.shift * lag) * (clarke + _FLAT_SHARE * (flat - clarke))


class DopplerSearch:
    """For the ascending `symbols` that hold pilots."""

    def __init__(self, symbols: np.ndarray) -> None:
        self._symbols = symbols
        self._step = int(np.diff(symbols).min()) if len(symbols) > 1 else 1
        self.limit = 0.5 / self._step  # faster changes alias
        self._spreads = [0.0, *(self.limit * np.geomspace(1e-3, 1, _SPREADS))]
        self._modes = [
            np.linalg.eigh(
                correlation_matrix(Motion(0, each).correlation(symbols[-1] + 1).real, symbols)
            )
            for each in self._spreads
        ]

    def learn(self, series: np.ndarray, powers: np.ndarray, noise: float) -> Motion:
        """`series` is (pilot symbols, frames, modes), and `powers` are the modes' own."""
        if len(self._symbols) == 1:
            return Motion(0.0, 0.0)
        is_step = np.diff(self._symbols) == self._step
        weights = powers / (powers + noise)
        turn = np.sum(series[1:][is_step] * series[:-1][is_step].conj() * weights)
        mean_shift = float(np.angle(turn)) / (2 * np.pi * self._step)
        best, least = Motion(0.0, 0.0), np.inf
        for spread, (energies, vectors) in zip(self._spreads, self._modes, strict=True):
            variances = np.maximum(energies, 0)[:, None, None] * powers + noise
            volume = series.shape[1] * np.sum(np.log(variances))
            for shift in (0.0, *(mean_shift + spread * _SHIFTS)):
                unturned = vectors.T * np.exp(-2j * np.pi * shift * self._symbols)
                modes = (unturned @ series.reshape(len(series), -1)).reshape(series.shape)
                # A shift is one more unknown, which must earn its place (Akaike's criterion).
                cost = volume + np.sum((modes.real**2 + modes.imag**2) / variances) + bool(shift)
                if cost < least:
                    best, least = Motion(shift, spread), cost
        return best
