"""Compiles by numba's public `njit` and `overload`, for a release that our own driver fails on."""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.extending import overload

from ._cache import cache_folder
from ._fingerprint import fingerprint
from ._jit import OPTIONS, replacements

_registered: set[Callable[..., Any]] = set()


def is_in_use() -> bool:
    return bool(_registered)


def _register(reference: Callable[..., Any], function: Callable[..., Any]) -> None:
    overload(reference, jit_options=OPTIONS, strict=False)(lambda *_: function)


@cache
def kernel(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    """Return the function as machine code that runs without the GIL.

    numba's cache notices an edit only in the function's own file. So each kernel gets a folder that
    is named by its fingerprint, which covers all that it calls.
    """
    for reference, replacement in replacements().items():
        if reference not in _registered:
            _register(reference, replacement.function)
            _registered.add(reference)
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    described = repr((fingerprint(function), list(map(str, argument_types))))
    if folder:
        numba.config.CACHE_DIR = str(folder / hashlib.sha256(described.encode()).hexdigest()[:20])
    try:
        dispatcher = numba.njit(function, nogil=True, cache=bool(folder), **OPTIONS)
    finally:
        numba.config.CACHE_DIR = usual
    return dispatcher.compile(argument_types)
