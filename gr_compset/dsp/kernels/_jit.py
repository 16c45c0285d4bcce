"""Compiles `@shared` functions, with the loops that stand in for their vector operations."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
from llvmlite import binding
from numba.core import event
from numba.extending import overload

from .. import SHARED
from ._cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": the kernels must still see a NaN.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_LINKED: list[Any] = []  # their code lives as long as they do
_LOCK = threading.RLock()
_registered: set[Callable[..., Any]] = set()


def replaces(reference: Callable[..., Any]) -> Callable[[Function], Function]:
    """In compiled code, calls to `reference` run the decorated function instead."""

    def decorate(function: Function) -> Function:
        options = {**_OPTIONS, "no_cfunc_wrapper": True}
        overload(reference, jit_options=options, strict=False)(lambda *_: function)
        _registered.add(reference)
        return function

    return decorate


def fast(function: Function) -> Function:
    """Make a function callable from compiled code."""
    return replaces(function)(function)


def compile_for(function: Function, *example: Any) -> Function:
    """`function` for arguments like `example`, ready to run without the GIL.

    The result does not check its arguments' types, which would take longer than some kernels do.
    """
    dispatcher = _dispatcher(function)
    signature = tuple(map(numba.typeof, example))
    with _building():
        dispatcher.compile(signature)
    return dispatcher.get_overload(signature)


def linked(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile once, and call by symbol. Numba would otherwise recompile it inside every caller."""

    def decorate(function: Callable[..., Any]) -> Any:
        with _building() as cached:
            _LINKED.append(numba.cfunc(signature, cache=cached, **_OPTIONS)(function))
        symbol = f"gr_compset{function.__name__}"
        binding.add_symbol(symbol, _LINKED[-1].address)
        return numba.types.ExternalFunction(symbol, signature)

    return decorate


class _Notice(event.Listener):
    """Explains the one long wait, on a cold cache."""

    given = False

    def on_start(self, _: Any) -> None:
        if not self.given:
            self.given = True
            print("gr-compset: compiling kernels; later starts reuse them", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        """Only the start matters."""


_NOTICE = _Notice()


@contextmanager
def _building() -> Iterator[bool]:
    """Points numba at our cache for the while, and says whether there is one."""
    folder = cache_folder()
    with _LOCK, event.install_listener("numba:compile", _NOTICE):
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = previous


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    with _building() as cached:
        for shared in set(SHARED) - _registered:
            fast(shared)
        return numba.njit(nogil=True, cache=cached, **_OPTIONS)(function)
