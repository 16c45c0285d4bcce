"""Where a ChipPreamble's first path is, and where its taps must start.

Within a guard of any path the summed correlation has no sidelobes, so at lag k it is
E·h[k] + noise of variance E·σ², where E is the preamble's energy. The profile |correlation|² / E
therefore holds each path's received energy, over a floor of σ².
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import SPARE_CHIPS, Layout
from ._first_path import ABOVE_NOISE, WEAKEST_FIRST_PATH, first_path, lead_in
from ._tables import ChipTables

_LEAST_NOISE = 1e-3  # of the segment's power: the paths are counted too roughly to show less
_ANTENNA_ABOVE_NOISE = 30.0  # so that a dead antenna's noise never sets the timing
# A path 0.2 sample off the grid has the tail (0.2/1.2)² + (0.2/2.2)² = 0.036 in the two lags
# before it. Less than half of that is no tail, and noise must be three times lower to show it.
_ON_THE_GRID, _NO_TAIL, _EDGE_ABOVE_NOISE = 0.2, 0.015, 200.0
_TWO_LAGS_OF_NOISE = 8.0  # their sum passes this 0.3% of the time
_CLEAR_EDGE, _STEEP_EDGE = 60.0, 0.1  # an edge that far above the noise shows a rise of 10 dB
_SURE_TAIL = 3.0  # times the noise; a path on a sample seems to have 0.15 of it
_ROUNDING = 1e-10  # of the strongest path's energy: float32's error through two FFTs
_POWER_ERROR = 4.0  # a power measured on SPARE_CHIPS samples is this much too low once in 1000


class ChipTiming(NamedTuple):
    arrival: float  # the first path's place in the segment
    offset: int  # the nearest sample
    lead: int  # how long before that the taps must start


class _Profile(NamedTuple):
    energies: np.ndarray  # summed over the antennas, from 2·reach + 1 lags before the candidate
    lags: np.ndarray  # each antenna's correlation, as `first_path` takes it
    strongest: float  # of `energies`, within the candidate's reach
    noise: float  # σ²


@shared
def correlate(spectrum: np.ndarray, tables: ChipTables, antenna: int) -> np.ndarray:
    return v.inverse_dft(v.times_conjugate(spectrum, tables.spectra[antenna]), tables.plan)


@shared
def _measure_profile(turned: np.ndarray, layout: Layout, tables: ChipTables) -> _Profile:
    spectrum, reach = v.dft(turned, tables.plan), layout.reach
    energy, antennas = tables.autocorrelation[0].real, len(tables.spectra)
    energies = np.zeros(3 * reach + 3, np.float64)
    near = v.zeros(antennas * tables.paths.plan.size).reshape(antennas, -1)
    for antenna in range(antennas):
        lags = correlate(spectrum, tables, antenna)
        for i in range(len(energies)):
            energies[i] += v.power(lags[layout.margin - 2 * reach - 1 + i]) / energy
        first_lag = layout.margin - lead_in(reach, tables.paths)
        v.add(near[antenna], v.wrapped(lags, first_lag, near.shape[1]))
    in_paths = strongest = 0.0
    for i in range(reach + 1, len(energies)):
        strongest = max(strongest, energies[i])
        if energies[i] > ABOVE_NOISE:  # the segment has unit power, so σ² is at most 1
            in_paths += energies[i] / tables.paths.width
    received = v.energy(turned[layout.margin :][: layout.length]) / layout.length
    noise = max(received - in_paths / layout.length, _LEAST_NOISE)
    return _Profile(energies, near, strongest, noise)


@shared
def _sharp_edge(lags: np.ndarray, centre: int, reach: int, variance: float, delay: float) -> float:
    """Paths on neighbouring samples can pass for one between samples, but have no sinc tail."""
    enough = max(WEAKEST_FIRST_PATH * v.power(lags[centre]), ABOVE_NOISE * variance)
    for at in range(centre - reach, centre + 1):
        edge = v.power(lags[at])
        if edge >= enough:
            tail = v.energy(lags[at - 2 : at])
            is_sharp = tail < max(_NO_TAIL * edge, _TWO_LAGS_OF_NOISE * variance)
            disagrees = abs(delay - (at - centre)) > _ON_THE_GRID
            if is_sharp and disagrees and edge > _EDGE_ABOVE_NOISE * variance:
                return float(at - centre)
            break
    return delay


@shared
def _first_delay(profile: _Profile, reach: int, tables: ChipTables) -> float:
    """After the candidate's, of the earliest path from any antenna that is heard."""
    energy, centre = tables.autocorrelation[0].real, lead_in(reach, tables.paths)
    heard = max(WEAKEST_FIRST_PATH * profile.strongest, _ANTENNA_ABOVE_NOISE * profile.noise)
    heard = min(0.5 * profile.strongest, heard)  # the stronger of two always is
    delay = math.inf
    for antenna in range(len(tables.spectra)):
        lags = profile.lags[antenna]
        within_reach = lags[centre - reach :][: 2 * reach + 1]
        if v.power(within_reach[v.strongest(within_reach)]) >= heard * energy:
            found = first_path(lags, reach, profile.noise * energy, tables.paths)
            if not tables.pad:
                found = _sharp_edge(lags, centre, reach, profile.noise * energy, found)
            delay = min(delay, found)
    # Rounded, the earliest delay must still lie within reach.
    return min(max(delay, -reach - 0.49), tables.paths.width) if delay < math.inf else 0.0


