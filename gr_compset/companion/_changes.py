"""Changes to a running flowgraph. An exception in a slider's callback would abort the program."""

import logging
import re
import reprlib
import threading
from collections.abc import Callable
from typing import Any

from ..waveforms import Frame

_BOTH_CHANGE_WITHIN = 1.0  # seconds, in which a grid is built
_STRING = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_STRING_OR_OWNER = re.compile(rf"{_STRING}|(?<![\w.])(?P<owner>[^\W\d]\w*)(?=\.)")
_log = logging.getLogger("gr_compset")
_waiting_errors: dict[int, threading.Timer] = {}


def followed(code: str) -> str:
    """Turn `preamble.fft_len` into `(preamble).fft_len`, for a parameter in a callback.

    GRC takes a dotted name for one word. It would neither call back when `preamble` changes, nor
    find that variable when another one does.
    """
    return _STRING_OR_OWNER.sub(lambda found: f"({found[0]})" if found["owner"] else found[0], code)


def _log_refusal(error: Exception) -> None:
    _log.error("gr-compset: error: %s; keeping the last good value", error)


def rebuilt(current: Any, make: Callable[..., Any], *arguments: Any) -> Any:
    """make(*arguments), or `current` with a logged error if the arguments are impossible."""
    try:
        return make(*arguments)
    except (ValueError, OSError) as error:
        _log_refusal(error)
        return current


def rebuilt_frame(current: Frame, preamble: Any, grid: Any) -> Frame:
    """As `rebuilt`. One slider changes the two in turn, so the error waits for the other one."""
    if waiting := _waiting_errors.pop(id(current), None):
        waiting.cancel()
    try:
        return Frame(preamble, grid)
    except ValueError as error:
        _waiting_errors[id(current)] = threading.Timer(_BOTH_CHANGE_WITHIN, _log_refusal, [error])
        _waiting_errors[id(current)].start()
        return current


def apply(setter: Callable[..., Any], *arguments: Any) -> None:
    """Call a block's setter, which leaves the block as it was if it refuses the value."""
    rebuilt(None, setter, *arguments)


def fixed(block: Any, name: str, value: Any) -> None:
    """Log an error if a variable has changed a parameter that is fixed once the block is made."""
    first = vars(block)["_made_with"][name]
    if value is not first and repr(value) != repr(first):
        _log.error(
            "gr-compset: error: %s cannot change while the flowgraph runs; the %s keeps %s",
            name,
            type(block).__name__,
            reprlib.repr(first),
        )


def block_named(graph: Any, name: str) -> Callable[[], Any] | None:
    """Return a function that finds the block with that ID, which GRC may make only later."""

    def find() -> Any:
        if name not in vars(graph):
            raise ValueError(f"this flowgraph has no block with the ID {name!r}")
        return vars(graph)[name]

    return find if name else None
