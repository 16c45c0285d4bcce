"""Detection against SNR beside the stock synchronisers, at one energy and one false-alarm rate."""

from collections.abc import Callable
from functools import partial

import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital

import gr_compset as cs
from tests import flowgraphs as fg
from tests import simulate as sim

from .report import header, panels, row, save

RATE = 1e-5  # low enough to matter, and high enough to tune by counting
SPACING = 1000
WIFI = cs.OfdmPreamble.preset("802.11a")
SYNC_WORDS = cs.OfdmPreamble.from_symbols(cs.stock_ofdm().sync_words, 16)
Detector = Callable[[np.ndarray], np.ndarray]


def ours(samples: np.ndarray, rate: float = RATE, max_cfo: float | None = None) -> np.ndarray:
    return np.array(sim.offsets(sim.detect(cs.Receiver(WIFI, max_cfo, rate), samples)), int)


def corr_est(samples: np.ndarray, threshold: float) -> np.ndarray:
    """Its absolute threshold, which is given the true noise level here and needs it."""
    template = (WIFI.samples / np.sqrt(sim.power(WIFI.samples))).tolist()
    block = digital.corr_est_cc(template, 1, 0, threshold, digital.THRESHOLD_ABSOLUTE)
    found = fg.tags(fg.collect(fg.source(samples), block), "corr_start")
    return np.array([at for at, _ in found], int) - len(template)


def schmidl_cox(samples: np.ndarray, threshold: float) -> np.ndarray:
    block, triggers = digital.ofdm_sync_sc_cfb(64, 16, False, threshold), stock.vector_sink_b()
    graph = fg.graph_of(fg.source(samples), block, stock.null_sink(4))
    graph.connect((block, 1), triggers)
    fg.run(graph)
    return np.flatnonzero(triggers.data()) - (64 + 16 // 2)  # it fires mid-prefix, a symbol later


def tuned(detector: Callable[..., np.ndarray], noise: np.ndarray) -> Detector:
    low, high = 0.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        too_many = middle < 0.04 or len(detector(noise, middle)) > RATE * len(noise)
        low, high = (middle, high) if too_many else (low, middle)
    return partial(detector, threshold=high)


def probability(
    detector: Detector, p: cs.OfdmPreamble, snr_db: float, cfo: float, trials: int
) -> float:
    """A hit lies within a prefix of the truth. The CFO is uniform within ±cfo subcarriers."""
    rng = np.random.default_rng(1)
    frame = np.pad(p.samples, (SPACING - len(p.samples) - 300, 300))
    turns = np.exp(2j * np.pi * np.outer(rng.uniform(-cfo, cfo, trials) / 64, np.arange(SPACING)))
    gain = np.sqrt(10 ** (snr_db / 10) / sim.power(p.samples))
    found = detector(gain * (frame * turns).ravel() + sim.noise(rng, trials * SPACING))
    near = np.abs(found % SPACING - (SPACING - len(p.samples) - 300)) <= 16
    return len(set(found[near] // SPACING)) / trials


def beside_stock() -> None:
    noise, snrs = sim.noise(np.random.default_rng(0), 5_000_000), np.arange(-14, 13)
    peers = {
        "corr_est_cc": (tuned(corr_est, noise), WIFI),
        "ofdm_sync_sc_cfb": (tuned(schmidl_cox, noise), SYNC_WORDS),
    }
    figure, three = panels(3)
    header("CFO within", "ours", *(f"`{name}`" for name in peers))
    for cfo, axes in zip((0, 0.25, 2.5), three, strict=True):
        cells = []
        for name, (detector, p) in {
            "ours": (partial(ours, max_cfo=cfo / 64), WIFI),
            **peers,
        }.items():
            curve = np.array([probability(detector, p, snr, cfo, 500) for snr in snrs])
            axes.plot(snrs, curve, label=name)
            enough = np.interp(0.9, np.maximum.accumulate(curve), snrs)
            cells.append(f"{enough:.1f}" if curve.max() >= 0.9 else "never")
        row(f"±{cfo} subcarriers", *cells)
        axes.set(title=f"CFO within ±{cfo} subcarriers", xlabel="SNR (dB)", ylabel="detected")
    save(figure, "detection", three)


def at_the_default_rate() -> None:
    rng, chips = np.random.default_rng(2), cs.ChipPreamble(290, 32)
    header("preamble", "SNR, dB", "found of 5000", "lowest SNR with 99%")
    for name, p, max_cfo, snr_db in [
        ("`802.11a`", WIFI, None, -2),
        ("`802.11a`, 2.5 subcarriers", WIFI, 2.5 / 64, -1),
        ("chips, 290 + 32", chips, None, -11),
    ]:
        rx, counts = cs.Receiver(p, max_cfo), []
        while not counts or counts[-1] >= 4950:
            clean = (sim.through(p, cfo=cfo) for cfo in rng.uniform(-1, 1, 5000) * rx.max_cfo)
            found = (sim.detect(rx, sim.noisy(rng, x, p, snr_db - len(counts))) for x in clean)
            counts.append(sum(sim.offsets(each) == [300] for each in found))
        row(name, snr_db, counts[0], snr_db - len(counts) + 2)


def false_alarms() -> None:
    rng = np.random.default_rng(3)
    header("measured over asked", "noise, 1e-4", "noise, 1e-5", "traffic, 1e-4", "traffic, 1e-5")
    for name, p in {
        "`802.11a`": WIFI,
        "`802.11n-20` (size 4)": cs.OfdmPreamble.preset("802.11n-20"),
        "`802.11a`, size 8": cs.OfdmPreamble.preset("802.11a", size=8),
        "chips, 104 + 12": cs.ChipPreamble(104, 12),
        "chips, 290 + 32": cs.ChipPreamble(290, 32),
        "chips, 39 + 9, size 8": cs.ChipPreamble(39, 9, size=8),
    }.items():
        streams = (
            sim.noise(rng, 2 * 10**7),
            sim.ofdm_traffic(rng, p if hasattr(p, "carriers") else WIFI, 250_000),
        )
        counts = (
            len(sim.detect(cs.Receiver(p, false_alarm=rate), x)) / len(x) / rate
            for x in streams
            for rate in (1e-4, 1e-5)
        )
        row(name, *(f"{ratio:.2f}" for ratio in counts))


if __name__ == "__main__":
    beside_stock()
    at_the_default_rate()
    false_alarms()
