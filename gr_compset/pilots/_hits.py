"""How much more noise than the others each symbol of a frame holds, as under a burst or a spike.

Three things show it. The empty carriers beside the band hold nothing else. The data, whose mean
power is 1, cannot explain a symbol that is much louder than the channel. And a pilot symbol that
was hit leaves a larger residual than the others. All powers are those on one carrier.
"""

import math
from functools import cache

import numpy as np

from ..waveforms import PilotGrid
from ._delays import highest_echo
from ._frame_filter import FrameFit
from ._tiles import Tiling

_LOG_ODDS = 9.0  # against taking noise for a hit, which then happens to one symbol in 8000
_SELDOM = 1e-3  # how often the lowest level may set the bound too low
# Of the band, on either side. So near to it, an amplifier's spill is still about half of the
# distortion within it.
_BESIDE = 1 / 6
_FEWEST_BESIDE = 8  # carriers on a side, if there are so many
_HIT = 4.0  # times the noise; to weigh a pilot symbol with less gains under 0.5 dB
_FEWEST_FOR_DELAYS = 8  # pilots in a symbol, with which a path can be told from noise


def power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def row_energies(values: np.ndarray) -> np.ndarray:
    """Return Σ |value|² along the last axis of a contiguous complex array."""
    parts = values.view(values.real.dtype)
    return np.einsum("...i,...i->...", parts, parts)


@cache
def _quantile(count: float, share_below: float) -> float:
    """Return that quantile of the mean of `count` powers of noise, over their expectation."""
    from scipy.special import gammaincinv

    return float(gammaincinv(count, share_below)) / count


def by_chance(count: float) -> float:
    """Return the factor by which the mean of `count` powers of noise seldom passes its due."""
    return _quantile(count, 1 - math.exp(-_LOG_ODDS))


def quiet_level(levels: np.ndarray, count: float) -> float:
    """Return the noise's own level, from means of `count` powers of which most may be raised.

    It is their lower quartile, scaled to the mean of noise. If more than three quarters are raised,
    the lowest one still bounds it.
    """
    ordered, rank = sorted(levels.tolist()), len(levels) // 4
    by_quartile = ordered[rank] / _quantile(count, (rank + 1) / (len(levels) + 1))
    return min(by_quartile, ordered[0] / _quantile(count, _SELDOM / len(levels))) + 1e-300


def is_raised(levels: np.ndarray, quiet: float, count: float) -> np.ndarray:
    """Return where means of `count` powers pass the `quiet_level` by more than chance."""
    # The quartile is itself uncertain, by about as much as a mean of a quarter of the levels.
    return levels > quiet * by_chance(count / (1 + 4 / len(levels)))


