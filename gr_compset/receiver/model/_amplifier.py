"""The sender's amplifier, whose distortion takes the same channel as the preamble.

A memoryless amplifier turns s into a₁·s + a₃·|s|²·s + a₅·|s|⁴·s + a₇·|s|⁶·s. The taps h hold a₁, so
the residual is Σ aₖ·(h * |s|ᵏ⁻¹·s), which is linear in the other three. A receiver that compresses
adds |f|²·f, with f the fit. Least squares finds all four, and takes them out of the residual.
"""

from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, dft_plan, fft_size, shared
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble
from ._chance import HARMFUL, NEGLIGIBLE, SURE, sum_limit
from ._doubts import CLIPPING

_ORDERS = (3, 5, 7)
_OVERSAMPLING = 2  # at which the third order does not alias into the sampled band


class AmplifierTables(NamedTuple):
    spectra: np.ndarray  # (orders, antennas, bins), of each antenna's distortion
    plan: DftPlan


def amplifier_tables(sent: list[Preamble], layout: Layout) -> AmplifierTables:
    from scipy import fft

    size = fft_size(layout.length + layout.max_delay)
    bins = np.rint(np.fft.fftfreq(size, 1) * size).astype(int)
    spectra = np.zeros((len(_ORDERS), len(sent), size), np.complex64)
    for antenna, each in enumerate(sent):
        padded = np.zeros(_OVERSAMPLING * size, np.complex64)
        padded[bins] = fft.fft(each.samples, size) * (_OVERSAMPLING / each.peak)
        wave = fft.ifft(padded)
        for row, order in enumerate(_ORDERS):
            term = wave * np.abs(wave) ** (order - 1)
            term -= wave * (np.vdot(wave, term) / np.vdot(wave, wave))  # the taps hold that part
            spectra[row, antenna] = fft.fft(term)[bins]
    return AmplifierTables(spectra, dft_plan(size))


@shared
def _distortions(
    fitted: np.ndarray, taps: np.ndarray, delay: int, counted: np.ndarray, tables: AmplifierTables
) -> np.ndarray:
    """Return a row for the fit, one for its own compression, and one for each order."""
    rows = v.empty_rows(2 + len(tables.spectra), len(fitted))
    v.put(rows[0], fitted)
    v.put(rows[1], v.times(v.times_conjugate(fitted, fitted), fitted))
    spectra = v.zero_rows(len(tables.spectra), tables.plan.size)
    for antenna in range(len(taps)):
        response = v.dft(v.folded(taps[antenna], delay, tables.plan.size), tables.plan)
        for order in range(len(spectra)):
            v.add_times(spectra[order], response, tables.spectra[order, antenna])
    for order in range(len(spectra)):
        v.put(rows[2 + order], v.times(counted, v.inverse_dft(spectra[order], tables.plan)))
    return rows


@shared
def remove_distortion(
    fitted: np.ndarray,
    residual: np.ndarray,
    taps: np.ndarray,
    delay: int,
    counted: np.ndarray,
    tables: AmplifierTables,
) -> int:
    """`taps` start `delay` samples into the fit, and `counted` is each sample's weight in it."""
    rows = _distortions(fitted, taps, delay, counted, tables)
    distortion = v.zeros(len(fitted))
    for index in range(len(rows)):  # Gram and Schmidt's orthogonalisation
        row = rows[index]
        energy = v.energy(row)
        for earlier in range(index):
            v.add_scaled(row, rows[earlier], -v.inner(rows[earlier], row))
        left = v.energy(row)
        scale = left**-0.5 if left > NEGLIGIBLE * energy else 0.0
        v.put(row, v.scaled(row, scale + 0j))
        if index:
            v.add_scaled(distortion, row, v.inner(row, residual))
    explained, rest = v.energy(distortion), v.difference(residual, distortion)
    # A burst on a peak matches too, but then much of it stays there.
    local_noise = v.energy(v.times(distortion, rest)) / (explained + 1e-30)
    if explained < sum_limit(len(rows) - 1, SURE) * v.energy(rest) / len(rest):
        return 0
    if explained < SURE / 2 * local_noise:
        return 0
    v.put(residual, rest)
    return CLIPPING * (explained > max(HARMFUL * v.energy(fitted), 2 * SURE * local_noise))
