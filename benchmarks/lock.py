"""A repeating preamble: speed once locked, beside `corr_est_cc`, and what averaging gains."""

import resource
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests import simulate as sim
from tests import spectrum

from .report import header, row
from .speed import CORR, LARGE, Case, cell, sized, theirs, timed

LTE, NR = cs.OfdmPreamble.preset("lte-20"), cs.OfdmPreamble.preset("nr-100")
WIDE_CFO = 100e3 / 30.72e6
SAMPLES = 10**8


class Load(NamedTuple):
    name: str
    preamble: Any
    period: int
    average: int = 1
    subscribed: bool = False
    ppm: float = 0


LOADS = [
    Load("`lte-20` every 100,000", LTE, 100_000),
    Load("the same, with PDUs", LTE, 100_000, subscribed=True),
    Load("`nr-100` back to back, `average=64`", NR, len(NR.samples), 64),
    Load("the same, at 20 ppm", NR, len(NR.samples), 64, ppm=20),
    Load("`lte-20` back to back", LTE, len(LTE.samples)),
    Load("the same, at 20 ppm", LTE, len(LTE.samples), ppm=20),
    Load("the same, at 0 ppm with PDUs", LTE, len(LTE.samples), subscribed=True),
]


def looped(load: Load) -> np.ndarray:
    """Three paths at 10 dB, with a CFO and a clock offset that run on when it is repeated."""
    from scipy.signal import resample

    p, count = load.preamble, round(2e6 / load.period)
    one = np.pad(p.samples, (0, load.period - len(p.samples)))
    clean = np.tile(one + 0.5j * np.roll(one, 3) + 0.3 * np.roll(one, 7), count)
    clean = resample(clean, round(len(clean) * (1 + load.ppm * 1e-6))) if load.ppm else clean
    clean = clean * np.exp(2j * np.pi * 3001 * np.arange(len(clean)) / len(clean))
    return (clean + sim.noise(np.random.default_rng(0), len(clean), spectrum.level(p, -9))).astype(
        "c8"
    )


def pair(load: Load, path: Path) -> tuple[float, float]:
    def feed() -> tuple[Any, ...]:
        return sized(LARGE, stock.file_source(8, str(path)))

    sink = blocks.correlator_sink(load.preamble, WIDE_CFO, period=load.period, average=load.average)
    graph, debug = fg.graph_of(*feed(), sink), stock.message_debug()
    if load.subscribed:
        graph.msg_connect(sink, "detections", debug, "store")
    mine = timed(graph, SAMPLES)
    assert len(sink.detections()) >= min(0.99 * SAMPLES / load.period / load.average - 1, 10_000)
    # The peer overruns its own buffer with a longer template, so it gets half of `nr-100`.
    template = cs.TemplatePreamble(load.preamble.samples[: len(NR.samples) // 2])
    return mine, theirs(Case("", template, CORR), SAMPLES, LARGE, *feed())


def pushed(rx: cs.Receiver, samples: np.ndarray, times: int) -> float:
    start = time.process_time()
    for _ in range(times):
        rx.push(samples)
    return times * samples.shape[-1] / (time.process_time() - start) / 1e6


def speeds() -> None:
    header("load", "ours over `corr_est_cc`", "`Receiver.push` alone, MS/s")
    with tempfile.TemporaryDirectory() as folder:
        for load in LOADS:
            samples, path = looped(load), Path(folder, "iq")
            np.resize(samples, SAMPLES).tofile(path)
            rx = cs.Receiver(load.preamble, WIDE_CFO, period=load.period, average=load.average)
            pushed(rx, samples, 2)
            row(load.name, cell(partial(pair, load, path)), f"{pushed(rx, samples, 10):.0f}")


def memory() -> None:
    samples, rx = looped(LOADS[4]), cs.Receiver(LTE, WIDE_CFO, period=len(LTE.samples))
    header("samples", "peak memory, MB")
    for times in (50, 450):
        pushed(rx, samples, times)
        row(f"{rx.position:.0e}", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    print(
        f"\nNo lock, ±100 kHz: {pushed(cs.Receiver(LTE, WIDE_CFO), looped(LOADS[0]), 3):.1f} MS/s"
    )


def averages() -> None:
    p, rng = cs.ChipPreamble(290, 32), np.random.default_rng(1)
    header("chips, 290 + 32", "clock, ppm", "found of 24", "over the bound, dB", "clock error, ppm")
    for snr_db, average in ((-25, 256), (-8, 32)):
        for ppm in (0, 60):
            stream = sim.repeating(rng, p.samples, 2000, 24 * average, snr_db, ppm, 3e-4)
            found, errors = sim.detect(cs.Receiver(p, period=2000, average=average), stream), []
            for each in found:
                start = (700 + 2000 * round((each.offset / (1 + ppm * 1e-6) - 700) / 2000)) * (
                    1 + ppm * 1e-6
                )
                frequencies = np.fft.fftshift(np.fft.fftfreq(len(each.response)))
                phase = 3e-4 * each.offset + (3e-4 - each.cfo) * len(p.samples) / 2
                true = np.exp(2j * np.pi * (phase - frequencies * (start - each.offset)))
                errors.append(sim.power((each.response - true)[abs(frequencies) < 0.4]))
            excess = sim.db(np.mean(errors) * len(p.samples) * average / 33) + snr_db
            row(
                f"{snr_db} dB, `average={average}`",
                ppm,
                len(found),
                f"{excess:.1f}",
                f"{found[-1].clock_ppm - ppm:.3f}",
            )


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.warn)
    memory()
    averages()
    speeds()
