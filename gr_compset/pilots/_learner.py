"""Learns a channel's statistics from the pilots of the latest frames."""

import numpy as np

from ..waveforms import PilotGrid
from ._combs import Comb
from ._delays import LEAST_NOISE, DelayGrid, Profile
from ._doppler import DopplerSearch, Motion
from ._wiener import Statistics, correlation_matrix, frequency_modes

_ROUGH_STEPS, _FIRST_STEPS, _LATER_STEPS = 3, 14, 3  # later ones start from the last result
_WEAKEST_SNAPSHOT = 0.05  # of the strongest time mode; weaker ones would add mostly noise
_WEAKEST_SIGNAL = 0.01  # of the pilots' power: about what a frame can still show
_PATHS_FOR_MOTION = 64  # all paths move alike, and the strongest show it best
_FAINTEST_PATH = 1e-2  # of the noise, summed over all of a frame's pilots


class Learner:
    """The delay profile and the Doppler spectrum are learnt in turn, since each helps the other."""

    def __init__(self, grid: PilotGrid, combs: list[Comb]) -> None:
        self._grid, self._combs = grid, combs
        symbols = np.concatenate([comb.symbols for comb in combs])
        self._order = np.argsort(symbols)
        self._delays, self.doppler = DelayGrid(combs, grid.fft_len), DopplerSearch(np.sort(symbols))
        self._pilot_energy = sum(len(c.symbols) * np.sum(c.magnitudes**2) for c in combs)
        self._pilot_power = np.mean([np.mean(comb.magnitudes**2) for comb in combs])
        self._profile: Profile | None = None
        self.motion = Motion(0.0, 0.0)

    def learn(self, frames: list[list[np.ndarray]], afresh: bool) -> Statistics:
        """Each frame holds each comb's observations."""
        observed = [np.stack(each, axis=1) for each in zip(*frames, strict=True)]
        if afresh or self._profile is None:
            rows = [each.reshape(-1, each.shape[-1]) for each in observed]
            rough = self._delays.refine(self._delays.first_guess(rows), rows, _ROUGH_STEPS)
            self.motion = self._learn_motion(observed, rough)
            rows = self._snapshots(observed)
            profile = self._delays.refine(self._delays.first_guess(rows), rows, _FIRST_STEPS)
        else:
            rows = self._snapshots(observed)
            powers, noise = self._profile
            # Delays that had died away are seeded again, so that a new path can grow.
            seed = _FAINTEST_PATH * noise / self._pilot_energy
            start = Profile(np.maximum(powers, seed * self._delays.window), noise)
            profile = self._delays.refine(start, rows, _LATER_STEPS)
        self._profile = profile
        power = np.mean([np.mean(np.abs(each) ** 2) for each in observed])
        # A snapshot gathers the signal of several symbols, so only the profile's shape is kept.
        signal = max(power - profile.noise, _WEAKEST_SIGNAL * power) / self._pilot_power
        shape = profile.powers / (profile.powers.sum() + 1e-300)
        learnt = Profile(shape * signal, max(profile.noise, float(LEAST_NOISE * power)))
        self.motion = self._learn_motion(observed, learnt)
        return Statistics(
            *self._paths(learnt), self.motion.correlation(self._grid.symbols), learnt.noise
        )

    def _paths(self, profile: Profile) -> tuple[np.ndarray, np.ndarray]:
        delays, powers = self._delays.paths(profile)
        kept = powers >= min(_FAINTEST_PATH * profile.noise / self._pilot_energy, powers.max())
        return delays[kept], powers[kept]

    def _snapshots(self, observed: list[np.ndarray]) -> list[np.ndarray]:
        """Each comb's pilots, projected on the few ways in which the channel moves in a frame."""
        correlation, snapshots = self.motion.correlation(self._grid.symbols), []
        for comb, pilots in zip(self._combs, observed, strict=True):
            energies, modes = np.linalg.eigh(correlation_matrix(correlation, comb.symbols))
            strong = modes[:, energies >= _WEAKEST_SNAPSHOT * energies[-1]].conj().T
            snapshots.append(np.tensordot(strong, pilots, 1).reshape(-1, pilots.shape[-1]))
        return snapshots

    def _learn_motion(self, observed: list[np.ndarray], profile: Profile) -> Motion:
        delays, powers = self._paths(profile)
        strongest = np.argsort(powers)[-_PATHS_FOR_MOTION:]
        modes, energies = frequency_modes(
            self._combs,
            delays[strongest],
            powers[strongest],
            self._grid.fft_len,
            profile.noise / 10,
        )
        series = []
        for comb, pilots in zip(self._combs, observed, strict=True):
            # A mode's least-squares gain, scaled so that its noise is that of one pilot.
            basis = modes[comb.columns] * comb.magnitudes[:, None] / np.sqrt(energies + 1e-300)
            series.append(pilots @ np.linalg.pinv(basis, 0.03).T)
        return self.doppler.learn(np.concatenate(series)[self._order], energies, profile.noise)
