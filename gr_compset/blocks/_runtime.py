"""Guards against the ways in which a Python block can hang, crash or slow a flowgraph."""

import functools
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from ._backlog import Backlog

DONE = -1
BATCH = 2**16  # items; with the default buffers, waking threads costs more than the arithmetic
_NAP_SECONDS = 0.0005


class KeptAlive:
    """GNU Radio crashes if Python frees a block that it still runs, so the graph gets to own it."""

    def to_basic_block(self) -> Any:
        frame: Any = sys._getframe(1)
        for _ in range(4):
            graph = frame.f_locals.get("self") if frame else None
            if graph is not self and isinstance(graph, gr.top_block | gr.hier_block2):
                vars(graph).setdefault("_compset_blocks", {})[id(self)] = self
                break
            frame = frame and frame.f_back
        return self._native().to_basic_block()

    def _native(self) -> Any:
        return vars(self).get("gateway") or vars(self)["_impl"]


class LargeBuffers:
    """Asks for large buffers on both sides, without the cost of an output multiple.

    Buffers are sized before `start`, and a multiple still in force after it would lose the tail.
    """

    batch = BATCH
    _napped, _calls_awake, _patience = False, 0, 16
    set_output_multiple: Callable[[int], None]

    def ask_for_buffers(self) -> None:
        self.set_output_multiple(self.batch)
        self.backlog = Backlog()

    def pace(self, count: int) -> None:
        """Nap so that the next batch is large, unless naps have not been making it so."""
        if self._napped:
            helped = count >= BATCH // 4
            self._patience = 16 if helped else min(2 * self._patience, 4096)
            self._calls_awake = 0 if helped else self._patience
        self._calls_awake -= 1
        self._napped = count < BATCH // 2 and self._calls_awake < 0
        if self._napped:
            time.sleep(_NAP_SECONDS)

    def start(self) -> bool:
        self.set_output_multiple(1)
        self.backlog = Backlog()
        block: Any = self
        # GNU Radio rests for a quarter of a second after a source has had nothing to give.
        is_source = block.input_signature().max_streams() == 0
        if is_source and hasattr(block.gateway, "set_blkd_input_timer_value"):
            block.gateway.set_blkd_input_timer_value(1)
        return True

    def stop(self) -> bool:
        self.ask_for_buffers()
        return True


def log(block: Any, level: str, text: str) -> None:
    """`level` is info, warn or error. Before GNU Radio 3.10.5, a Python block has no logger."""
    try:
        write = getattr(block.logger, level)
    except (AttributeError, RuntimeError, TypeError):
        print(f"{block.name()} :{level}: {text}", file=sys.stderr, flush=True)
    else:
        write(text)


def batch_for(sample_rate: float | None) -> int:
    """For a block that a throttle may follow: its input buffer then holds an eighth of a second."""
    return min(max(int(sample_rate / 16), 1), BATCH) if sample_rate else BATCH


def first_items(inputs: list[np.ndarray], most: int) -> np.ndarray:
    """One input as it is, or a row for each of several."""
    count = min(most, *map(len, inputs))
    return inputs[0][:count] if len(inputs) == 1 else np.array([each[:count] for each in inputs])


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
