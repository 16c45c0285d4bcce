"""The compiled loops of a `Correlator` and a `PowerBank`."""

from typing import Any

import numpy as np

from .. import vectors as v
from ._fft import forward, inverse_of_product, split_parts
from ._simd import LANES, ROW, Memory, instruction


@instruction()
def _join_parts(_: Any, samples: Memory, rows: Memory, at: Any) -> None:
    """Turn a row into eight complex64."""
    (samples + at).store_interleaved((rows + at).row())


def correlate_blocks(
    samples: np.ndarray,
    spectra: np.ndarray,
    turns: np.ndarray,
    hop: int,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill each row of `out`, a whole number of hops, from one of `spectra`."""
    floats = len(turns)
    for origin in range(0, out.shape[1], hop):
        block = samples[origin : origin + floats // 2]
        v.blank_above(block, v.LARGEST_POWER)
        spectrum, result = work[0], work[1]
        for at in range(0, floats, ROW):
            split_parts(spectrum, block, at)
        forward(spectrum, turns)
        for row in range(len(spectra)):
            inverse_of_product(result, spectrum, spectra[row], turns)
            target = out[row, origin:]
            for at in range(0, 2 * hop, ROW):
                _join_parts(target, result, at)


@instruction()
def _add_power(_: Any, total: Memory, at: Any, rows: Memory) -> None:
    """Of the row that holds the eight values from `at`."""
    (total + at).store((total + at).reals() + (rows + at + at).row().power())


def add_powers(
    samples: np.ndarray,
    spectra: np.ndarray,
    turns: np.ndarray,
    hop: int,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to each row of `out`, a whole number of hops, from one group of `spectra`."""
    floats, spectrum, result = len(turns), work[0], work[1]
    for origin in range(0, out.shape[1], hop):
        block = samples[origin : origin + floats // 2]
        for at in range(0, floats, ROW):
            split_parts(spectrum, block, at)
        forward(spectrum, turns)
        for group in range(len(spectra)):
            target = out[group, origin:]
            for row in range(spectra.shape[1]):
                inverse_of_product(result, spectrum, spectra[group, row], turns)
                for at in range(0, hop, LANES):
                    _add_power(target, at, result)
