"""Gets the kernels that Python asks for ready: on two cores, and with a word on the progress."""

import contextlib
import gc
import itertools
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from ._cache import cache_folder
from ._calls import register_calls
from ._fingerprint import workload
from ._units import Unit, build, is_ready

_HELPER = f"from {__name__} import serve; serve()"


def compiled_quickly(requests: Sequence[tuple[Callable[..., Any], tuple[Any, ...]]]) -> list[Any]:
    """Return for each function, with its arguments' types, a callable without the GIL."""
    units = [Unit(function, argument_types, True) for function, argument_types in requests]
    with global_compiler_lock:
        register_calls()
        if missing := [unit for unit in dict.fromkeys(units) if not is_ready(unit)]:
            _compile(missing)
        return [build(unit).entry_point for unit in units]


class _Progress:
    """Whole lines, since GRC's console cannot redraw a bar."""

    def __init__(self, total: int) -> None:
        self._total, self._done, self._began = total, 0, time.monotonic()
        self._say("compiling kernels; later starts reuse them")

    def finished(self, unit: Unit) -> None:
        self._done += 1
        name, seconds = unit.function.__name__.strip("_"), time.monotonic() - self._began
        self._say(f"compiled {name} ({self._done} of {self._total}, {seconds:.0f} s)")

    @staticmethod
    def _say(text: str) -> None:
        print(f"gr-compset: {text}\n", end="", file=sys.stderr, flush=True)


def _compile(units: list[Unit]) -> None:
    """This process and a helper each take the largest that is left, so they end about together."""
    waiting = deque(sorted(units, key=lambda unit: -workload(unit.function)))
    progress, helper = _Progress(len(units)), None
    first = waiting.popleft()
    if waiting and cache_folder() and _cores() > 1:
        helper = threading.Thread(target=_delegate, args=(waiting, progress), daemon=True)
        helper.start()
    try:
        with _without_garbage_collection():
            for unit in itertools.chain([first], _taken(waiting)):
                build(unit)
                progress.finished(unit)
    finally:
        waiting.clear()
    if helper:
        helper.join()


def _taken(waiting: deque[Unit]) -> Iterator[Unit]:
    """Each goes to one thread alone."""
    with contextlib.suppress(IndexError):
        while True:
            yield waiting.popleft()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of lasting objects, and searching them takes a fifth longer."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _delegate(waiting: deque[Unit], progress: _Progress) -> None:
    """Have another process fill the cache. Whatever it fails at is compiled here afterwards."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", _HELPER]
    with (
        contextlib.suppress(OSError, pickle.PicklingError),
        subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL, **pipes) as helper,
    ):
        assert helper.stdin and helper.stdout
        for unit in _taken(waiting):
            pickle.dump(unit, helper.stdin)
            helper.stdin.flush()
            if not helper.stdout.readline():
                break
            progress.finished(unit)


def serve() -> None:
    """The helper's side: compile each unit that arrives, and answer with a line."""
    gc.disable()
    with contextlib.suppress(EOFError), global_compiler_lock:
        while True:
            unit = pickle.load(sys.stdin.buffer)
            register_calls()
            build(unit)
            print(flush=True)
    os._exit(0)  # tidying up would only keep the other process waiting
