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
from ..model import SURE
from ._first_path import WEAKEST_FIRST_PATH, earliest_path, lead_in
from ._fit import Guess, Timing
from ._tables import ChipTables

_LEAST_NOISE = 1e-3  # of the segment's power: the paths are counted too roughly to show less
_CLEAR_EDGE, _STEEP_EDGE = 60.0, 0.1  # an edge that far above the noise shows a rise of 10 dB
_SURE_TAIL = 3.0  # times the noise; a path on a sample seems to have 0.15 of it
_ROUNDING = 1e-10  # of the strongest path's energy: float32's error through two FFTs
_POWER_ERROR = 4.0  # a power measured on SPARE_CHIPS samples is this much too low once in 1000


class _Profile(NamedTuple):
    energies: np.ndarray  # summed over the antennas, from 2·reach + 1 lags before the candidate
    lags: np.ndarray  # each antenna's correlation, as `earliest_path` takes it
    strongest: float  # of `energies`, within the candidate's reach
    noise: float  # σ²


@shared
def _measure_profile(derotated: np.ndarray, layout: Layout, tables: ChipTables) -> _Profile:
    spectrum, max_delay = v.dft(derotated, tables.plan), layout.max_delay
    energy, antennas = tables.timing_energy, len(tables.spectra)
    energies = np.empty(3 * max_delay + 3, np.float64)
    near = v.zero_rows(antennas, tables.paths.plan.size)
    for antenna in range(antennas):
        lags = v.inverse_dft(
            v.times_conjugate(spectrum, tables.timing_spectra[antenna]), tables.plan
        )
        for i in range(len(energies)):
            own = v.power(lags[layout.margin - 2 * max_delay - 1 + i]) / energy
            energies[i] = energies[i] + own if antenna else own
        first_lag = layout.margin - lead_in(max_delay, tables.paths)
        v.add(near[antenna], v.wrapped(lags, first_lag, near.shape[1]))
    in_paths = strongest = 0.0
    for i in range(max_delay + 1, len(energies)):
        strongest = max(strongest, energies[i])
        if energies[i] > SURE:  # the segment has unit power, so σ² is at most 1
            in_paths += energies[i] / tables.paths.width
    received = v.energy(derotated[layout.margin :][: layout.length]) / layout.length
    noise = max(received - in_paths / layout.length, _LEAST_NOISE)
    return _Profile(energies, near, strongest, noise)


@shared
def _choose_lead(
    derotated: np.ndarray,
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
    max_delay, energy = layout.max_delay, tables.timing_energy
    first = offset - layout.margin + 2 * max_delay + 1
    lead, gain, best, floor = 0, 0.0, 0.0, profile.noise
    tail = profile.energies[first] * fraction**2 / profile.noise
    for_tail = min(int(math.sqrt(tail)), max_delay // 4) if tail > _SURE_TAIL else 0
    for early in range(1, max_delay + 1):
        gain += profile.energies[first - early] - profile.energies[first + max_delay + 1 - early]
        before = v.energy(derotated[offset - early - SPARE_CHIPS : offset - early]) / SPARE_CHIPS
        noise = min(profile.noise, _POWER_ERROR * before)
        traffic = _POWER_ERROR * early**2 * before * tables.peak_power / energy
        chance = (
            (8 + 6 * math.sqrt(early * len(profile.lags))) * noise
            + traffic
            + _ROUNDING * profile.strongest
        )
        if gain - chance > best:
            lead, best, floor = early, gain - chance, noise
        elif early <= for_tail and traffic < 16 * noise * early and gain + chance - traffic > best:
            lead, floor = early, noise
    return lead, floor


def time_chips(segment: np.ndarray, guess: Guess, layout: Layout, tables: ChipTables) -> Timing:
    derotated, max_delay = v.mixed(segment, guess.dc, 1 + 0j, -guess.cfo, 0.0), layout.max_delay
    profile = _measure_profile(derotated, layout, tables)
    variance = profile.noise * tables.timing_energy
    delay, snr = earliest_path(profile.lags, max_delay, variance, not tables.pad, tables.paths)
    # Rounded, the earliest delay must still lie within reach.
    arrival = layout.margin + min(max(delay, -max_delay - 0.49), tables.paths.width)
    offset = int(math.floor(arrival + 0.5))
    if tables.pad:
        return Timing(arrival, offset, snr, 0.0, 0, 0)
    lead, floor = _choose_lead(derotated, profile, offset, arrival - offset, layout, tables)
    first_tap = offset - lead - layout.margin + 2 * max_delay + 1
    edge = profile.energies[first_tap]
    stands_out = edge > max(_CLEAR_EDGE * floor, WEAKEST_FIRST_PATH * profile.strongest)
    if lead and stands_out and profile.energies[first_tap - 1] < _STEEP_EDGE * edge:
        arrival = float(offset - lead)  # a path, not a tail
    return Timing(arrival, offset - lead, snr, 0.0, 0, 0)
