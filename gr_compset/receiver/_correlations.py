"""Each sequence's correlation with a stream, for people to look at and to sum."""

from typing import Any

import numpy as np

from .._checks import sample_array
from ..dsp import fft_size
from ..dsp import vectors as v
from ..waveforms import Preamble, require_preamble, sequence_waves


def correlation_templates(preamble: Preamble) -> np.ndarray:
    """Each sequence's share of the samples, in its own place, over the preamble's energy."""
    require_preamble(preamble)
    return sequence_waves(preamble) / v.energy(preamble.samples)


def correlations(preamble: Preamble, samples: Any) -> np.ndarray:
    """The correlation of `samples` with each sequence: complex64, (size, len(samples)).

        each[r, n] = Σ samples[n + m] · conj(s_r[m]) / E

    Here s_r is sequence r as it is sent, in its own slot, and E is the preamble's energy. So a
    preamble that starts at n peaks in column n of every row, and the rows sum to 1 there for a
    unit channel. Around that column the sum is the impulse response: exactly so for chips, and
    through the band for OFDM. Remove any CFO first, or the sidelobes do not cancel. Samples past
    the end, and those that are no number, count as zero.

    >>> from gr_compset import ChipPreamble
    >>> p = ChipPreamble(14, guard=14)
    >>> each = correlations(p, np.pad(p.samples, 20))
    >>> [round(float(abs(x)), 6) for x in each.sum(axis=0)[18:23]]
    [0.0, 0.0, 1.0, 0.0, 0.0]
    """
    templates = correlation_templates(preamble)
    with np.errstate(all="ignore"):
        values = sample_array(samples).astype(np.complex128)
        v.blank_above(values, v.LARGEST_POWER)
    length = templates.shape[1]
    block = fft_size(min(len(values) + length, max(4 * length, 2**14)))
    hop, spectra = block - length + 1, np.fft.fft(templates, block).conj()
    each = np.zeros((len(templates), len(values)), np.complex64)
    for start in range(0, len(values), hop):
        columns = each[:, start : start + hop]
        spectrum = np.fft.fft(values[start : start + block], block)
        columns[:] = np.fft.ifft(spectrum * spectra)[:, : columns.shape[1]]
    return each