class EmptyCarriers:
    """A burst shows on both sides of the band, whereas a neighbour lies on one."""

    def __init__(self, grid: PilotGrid) -> None:
        lowest, highest = (grid.carriers[end] + grid.fft_len // 2 for end in (0, -1))
        width = highest + 1 - lowest
        count = min((grid.fft_len - width) // 2, max(int(_BESIDE * width), _FEWEST_BESIDE))
        outwards = 1 + np.arange(count)
        self._beside = np.array([lowest - outwards, highest + outwards]) % grid.fft_len
        self._has_no_data = ~grid.data.any(axis=1) & grid.values.any(axis=1)
        self._has_both = bool(self._has_no_data.any() and grid.data.any())

    def extra_noise(self, frame: np.ndarray, usual: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return each symbol's noise beyond the `usual` symbols'; 0 unless it is beyond chance."""
        count = self._beside.shape[1]
        if not count:
            return np.zeros(len(frame))
        levels = row_energies(frame.take(self._beside, axis=1).astype(np.complex128)) / count
        if not math.isfinite(levels.sum()):
            levels = np.nan_to_num(levels, posinf=0.0)
        quiet = np.array([quiet_level(side, count) for side in levels[usual].T])
        is_hit = is_raised(levels @ (0.5 / quiet), 1.0, 2 * count)
        extra = np.zeros(len(frame))
        if is_hit.any():
            sides = np.maximum(levels[is_hit] - quiet, 0)
            # An amplifier's spill differs between the sides as the channel does, by 10 dB at times.
            extra[is_hit] = np.minimum(sides.mean(axis=1), 10 * sides.min(axis=1))
        return np.maximum(extra, self._distortion_of_data(levels)) if self._has_both else extra

    def _distortion_of_data(self, levels: np.ndarray) -> np.ndarray | float:
        """Return what an amplifier adds to the data, but not to symbols that hold only pilots.

        Those have a low PAPR, so their residual understates the noise of the data.
        """
        pilots = levels[self._has_no_data].mean(axis=0)
        data = np.sort(levels[~self._has_no_data], axis=0)
        data = data[: len(data) - len(data) // 4].mean(axis=0)  # without those that were hit
        count = 2 * self._beside.shape[1] * min(self._has_no_data.sum(), (~self._has_no_data).sum())
        if data.sum() < by_chance(count / 2) * pilots.sum():
            return 0.0
        return np.asarray(np.sum(data - pilots) * ~self._has_no_data)  # twice the mean of the sides


def unexplained_power(tiling: Tiling, equalised: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Return each symbol's power beyond what its data can have, where that is beyond chance.

    `gains` is the response at the data. The limit is that of Gaussian data, the least even kind.
    """
    counts = tiling.data_counts
    rows, extra = np.flatnonzero(counts), np.zeros(len(counts))
    if not len(rows):
        return extra
    starts = (np.cumsum(counts) - counts)[rows]
    weights = power(gains)
    expected = np.add.reduceat(weights, starts) + 1e-37
    ratios = np.add.reduceat(weights * power(equalised), starts) / expected
    usual = max(float(np.partition(ratios, len(ratios) // 2)[len(ratios) // 2]), 1.0)
    if not ratios.max() > usual * by_chance(counts.max()):
        return extra
    independent = 1 / np.add.reduceat((weights / np.repeat(expected, counts[rows])) ** 2, starts)
    limits = np.array([by_chance(max(round(each), 1)) for each in np.nan_to_num(independent)])
    extra[rows] = np.where(ratios > usual * limits, (ratios - usual) * expected / counts[rows], 0)
    return extra


def residual_levels(fit: FrameFit) -> tuple[np.ndarray, int]:
    """Return the noise in each pilot symbol's residual, and their fewest degrees of freedom."""
    tiling = fit.filters.tiling
    energies, counts = np.zeros((2, len(tiling.pattern.symbols)))
    for tile, own in zip(tiling.tiles, fit.fits, strict=True):
        energies[tile.rows] += row_energies(own.residual)
        counts[tile.rows] += tile.pattern.counts
    counts *= fit.dof / counts.sum()
    return energies / counts, max(round(float(counts.min())), 1)


def by_carrier(fit: FrameFit, in_preamble: np.ndarray) -> np.ndarray:
    """Return each carrier's noise less `fit.noise`, where a tone may have raised that mean.

    `in_preamble` is what each carrier had there beyond the usual.
    """
    tiling = fit.filters.tiling
    powers = np.zeros(tiling.pattern.magnitudes.shape)
    for tile, own in zip(tiling.tiles, fit.fits, strict=True):
        powers[tile.rows, tile.columns] = power(own.residual) * tiling.pattern.pilots / fit.dof
    is_pilot = tiling.pattern.magnitudes > 0
    usual = min(float(np.median(powers[is_pilot])) / math.log(2), fit.noise)
    counts = is_pilot.sum(axis=0)
    levels = powers.sum(axis=0) / counts
    raised = np.where(levels > usual * by_chance(int(counts.min())), levels - usual, 0.0)
    in_pilots = np.interp(np.arange(tiling.grid.fft_len), tiling.pattern.carriers, raised)
    return np.maximum(in_pilots, in_preamble) + usual - fit.noise


def pilot_noises(tiling: Tiling, fit: FrameFit, extra: np.ndarray) -> np.ndarray | None:
    """Return the noise of each pilot symbol, or None unless one has far more than another.

    `extra` is what the symbols are known to have beyond the usual.
    """
    if len(tiling.pattern.symbols) < 2:
        return None
    levels, count = residual_levels(fit)
    if not extra.any() and levels.max() < _HIT * levels.min():
        return None
    known = extra[tiling.pattern.symbols]
    quiet = min(quiet_level(levels, count), fit.noise) + 1e-300
    noises = quiet + known
    for row in np.flatnonzero(is_raised(levels, quiet, count) & (levels > _HIT * noises)):
        if not _holds_a_path(tiling, fit, row):
            noises[row] = levels[row]
    return noises if noises.max() > _HIT * noises.min() else None


def _holds_a_path(tiling: Tiling, fit: FrameFit, row: int) -> bool:
    """Return whether a pilot symbol's residual may be part of the channel, which has then moved."""
    tile, own = next(
        pair for pair in zip(tiling.tiles, fit.fits, strict=True) if row in pair[0].rows
    )
    index = int(np.flatnonzero(tile.rows == row)[0])
    left = own.residual[index, tile.pattern.magnitudes[index] > 0]
    if len(left) < _FEWEST_FOR_DELAYS:
        return True
    peak, limit = highest_echo(left[None], _LOG_ODDS / 3)
    return peak > limit
