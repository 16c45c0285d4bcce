"""How our own driver has one compiled function call another: inlined, or by its address."""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from . import _public
from ._jit import Replacement, replacements
from ._lowering import TARGET, lower_part
from ._units import Unit, build

_registered: set[Callable[..., Any]] = set()
_part = functools.cache(lower_part)


def register_calls() -> None:
    """Tell numba of the functions that have been imported since the last call."""
    for reference, replacement in replacements().items():
        if reference not in _registered:
            _register(reference, replacement)
            _registered.add(reference)
    TARGET.typing_context.refresh()
    TARGET.target_context.refresh()


def _register(reference: Callable[..., Any], replacement: Replacement) -> None:
    function, is_inlined = replacement

    @functools.wraps(function)
    def signature_for(*argument_types: Any) -> Any:
        if _public.is_in_use():  # a registration cannot be taken back, so it then matches nothing
            return None
        plain = tuple(map(types.unliteral, argument_types))
        compiled = _part(function, plain) if is_inlined else build(Unit(function, plain, False))
        return compiled.signature

    type_callable(reference)(lambda _: signature_for)
    call = functools.partial(_call_part if is_inlined else _call_unit, function)
    lower_builtin(reference, types.VarArg(types.Any))(call)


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
