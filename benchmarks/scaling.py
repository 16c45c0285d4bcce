"""Time and memory as streams, preambles and recordings grow."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gr_compset as cs

from .report import header, row
from .speed import stream

_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], file=sys.stderr)"
_FLOWGRAPH = """
import sys, time, numpy as np, gr_compset as cs
from gnuradio import blocks, gr
from gr_compset.blocks import correlator_sink
from benchmarks.speed import stream
p = {}
graph, sink = gr.top_block(), correlator_sink(p)
source = blocks.vector_source_c(stream(p, 100_000, 1e-5).tolist(), True)
graph.connect(source, blocks.head(8, {}), sink)
start = time.process_time(); graph.run(); print(time.process_time() - start, file=sys.stderr)
"""


def child(code: str, **environment: str) -> list[float]:
    """The numbers that `code` prints to stderr, and its peak memory in MB."""
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{_PEAK}"],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        check=True,
    )
    *numbers, peak = (float(line) for line in done.stderr.splitlines() if line[:1].isdigit())
    return [*numbers, peak / 1e3]


def streams() -> None:
    header("correlator sink", "samples", "CPU seconds", "peak memory, MB")
    for name, preamble, count in [
        ("`802.11a`", "cs.OfdmPreamble.preset('802.11a')", 10**8),
        ("`802.11a`", "cs.OfdmPreamble.preset('802.11a')", 10**9),
        ("`802.11a`", "cs.OfdmPreamble.preset('802.11a')", 3 * 10**9),
        ("chips, 290 + 32", "cs.ChipPreamble(290, 32)", 10**8),
        ("chips, 2900 + 320", "cs.ChipPreamble(2900, 320)", 10**8),
    ]:
        seconds, peak = child(_FLOWGRAPH.format(preamble, count))
        row(name, f"{count:.0e}".replace("+0", ""), f"{seconds:.1f}", f"{peak:.0f}")


def commands(folder: Path) -> None:
    header("in a new process", "seconds", "peak memory, MB")
    piece = stream(cs.OfdmPreamble.preset("lte-5"), 50_000, 1e-4).view("f4")
    with (folder / "big.ci16").open("wb") as file:
        while file.tell() < 4e9:
            file.write(np.rint(piece * 8000).astype("<i2").tobytes())
    line = f"analyze {folder}/big.ci16 --preset lte-5 --taps {folder}/t.npz --plot {folder}/p.png"
    began = time.perf_counter()
    (peak,) = child(f"import sys; from gr_compset.cli import main; assert not main({line.split()})")
    row("`analyze --taps --plot` of 4 GB", f"{time.perf_counter() - began:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    streams()
    with tempfile.TemporaryDirectory() as name:
        commands(Path(name))
