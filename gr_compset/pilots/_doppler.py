"""Learns how the channel moves from symbol to symbol, by maximum likelihood.

A path's gain has the correlation exp(2πj·shift·m) · J0(2π·spread·m) at a lag of m symbols: Clarke's
spectrum around a residual CFO. Both are in cycles a symbol. The frequency modes are independent
series with that correlation, each at its own power, in white noise. What turns all of them alike is
not Doppler but the oscillators' phase, whose variance grows by `walk` in a symbol.
"""

from typing import NamedTuple

import numpy as np

from ._common_phase import Series, common_phases
from ._modes import View, correlation_matrix

_SPREADS = 24  # tried, a factor of 1.35 apart, from the pilots' limit down to 1/1000 of it
_NEAR = 3.0  # times the last spread, or less by that; a larger change spoils the fit, which shows
_FLAT_SHARE = 0.1  # of the power is spread evenly, for channels whose spectrum is not Clarke's
_SHIFTS = np.linspace(-0.5, 0.5, 5)  # of the spread: the mean turn is only a guess of the centre
_WALKS = np.geomspace(1e-8, 1, 28)  # radians² a symbol, a factor of 2 apart
# In -ln likelihood. A shift or a spread is one more unknown, which must earn its place (Akaike's
# criterion). A walk that is not there gains as much as its price once in 150 frames.
_PRICE, _WALK_PRICE = 1.0, 3.0
_ALIAS_PRICE = 10.0  # for each deviation of the cost, against a wide spectrum that is off centre
_FAINTEST_MODE = 1e-3  # of the strongest
_CLEAR = 3.0  # times the noise in a mode's series, above which its own energy is believed
_HOPELESS = 4  # spreads in a row that fit worse, after which slower ones are not tried


class Motion(NamedTuple):
    shift: float = 0.0
    spread: float = 0.0
    walk: float = 0.0
    sure_spread: float = 0.0  # the least that is not ruled out

    def correlation(self, lags: int) -> np.ndarray:
        from scipy.special import j0

        lag = np.arange(lags)
        clarke, flat = j0(2 * np.pi * self.spread * lag), np.sinc(2.4 * self.spread * lag)
        return np.exp(2j * np.pi * self.shift * lag) * (clarke + _FLAT_SHARE * (flat - clarke))


