"""A digest of all that a function's machine code depends on, so that other edits keep the cache.

It covers the function's bytecode and constants, and in turn each function, record and constant that
it names. This folder's own source is in the name of the cache instead.
"""

import dis
import hashlib
import inspect
import types
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

_FOLDER = __name__.rpartition(".")[0]
_LIBRARIES = ("numpy", "numba", "llvmlite")  # their versions name the cache too


def fingerprint(function: Callable[..., Any]) -> str:
    return _describe_function(function)[0]


def workload(function: Callable[..., Any]) -> int:
    """The bytecode in it and all that it calls, which tells how long it takes to compile."""
    return sum(len(each.__code__.co_code) for each in _describe_function(function)[1])


@cache
def _describe_function(function: Any) -> tuple[str, frozenset[Any]]:
    """Its digest, and the functions that it reaches."""
    reached = {function}

    def describe(value: Any) -> Any:
        value = getattr(value, "_defn", value)  # numba wraps an instruction's Python function
        if inspect.isfunction(value) and value.__module__.startswith(_FOLDER):
            return value.__qualname__, list(map(describe, _enclosed(value)))
        if inspect.isfunction(value) and not value.__module__.startswith(_LIBRARIES):
            digest, more = _describe_function(value)
            reached.update(more)
            return digest
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, list(map(describe, value.co_consts))
        if isinstance(value, type):
            return value.__module__, value.__qualname__, getattr(value, "_fields", None)
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.tobytes()
        if isinstance(value, tuple):
            return describe(type(value)), list(map(describe, value))
        return getattr(value, "__name__", value)  # a module or a library's function, or a number

    named = _globals_named(function.__code__, function.__globals__)
    parts = function.__code__, function.__defaults__, *named, *_enclosed(function)
    described = function.__module__, function.__qualname__, describe(parts)
    return hashlib.sha256(repr(described).encode()).hexdigest(), frozenset(reached)


def _enclosed(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _globals_named(code: types.CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """With a module's members, as in `vectors.energy`."""
    value = None
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            yield (value := namespace.get(step.argval))
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, types.ModuleType):
            yield (value := getattr(value, step.argval))
        elif step.opname != "EXTENDED_ARG":
            value = None
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _globals_named(inner, namespace)
