"""Several antennas and channels: sensitivity, accuracy and time."""

import time
from typing import Any

import numpy as np

import gr_compset as cs
from tests import simulate as sim

from .report import header, row

PREAMBLES = {
    "`802.11a`": cs.OfdmPreamble.preset("802.11a"),
    "`lte-5`": cs.OfdmPreamble.preset("lte-5"),
    "chips, 290 + 32": cs.ChipPreamble(290, 32),
}
SIZES = [(1, 1), (2, 1), (1, 2), (2, 2), (4, 4), (8, 8)]


def detect(rx: cs.Receiver, samples: np.ndarray) -> list[cs.Detection]:
    rx.reset()
    return rx.push(samples if len(samples) > 1 else samples[0]) + rx.flush()


def weakest(p: Any, channels: int) -> float:
    """The SNR at which 90% are found, each channel with its own phase."""
    rng, rx = np.random.default_rng(0), cs.Receiver(p, channels=channels)
    snrs, found = sim.db(24 / channels**0.8 / len(p.samples)) + np.arange(-1, 5), []
    for snr_db in snrs:
        gains, cfos = (
            np.exp(2j * np.pi * rng.random((400, channels, 1, 1))),
            rng.uniform(-1, 1, 400),
        )
        streams = (
            sim.through_matrix(rng, [p], h, snr_db, cfo * rx.max_cfo)
            for h, cfo in zip(gains, cfos, strict=True)
        )
        found.append(np.mean([len(detect(rx, each)) for each in streams]))
    return float(np.interp(0.9, np.maximum.accumulate(found), snrs))


def false_alarms(p: Any, channels: int, antennas: int) -> str:
    """Over those asked: on noise, and on traffic that reaches each channel by three paths."""
    rng, count, rate = np.random.default_rng(0), 8_000_000, 1e-5
    rx = cs.Receiver(p, false_alarm=rate, antennas=antennas, channels=channels)
    noise = sim.noise(rng, channels * count).reshape(channels, -1)
    plan = p if isinstance(p, cs.OfdmPreamble) else PREAMBLES["`802.11a`"]
    traffic = sim.ofdm_traffic(rng, plan, count // plan.fft_len)[:count]
    heard = np.array([np.convolve(traffic, sim.noise(rng, 3), "same") for _ in noise])
    streams = noise, heard / heard.std() + 0.05 * noise
    return ", ".join(f"{len(detect(rx, each)) / (rate * count):.1f}" for each in streams)


def times(p: Any, channels: int, antennas: int) -> str:
    """For each sample of noise, and for each detection on top of that."""
    rng, rx = np.random.default_rng(0), cs.Receiver(p, antennas=antennas, channels=channels)
    quiet = sim.noise(rng, channels * 400_000, 0.02).reshape(channels, -1)
    taps = sim.noise(rng, channels * antennas * 3).reshape(channels, antennas, 3)
    wave, busy = sim.through_matrix(rng, p.for_antennas(antennas), taps), quiet.copy()
    for at in range(0, 400_000, 20_000):
        busy[:, at : at + wave.shape[1]] += wave

    def seconds(samples: np.ndarray) -> float:
        start = time.process_time()
        detect(rx, samples)
        return time.process_time() - start

    idle, full = (min(seconds(each) for _ in range(3)) for each in (quiet, busy))
    return f"{idle / 4e5 * 1e9:.0f}, {max(full - idle, 0) / 20 * 1e3:.2f}"


def main() -> None:
    header("90% found at, dB", "1 channel", "2 channels", "4 channels", "gain of 4")
    for name, p in PREAMBLES.items():
        one, two, four = (weakest(p, channels) for channels in (1, 2, 4))
        row(name, *(f"{each:.1f}" for each in (one, two, four, one - four)))
    header("false alarms over those asked", *(f"{c} × {a}" for c, a in SIZES[1:-1]))
    for name, p in PREAMBLES.items():
        row(name, *(false_alarms(p, *size) for size in SIZES[1:-1]))
    header("ns a sample, ms a detection", *(f"{c} × {a}" for c, a in SIZES))
    for name, p in PREAMBLES.items():
        row(name, *(times(p, *size) for size in SIZES))


if __name__ == "__main__":
    main()
