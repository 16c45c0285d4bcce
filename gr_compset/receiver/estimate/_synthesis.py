"""From an OFDM channel's fit back to the samples."""

import math

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._short_channel import ShortChannels
from ._tables import OfdmTables


@shared
def _between_windows(slot: int, backoff: int, layout: Layout) -> tuple[int, int]:
    """The samples before that slot's FFT window."""
    stop = layout.prefix - backoff + slot * layout.slot_len
    return max(stop - layout.prefix, 0), stop


@shared
def synthesise(
    short: ShortChannels, responses: np.ndarray, backoff: int, layout: Layout, tables: OfdmTables
) -> np.ndarray:
    """The preamble as received: by the responses in the FFT windows, else by the taps."""
    fitted = v.zeros(layout.length)
    for slot in range(layout.slots + 1):
        start, stop = _between_windows(slot, backoff, layout)
        for antenna in range(len(responses)):
            first, last = short.spans[antenna, 0], short.spans[antenna, 1]
            sent = tables.sent[antenna, layout.body + start + short.zero - last + 1 :]
            v.add_filtered(fitted[start:stop], sent, short.taps[antenna, first:last])
        if slot < layout.slots:
            v.put(
                fitted[stop:], v.inverse_dft(symbol_through(responses, slot, tables), tables.plan)
            )
    return fitted


@shared
def symbol_through(responses: np.ndarray, slot: int, tables: OfdmTables) -> np.ndarray:
    """Σ H·X over the antennas."""
    spectrum = v.times(responses[0], tables.spectra[0, slot])
    for antenna in range(1, len(responses)):
        v.add_times(spectrum, responses[antenna], tables.spectra[antenna, slot])
    return spectrum


@shared
def prefix_weights(residual: np.ndarray, backoff: int, noise: float, layout: Layout) -> np.ndarray:
    """For the samples before each FFT window, by how well they fit, as traffic can reach them."""
    weights = np.empty(layout.slots + 1, np.float64)
    for slot in range(len(weights)):
        start, stop = _between_windows(slot, backoff, layout)
        gap = residual[start:stop]
        misfit = v.energy(gap)
        weights[slot] = (
            math.sqrt(noise * len(gap) / misfit) if misfit > 2 * noise * len(gap) else 1.0
        )
    return weights


@shared
def weigh_prefixes(samples: np.ndarray, weights: np.ndarray, backoff: int, layout: Layout) -> None:
    for slot in range(len(weights)):
        if weights[slot] < 1:
            start, stop = _between_windows(slot, backoff, layout)
            v.add_scaled(samples[start:stop], samples[start:stop], weights[slot] - 1 + 0j)
