"""Vector operations, their NumPy reference and their compiled kernels. It knows no preamble.

Signal processing elsewhere is written once, as `@shared` functions over `vectors`. Called as they
are, they are the reference; `compiled` turns the same functions into machine code.
"""

from typing import Any

from . import _vectors as vectors
from ._correlator import Correlator
from ._powers import PowerBank
from ._transforms import (
    SMALLEST_FFT,
    DftPlan,
    aligned_zeros,
    as_rows,
    bin_order,
    dft_plan,
    fft_size,
    from_rows,
)
from ._vectors import GROUP, SHARED, Function, shared

__all__ = [
    "GROUP",
    "SHARED",
    "SMALLEST_FFT",
    "Correlator",
    "DftPlan",
    "PowerBank",
    "aligned_zeros",
    "as_rows",
    "bin_order",
    "compiled",
    "dft_plan",
    "fft_size",
    "from_rows",
    "shared",
    "vectors",
]


def compiled(function: Function, *example: Any) -> Function:
    """`function` as machine code, for arguments of the types in `example`. This loads numba."""
    from .kernels import compile_for

    return compile_for(function, *example)
