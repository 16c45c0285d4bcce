"""Lets compiled code call `@shared` functions, and the loops that replace vector operations."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .. import SHARED
from ._lowering import TARGET, lower_part
from ._units import Unit, build

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_LINES_INLINED = 8  # compiling a longer function once is quicker, and its call costs little
_registered: set[Callable[..., Any]] = set()
_part = functools.cache(lower_part)


def replaces(reference: Callable[..., Any], inline: bool = False) -> Callable[[Function], Function]:
    """In compiled code, calls to `reference` run the decorated function instead."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def signature_for(*argument_types: Any) -> Any:
            plain = tuple(map(types.unliteral, argument_types))
            return (
                _part(function, plain) if inline else build(Unit(function, plain, False))
            ).signature

        type_callable(reference)(lambda _: signature_for)
        call = functools.partial(_call_part if inline else _call_unit, function)
        lower_builtin(reference, types.VarArg(types.Any))(call)
        _registered.add(reference)
        return function

    return decorate


def fast(function: Function) -> Function:
    """Make a function callable from compiled code, into which it is inlined."""
    return replaces(function, inline=True)(function)


def separate(function: Function) -> Function:
    """Make a function callable from compiled code, and compile it once for all its callers."""
    return replaces(function)(function)


def register_shared() -> None:
    """Tell numba of the `@shared` functions that have been imported so far."""
    for function in set(SHARED) - _registered:
        lines = {line for _, _, line in function.__code__.co_lines()}
        (fast if len(lines) <= _MOST_LINES_INLINED else separate)(function)
    TARGET.typing_context.refresh()
    TARGET.target_context.refresh()


def _call_part(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    part = _part(function, tuple(signature.args))
    context.add_linking_libs([part.library])
    return context.call_internal(builder, part.fndesc, signature, values)


def _call_unit(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    unit, convention = Unit(function, tuple(signature.args), False), context.call_conv
    returns, takes = signature.return_type, signature.args
    callee = cgutils.get_or_insert_function(
        builder.module, convention.get_function_type(returns, takes), unit.symbol
    )
    status, result = convention.call_function(builder, callee, returns, takes, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result
