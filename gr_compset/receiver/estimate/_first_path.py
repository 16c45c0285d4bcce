"""Finds the first path to arrive, to a fraction of a sample.

The correlation is modelled as c(τ) = Σ g_i·R(τ - τ_i) + noise, where R is the preamble's own
autocorrelation. A strong path's sidelobes can stand higher than a weak path before it, so paths
are fitted and taken out one by one, and neighbours are refitted in turn (the RELAX method).
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, dft_plan, fft_size, shared
from ...dsp import vectors as v
from ..model import LIKELY, SURE

WEAKEST_FIRST_PATH = 10**-1.5  # beside the strongest: 5 dB of room for a first path 10 dB down
# Carriers in separate blocks have high sidelobes, and paths that merge leave some of those behind.
# This much of a sinc's sidelobe is WEAKEST_FIRST_PATH, so a plain band loses nothing.
_OF_A_SIDELOBE = 0.6
_WORTH_FITTING = 0.7 * SURE  # a little lower, since refitting can raise a path
_WEAKEST_FITTED = 10**-2.4  # too weak to lift a sidelobe by more than 3 dB at -15 dB
_MOST_PATHS = 12  # as many as the longest of 3GPP's short profiles has
_GRID_STEPS = 4  # points a sample; a parabola through three then finds a peak to 0.01 sample
_PHASES = 16  # copies of R for each grid point, which leaves errors 35 dB down
_MOST_SWEEPS, _STILL = 8, 0.02  # refitting ends when no path moves by this many grid points
# A path 0.2 sample off the grid has the tail (0.2/1.2)² + (0.2/2.2)² = 0.036 in the two lags
# before it. Less than half of that is no tail, and noise must be three times lower to show it.
_ON_THE_GRID, _NO_TAIL = 0.2, 0.015

# In widths, where a width is the delay that the band resolves. A sinc's sidelobes at n widths are
# 1/(πn): 24 dB down at 5, 28 dB at 8, 38 dB at 24 and 46 dB at 64.
_NEIGHBOURS, _LEAD_IN, _LATEST_THAT_MATTERS, _SHAPE_EXTENT = 5, 8, 24, 64


class PathShape(NamedTuple):
    """R, which is how a single path looks after correlation."""

    shapes: np.ndarray  # (_PHASES, grid points)
    width: float  # samples that can be resolved
    weakest: float  # the power of a first path, beside the strongest, that can still be told
    plan: DftPlan
    fine_plan: DftPlan


class _Path(NamedTuple):
    place: float  # in grid points
    gain: complex


def path_shape(autocorrelation: np.ndarray, max_delay: int, width: float) -> PathShape:
    """`autocorrelation` is periodic, with lag 0 first."""
    size = fft_size(2 * max_delay + 2 * _LEAD_IN * int(np.ceil(width)))
    lags = np.fft.fftfreq(size, 1 / size).astype(int)
    spectrum = np.fft.fft(autocorrelation[lags % len(autocorrelation)] / autocorrelation[0])
    fine = np.zeros(_GRID_STEPS * size, np.complex128)
    fine[lags] = spectrum
    fine[size // 2] = fine[-size // 2] = spectrum[size // 2] / 2
    extent = min(len(fine) // 2, int(_SHAPE_EXTENT * _GRID_STEPS * width))
    delays = np.exp(-2j * np.pi * np.fft.fftfreq(len(fine), 1) / _PHASES)
    shapes = [
        np.roll(np.fft.ifft(fine * delays**phase), extent)[: 2 * extent] * _GRID_STEPS
        for phase in range(_PHASES)
    ]
    weakest = max(WEAKEST_FIRST_PATH, _OF_A_SIDELOBE * _highest_sidelobe(shapes[0], max_delay))
    plans = dft_plan(size), dft_plan(len(fine))
    return PathShape(np.array(shapes, np.complex64), width, weakest, *plans)


def _highest_sidelobe(shape: np.ndarray, max_delay: int) -> float:
    """Return its power within reach of the peak, which lies in the middle of `shape`."""
    side = np.abs(shape[len(shape) // 2 :][: _GRID_STEPS * (max_delay + 1)]) ** 2
    rises = np.flatnonzero(np.diff(side) > 0)
    return float(side[rises[0] :].max()) if len(rises) else 0.0


@shared
def lead_in(max_delay: int, shape: PathShape) -> int:
    """How many of the lags given to `earliest_path` come before the candidate's."""
    return max_delay + int(_LEAD_IN * shape.width)


@shared
def _interpolated(lags: np.ndarray, shape: PathShape) -> np.ndarray:
    spectrum = v.dft(lags, shape.plan)
    half = len(spectrum) // 2
    spectrum[half] *= 0.5
    fine = v.zeros(shape.fine_plan.size)
    v.add_scaled(fine, spectrum[: half + 1], _GRID_STEPS + 0j)
    v.add_scaled(fine[len(fine) - half :], spectrum[half:], _GRID_STEPS + 0j)
    return v.inverse_dft(fine, shape.fine_plan)


@shared
def _add_path(grid: np.ndarray, shape: PathShape, place: float, gain: complex) -> None:
    steps = int(place * _PHASES + 0.5)
    values = shape.shapes[steps % _PHASES]
    start = steps // _PHASES - len(values) // 2
    v.add_scaled(grid[max(start, 0) :], values[max(-start, 0) :], gain)