class DopplerSearch:
    """For the ascending `symbols` that hold pilots."""

    def __init__(self, symbols: np.ndarray) -> None:
        self._symbols = symbols - symbols[0]
        self._modes: dict[tuple[float, bytes], tuple[np.ndarray, np.ndarray]] = {}

    def learn(
        self, views: list[View], observed: np.ndarray, noise: float, may_walk: bool, near: float = 0
    ) -> Motion:
        """`observed` is (frames, rows, columns). `near` is the last spread, if one is known."""
        if not views:
            return Motion()
        gains = [view.series(observed) for view in views]
        views, gains = _as_heard(views, gains, noise)
        step = min(int(np.diff(self._symbols[view.rows]).min()) for view in views)
        mean_shift = self._mean_turn(views, gains, step, noise) / step
        costs: dict[Motion, float] = {}
        spreads = [0.0, *(0.5 / step * np.geomspace(1e-3, 1, _SPREADS))]  # faster ones alias
        if near:
            spreads = [each for each in spreads if each == 0 or 1 / _NEAR < each / near < _NEAR]
        shifted = {shift: self._shifted(views, gains, shift) for shift in (0.0, mean_shift)}
        for spread in spreads:
            for shift in dict.fromkeys((0.0, mean_shift, *(mean_shift + spread * _SHIFTS))):
                turned = shifted.get(shift) or self._shifted(views, gains, shift)
                series = self._series(views, turned, spread)
                costs[Motion(shift, spread)] = _cost(series, noise) + _PRICE * (
                    bool(shift) + bool(spread)
                )
        for each in costs:
            if _may_be_an_alias(abs(each.shift) * step, each.spread * step):
                costs[each] += _ALIAS_PRICE * sum(series.size for series in gains) ** 0.5
        fastest = spreads.index(min(costs, key=costs.__getitem__).spread)
        for shift in shifted if may_walk else ():
            least, worse = np.inf, 0
            for spread in (0.0, *spreads[fastest:0:-1]):
                series = self._series(views, shifted[shift], spread)
                phases = common_phases(series, self._symbols, noise, _WALKS)
                cost = costs[Motion(shift, spread)] + phases.cost + _WALK_PRICE
                costs[Motion(shift, spread, phases.walk)] = cost
                least, worse = (
                    (min(cost, least), 0 if cost < least else worse + 1) if spread else (least, 0)
                )
                if worse >= _HOPELESS:
                    break
        best = min(costs, key=costs.__getitem__)
        sure = min(
            each.spread for each, cost in costs.items() if cost < costs[best] + 2 * _WALK_PRICE
        )
        return best._replace(sure_spread=sure)

    def _mean_turn(
        self, views: list[View], gains: list[np.ndarray], step: int, noise: float
    ) -> float:
        """In cycles, between symbols that lie `step` apart."""
        turn = 0j
        for view, each in zip(views, gains, strict=True):
            at = np.flatnonzero(np.diff(self._symbols[view.rows]) == step)
            turn += np.sum(
                each[:, at + 1] * each[:, at].conj() * view.energies / (view.energies + noise)
            )
        return float(np.angle(turn)) / (2 * np.pi)

    def _shifted(
        self, views: list[View], gains: list[np.ndarray], shift: float
    ) -> list[np.ndarray]:
        turns = np.exp(-2j * np.pi * shift * self._symbols)[:, None]
        return [each * turns[view.rows] for view, each in zip(views, gains, strict=True)]

    def _series(self, views: list[View], gains: list[np.ndarray], spread: float) -> list[Series]:
        return [
            Series(view.rows, each, view.energies, *self._time_modes(view.rows, spread))
            for view, each in zip(views, gains, strict=True)
        ]

    def _time_modes(self, rows: np.ndarray, spread: float) -> tuple[np.ndarray, np.ndarray]:
        symbols = self._symbols[rows] - self._symbols[rows[0]]
        if (key := (spread, symbols.tobytes())) not in self._modes:
            correlation = Motion(0, spread).correlation(symbols[-1] + 1).real
            energies, modes = np.linalg.eigh(correlation_matrix(correlation, symbols, symbols))
            is_there = energies > 1e-13 * energies[-1]
            self._modes[key] = energies[is_there], modes[:, is_there]
        return self._modes[key]


def _may_be_an_alias(shift: float, spread: float) -> bool:
    """Both are in cycles between pilots. Paths at +x and -x also fit one at x and one at 1 - x."""
    return min(shift, spread) > 0.1 and shift + spread > 0.35


def _as_heard(
    views: list[View], gains: list[np.ndarray], noise: float
) -> tuple[list[View], list[np.ndarray]]:
    """The modes with the energies that they show, without the faint ones.

    A mode that is stronger than expected would pass for fast motion. So would a radio's distortion,
    which fills many faint modes and is new in each symbol.
    """
    heard, scaled = [], []
    for view, each in zip(views, gains, strict=True):
        shown = np.maximum(np.mean(np.abs(each) ** 2, axis=(0, 1)) - noise, 0)
        trust = view.energies / (view.energies + _CLEAR * noise * len(view.rows))
        energies = view.energies + trust * (shown - view.energies)
        kept = energies >= _FAINTEST_MODE * energies.max()
        heard.append(view._replace(energies=energies[kept]))
        scaled.append(np.ascontiguousarray(each[..., kept]))
    return heard, scaled


def _cost(series: list[Series], noise: float) -> float:
    """-ln likelihood with no common phase, less that of noise alone."""
    cost = 0.0
    for _, gains, energies, time_energies, time_modes in series:
        snrs = np.outer(time_energies, energies / noise)
        squares = np.sum((time_modes.T @ gains.view(float)) ** 2, axis=0)
        explained = (squares[:, ::2] + squares[:, 1::2]) * snrs / (1 + snrs)
        cost += len(gains) * np.log1p(snrs).sum() - explained.sum() / noise
    return float(cost)
