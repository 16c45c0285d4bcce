"""Measures what the test of a candidate needs, in all channels and for one CFO."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, dft_plan, fft_size, shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._whiten import whiten


class VerifyTables(NamedTuple):
    envelope: np.ndarray  # the antennas' mean power at each sample; it sums to 1
    root_band: np.ndarray  # the root of their mean power on each bin, which has a mean of 1
    inverse_band: np.ndarray
    spectra: np.ndarray  # of each antenna, over `root_band`
    occupied: float  # the share of the bins that the preamble fills
    runs: np.ndarray  # how many neighbouring delays each sum takes
    plan: DftPlan


class Evidence(NamedTuple):
    """The crowdings are 1 for steady white noise, and more with fewer degrees of freedom."""

    entries: int  # independent channels times antennas
    best_sums: np.ndarray  # of the scores, for each run; on noise a score has a mean of `entries`
    in_time: float
    in_frequency: float


def verify_tables(waves: np.ndarray, runs: list[int], layout: Layout) -> VerifyTables:
    """`waves` have unit energy."""
    size = fft_size(layout.window + 2 * layout.reach)
    spectra = np.fft.fft(waves, size)
    band = np.mean(np.abs(spectra) ** 2, axis=0) + 1e-9
    return VerifyTables(
        envelope=np.mean(np.abs(waves) ** 2, axis=0).astype(np.complex64),
        root_band=np.sqrt(band).astype(np.complex64),
        inverse_band=(1 / band).astype(np.complex64),
        spectra=np.ascontiguousarray(spectra / np.sqrt(band), np.complex64),
        occupied=float(1 / np.mean(band**2)),
        runs=np.array(runs, np.int64),
        plan=dft_plan(size),
    )


@shared
def _summed_power(rows: np.ndarray, start: int, count: int) -> np.ndarray:
    summed = v.zeros(count)
    for index in range(len(rows)):
        v.add_times_conjugate(summed, rows[index, start:], rows[index, start:])
    return summed


@shared
def _best_sums(powers: np.ndarray, most: float, scale: float, runs: np.ndarray) -> np.ndarray:
    """Of scale · -ln(1 - power / most), which turns a share of `most` into a Gamma variable."""
    running, best = np.empty(len(powers) + 1, np.float64), np.empty(len(runs), np.float64)
    running[0] = 0.0
    for at in range(len(powers)):
        running[at + 1] = running[at] - scale * math.log1p(-min(powers[at].real / most, 0.9))
    for index in range(len(runs)):
        best[index] = 0.0
        for stop in range(runs[index], len(running)):
            best[index] = max(best[index], running[stop] - running[stop - runs[index]])
    return best


def weigh(samples: np.ndarray, cfo: float, layout: Layout, tables: VerifyTables) -> Evidence:
    """`samples` are the window, with the reach on either side."""
    count, size = samples.shape[1], tables.plan.size
    rows = v.zero_rows(len(samples), count)
    for index in range(len(rows)):
        mean = v.total(samples[index]) / count
        v.put(rows[index], v.mixed(samples[index], mean, 1 + 0j, -cfo, 0.0))
    rows = rows[: whiten(rows)]
    channels, antennas = len(rows), len(tables.spectra)
    loudness = _summed_power(rows, layout.reach, layout.window)
    level = v.inner(tables.envelope, loudness).real + 1e-18
    in_time = v.weighted_energy(loudness, tables.envelope) / level**2 * channels / (channels + 1)

    # Only the preamble's band reaches the correlation, so the channels are whitened there too.
    spectra = v.zero_rows(channels, size)
    for index in range(channels):
        v.add_times(spectra[index], v.dft(rows[index], tables.plan), tables.root_band)
    spectra = spectra[: whiten(spectra)]
    density = _summed_power(spectra, 0, size)
    unevenness = size * v.weighted_energy(density, tables.inverse_band)
    in_frequency = channels * (unevenness / (v.total(density).real ** 2 + 1e-30) - 1)

    powers = v.zeros(2 * layout.reach + 1)
    for index in range(len(spectra)):
        for antenna in range(antennas):
            product = v.times_conjugate(spectra[index], tables.spectra[antenna])
            lags = v.inverse_dft(product, tables.plan)
            v.add_times_conjugate(powers, lags, lags)
    # The covariance is measured on the same samples, so a score is a share of this many.
    most = count * tables.occupied * max(min(channels, antennas), 1)
    louder = max(level / (1.1 * max(channels, 1)), 1.0)  # the window, than the rest
    sums = _best_sums(powers, most * louder / count, most - channels, tables.runs)
    return Evidence(len(spectra) * antennas, sums, in_time, in_frequency)
