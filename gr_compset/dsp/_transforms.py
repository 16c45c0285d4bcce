"""Tables for the compiled FFT, and DFT plans of any size built on it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

SMALLEST_FFT = 64  # a leaf of the compiled FFT: 8 rows of 8 lanes


class DftPlan(NamedTuple):
    size: int
    turns: np.ndarray  # twiddle factors
    places: np.ndarray  # where the compiled transform leaves the real part of each bin
    chirp: np.ndarray  # Bluestein's, for sizes that are no power of two; else empty
    chirp_spectrum: np.ndarray


def fft_size(at_least: float) -> int:
    """The first power of two that holds this many points."""
    return max(SMALLEST_FFT, 1 << (int(at_least) - 1).bit_length())


def aligned_zeros(*shape: int) -> np.ndarray:
    """float32 that starts on a cache line, so that no vector straddles two."""
    count = int(np.prod(shape))
    raw = np.zeros(count + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + count].reshape(shape)


def as_rows(values: np.ndarray) -> np.ndarray:
    """Complex values as the kernels hold them: 8 real parts, then 8 imaginary parts."""
    rows = aligned_zeros(values.size // 8, 2, 8)
    rows[:, 0], rows[:, 1] = values.real.reshape(-1, 8), values.imag.reshape(-1, 8)
    return rows.reshape(*values.shape[:-1], -1)


def from_rows(rows: np.ndarray) -> np.ndarray:
    """The inverse of `as_rows`."""
    parts = rows.reshape(*rows.shape[:-1], -1, 2, 8)
    return (parts[..., 0, :] + 1j * parts[..., 1, :]).reshape(*rows.shape[:-1], -1)


def bin_order(size: int) -> np.ndarray:
    """The frequency bin at each position of the compiled FFT's output."""
    reversed_bits: np.ndarray = np.zeros(1, np.int64)
    while len(reversed_bits) < size // SMALLEST_FFT:
        reversed_bits = np.concatenate([2 * reversed_bits, 2 * reversed_bits + 1])
    return np.add.outer(reversed_bits, np.arange(0, size, len(reversed_bits))).ravel()


def _turns(size: int) -> np.ndarray:
    """Twiddles: a leaf's first, the radix-4 pass over n points from n/4, radix 2's from size/2."""
    table = np.zeros(size, np.complex64)
    table[:SMALLEST_FFT] = np.exp(-2j * np.pi * np.outer(range(8), range(8)).ravel() / SMALLEST_FFT)
    span = 4 * SMALLEST_FFT
    while span <= size:
        index = np.arange(span // 4).reshape(-1, 1, 8) * np.array([2, 1, 3])[:, None]
        table[span // 4 : span] = np.exp(-2j * np.pi * index.ravel() / span)
        span *= 4
    if span // 4 < size:
        table[size // 2 :] = np.exp(-2j * np.pi * np.arange(size // 2) / size)
    return as_rows(table)


@lru_cache(maxsize=16)
def dft_plan(size: int) -> DftPlan:
    direct = size == fft_size(size)
    inner = size if direct else fft_size(2 * size - 1)
    order = bin_order(inner)
    places = np.empty(inner, np.uint32)
    places[order if direct else slice(None)] = np.arange(inner) + (np.arange(inner) & ~7)
    chirp, spectrum = np.zeros(0, np.complex64), np.zeros(0, np.float32)
    if not direct:
        chirp = np.exp(-1j * np.pi * (np.arange(size) ** 2 % (2 * size)) / size)
        wrapped = np.concatenate([chirp, np.zeros(inner - 2 * size + 1), chirp[:0:-1]]).conj()
        spectrum = as_rows(np.fft.fft(wrapped)[order] / inner)
    return DftPlan(size, _turns(inner), places, chirp.astype(np.complex64), spectrum)
