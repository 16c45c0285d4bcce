"""The compiled path. Importing this loads numba, so nothing does until a kernel is needed."""

from . import _groups, _levinson, _loops  # noqa: F401  (registers the compiled operations)
from ._cache import cache_folder
from ._choice import compiler_in_use, machine_code
from ._fft import forward, inverse_of_product
from ._jit import fast, separate
from ._overlap_save import add_powers, correlate_blocks
from ._simd import LANES, ROW, Memory, Reals, Row, broadcast, instruction, repeat_sum, totals

__all__ = [
    "LANES",
    "ROW",
    "Memory",
    "Reals",
    "Row",
    "add_powers",
    "broadcast",
    "cache_folder",
    "compiler_in_use",
    "correlate_blocks",
    "fast",
    "forward",
    "instruction",
    "inverse_of_product",
    "machine_code",
    "repeat_sum",
    "separate",
    "totals",
]
