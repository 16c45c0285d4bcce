"""Lists the functions that compiled code may call. Either compiler tells numba of them."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .. import SHARED

Function = TypeVar("Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": the kernels must still see a NaN.
OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_MOST_LINES_INLINED = 8  # compiling a longer function once is quicker, and its call costs little


class Replacement(NamedTuple):
    function: Callable[..., Any]
    is_inlined: bool


_replacements: dict[Callable[..., Any], Replacement] = {}


def replaces(reference: Callable[..., Any], inline: bool = False) -> Callable[[Function], Function]:
    """In compiled code, calls to `reference` run the decorated function instead."""

    def decorate(function: Function) -> Function:
        _replacements[reference] = Replacement(function, inline)
        return function

    return decorate


def fast(function: Function) -> Function:
    """Make a function callable from compiled code, into which it is inlined."""
    return replaces(function, inline=True)(function)


def separate(function: Function) -> Function:
    """Make a function callable from compiled code, and compile it once for all its callers."""
    return replaces(function)(function)


def replacements() -> dict[Callable[..., Any], Replacement]:
    """Return all by the function that is called, with the `@shared` ones imported so far."""
    for function in set(SHARED) - set(_replacements):
        lines = {line for _, _, line in function.__code__.co_lines()}
        (fast if len(lines) <= _MOST_LINES_INLINED else separate)(function)
    return _replacements
