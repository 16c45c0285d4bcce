"""Guards against the ways in which a Python block can hang or crash a flowgraph."""

import functools
import sys
import traceback
from collections.abc import Callable
from typing import Any

from gnuradio import gr

DONE = -1


class KeptAlive:
    """GNU Radio crashes if Python frees a block that it still runs, so the graph gets to own it."""


def _owning(connect: Callable[..., Any]) -> Callable[..., Any]:
    """A block is not told which graph it joins, so `connect` itself must take note."""

    @functools.wraps(connect)
    def call(graph: Any, *points: Any, **keywords: Any) -> Any:
        for point in (*points, *keywords.values()):
            block = point[0] if isinstance(point, tuple | list) and point else point
            if isinstance(block, KeptAlive) and block is not graph:
                vars(graph).setdefault("_compset_blocks", {})[id(block)] = block
        return connect(graph, *points, **keywords)

    return call


for _graph in (gr.hier_block2, gr.top_block):
    for _name in {"connect", "msg_connect"} & set(vars(_graph)):
        setattr(_graph, _name, _owning(getattr(_graph, _name)))


def log(block: Any, level: str, text: str) -> None:
    """`level` is info, warn or error. Before GNU Radio 3.10.5, a Python block has no logger."""
    try:
        write = getattr(block.logger, level)
    except (AttributeError, RuntimeError, TypeError):
        print(f"{block.name()} :{level}: {text}", file=sys.stderr, flush=True)
    else:
        write(text)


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
