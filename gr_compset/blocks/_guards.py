"""Guards against the ways in which a Python block can hang or crash a flowgraph."""

import functools
import sys
import traceback
from collections.abc import Callable
from typing import Any

DONE = -1


def log(block: Any, level: str, text: str) -> None:
    """`level` is info, warn or error. Before GNU Radio 3.10.5, a Python block has no logger."""
    try:
        write = getattr(block.logger, level)
    except (AttributeError, RuntimeError, TypeError):
        print(f"{block.name()} :{level}: {text}", file=sys.stderr, flush=True)
    else:
        write(text)


def is_worth_logging(count: int) -> bool:
    """True for the 1st, 2nd, 4th, 8th and so on, so that a lasting fault cannot flood the log."""
    return count.bit_count() == 1


def guarded(method: Callable[..., Any]) -> Callable[..., Any]:
    """Log an exception and end the block. Left alone, it would hang the flowgraph."""

    @functools.wraps(method)
    def call(block: Any, *arguments: Any) -> Any:
        try:
            return method(block, *arguments)
        except Exception:
            log(block, "error", f"stopped by an error:\n{traceback.format_exc()}")
            return DONE

    return call


def tag_key(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError(f"{name} must be a tag's name, got {value!r}")
    return value


class SaidOnce:
    """Logs each warning the first time."""

    def __init__(self, block: Any) -> None:
        self._block, self._said = block, set[str]()

    def __call__(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log(self._block, "warn", text)
