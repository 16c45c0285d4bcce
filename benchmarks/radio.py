"""Speed on a real radio's signal: beside `corr_est_cc`, and as the rate that a core sustains.

Every stream has three paths at 25 dB, a CFO within the range, and `Impairments.typical()`.
"""

import statistics
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital, gr

import gr_compset as cs
from gr_compset import blocks
from tests import simulate as sim
from tests import spectrum

from .report import header, row
from .speed import LARGE, ROUNDS, cell, sized, timed

RATE, LOOP = 30.72e6, 2_000_000
LTE = cs.OfdmPreamble.preset("lte-20")


class Load(NamedTuple):
    name: str
    max_cfo_hz: float = 10e3
    period: int = 100_000
    is_locked: bool = False
    channels: int = 1
    has_neighbour: bool = False
    preamble: Any = LTE
    samples: int = 3 * 10**7
    snr_db: float = 25

    @property
    def options(self) -> dict[str, Any]:
        period = self.period if self.is_locked else None
        return {"max_cfo": self.max_cfo_hz / RATE, "period": period, "channels": self.channels}


LOADS = [
    Load("searching ±10 kHz"),
    Load("the same, with a neighbour", has_neighbour=True),
    Load("searching ±100 kHz", 100e3, samples=10**7),
    Load("±10 kHz, 2 channels", channels=2),
    Load("locked", is_locked=True, samples=10**8),
    Load("locked, with a neighbour", is_locked=True, has_neighbour=True, samples=10**8),
    Load("searching ±10 kHz, 40 dB", snr_db=40),
    Load("locked, back to back", period=len(LTE.samples), is_locked=True),
]


def loop_of(load: Load) -> np.ndarray:
    """(channels, n), a whole number of periods. The carrier leak is raised to -30 dB."""
    p, rng = load.preamble, np.random.default_rng(0)
    power = sim.power(p.samples)
    phases = np.exp(2j * np.pi * rng.random((load.channels, 1, 8)))
    channel = cs.FadingChannel.from_taps(
        phases * [1, 0, 0, 0.5, 0, 0, 0, 0.3],
        RATE,
        snr_db=load.snr_db,
        signal_power=power,
        cfo_hz=0.43 * load.max_cfo_hz,
        impairments=replace(cs.Impairments.typical(), leak_db=-30),
    )
    one = np.roll(np.pad(p.samples, (0, load.period - len(p.samples))), 300)
    heard = np.atleast_2d(
        np.hstack([channel.push(np.tile(one, LOOP // load.period)), channel.flush()])
    )
    if load.has_neighbour:
        heard += spectrum.band(rng, heard.shape[1], 0.44, 0.49, 100 * power)
    return heard.astype("c8")


def pair(load: Load, paths: list[Path]) -> tuple[float, float]:
    def sources() -> tuple[Any, ...]:
        return sized(LARGE, *(stock.file_source(8, str(path)) for path in paths))

    sink, graph = blocks.correlator_sink(load.preamble, **load.options), gr.top_block()
    for port, source in enumerate(sources()):
        graph.connect(source, (sink, port))
    graph.msg_connect(sink, "detections", stock.message_debug(), "store")
    mine = timed(graph, load.samples)
    assert len(sink.detections()) >= 0.99 * load.samples / load.period - 1, "preambles were missed"
    graph = gr.top_block()
    for source in sources():
        peer = digital.corr_est_cc(load.preamble.samples.tolist(), 1, 0, 0.5)
        graph.connect(source, *sized(LARGE, peer), stock.null_sink(8))
    return mine, timed(graph, load.samples)


def pushed(rx: cs.Receiver, samples: np.ndarray, least_seconds: float = 0.3) -> float:
    """MS/s for a CPU second of `push` alone, in a flowgraph's batches."""
    start, count = time.process_time(), 0
    while (seconds := time.process_time() - start) < least_seconds or not count:
        for at in range(0, samples.shape[-1], LARGE):
            rx.push(samples[..., at : at + LARGE])
        count += samples.shape[-1]
    return count / seconds / 1e6


def beside_the_peer() -> None:
    header("load", "ours over `corr_est_cc`")
    with tempfile.TemporaryDirectory() as folder:
        for load in LOADS:
            paths = [Path(folder, str(channel)) for channel in range(load.channels)]
            for path, samples in zip(paths, loop_of(load), strict=True):
                np.resize(samples, load.samples).tofile(path)
            row(load.name, cell(partial(pair, load, paths)))


def averaging() -> None:
    p, noise = (
        cs.ChipPreamble(290, 32, samples_per_chip=2),
        sim.noise(np.random.default_rng(0), LOOP),
    )
    plain, averaged = (cs.Receiver(p, 3e-3, period=40_000, average=count) for count in (1, 4))
    header("searching noise", "`average=4` over no average")
    row("chips, 290 + 32, shaped", cell(lambda: (pushed(averaged, noise), pushed(plain, noise))))


def sustained() -> None:
    """The range is 5 ppm at 2.45 GHz, at each preamble's usual rate, with a repeat every 10 ms."""
    jobs = {
        "searching": {},
        "with a neighbour": {"has_neighbour": True},
        "2 channels": {"channels": 2},
        "locked": {"is_locked": True},
    }
    header("MS/s for a core", *jobs)
    for name, rate in {"802.11a": 20e6, "lte-5": 7.68e6, "lte-20": RATE}.items():
        p, speeds = cs.OfdmPreamble.preset(name), []
        for job in jobs.values():
            load = Load(name, 12.25e3 * RATE / rate, round(rate / 100), preamble=p, **job)
            rx, samples = cs.Receiver(p, **load.options), loop_of(load)
            speeds.append(statistics.median(pushed(rx, samples) for _ in range(ROUNDS)))
        row(f"`{name}`", *(f"{speed:.0f}" for speed in speeds))


def hostile() -> None:
    """Inputs that make a candidate, or need cleaning, almost everywhere."""
    rng, count = np.random.default_rng(0), 4 * LOOP
    noise, time_ = sim.noise(rng, count), np.arange(count)
    header("MS/s", "bursts", "hopping tone", "beyond the range", "I and Q swapped", "half of it")
    for name in ("802.11a", "lte-5", "lte-20"):
        p = cs.OfdmPreamble.preset(name)
        train, half = (
            np.resize(p.samples[:length], count) / np.std(p.samples)
            for length in (len(p.samples), len(p.samples) // 2)
        )
        streams = [
            noise * (1 + 30 * (time_ % 997 < 20)),
            noise + 30 * np.exp(2j * np.pi * np.repeat(rng.random(count // 2000), 2000) * time_),
            0.1 * noise + train * np.exp(2j * np.pi * 3.3 / p.fft_len * time_),
            0.1 * noise + train.conj(),
            0.1 * noise + half,
        ]
        row(f"`{name}`", *(f"{pushed(cs.Receiver(p), each.astype('c8')):.1f}" for each in streams))


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.warn)
    print("Ours over the peer, and in brackets each one's MS/s for a CPU second.")
    for part in (beside_the_peer, averaging, sustained, hostile):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
