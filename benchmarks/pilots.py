"""The pilot estimator's error and speed, and the fading channel beside the stock one."""

import time
import tracemalloc

import numpy as np
from gnuradio import blocks as stock
from gnuradio import channels, gr

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests import pilot_layouts as pl
from tests import simulate as sim
from tests.pilot_frames import Scenario

from .report import header, row
from .speed import timed

CHANNELS = [
    ("TDL-A30", 5),
    ("TDL-C300", 70),
    ("ETU", 300),
    ("two clusters", 150),
    ("exponential", 100),
]
SNRS = (0, 10, 20, 30)


def errors(symbols: int, frames: int, carried: bool) -> None:
    grid = cs.PilotGrid(512, 300, symbols=symbols)
    ours, linear = cs.PilotEstimator(grid), cs.PilotEstimator(grid, method="linear")
    header(
        f"frames of {symbols} symbols, {'in a stream' if carried else 'each alone'}",
        *(f"{snr} dB" for snr in SNRS),
    )
    for profile, doppler_hz in CHANNELS:
        cells = []
        for snr_db in SNRS:
            scenario = Scenario(grid, profile, doppler_hz, snr_db)
            ours.reset()
            mine, plain = (
                scenario.error_db(ours, frames, carried),
                scenario.error_db(linear, frames, True),
            )
            cells.append(f"{plain - mine:.1f} / {mine - scenario.lmmse_db():.1f}")
        row(f"{profile}, {doppler_hz} Hz", *cells)


def layouts() -> None:
    names = "at worst", "median", "`error_power`", "`equalised_noise`", "warnings"
    header("layout", *names)
    for name, layout in pl.LAYOUTS.items():
        scores = [
            pl.score(layout, *channel, snr_db, flaws, seeds, count)
            for channel in layout.channels
            for flaws in (None, cs.Impairments.typical())
            for snr_db in (0, 15, 30)
            for seeds, count in ((range(10, 18), 1), (range(20, 22), 12))
        ]
        worst = max(max(each.over_textbook, each.at_the_edges, each.outside) for each in scores)
        usual = np.median([each.over_textbook for each in scores])
        claims = np.transpose([(each.claimed, each.claimed_noise) for each in scores])
        cells = [f"{each.mean():+.1f} ± {each.std():.1f}" for each in claims]
        warned = f"{sum(each.warnings for each in scores)} in {5 * len(scores)}"
        row(name, f"{-worst:.1f}", f"{-usual:.1f}", *cells, warned)
    if sim.CAPTURES.is_dir():
        ours, textbook = pl.wifi_errors()
        gains = sim.db(textbook.mean() / ours.mean()), sim.db(np.median(textbook / ours))
        print(f"\n{len(ours)} recorded frames: {gains[0]:.1f} dB on average, median {gains[1]:.1f}")


def too_sparse() -> None:
    header("pilots too sparse", "warned, of 20 runs")
    for name, profile, hertz in [
        ("an echo of 12 µs at -3 dB", [(0, 0), (12e-6, -3)], 5),
        ("an echo of 15 µs at -10 dB", [(0, 0), (15e-6, -10)], 5),
        ("EVA at 2 kHz", "EVA", 2000),
    ]:
        layout, flaws = pl.Layout(cs.PilotGrid(512, 300), 7.68e6, 128, []), cs.Impairments.typical()
        runs = [pl.score(layout, profile, hertz, 20, flaws, [seed], 8) for seed in range(20)]
        row(name, sum(bool(each.warnings) for each in runs))


def first_frames() -> None:
    header("first frame", "CPU seconds", "memory, MB")
    grids = {f"{n} carriers": pl.nr(n, 2 ** n.bit_length()) for n in (300, 1200, 3276, 27264)}
    grids |= {f"{n} symbols": cs.PilotGrid(512, 300, symbols=n) for n in (140, 1400, 14000)}
    for name, grid in grids.items():
        delays = np.outer(np.arange(grid.fft_len) / grid.fft_len, [0, 3.3, 11, 19.5])
        channel = np.exp(-2j * np.pi * delays) @ [1, 0.7j, -0.4, 0.2]
        noise = sim.noise(np.random.default_rng(0), grid.data.size, 0.01).reshape(grid.data.shape)
        received, start = (grid.values + grid.data) * channel + noise, time.process_time()
        cs.PilotEstimator(grid).estimate(received)
        seconds = time.process_time() - start
        tracemalloc.start()
        cs.PilotEstimator(grid).estimate(received)
        row(name, f"{seconds:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
        tracemalloc.stop()


def estimator_speed() -> None:
    grid, rng = cs.PilotGrid(2048, 1200), np.random.default_rng(0)
    scenario = Scenario(grid, "ETU", 300, 20)
    frames = np.array([scenario.frame(rng)[2] for _ in range(50)], "c8")
    header("`lte-20` grid on ETU", "symbols for a CPU second")
    for count in (500, 5000):
        estimator, start = cs.PilotEstimator(grid), time.process_time()
        for index in range(count):
            estimator.estimate(frames[index % len(frames)])
        row(
            f"`estimate`, the first {count} frames",
            f"{count * 14 / (time.process_time() - start):.0f}",
        )
    source = stock.vector_source_c(frames.ravel().tolist(), True, 2048)
    graph = fg.graph_of(
        source, stock.head(8 * 2048, 70_000), blocks.pilot_estimator(grid), stock.null_sink(8)
    )
    row("the block, 5000 frames", f"{timed(graph, 70_000) * 1e6:.0f}")


def channel_speed() -> None:
    delays, levels = map(np.array, sim.PROFILES["ETU"])
    noise = sim.noise(np.random.default_rng(0), 10**5)

    def speed(block: gr.basic_block, count: int) -> float:
        return timed(
            fg.graph_of(
                fg.source(noise, repeat=True), stock.head(8, count), block, stock.null_sink(8)
            ),
            count,
        )

    header("ETU at 7.68 MS/s", "ours, MS/s", "`selective_fading_model`", "ratio")
    for hertz, flaws in [(70, None), (300, None), (300, cs.Impairments.typical())]:
        rounds = []
        for _ in range(3):
            paths = (delays * 7.68e-3 + 4).tolist(), (10 ** (levels / 20)).tolist()
            peer = speed(
                channels.selective_fading_model(8, hertz / 7.68e6, False, 4, 0, *paths, 48), 10**5
            )
            mine = speed(blocks.fading_channel("ETU", 7.68e6, hertz, impairments=flaws), 10**7)
            rounds.append((mine, peer, mine / peer))
        name = f"{hertz} Hz" + ", with every flaw" * bool(flaws)
        row(name, *(f"{value:.3g}" for value in np.median(rounds, axis=0)))


if __name__ == "__main__":
    errors(140, 12, carried=False)
    errors(14, 150, carried=True)
    layouts()
    too_sparse()
    first_frames()
    estimator_speed()
    channel_speed()