@shared
def _choose_lead(
    turned: np.ndarray,
    profile: _Profile,
    offset: int,
    fraction: float,
    layout: Layout,
    tables: ChipTables,
) -> tuple[int, float]:
    """How early the taps start to hold the most energy, and the noise power there.

    Starting n lags early must gain more than chance gives. A difference of n pairs of noise lags
    has the deviation √(2n)·σ², and 8 + 6·√n is beyond four of those. Traffic of power P that
    overlaps the first n chips adds at most n²·P·peak² / E.

    A path between samples is known to have a tail, of (fraction / n)² of its energy n lags early.
    So the taps also start early enough to leave little of that out, if no more than noise is lost.
    """
    reach, energy = layout.reach, tables.autocorrelation[0].real
    first = offset - layout.margin + 2 * reach + 1
    lead, gain, best, floor = 0, 0.0, 0.0, profile.noise
    tail = profile.energies[first] * fraction**2 / profile.noise
    for_tail = min(int(math.sqrt(tail)), reach // 4) if tail > _SURE_TAIL else 0
    for early in range(1, reach + 1):
        gain += profile.energies[first - early] - profile.energies[first + reach + 1 - early]
        before = v.energy(turned[offset - early - SPARE_CHIPS : offset - early]) / SPARE_CHIPS
        noise = min(profile.noise, _POWER_ERROR * before)
        traffic = _POWER_ERROR * early**2 * before * tables.peak_power / energy
        chance = (8 + 6 * math.sqrt(early)) * noise + traffic + _ROUNDING * profile.strongest
        if gain - chance > best:
            lead, best, floor = early, gain - chance, noise
        elif early <= for_tail and traffic < 16 * noise * early and gain + chance - traffic > best:
            lead, floor = early, noise
    return lead, floor


@shared
def _time(
    segment: np.ndarray, layout: Layout, tables: ChipTables, cfo: float, dc: complex
) -> ChipTiming:
    turned = v.mixed(segment, dc, 1 + 0j, -cfo, 0.0)
    profile = _measure_profile(turned, layout, tables)
    arrival = layout.margin + _first_delay(profile, layout.reach, tables)
    offset = int(math.floor(arrival + 0.5))
    if tables.pad:
        return ChipTiming(arrival, offset, 0)
    lead, floor = _choose_lead(turned, profile, offset, arrival - offset, layout, tables)
    first_tap = offset - lead - layout.margin + 2 * layout.reach + 1
    edge = profile.energies[first_tap]
    stands_out = edge > max(_CLEAR_EDGE * floor, WEAKEST_FIRST_PATH * profile.strongest)
    if lead and stands_out and profile.energies[first_tap - 1] < _STEEP_EDGE * edge:
        return ChipTiming(float(offset - lead), offset - lead, 0)  # a path, not a tail
    return ChipTiming(arrival, offset, lead)


@shared
def time_chips(
    segment: np.ndarray,
    layout: Layout,
    tables: ChipTables,
    cfo: float,
    dc: complex,
    latest_start: int,
) -> ChipTiming:
    arrival, offset, lead = _time(segment, layout, tables, cfo, dc)
    return ChipTiming(arrival, offset, max(lead, offset - latest_start))
