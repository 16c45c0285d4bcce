"""What other signals cost, in accuracy and in time, and how often a clean signal is doubted."""

import time
from typing import Any

import numpy as np

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

from .report import header, row

preset = cs.OfdmPreamble.preset
PREAMBLES = {
    **{f"`{name}`": preset(name) for name in ("802.11a", "lte-5", "lte-20")},
    "chips, 130 + 24, shaped": cs.ChipPreamble(130, 24, samples_per_chip=2),
}
KINDS = ("neighbour", "tone", "neighbour tone", "bursts", "neighbour bursts")


def speed(p: Any, kind: str) -> float:
    """MS/s for a CPU second, with a preamble every 100,000 samples."""
    rng, rx = np.random.default_rng(0), cs.Receiver(p)
    starts, stream = (
        300 + 100_000 * np.arange(10),
        np.tile(np.pad(p.samples, (300, 10**5))[: 10**5], 10),
    )
    stream = stream + sim.noise(rng, len(stream), spectrum.level(p, -15))
    stream = (stream + spectrum.others(kind, rng, p, len(stream), starts)).astype("c8")
    seconds = []
    for _ in range(5):
        start = time.process_time()
        rx.push(stream)
        seconds.append(time.process_time() - start)
    return len(stream) / min(seconds) / 1e6


def main() -> None:
    header("loss in dB, at 15 and 28 dB", *KINDS, "doubted of 5000 clean")
    for name, p in PREAMBLES.items():
        losses = ([spectrum.loss_db(p, kind, snr, 60) for snr in (15, 28)] for kind in KINDS)
        row(name, *(f"{a:.1f}, {b:.1f}" for a, b in losses), spectrum.clean_doubts(p, 5000))
    header("MS/s", "quiet", *KINDS)
    for name, p in PREAMBLES.items():
        row(name, *(f"{speed(p, kind):.1f}" for kind in ("", *KINDS)))


if __name__ == "__main__":
    main()