@shared
def _peak_near(grid: np.ndarray, at: int) -> _Path:
    """Climb to the nearest peak, and pass a parabola through it."""
    at = min(max(at, 1), len(grid) - 2)
    while at > 1 and v.power(grid[at - 1]) > v.power(grid[at]):
        at -= 1
    while at < len(grid) - 2 and v.power(grid[at + 1]) > v.power(grid[at]):
        at += 1
    left, middle, right = complex(grid[at - 1]), complex(grid[at]), complex(grid[at + 1])
    shift = v.vertex(
        math.sqrt(v.power(left)), math.sqrt(v.power(middle)), math.sqrt(v.power(right))
    )
    gain = middle + shift / 2 * (right - left + shift * (left + right - 2 * middle))
    return _Path(at + shift, gain)


@shared
def _refit_around(
    newest: float, grid: np.ndarray, shape: PathShape, places: np.ndarray, gains: np.ndarray
) -> None:
    """Put each path near the newest back, and take it out again where it now fits best."""
    for _ in range(_MOST_SWEEPS):
        moved = 0.0
        for i in range(len(places)):
            if abs(places[i] - newest) < _NEIGHBOURS * int(_GRID_STEPS * shape.width):
                _add_path(grid, shape, places[i], complex(gains[i]))
                path = _peak_near(grid, int(places[i] + 0.5))
                _add_path(grid, shape, path.place, -path.gain)
                moved = max(moved, abs(path.place - places[i]))
                places[i], gains[i] = path.place, path.gain
        if moved < _STILL:
            break


@shared
def _take_out_paths(
    grid: np.ndarray, earliest: int, variance: float, shape: PathShape
) -> tuple[np.ndarray, np.ndarray, float]:
    """The paths' places and gains, and the highest peak's power. `grid` keeps what is left."""
    places, gains = np.empty(_MOST_PATHS, np.float64), v.zeros(_MOST_PATHS)
    count, highest = 0, 0.0
    while count < _MOST_PATHS:
        path = _peak_near(grid, earliest + v.strongest(grid[earliest:]))
        power = v.power(path.gain)
        if count and power < max(_WEAKEST_FITTED * highest, _WORTH_FITTING * variance):
            break
        places[count], gains[count], highest = path.place, path.gain, max(highest, power)
        _add_path(grid, shape, path.place, -path.gain)
        count += 1
        if count > 1:
            _refit_around(path.place, grid, shape, places[:count], gains[:count])
    return places[:count], gains[:count], highest


@shared
def _first_path(lags: np.ndarray, max_delay: int, variance: float, shape: PathShape) -> float:
    """The first path's delay after the candidate's. `variance` is that of one lag's noise."""
    centre, width = lead_in(max_delay, shape) * _GRID_STEPS, int(_GRID_STEPS * shape.width)
    earliest = centre - max_delay * _GRID_STEPS - width
    grid = _interpolated(lags, shape)
    # Far later paths hardly reach the first, but the edge must not lie on the flank of one.
    latest = centre + min(max_delay * _GRID_STEPS, _LATEST_THAT_MATTERS * width) + 2 * width
    latest = min(latest, len(grid) - 1)
    while latest > centre + 2 * width and v.power(grid[latest]) > v.power(grid[latest - 1]):
        latest -= 1
    grid = grid[: latest + 1]
    places, gains, highest = _take_out_paths(grid, earliest, variance, shape)

    enough = max(shape.weakest * highest, SURE * variance)
    first = places[v.strongest(gains)]
    for i in range(len(places)):
        if earliest <= places[i] < first and v.power(gains[i]) >= enough:
            first = places[i]
    for at in range(earliest, int(first) - width):  # paths that the fit had no room for
        if v.power(grid[at]) >= enough:
            first = _peak_near(grid, at).place
            break
    return min(max(first, earliest), centre + width) / _GRID_STEPS - centre / _GRID_STEPS


@shared
def _sharp_edge(
    lags: np.ndarray, centre: int, max_delay: int, variance: float, delay: float
) -> float:
    """Paths on neighbouring samples can pass for one between samples, but have no sinc tail."""
    enough = max(WEAKEST_FIRST_PATH * v.power(lags[centre]), SURE * variance)
    for at in range(centre - max_delay, centre + 1):
        edge = v.power(lags[at])
        if edge >= enough:
            tail = v.energy(lags[at - 2 : at])
            is_sharp = tail < max(_NO_TAIL * edge, 2 * LIKELY * variance)
            disagrees = abs(delay - (at - centre)) > _ON_THE_GRID
            if is_sharp and disagrees and edge > 3 / _NO_TAIL * variance:
                return float(at - centre)
            break
    return delay


@shared
def earliest_path(
    lags: np.ndarray, max_delay: int, variance: float, is_unshaped: bool, shape: PathShape
) -> tuple[float, float]:
    """The first path's delay from any antenna that is heard, and the strongest one's SNR.

    `lags` has a row for each antenna.
    """
    centre, peaks, strongest = lead_in(max_delay, shape), np.empty(len(lags), np.float64), 0.0
    for antenna in range(len(lags)):
        within_reach = lags[antenna, centre - max_delay :][: 2 * max_delay + 1]
        peaks[antenna] = v.peak_power(within_reach)
        strongest = max(strongest, peaks[antenna])
    # So that a dead antenna's noise never sets the timing.
    heard, delay = (
        min(max(WEAKEST_FIRST_PATH * strongest, 2 * SURE * variance), strongest),
        math.inf,
    )
    for antenna in range(len(lags)):
        if peaks[antenna] >= heard:
            # As if there were this much noise, its paths count by the strongest of all antennas.
            floor = variance if peaks[antenna] == strongest else max(variance, heard / (2 * SURE))
            found = _first_path(lags[antenna], max_delay, floor, shape)
            if is_unshaped:
                found = _sharp_edge(lags[antenna], centre, max_delay, floor, found)
            delay = min(delay, found)
    return delay if delay < math.inf else 0.0, strongest / variance
