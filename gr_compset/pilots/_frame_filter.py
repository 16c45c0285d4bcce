"""The Wiener filters of all a frame's tiles."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ._tiles import Tiling
from ._wiener import Fit, Statistics, Wiener


class FrameFit(NamedTuple):
    response: np.ndarray
    noise: float  # from what it leaves of this frame's pilots
    dof: float  # of that
    fits: list[Fit]  # of each tile
    filters: "FrameFilter"  # that made it


class FrameFilter:
    def __init__(self, tiling: Tiling, known: Statistics) -> None:
        self.tiling, self.known = tiling, known
        made: dict[Any, Wiener] = {}
        for tile in tiling.tiles:
            if tile.key not in made:
                made[tile.key] = Wiener(tile.pattern, known, tile.symbols, tile.carriers)
        # Tiles that share a filter differ by a shift, which changes no statistic.
        self._filters = [(tile, made[tile.key]) for tile in tiling.tiles]

    def fit(self, observed: np.ndarray) -> FrameFit:
        fits = [wiener.fit(tile.of(observed)) for tile, wiener in self._filters]
        parts = [wiener.response(fit) for (_, wiener), fit in zip(self._filters, fits, strict=True)]
        left = sum(np.vdot(fit.residual, fit.residual).real for fit in fits)
        pilots = sum(tile.pattern.pilots for tile in self.tiling.tiles)
        dof = max(pilots - sum(fit.unknowns for fit in fits), 0.5)
        return FrameFit(self._joined(parts), float(left) / dof, dof, fits, self)

    def cost(self, fit: FrameFit) -> float:
        """Return -ln of the evidence that a frame gives for these statistics."""
        pairs = zip(self._filters, fit.fits, strict=True)
        return sum(wiener.cost(own) for (_, wiener), own in pairs)

    def waste(self, fit: FrameFit) -> float:
        """Return the log of the odds that the statistics allow for more than the frame holds."""
        return self._filters[0][1].waste(fit.fits[0])

    @cached_property
    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance of the response at each place: without the common phase's, and of that."""
        gains = [wiener.errors[0].astype(np.float32) for _, wiener in self._filters]
        phases = [
            np.broadcast_to(wiener.errors[1].astype(np.float32)[:, None], each.shape)
            for (_, wiener), each in zip(self._filters, gains, strict=True)
        ]
        return self._joined(gains), self._joined(phases)

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        if len(parts) == 1:
            return parts[0]
        whole = np.empty(self.tiling.grid.values.shape, parts[0].dtype)
        for tile, part in zip(self.tiling.tiles, parts, strict=True):
            whole[tile.area] = part
        return whole
