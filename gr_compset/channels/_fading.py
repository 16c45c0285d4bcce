"""Each path's gain against time: Clarke's model as a sum of sinusoids.

    g(t) = √(P/N) · Σ exp(j·(2π·f_d·cos(α_n)·t + φ_n))

The phases φ are random. The N angles of arrival α are evenly spaced over half a circle, so the
autocorrelation is P·J0(2π·f_d·τ) for every seed, and not only on average. A line of sight or a
steady path is one more ray, with a shift of its own.
"""

from collections.abc import Callable

import numpy as np

from ._correlation import correlated_phasors
from ._profiles import LINE_OF_SIGHT_DOPPLER, Paths

_RAYS = 64  # the sum over angles equals J0 for lags up to about N/4 Doppler cycles
_BATCH = 64  # knots from one exponential a ray


class Fading:
    """`doppler` is in cycles a sample, at `rate` samples a second. Knots are `hop` apart."""

    def __init__(
        self, paths: Paths, doppler: float, rate: float, hop: int, rng: np.random.Generator
    ) -> None:
        count = len(paths.delays)
        # Near a quarter step no two rays have opposite shifts, which would favour one phase.
        angles = np.pi * (np.arange(_RAYS) + rng.uniform(0.125, 0.375, (count, 1))) / _RAYS
        shifts = np.hstack([np.cos(angles), np.full((count, 1), LINE_OF_SIGHT_DOPPLER)])
        powers = np.repeat(paths.scattered[:, None] / _RAYS, _RAYS + 1, axis=1)
        powers[:, -1] = paths.powers() - paths.scattered
        self._radians, self._hop = 2 * np.pi * doppler * shifts, hop
        own_radians = 2 * np.pi * paths.steady_hz / rate
        self._radians[:, -1] = np.where(paths.steady, own_radians, self._radians[:, -1])
        self._rays = np.sqrt(powers) * np.exp(2j * np.pi * rng.random(shifts.shape))
        turns = np.exp(1j * self._radians * hop)[..., None].repeat(_BATCH, axis=-1)
        turns[..., 0] = 1
        self._turns = np.cumprod(turns, axis=-1).astype(np.complex64)

    def along(self, indices: np.ndarray) -> np.ndarray:
        """Return each path's gain at those samples, as (indices, paths)."""
        return np.array([self._rays_at(index).sum(axis=1) for index in indices])

    def at_knots(self, first: int, count: int) -> np.ndarray:
        """(count, paths). Batches lie on a fixed grid, so a knot always gets the same bits."""
        batches = [
            (self._rays_at(knot * self._hop).astype(np.complex64)[:, None] @ self._turns)[:, 0].T
            for knot in range(first - first % _BATCH, first + count, _BATCH)
        ]
        return np.ascontiguousarray(np.vstack(batches)[first % _BATCH :][:count])

    def _rays_at(self, index: float) -> np.ndarray:
        return self._rays * np.exp(1j * self._radians * index)


class MatrixFading:
    """A `Fading` for each entry, mixed by `root` (the Kronecker model). Entries come first.

    What does not fade is not mixed, so each entry keeps its K factor. Its phases correlate instead.
    """

    def __init__(
        self,
        paths: Paths,
        doppler: float,
        rate: float,
        hop: int,
        rng: np.random.Generator,
        root: np.ndarray,
    ) -> None:
        self._root = None if len(root) == 1 or np.allclose(root, np.eye(len(root))) else root
        self._direct: Fading | None = None
        if self._root is not None and paths.specular().any():
            specular = paths._replace(scattered=0 * paths.scattered)
            self._direct = Fading(specular, doppler, rate, hop, rng)
            self._direct_phasors = correlated_phasors(root @ root, rng).astype(np.complex64)
            paths = paths._replace(line_of_sight=0.0, steady=0.0)
        self._entries = [Fading(paths, doppler, rate, hop, rng) for _ in root]

    def _mixed(self, gains_of: Callable[[Fading], np.ndarray]) -> np.ndarray:
        gains = np.array([gains_of(each) for each in self._entries])
        if self._root is not None:
            gains = np.einsum("ef,f...->e...", self._root, gains).astype(gains.dtype)
        if self._direct:
            gains += np.multiply.outer(self._direct_phasors, gains_of(self._direct))
        return gains

    def along(self, indices: np.ndarray) -> np.ndarray:
        return self._mixed(lambda each: each.along(indices))

    def at_knots(self, first: int, count: int) -> np.ndarray:
        return np.ascontiguousarray(self._mixed(lambda each: each.at_knots(first, count)))


class FixedGains:
    """Stands in for `MatrixFading` where nothing fades. `gains` is (entries, paths)."""

    def __init__(self, gains: np.ndarray) -> None:
        self._gains = gains

    def along(self, indices: np.ndarray) -> np.ndarray:
        return np.repeat(self._gains[:, None], len(indices), axis=1)

    def at_knots(self, first: int, count: int) -> np.ndarray:
        return np.repeat(self._gains[:, None].astype(np.complex64), count, axis=1)
