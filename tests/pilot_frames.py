"""Frames through a Gaussian fading channel, and an LMMSE yardstick, all without the package."""

import numpy as np
from scipy.special import j0

from tests import simulate as sim

SPACING, SYMBOL_SECONDS = 15e3, 1e-3 / 14
PROFILES = {
    **sim.PROFILES,
    "TDL-A30": ([0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290],
                [-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2]),
    "TDL-C300": ([0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595],
                 [-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16]),
    "two clusters": ([0, 90, 3100, 3300, 4400], [-3, -6, 0, -4, -12]),
    "exponential": (list(range(0, 3000, 50)), list(np.arange(60) * -0.4)),
}  # fmt: skip


class Scenario:
    def __init__(self, grid, profile, doppler_hz, snr_db, late_ns=0, cfo_hz=0):
        delays, levels = map(np.array, PROFILES[profile] if isinstance(profile, str) else profile)
        self.grid, self.noise = grid, 10 ** (-snr_db / 10)
        self.used = np.add(grid.carriers, grid.fft_len // 2)
        hertz = (np.arange(grid.fft_len) - grid.fft_len // 2) * SPACING
        self.paths = np.exp(-2j * np.pi * np.outer(hertz, delays + late_ns) * 1e-9)
        self.paths *= np.sqrt(10 ** (levels / 10) / np.sum(10 ** (levels / 10)))
        seconds = np.arange(grid.symbols) * SYMBOL_SECONDS
        energies, modes = np.linalg.eigh(j0(2 * np.pi * doppler_hz * (seconds[:, None] - seconds)))
        self.motion = (modes * np.sqrt(np.abs(energies)))[:, energies > 1e-9]
        self.motion = self.motion * np.exp(2j * np.pi * cfo_hz * seconds)[:, None]

    def frame(self, rng):
        """The true response, the data sent, and what is received."""
        shape = self.motion.shape[1], self.paths.shape[1]
        truth = self.motion @ sim.noise(rng, np.prod(shape)).reshape(shape) @ self.paths.T
        sent = self.grid.values + self.grid.data * 1j ** rng.integers(4, size=truth.shape)
        noise = sim.noise(rng, truth.size, self.noise).reshape(truth.shape)
        return truth, sent[self.grid.data], truth * sent + noise

    def lmmse_db(self):
        """The error of an estimator that is told the true statistics."""
        symbols, columns = np.nonzero(self.grid.values)
        seen = (self.motion[symbols, :, None] * self.paths[columns, None]).reshape(len(symbols), -1)
        covariance = np.linalg.inv(np.eye(seen.shape[1]) + seen.conj().T @ seen / self.noise)
        band = self.paths[self.used]
        gram = np.kron(self.motion.conj().T @ self.motion, band.conj().T @ band)
        return sim.db(np.trace(covariance @ gram).real / (len(self.motion) * len(band)))

    def error_db(self, estimator, frames, carried=False):
        rng, errors = np.random.default_rng(0), []
        for _ in range(frames):
            if not carried:
                estimator.reset()
            truth, _, received = self.frame(rng)
            errors.append(sim.power((estimator.estimate(received).response - truth)[:, self.used]))
        return sim.db(np.mean(errors))
