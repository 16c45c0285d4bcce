"""Learns a channel's statistics from the pilots of the latest frames.

The delay profile and the motion are learnt in turn, since each helps the other. Staggered combs
allow two readings of the same pilots. By comb, each symbol resolves the delays alone, and the
channel may move fast. By track, the combs are first joined over time, which resolves longer echoes
if the channel moves slowly. The evidence decides between them.
"""

from typing import NamedTuple

import numpy as np

from ._delays import LEAST_NOISE, DelayGrid, Profile, Snapshots, highest_echo
from ._doppler import DopplerSearch, Motion
from ._modes import Paths, correlation_matrix, views_of
from ._pattern import Pattern, usual_step
from ._wiener import Statistics, Wiener

_ROUGH_STEPS, _FIRST_STEPS, _LATER_STEPS = 3, 14, 3  # later ones start from the last result
_WEAKEST_SNAPSHOT = 0.05  # of the strongest time mode; weaker ones would add mostly noise
_WEAKEST_SIGNAL = 0.01  # of the pilots' power: about what a frame can still show
_FAINTEST_PATH = 1e-2  # of the noise, summed over all of a tile's pilots
_MOST_COMBS = 8  # that the profile is learnt from
_RUN, _LOG_ODDS = 8, 4.0  # pilot symbols that are joined in a look for such an echo, and its risk
_FEWEST_DIFFERENCES = 16  # which show the noise to about 1 dB
_CLEARLY = 20.0  # in -ln evidence: a few paths more, which a wider window finds in noise


class Learnt(NamedTuple):
    statistics: Statistics
    motion: Motion
    profile: Profile  # on the snapshots' scale
    delays: DelayGrid
    snapshots: float  # from which the profile comes


