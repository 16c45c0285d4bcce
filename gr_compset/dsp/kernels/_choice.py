"""Takes our own quick driver of numba's compiler, or numba's public one if that fails."""

import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numba

from . import _public
from ._tables import argument_type

_choosing = threading.RLock()


def machine_code(requests: Sequence[tuple[Callable[..., Any], Sequence[Any]]]) -> list[Any]:
    """Return for each function, with an example of its arguments, a callable without the GIL."""
    typed = [(function, tuple(map(argument_type, example))) for function, example in requests]
    with _choosing:
        if not _public.is_in_use():
            try:
                from ._compiler import compiled_quickly

                return compiled_quickly(typed)
            except Exception as error:  # a private name that has changed can fail in any way
                print(
                    f"gr-compset: our quick compiler fails with numba {numba.__version__} "
                    f"({type(error).__name__}), so the first start takes a few times as long",
                    file=sys.stderr,
                    flush=True,
                )
        return [_public.kernel(*each) for each in typed]


def compiler_in_use() -> str:
    return "numba's public compiler" if _public.is_in_use() else "our quick compiler"
