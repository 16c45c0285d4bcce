"""Samples a CPU second in real flowgraphs, ours and the stock block in turn."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital, gr
from gnuradio import filter as filters

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests import simulate as sim

from .report import header, row

LARGE = 2**18
ROUNDS = 5
preset = cs.OfdmPreamble.preset


class Case(NamedTuple):
    name: str
    preamble: Any
    peer: str
    max_cfo: float | None = None
    period: int = 100_000
    subscribed: bool = True


WIFI, CORR, SC = preset("802.11a"), "corr_est_cc", "ofdm_sync_sc_cfb"
CASES = [
    Case("`802.11a`", WIFI, CORR),
    Case("`lte-20`", preset("lte-20"), CORR),
    Case("chips, 290 + 32", cs.ChipPreamble(290, 32), CORR),
    Case("`802.11ax-20`", preset("802.11ax-20"), CORR),
    Case("`802.11ax-20`, size 4", preset("802.11ax-20", size=4), CORR),
    Case("chips, 290 + 32, size 8", cs.ChipPreamble(290, 32, size=8), CORR),
    Case("`802.11a`", WIFI, SC),
    Case("`802.11a`, 2.5 subcarriers", WIFI, SC, max_cfo=2.5 / 64),
    Case("`802.11a` every 1000", WIFI, SC, period=1000),
    Case("the same, no PDU subscriber", WIFI, SC, period=1000, subscribed=False),
]


def stream(p: Any, period: int, cfo: float) -> np.ndarray:
    """Three paths, a CFO and 10 dB of SNR."""
    one = sim.through(p, (0, 3, 7), (1, 0.5j, 0.3), cfo, 300, period - 300 - len(p.samples))
    count = max(500_000 // period, 1)
    noise = sim.noise(np.random.default_rng(0), count * period, sim.noise_power(one, p, 10))
    return np.tile(one.astype("c8"), count) + noise


def timed(graph: gr.top_block, count: int) -> float:
    """MS/s, over the CPU time of every thread in the process."""
    start = time.process_time()
    fg.run(graph, seconds=600)
    return count / (time.process_time() - start) / 1e6


def sized(buffer: int, *chain: Any) -> tuple[Any, ...]:
    for block in chain if buffer else ():
        block.set_min_output_buffer(buffer)
    return chain


def ours(case: Case, count: int, *feed: Any) -> float:
    sink, debug = blocks.correlator_sink(case.preamble, case.max_cfo), stock.message_debug()
    graph = fg.graph_of(*feed, sink)
    if case.subscribed:
        graph.msg_connect(sink, "detections", debug, "store")
    speed = timed(graph, count)
    assert len(sink.detections()) >= min(count // case.period, 10_000), "preambles were missed"
    return speed


def theirs(case: Case, count: int, buffer: int, *feed: Any) -> float:
    p = case.preamble
    if case.peer == CORR:
        block, outputs = digital.corr_est_cc(p.samples.tolist(), 1, 0, 0.5), [8]
    else:
        block, outputs = digital.ofdm_sync_sc_cfb(p.fft_len, p.cp_len), [4, 1]
    graph = fg.graph_of(*feed, *sized(buffer, block))
    for port, size in enumerate(outputs):
        graph.connect((block, port), stock.null_sink(size))
    return timed(graph, count)


def cell(pair: Callable[[], tuple[float, float]]) -> str:
    rounds = [pair() for _ in range(ROUNDS)]
    ratio = statistics.median(mine / peer for mine, peer in rounds)
    mine, peer = map(statistics.median, zip(*rounds, strict=True))
    return f"**{ratio:.2f}** ({mine:.0f} / {peer:.0f})"


def receivers(case: Case, path: Path) -> list[str]:
    samples = stream(
        case.preamble, case.period, cs.Receiver(case.preamble, case.max_cfo).max_cfo / 2
    )
    count = 30_000_000 if case.peer == CORR else 10_000_000
    np.resize(samples, count).tofile(path)
    values = samples.tolist()

    def from_file() -> list[Any]:
        return [stock.file_source(8, str(path))]

    def from_loop() -> list[Any]:
        return [stock.vector_source_c(values, True), stock.head(8, count)]

    def pair(feed: Callable[[], list[Any]], buffer: int) -> tuple[float, float]:
        mine = ours(case, count, *sized(buffer, *feed()))
        return mine, theirs(case, count, buffer, *sized(buffer, *feed()))

    feeds = (from_file, from_loop)
    return [cell(partial(pair, feed, buffer)) for feed in feeds for buffer in (0, LARGE)]


def drained(graph: gr.top_block, block: Any, count: int, buffer: int) -> float:
    graph.connect(*sized(buffer, block, stock.head(8, count)), stock.null_sink(8))
    return timed(graph, count)


def sources(buffer: int) -> tuple[float, float]:
    mine, peer = (
        blocks.preamble_source(WIFI, 840),
        fg.source(np.pad(WIFI.samples, (0, 840)), repeat=True),
    )
    return drained(gr.top_block(), mine, 10**8, buffer), drained(
        gr.top_block(), peer, 10**8, buffer
    )


def inserters(buffer: int) -> tuple[float, float]:
    def packets(samples: np.ndarray) -> Any:
        length = fg.tag(0, "packet_len", len(samples))
        return sized(buffer, fg.source(samples, [length], repeat=True))[0]

    inserter, mux = blocks.preamble_inserter(WIFI), stock.tagged_stream_mux(8, "packet_len")
    mine = drained(fg.graph_of(packets(np.ones(1000)), inserter), inserter, 3 * 10**7, buffer)
    graph = fg.graph_of(packets(WIFI.samples), (mux, 0))
    graph.connect(packets(np.ones(1000)), (mux, 1))
    return mine, drained(graph, mux, 3 * 10**7, buffer)


def correlators(p: Any, filters_for_peer: int, buffer: int) -> tuple[float, float]:
    """The peer sums a filter for each sequence, or has one filter for the whole preamble."""
    count, noise = 3 * 10**7, sim.noise(np.random.default_rng(0), 10**5)

    def feed() -> tuple[gr.top_block, Any]:
        source, head = sized(buffer, fg.source(noise, repeat=True), stock.head(8, count))
        return fg.graph_of(source, head), head

    graph, head = feed()
    graph.connect(head, blocks.correlator(p), stock.null_sink(8))
    mine = timed(graph, count)
    (graph, head), (last,) = feed(), sized(buffer, stock.add_cc())
    for port, part in enumerate(np.split(p.samples, filters_for_peer)):
        (peer,) = sized(buffer, filters.fft_filter_ccc(1, part[::-1].conj().tolist()))
        if filters_for_peer == 1:
            graph.connect(head, last := peer)
        else:
            (delay,) = sized(buffer, stock.delay(8, (filters_for_peer - 1 - port) * len(part)))
            graph.connect(head, peer, delay, (last, port))
    graph.connect(last, stock.null_sink(8))
    return mine, timed(graph, count)


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.warn)
    print("Ours over the peer, and in brackets each one's MS/s for a CPU second.")
    header("case", "peer", "file", "file, large", "loop", "loop, large")
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            row(
                case.name,
                f"`{case.peer}`",
                *receivers(case, Path(folder, "iq")),
            )
    lte = preset("lte-20")
    for name, peer, pair in [
        ("`preamble_source`", "`vector_source_c`", sources),
        ("`preamble_inserter`", "`tagged_stream_mux`", inserters),
        ("`correlator`, `802.11a`", "2 `fft_filter_ccc`, added", partial(correlators, WIFI, 2)),
        ("`correlator`, `lte-20`", "2 `fft_filter_ccc`, added", partial(correlators, lte, 2)),
        ("`correlator`, `lte-20`", "1 `fft_filter_ccc`", partial(correlators, lte, 1)),
    ]:
        row(name, peer, "", "", *(cell(partial(pair, buffer)) for buffer in (0, LARGE)))


if __name__ == "__main__":
    main()
