"""Vector operations, their NumPy reference and their compiled kernels. It knows no preamble.

Signal processing elsewhere is written once, as `@shared` functions over `vectors`. Called as they
are, they are the reference; `compiled` turns the same functions into machine code.
"""

from . import _vectors as vectors
from ._correlator import Correlator
from ._kernel import can_compile, compiled, compiled_together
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
from ._vectors import GROUP, SHARED, shared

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
    "can_compile",
    "compiled",
    "compiled_together",
    "dft_plan",
    "fft_size",
    "from_rows",
    "shared",
    "vectors",
]
