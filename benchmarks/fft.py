"""The kernels' FFT beside the libraries, and how much of the search is FFT."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyfftw
import scipy.fft

import gr_compset as cs
from gr_compset.dsp import aligned_zeros, compiled, dft_plan
from gr_compset.dsp.kernels import forward, inverse_of_product

from .report import header, row
from .speed import CASES, CORR, stream


def transforms(work: np.ndarray, turns: np.ndarray, forwards: int, inverses: int) -> None:
    for _ in range(forwards):
        forward(work[0], turns)
    for _ in range(inverses):
        inverse_of_product(work[0], work[1], work[2], turns)


def best(call: Callable[[], Any], number: int = 1) -> float:
    return min(timeit.repeat(call, number=number, repeat=25)) / number


def ours(size: int, inverses: int) -> float:
    """Seconds for one forward FFT and that many inverses, with everything in the cache."""
    arguments = aligned_zeros(3, 2 * size), dft_plan(size).turns, 50, 50 * inverses
    return best(partial(compiled(transforms, *arguments), *arguments)) / 50


def main() -> None:
    header("forward FFT, MS/s", "ours", "pyFFTW", "scipy.fft")
    for size in (2048, 16384):
        values = pyfftw.zeros_aligned(size, "complex64")
        libraries = pyfftw.FFTW(values, values.copy()).execute, partial(scipy.fft.fft, values)
        times = ours(size, 0), *(best(call, 50) for call in libraries)
        row(size, *(f"{size / seconds / 1e6:.0f}" for seconds in times))
    header("`Receiver.push`", "FFTs a block", "MS/s", "the FFTs alone", "share")
    for case in (each for each in CASES if each.peer == CORR or each.max_cfo):
        rx = cs.Receiver(case.preamble, case.max_cfo)
        samples, bank = stream(case.preamble, case.period, rx.max_cfo / 2), rx._toolkit.search.bank
        inverses = bank.filters.shape[0] * bank.filters.shape[1]
        speed = len(samples) / best(partial(rx.push, samples)) / 1e6
        limit = bank.hop / ours(bank.block, inverses) / 1e6
        row(
            case.name,
            f"{1 + inverses} of {bank.block}",
            f"{speed:.0f}",
            f"{limit:.0f}",
            f"{speed / limit:.0%}",
        )


if __name__ == "__main__":
    main()
