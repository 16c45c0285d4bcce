"""How long a new process takes to its first detection, with an empty cache and with a full one."""

import resource
import statistics
import tempfile
import time

from .report import header, row
from .scaling import child

_DETECT = """
import sys, gr_compset as cs
preamble = cs.OfdmPreamble.preset("lte-20")
receiver = cs.Receiver(preamble)
assert receiver.push(preamble.samples) + receiver.flush()
"""
_EVERYTHING = "import sys; from gr_compset.cli._warm_up import warm_up; warm_up()"
_ROUNDS = 3


def timed(code: str, cache: str) -> tuple[float, float, float]:
    """Seconds by the clock, CPU seconds with those of the helper, and peak memory."""
    began, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    (peak,) = child(code, NUMBA_CACHE_DIR=cache)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu
    return time.perf_counter() - began, used, peak


def main() -> None:
    rounds = []
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
            rounds.append([timed(_DETECT, one), timed(_DETECT, one), timed(_EVERYTHING, other)])
    header("in a new process", "seconds", "CPU seconds", "peak memory, MB")
    names = "first detection, empty cache", "first detection, later", "every kernel, empty cache"
    for name, results in zip(names, zip(*rounds, strict=True), strict=True):
        seconds, cpu, peak = map(statistics.median, zip(*results, strict=True))
        row(name, f"{seconds:.1f}", f"{cpu:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    main()
