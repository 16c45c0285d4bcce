"""The error of a linear minimum mean-square error (LMMSE) estimate that is told all but the gains.

It knows each path's delay, mean power and Doppler spectrum, and the noise power. It is also told
the timing, the CFO, the clock and every flaw of the radios, and is spared what motion or a late
echo spreads between carriers. So it meets the channel and the white noise alone.

With the response written as B·c, where c has independent entries of unit variance, and with A what
the known symbols receive of each entry, the estimate is

    ĉ = (Aᴴ·A + σ²·I)⁻¹ · Aᴴ·y.

On Rayleigh paths, no estimator that has only those symbols does better on average.
"""

import math

import numpy as np

from ..channels import FadingChannel, noise_of, path_gains, path_responses, paths_of
from ._draws import Draw, PreambleDraws, SymbolDraws
from ._truth import Comparison
from ._windows import LEAD, without_cfo

_NEGLIGIBLE = (
    1e-3  # of the noise; to leave out a mode with less energy costs that much of an unknown
)
_MOST_UNKNOWNS = 2500  # whose inverse takes a few seconds
_SPARE_RAYS = 24  # the mean over n evenly spaced angles is J0(x) to 1e-15 if 2n is this far past x


class PreambleBound:
    """It takes the channel to hold still, and has every sample of the preamble.

    Its error is the mean over all noise, for each draw's own gains c. With C = σ²·(Aᴴ·A + σ²·I)⁻¹,
    the estimate has the bias -C·c and the covariance C - C². Each entry of a matrix stands alone.
    """

    def __init__(self, draws: PreambleDraws) -> None:
        model, samples = draws.model, draws.by_antenna[0].samples
        self._middle = np.array([LEAD + len(samples) / 2])
        self._roots = np.sqrt(model.path_powers)
        size = 2 * len(samples)
        spectrum = np.fft.fftshift(np.fft.fft(samples, size)) / math.sqrt(size * model.noise_power)
        heard = path_responses(model, size).T * self._roots * spectrum[:, None]
        self._covariance = np.linalg.inv(np.eye(len(self._roots)) + heard.conj().T @ heard)
        self._band = path_responses(model, len(draws.used)).T[draws.used] * self._roots
        of_noise = self._band @ (self._covariance - self._covariance @ self._covariance)
        self._noise_error = float(np.vdot(self._band, of_noise).real) / len(self._band)

    def energies(self, draw: Draw) -> tuple[float, float]:
        """Return the mean power of the error, and that of the response."""
        gains = (path_gains(draw.channel, self._middle)[:, 0] / (self._roots + 1e-300)).T
        bias, truth = self._band @ (self._covariance @ gains), self._band @ gains
        error = float(np.mean(np.abs(bias) ** 2)) + max(self._noise_error, 0.0)
        return error, float(np.mean(np.abs(truth) ** 2))


def _modes(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return orthogonal columns with the same covariance, and the energy of each."""
    vectors, roots, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors * roots, roots**2


def _clarke_rays(cycles: np.ndarray) -> np.ndarray:
    """Return (instants, rays), whose covariance is J0. `cycles` is Doppler times time."""
    count = math.ceil(np.pi * np.ptp(cycles)) + _SPARE_RAYS
    shifts = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return np.exp(2j * np.pi * np.outer(cycles, shifts)) / math.sqrt(count)


class GridBound:
    """It has a frame's pilots and its preamble's symbols, with the very noise of each trial.

    Each unknown is one mode in time times one in frequency. The scatter has every such product,
    and a path that does not fade has one of its own.
    """

    def __init__(self, draws: SymbolDraws) -> None:
        self._draws = draws
        self._is_known = draws.pilots.any(axis=0) | draws.used
        self._pilots = draws.pilots[:, self._is_known]
        self._paths = path_responses(draws.model, len(draws.used)) * draws.windows.from_offset
        self._paths = self._paths[:, self._is_known]
        self._choose_modes(draws.model)
        self._inverse = self._invert() if len(self._times) <= _MOST_UNKNOWNS else None

    def _choose_modes(self, model: FadingChannel) -> None:
        paths, seconds = paths_of(model), self._draws.windows.middles / model.sample_rate
        in_time, time_energies = _modes(_clarke_rays(model.doppler_hz * seconds))
        in_frequency, frequency_energies = _modes(self._paths.T * np.sqrt(paths.scattered))
        strongest_pilot = max(np.max(np.abs(self._pilots)) ** 2, 1.0)
        least = _NEGLIGIBLE * self._draws.noise_power / strongest_pilot
        times, frequencies = np.nonzero(np.outer(time_energies, frequency_energies) > least)
        in_time = in_time[:, : times.max(initial=0) + 1]
        in_frequency = in_frequency[:, : frequencies.max(initial=0) + 1]

        specular = np.flatnonzero(paths.specular())
        shifts = paths.specular_hz(model.doppler_hz)[specular]
        own = np.arange(len(specular))
        self._times = np.append(times, in_time.shape[1] + own)
        self._frequencies = np.append(frequencies, in_frequency.shape[1] + own)
        self._in_time = np.hstack([in_time, np.exp(2j * np.pi * np.outer(seconds, shifts))])
        steady = self._paths[specular].T * np.sqrt(paths.specular()[specular])
        self._in_frequency = np.hstack([in_frequency, steady])

    def _invert(self) -> np.ndarray:
        """Return (Aᴴ·A + σ²·I)⁻¹. Symbols with the same pilot powers add one Hadamard product."""
        matrix = self._draws.noise_power * np.eye(len(self._times), dtype=complex)
        powers = np.abs(self._pilots) ** 2
        alike: dict[bytes, list[int]] = {}
        for symbol in np.flatnonzero(powers.any(axis=1)):
            alike.setdefault(powers[symbol].astype(np.float16).tobytes(), []).append(symbol)
        for symbols in alike.values():
            in_time, weights = self._in_time[symbols], powers[symbols[0]]
            of_time = in_time.conj().T @ in_time
            of_frequency = (self._in_frequency.conj().T * weights) @ self._in_frequency
            matrix += (
                of_time[np.ix_(self._times, self._times)]
                * of_frequency[np.ix_(self._frequencies, self._frequencies)]
            )
        return np.linalg.inv(matrix)

    def energies(self, draw: Draw) -> tuple[float, float]:
        """Return the mean power of the error and of the response; NaN for too many unknowns."""
        if self._inverse is None:
            return math.nan, math.nan
        draws, (trial, channel) = self._draws, draw
        truth = path_gains(channel, draws.windows.middles)[0] @ self._paths
        noise = without_cfo(noise_of(channel, len(trial.samples))[0], trial.cfo)
        heard = truth * self._pilots + draws.windows.spectra(noise)[:, self._is_known] / draws.gain

        matched = self._in_time.conj().T @ (heard * self._pilots.conj()) @ self._in_frequency.conj()
        unknowns, modes = (self._times, self._frequencies), np.zeros_like(matched)
        modes[unknowns] = self._inverse @ matched[unknowns]
        own = slice(-draws.grid.symbols, None)
        estimate = self._in_time[own] @ modes @ self._in_frequency.T
        return Comparison(estimate, truth[own], draws.used[self._is_known]).energies()