class Learner:
    """Observations are (frames, rows, columns) of one pattern."""

    def __init__(self, pattern: Pattern, symbols: int) -> None:
        self._pattern, self._lags = pattern, symbols
        self._by_comb = DelayGrid(pattern.carriers, pattern.densest)
        self._by_track = DelayGrid(pattern.carriers, pattern.carriers)
        self._doppler = DopplerSearch(pattern.symbols)
        self._pilot_energy = float(np.sum(pattern.magnitudes**2))

    def learn(self, observed: np.ndarray, last: Learnt | None) -> Learnt:
        if last:
            snapshots = self._snapshots(observed, last.motion, last.delays)
            powers, noise = last.profile
            # Delays that had died away are seeded again, so that a new path can grow.
            start = Profile(np.maximum(powers, self._faintest(noise) * last.delays.window), noise)
            return self._finish(observed, last.delays, start, snapshots, last.motion)
        delays, combs = self._by_comb, self._pattern.combs[:_MOST_COMBS]
        plain = [
            self._on(comb.columns, comb.of(self._pattern.magnitudes)[0], comb.of(observed))
            for comb in combs
        ]
        rough = delays.refine(
            delays.first_guess(plain), plain, _ROUGH_STEPS, self._most_noise(observed)
        )
        paths = delays.paths(rough, self._faintest(rough.noise))
        found = self._afresh(observed, delays, paths, rough.noise)
        if self._may_alias(observed, found):
            known = found.statistics
            other = self._afresh(observed, self._by_track, known.paths, known.noise)
            if self._cost(observed, other) < self._cost(observed, found) - _CLEARLY:
                return other
        return found

    def _faintest(self, noise: float) -> float:
        return _FAINTEST_PATH * noise / self._pilot_energy

    def _afresh(
        self, observed: np.ndarray, delays: DelayGrid, paths: Paths, noise: float
    ) -> Learnt:
        views = views_of(self._pattern, paths, noise, delays is self._by_comb)
        motion = self._doppler.learn(views, observed, noise, may_walk=False)
        snapshots = self._snapshots(observed, motion, delays)
        return self._finish(observed, delays, delays.first_guess(snapshots), snapshots, None)

    def _finish(
        self,
        observed: np.ndarray,
        delays: DelayGrid,
        start: Profile,
        snapshots: list[Snapshots],
        last: Motion | None,
    ) -> Learnt:
        steps = _LATER_STEPS if last else _FIRST_STEPS
        profile = delays.refine(start, snapshots, steps, self._most_noise(observed))
        pilots = self._pattern.pilots
        power = float(np.vdot(observed, observed).real) / (len(observed) * pilots)
        # The steps shrink every path alike, so only the profile's shape is kept.
        signal = max(power - profile.noise, _WEAKEST_SIGNAL * power) * pilots / self._pilot_energy
        shape = (profile.powers + 1e-300) * delays.window
        noise, by_comb = max(profile.noise, LEAST_NOISE * power), delays is self._by_comb
        paths = delays.paths(Profile(shape / shape.sum() * signal, noise), self._faintest(noise))
        views = views_of(self._pattern, paths, noise, by_comb)
        motion = self._doppler.learn(
            views, observed, noise, may_walk=True, near=last.spread if last else 0
        )
        known = Statistics(paths, motion.correlation(self._lags), noise, motion.walk, by_comb)
        count = sum(each.rows.size for each in snapshots) / max(
            len(each.carriers) for each in snapshots
        )
        return Learnt(known, motion, profile, delays, count)

    def _may_alias(self, observed: np.ndarray, found: Learnt) -> bool:
        """To staggered combs, an echo beyond their reach seems to move fast, or stays unfitted."""
        if self._by_track.spacing >= self._by_comb.spacing:
            return False
        pattern = self._pattern
        period = usual_step(pattern.symbols[pattern.tracks[0].rows]) or self._lags
        if (found.motion.spread + abs(found.motion.shift)) * period > 0.25:
            return True
        residual = Wiener(pattern, found.statistics, range(1), range(1)).fit(observed[-1]).residual
        runs = np.add.reduceat(residual, np.arange(0, len(residual), _RUN))
        on_carriers = np.zeros((len(runs), np.ptp(pattern.carriers) + 1), complex)
        on_carriers[:, pattern.carriers - pattern.carriers[0]] = runs
        peak, by_chance = highest_echo(on_carriers, _LOG_ODDS)
        return peak > by_chance

    def _cost(self, observed: np.ndarray, learnt: Learnt) -> float:
        """-ln evidence."""
        wiener = Wiener(self._pattern, learnt.statistics, range(1), range(1))
        return sum(wiener.cost(wiener.fit(each)) for each in observed[-4:])

    def _most_noise(self, observed: np.ndarray) -> float:
        """A bound from how little the pilots can differ from one symbol to the next.

        Where echoes fill most delays, nothing else tells them from noise.
        """
        pattern = self._pattern
        track = pattern.tracks[0]
        gains = track.of(observed) / track.of(pattern.magnitudes)
        if gains[:, 1:].size < _FEWEST_DIFFERENCES:
            return np.inf
        later, earlier = gains[:, 1:], gains[:, :-1]
        turns = np.exp(1j * np.angle(np.sum(later * earlier.conj(), axis=2, keepdims=True)))
        noise_gain = 2 * np.mean(track.of(pattern.magnitudes) ** -2.0)
        two_deviations = 1 + 2 / np.sqrt(later.size)
        return two_deviations * float(np.mean(np.abs(later - turns * earlier) ** 2) / noise_gain)

    def _on(self, columns: np.ndarray, magnitudes: np.ndarray, rows: np.ndarray) -> Snapshots:
        return Snapshots(
            self._pattern.carriers[columns], magnitudes, rows.reshape(-1, len(columns))
        )

    def _snapshots(
        self, observed: np.ndarray, motion: Motion, delays: DelayGrid
    ) -> list[Snapshots]:
        """The pilots, projected on the few ways in which the channel moves in a frame."""
        correlation, pattern, snapshots = motion.correlation(self._lags), self._pattern, []
        if delays is self._by_track:
            return [self._joined(observed, correlation)]
        for comb in pattern.combs[:_MOST_COMBS]:
            energies, modes = _strong_modes(correlation, pattern.symbols[comb.rows])
            magnitudes = comb.of(pattern.magnitudes)[0] * np.sqrt(energies.mean())
            snapshots.append(self._on(comb.columns, magnitudes, modes.conj().T @ comb.of(observed)))
        return snapshots

    def _joined(self, observed: np.ndarray, correlation: np.ndarray) -> Snapshots:
        """On all carriers at once, with each one's pilots interpolated to every pilot symbol."""
        pattern, symbols = self._pattern, self._pattern.symbols
        modes = _strong_modes(correlation, symbols)[1][:, -len(pattern.tracks[0].rows) :]
        rows = np.zeros((len(observed), modes.shape[1], len(pattern.carriers)), complex)
        magnitudes = np.zeros(len(pattern.carriers))
        for track in pattern.tracks:
            own, sent = symbols[track.rows], track.of(pattern.magnitudes)
            covariance = correlation_matrix(correlation, own, own) + 1e-3 * np.eye(len(own))
            weights = (
                modes.conj().T
                @ correlation_matrix(correlation, symbols, own)
                @ np.linalg.inv(covariance)
            )
            scale = 1 / np.sqrt(
                np.mean(np.abs(weights) ** 2 @ sent**-2, axis=0)
            )  # to one pilot's noise
            rows[..., track.columns] = weights @ (track.of(observed) / sent) * scale
            magnitudes[track.columns] = scale
        heard = np.flatnonzero(magnitudes)
        return self._on(heard, magnitudes[heard], rows[..., heard])


def _strong_modes(correlation: np.ndarray, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    energies, modes = np.linalg.eigh(correlation_matrix(correlation, symbols, symbols))
    is_strong = energies >= _WEAKEST_SNAPSHOT * energies[-1]
    return energies[is_strong], modes[:, is_strong]
