"""Changes to a running flowgraph. An exception in a slider's callback would abort the program."""

import logging
from collections.abc import Callable
from typing import Any

_log = logging.getLogger("gr_compset")


def rebuilt(current: Any, make: Callable[..., Any], *arguments: Any) -> Any:
    """make(*arguments), or `current` with a logged error if the arguments are impossible."""
    try:
        return make(*arguments)
    except (ValueError, OSError) as error:
        _log.error("gr-compset: error: %s; keeping the last good value", error)
        return current


def apply(setter: Callable[..., Any], *arguments: Any) -> None:
    """Call a block's setter, which leaves the block as it was if it refuses the value."""
    rebuilt(None, setter, *arguments)
