"""How the rest of the package asks for machine code. numba is loaded only when it is made."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, cast

from ._vectors import Function


class _Kernel:
    """Stands in for a function. If it is called before its batch is compiled, it goes alone."""

    def __init__(self, function: Callable[..., Any], example: tuple[Any, ...]) -> None:
        self.request = function, example
        self.code: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        return (self.code or _prepare([self])[0])(*arguments)


_BATCH: ContextVar[list[_Kernel] | None] = ContextVar("batch", default=None)


def can_compile() -> bool:
    """Return False under numba's own switch, NUMBA_DISABLE_JIT. The NumPy reference then runs."""
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip() in ("", "0")


def compiled(function: Function, *example: Any) -> Function:
    """`function` as machine code that runs without the GIL, for arguments like `example`.

    The result does not check its arguments' types, which would take longer than some kernels do.
    """
    if not can_compile():
        return function
    kernel, batch = _Kernel(function, example), _BATCH.get()
    if batch is None:
        return cast(Function, _prepare([kernel])[0])
    batch.append(kernel)
    return cast(Function, kernel)


@contextmanager
def compiled_together() -> Iterator[None]:
    """The kernels asked for in here are compiled at its end, when two cores can share them."""
    if _BATCH.get() is not None:
        yield
        return
    batch: list[_Kernel] = []
    token = _BATCH.set(batch)
    try:
        yield
    finally:
        _BATCH.reset(token)
    if batch:
        _prepare(batch)


def _prepare(kernels: list[_Kernel]) -> list[Callable[..., Any]]:
    from .kernels import machine_code

    codes = machine_code([kernel.request for kernel in kernels])
    for kernel, code in zip(kernels, codes, strict=True):
        kernel.code = code
    return codes
