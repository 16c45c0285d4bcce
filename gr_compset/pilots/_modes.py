"""The few independent ways in which a channel varies, over the carriers and over the symbols."""

from typing import NamedTuple

import numpy as np

from ._pattern import Group, Pattern

_MOST_SERIES = 32  # all modes move alike, and the strongest show it best
_PATHS_FOR_ONE_COMB, _PATHS_FOR_SEVERAL = 64, 512  # several see a path that is left out differently
_MOST_TRACKS = 12
_RESOLVED = 0.03  # of the largest singular value; a comb hardly sees a mode below it


class Paths(NamedTuple):
    delays: np.ndarray  # in FFT lengths
    powers: np.ndarray

    def steering(self, carriers: np.ndarray) -> np.ndarray:
        """(carriers, paths): each path's response, at its RMS gain."""
        # Two short tables and a product are far cheaper than an exponential for each.
        high, low = np.divmod(carriers - carriers.min(), 64)
        coarse = carriers.min() + 64 * np.arange(high.max() + 1)
        a, b = (np.exp(-2j * np.pi * np.outer(k, self.delays)) for k in (coarse, np.arange(64)))
        return (a * np.sqrt(self.powers))[high] * b[low]

    def strongest(self, count: int) -> "Paths":
        kept = np.argsort(self.powers)[-count:]
        return Paths(self.delays[kept], self.powers[kept])


def correlation_matrix(
    correlation: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """From the correlation at the lags 0, 1, 2 and so on."""
    lags = rows[:, None] - columns
    return np.where(lags < 0, correlation[np.abs(lags)].conj(), correlation[np.abs(lags)])


def frequency_modes(
    paths: Paths, carriers: np.ndarray, weights: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mixtures of the paths that are orthogonal under `weights`, and their energies, falling.

    Those weaker than `least` are left out.
    """
    seen = paths.steering(carriers) * np.sqrt(weights)[:, None]
    has_few_paths = seen.shape[1] <= len(seen)
    energies, vectors = np.linalg.eigh(
        seen.conj().T @ seen if has_few_paths else seen @ seen.conj().T
    )
    kept = max(np.count_nonzero(energies > max(least, 1e-14 * energies[-1])), 1)
    energies, vectors = np.maximum(energies[::-1][:kept], 1e-300), vectors[:, ::-1][:, :kept]
    return (vectors if has_few_paths else seen.conj().T @ vectors / np.sqrt(energies)), energies


class View(NamedTuple):
    """Pilots from which each mode's gain can be read, symbol by symbol, with one pilot's noise."""

    rows: np.ndarray  # of the pattern, ascending
    readers: list[tuple[Group, np.ndarray, np.ndarray]]  # a scale for each pilot, then a matrix
    energies: np.ndarray

    def series(self, observed: np.ndarray) -> np.ndarray:
        """(frames, symbols, modes), from (frames, rows, columns)."""
        gains = np.empty((len(observed), len(self.rows), len(self.energies)), complex)
        for group, scale, matrix in self.readers:
            gains[:, np.searchsorted(self.rows, group.rows)] = (group.of(observed) * scale) @ matrix
        return gains


def _view(pattern: Pattern, groups: list[Group], paths: Paths, noise: float) -> View:
    rows = np.sort(np.concatenate([group.rows for group in groups]))
    columns = np.unique(np.concatenate([group.columns for group in groups]))
    paths = paths.strongest(_PATHS_FOR_ONE_COMB if len(groups) == 1 else _PATHS_FOR_SEVERAL)
    weights = np.mean(Group(rows, columns).of(pattern.magnitudes) ** 2, axis=0)
    mixtures, energies = frequency_modes(paths, pattern.carriers[columns], weights, noise / 10)
    modes, readers = paths.steering(pattern.carriers) @ mixtures / np.sqrt(energies), []
    for group in groups:
        magnitudes = group.of(pattern.magnitudes)
        usual = np.sqrt(np.mean(magnitudes**2, axis=0))
        inverse = np.linalg.pinv(modes[group.columns] * usual[:, None], _RESOLVED)
        readers.append((group, usual / magnitudes, inverse[:_MOST_SERIES].T.copy()))
    return View(rows, readers, energies[:_MOST_SERIES])


def views_of(pattern: Pattern, paths: Paths, noise: float, by_comb: bool) -> list[View]:
    """`by_comb` says that each of the denser combs tells all the paths apart.

    They then share a view. Other pilots are followed in time on their own carriers.
    """
    dense = [
        comb for comb in pattern.combs if by_comb and 2 * len(comb.columns) > len(pattern.densest)
    ]
    views = [_view(pattern, dense, paths, noise)] if dense else []
    covered = views[0].rows if dense else np.empty(0)
    tracks = [
        each
        for each in pattern.tracks
        if len(each.rows) > 1 and not np.isin(each.rows, covered).all()
    ]
    views += [_view(pattern, [each], paths, noise) for each in tracks[:_MOST_TRACKS]]
    return [view for view in views if len(view.rows) > 1]
