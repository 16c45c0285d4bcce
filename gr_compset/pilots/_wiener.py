"""The linear minimum mean-square error (LMMSE) estimate of a tile, given its statistics.

The channel's covariance is taken to be one in time times one in frequency. With each written as
B·Bᴴ, the response is H = exp(jθ) · B_t · C · B_fᵀ, where θ is each symbol's common phase and C has
independent entries of unit variance. With θ taken off the pilots Z, the estimate of C solves

    Σ over combs of G_t · C · G_fᵀ  +  σ²·C  =  Σ over combs of B_tᴴ · Z · conj(B_f),

where each B is taken at the comb's pilots, and G = Bᴴ·B there. The bases are turned so that the
summed G are diagonal. That solves a grid with one comb outright. Others need the inverse of the
system, or where that is large, of blocks of it and a few steps of conjugate gradients.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._common_phase import Series, common_phases, phases_by_one_step, prior_precision, walk_variance
from ._modes import Paths, correlation_matrix, frequency_modes, views_of
from ._pattern import Pattern

_NEGLIGIBLE = 0.2  # of the noise: estimating a weaker mode would take at most 1/6 off its error
_MOST_STEPS, _SOLVED = 40, 1e-3  # the steps end when one explains this much of a noise sample
_FEW_ROWS = 8  # for so few, BLAS takes longer to repack a matrix than to multiply each row by it
_UNEVEN = 3.0  # the ratio of two pilot symbols' powers, which no usual boost reaches
_CLEAR_MODE = 10.0  # times the noise; the estimate of such a mode has 90% of its variance
_LARGEST_BLOCK = 400  # unknowns, whose inverse takes 20 ms


class Statistics(NamedTuple):
    paths: Paths
    in_time: np.ndarray  # the correlation of a path's gain, at each lag in symbols
    noise: float
    walk: float = 0.0  # of the common phase, in radians² a symbol
    by_comb: bool = True  # whether one symbol's pilots tell the paths apart


class Fit(NamedTuple):
    modes: np.ndarray  # C
    phases: np.ndarray | None  # θ at the pilot symbols
    residual: np.ndarray
    unknowns: float  # that it has fitted, each counted as far as the pilots decide it


class Wiener:
    """It gives the response at `symbols` and `carriers`."""

    def __init__(
        self, pattern: Pattern, known: Statistics, symbols: range, carriers: range
    ) -> None:
        self._pattern, self._known, self._symbols = pattern, known, np.array(symbols)
        self._weights = pattern.magnitudes**2
        strengths = self._weights.max(axis=1)
        self._is_uneven = bool(strengths.max() > _UNEVEN * strengths.min())
        least, rows = _NEGLIGIBLE * known.noise, pattern.symbols
        mixtures, frequency_energies = frequency_modes(
            known.paths, pattern.carriers, self._weights.mean(axis=0), least / len(rows)
        )
        # Only the modes that the pilot symbols see can be estimated; the rest is interpolation.
        time_energies, turn = np.linalg.eigh(correlation_matrix(known.in_time, rows, rows))
        kept = time_energies >= min(least / frequency_energies[0], time_energies[-1])
        kept &= time_energies > 1e-12 * time_energies[-1]
        turn, roots = turn[:, kept], np.sqrt(time_energies[kept])
        self._in_time = correlation_matrix(known.in_time, self._symbols, rows) @ turn / roots
        in_frequency = mixtures.T @ known.paths.steering(np.array(carriers)).T
        self._in_frequency = in_frequency.astype(np.complex64)
        self._exact_in_frequency = in_frequency  # for the errors, which are a small difference
        self._at_rows, self._at_columns = (
            turn * roots,
            (known.paths.steering(pattern.carriers) @ mixtures).T.copy(),
        )
        self._to_modes = self._at_rows.conj().T, self._at_columns.conj().T.copy()
        self._energies = np.outer(roots**2, frequency_energies)
        self._blocks = (
            self._inverse_blocks()
            if len(pattern.combs) != 1 or len(pattern.combs[0].rows) < len(rows)
            else []
        )
        left = [np.trace(each).real for _, each in self._blocks] or 1 / (
            self._energies + known.noise
        )
        self._unknowns = self._energies.size - known.noise * float(np.sum(left))
        views = views_of(pattern, known.paths, known.noise, known.by_comb) if known.walk else []
        self._views = [
            (
                view,
                np.linalg.eigh(correlation_matrix(known.in_time, rows[view.rows], rows[view.rows])),
            )
            for view in views
        ]

    def _inverse_blocks(self) -> list[tuple[slice, np.ndarray]]:
        """Each is for all modes in time, and some in frequency."""
        times, count = self._energies.shape
        width, blocks = max(_LARGEST_BLOCK // times, 1), []
        combs = self._pattern.combs
        in_time = [self._at_rows[comb.rows].conj().T @ self._at_rows[comb.rows] for comb in combs]
        for first in range(0, count, width):
            modes = self._at_columns[first : first + width]
            in_frequency = [
                (modes.conj() * self._weights[comb.rows[0]]) @ modes.T for comb in combs
            ]
            size = times * len(modes)
            gram = (
                np.tensordot(in_time, in_frequency, (0, 0))
                .transpose(0, 2, 1, 3)
                .reshape(size, size)
                if combs
                else 0
            )
            blocks.append(
                (
                    slice(first, first + width),
                    np.linalg.inv(gram + self._known.noise * np.eye(size)),
                )
            )
        return blocks

    def fit(self, observed: np.ndarray) -> Fit:
        if not self._views:
            return self._fit_turned(observed, None, 0.0)
        series = [
            Series(view.rows, view.series(observed[None]), view.energies, *modes)
            for view, modes in self._views
        ]
        noise, symbols = self._known.noise, self._pattern.symbols
        if not (found := phases_by_one_step(series, self._phase_prior, noise)):
            iterated = common_phases(series, symbols, noise, np.array([self._known.walk]))
            found = iterated.values[0], iterated.unknowns
        fit = self._fit_turned(observed, *found)
        # Only the whole fit shows the phase between two views, and weighs the symbols of one.
        if len(self._views) > 1 or self._is_uneven:
            for _ in range(2):
                fit = self._fit_turned(observed, self._phases_by(fit), found[1])
        return fit

    @cached_property
    def _phase_prior(self) -> np.ndarray:
        return prior_precision(self._pattern.symbols, self._known.walk)

    def _phases_by(self, fit: Fit) -> np.ndarray:
        """The most probable θ if the rest of the fit is right."""
        fitted, known = self._at_pilots(fit.modes), self._known
        precisions = 2 * np.sum(np.abs(fitted) ** 2, axis=1) / known.noise + 1e-12
        measured = fit.phases + np.angle(np.sum(fitted.conj() * (fitted + fit.residual), axis=1))
        return np.linalg.solve(np.diag(precisions) + self._phase_prior, precisions * measured)

    def _fit_turned(self, observed: np.ndarray, phases: np.ndarray | None, unknowns: float) -> Fit:
        if phases is not None:
            observed = observed * np.exp(-1j * phases)[:, None]
        modes = self._solve(self._matched(observed))
        return Fit(modes, phases, observed - self._at_pilots(modes), self._unknowns + unknowns)

    def _matched(self, observed: np.ndarray) -> np.ndarray:
        return self._to_modes[0] @ (observed * self._pattern.magnitudes) @ self._to_modes[1]

    def _at_pilots(self, modes: np.ndarray) -> np.ndarray:
        return self._at_rows @ (modes @ self._at_columns) * self._pattern.magnitudes

    def _by_blocks(self, target: np.ndarray) -> np.ndarray:
        if not self._blocks:
            return target / (self._energies + self._known.noise)
        return np.hstack(
            [
                (inverse @ target[:, part].ravel()).reshape(len(target), -1)
                for part, inverse in self._blocks
            ]
        )

    def _solve(self, target: np.ndarray) -> np.ndarray:
        direction, noise = self._by_blocks(target), self._known.noise
        if len(self._blocks) <= 1:
            return direction
        modes, residual, left = np.zeros_like(target), target, np.vdot(target, direction).real
        for _ in range(_MOST_STEPS):
            if left <= _SOLVED * noise:
                break
            image = self._matched(self._at_pilots(direction)) + noise * direction
            step = left / np.vdot(direction, image).real
            modes, residual = modes + step * direction, residual - step * image
            guess = self._by_blocks(residual)
            previous, left = left, np.vdot(residual, guess).real
            direction = guess + left / previous * direction
        return modes

    def response(self, fit: Fit) -> np.ndarray:
        in_time = self._in_time
        if fit.phases is not None:
            phases = np.interp(self._symbols, self._pattern.symbols, fit.phases)
            in_time = in_time * np.exp(1j * phases)[:, None]
        modes = fit.modes.astype(np.complex64)
        if len(modes) > _FEW_ROWS:
            return in_time.astype(np.complex64) @ (modes @ self._in_frequency)
        return in_time.astype(np.complex64) @ np.array([row @ self._in_frequency for row in modes])

    def cost(self, fit: Fit) -> float:
        """-ln evidence, at the level of signal and noise that suits it best."""
        noise = self._known.noise
        misfit = np.sum(np.abs(fit.residual) ** 2) + noise * np.sum(np.abs(fit.modes) ** 2)
        volumes = [-np.linalg.slogdet(noise * each)[1] for _, each in self._blocks] or np.log1p(
            self._energies / noise
        )
        return float(self._pattern.pilots * np.log(misfit + 1e-300) + np.sum(volumes))

    def waste(self, fit: Fit) -> float:
        """Return the log of the odds that the statistics allow for more than the tile holds.

        Each clear entry of C should have the same power x, and each step of θ the variance that
        `walk` gives it. One that is far smaller than that scores -ln x, less what chance gives.
        """
        known, waste = self._known, 0.0
        powers = np.abs(fit.modes[self._energies > _CLEAR_MODE * known.noise]) ** 2
        if len(powers) > 1:
            # For exponential x, -ln x has the mean γ and the deviation π/√6.
            shortfall = -np.log(powers / (powers.mean() + 1e-300) + 1e-300) - np.euler_gamma
            waste = max(shortfall.sum() - 3 * np.pi * np.sqrt(len(powers) / 6), 0.0)
        if fit.phases is not None and len(fit.phases) > 1:
            steps = np.diff(fit.phases) ** 2 / (known.walk * np.diff(self._pattern.symbols))
            waste += max(-len(steps) / 2 * np.log(steps.mean() + 1e-300), 0.0)
        return float(waste)

    @cached_property
    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance of B_t · C · B_fᵀ at each place, and that of θ in each symbol."""
        known, in_time, in_frequency = self._known, self._in_time, self._exact_in_frequency
        power, times = known.paths.powers.sum(), in_time.shape[1]
        explained = np.zeros((len(in_time), in_frequency.shape[1]))
        if not self._blocks:
            share = self._energies / (self._energies + known.noise)
            explained = np.abs(in_time) ** 2 @ share @ np.abs(in_frequency) ** 2
        for part, inverse in self._blocks:
            modes = in_frequency[part]
            share = (np.eye(len(inverse)) - known.noise * inverse).reshape(
                times, len(modes), times, -1
            )
            pairs = (np.tensordot(share, modes.conj(), 1) * modes[:, None]).sum(axis=1)
            explained += (
                (in_time[:, :, None] * in_time.conj()[:, None]).reshape(len(in_time), -1)
                @ pairs.reshape(times**2, -1)
            ).real
        phase = np.zeros(len(in_time))
        if self._views:
            measured = known.noise / (2 * power * self._weights.sum(axis=1) + 1e-300)
            phase = walk_variance(self._pattern.symbols, self._symbols, measured, known.walk)
        return np.maximum(power - explained, 1e-14 * power), np.minimum(phase, 2)
