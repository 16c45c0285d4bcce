"""Machine code, a function at a time: taken from this process, else from the cache, else compiled.

A unit calls another by a symbol that holds the other's fingerprint. So units from any process fit
together, and each is compiled once for all the kernels that use it.
"""

import hashlib
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import compiler, serialize

from . import _cache
from ._fingerprint import fingerprint
from ._lowering import TARGET, lower_unit

_PREFIX = "gr_compset."
_LOADED: dict[str, Any] = {}  # numba's results by symbol; their code lives as long as they do


class Unit(NamedTuple):
    function: Callable[..., Any]
    argument_types: tuple[Any, ...]
    for_python: bool  # or for other compiled code

    @property
    def symbol(self) -> str:
        described = fingerprint(self.function), list(map(str, self.argument_types)), self.for_python
        digest = hashlib.sha256(repr(described).encode()).hexdigest()[:20]
        return f"{_PREFIX}{self.function.__name__}.{digest}"


def is_ready(unit: Unit) -> bool:
    """Whether it needs no compiling. If so, it is now loaded."""
    return _load(unit.symbol)


def build(unit: Unit) -> Any:
    """numba's `CompileResult`."""
    symbol = unit.symbol
    if not _load(symbol):
        result = lower_unit(*unit)
        _link(symbol, result)
        if not result.library.has_dynamic_globals:  # addresses that hold in this process alone
            names = (function.name for function in result.library._final_module.functions)
            callees = [name for name in names if name.startswith(_PREFIX)]
            _cache.write(symbol, serialize.dumps((callees, result._reduce())))
    return _LOADED[symbol]


def _load(symbol: str) -> bool:
    if symbol in _LOADED:
        return True
    stored = _cache.read(symbol)
    if stored is None:
        return False
    callees, state = pickle.loads(stored)
    if not all(map(_load, callees)):
        return False
    _link(symbol, compiler.CompileResult._rebuild(TARGET.target_context, *state))
    return True


def _link(symbol: str, result: Any) -> None:
    binding.add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.mangled_name))
    _LOADED[symbol] = result
