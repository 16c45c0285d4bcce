"""A wide search while no sender is there, and on several cores; and a sink's memory."""

import os
import time
import tracemalloc
from collections import deque

import numpy as np

import gr_compset as cs
from gr_compset.blocks._kept import KeptDetections
from gr_compset.receiver import LiveReceiver
from tests import simulate as sim

from .radio import LTE, RATE, Load, loop_of, pushed
from .report import header, row

CHIPS = cs.ChipPreamble(290, 32, samples_per_chip=2)
CHEAP_RATE, CHEAP_RANGE, PERIOD = 2e6, 122e3 / 2e6, 20_000  # `sound` with two cheap radios
KINDS = {"all of it, as `analyze` does": cs.Receiver, "swept, as the blocks do": LiveReceiver}


def without_a_sender() -> None:
    noise = sim.noise(np.random.default_rng(0), 2_000_000).astype("c8")
    header("2 MS/s, ±122 kHz, no sender", "times real time")
    for name, kind in KINDS.items():
        rx = kind(CHIPS, CHEAP_RANGE, period=PERIOD)
        rx.push(noise[:100_000])
        row(name, f"{pushed(rx, noise) * 1e6 / CHEAP_RATE:.2f}")


def acquiring(trials: int = 20) -> None:
    """A sender begins at a random time and CFO, and sends 24 preambles through three paths."""
    header("SNR, dB", "acquired, whole", "acquired, swept", "most periods later")
    receivers = [kind(CHIPS, CHEAP_RANGE, period=PERIOD) for kind in KINDS.values()]
    for snr_db in (20, -10, -15):
        firsts = np.full((trials, 2), np.nan)
        for trial in range(trials):
            rng = np.random.default_rng(trial)
            train = np.tile(np.pad(CHIPS.samples, (0, PERIOD - len(CHIPS.samples))), 24)
            sent = np.pad(train, (rng.integers(3 * PERIOD, 6 * PERIOD), 0))
            heard = np.convolve(sent, [1, 0, 0, 0.5j, 0, 0, -0.25])
            heard *= np.exp(2j * np.pi * rng.uniform(-1, 1) * CHEAP_RANGE * np.arange(len(heard)))
            heard += sim.noise(
                rng, len(heard), 1.3 * sim.power(CHIPS.samples) / 10 ** (snr_db / 10)
            )
            for column, rx in enumerate(receivers):
                rx.reset()
                if found := rx.push(heard):
                    firsts[trial, column] = found[0].offset / PERIOD
        later = np.nanmax(firsts[:, 1] - firsts[:, 0])
        row(snr_db, *(f"{n} of {trials}" for n in np.isfinite(firsts).sum(axis=0)), f"{later:.0f}")


def on_several_cores() -> None:
    load, seconds = Load("wide", 100e3), {}
    samples = loop_of(load)
    for threads in ("1", "2") * 3:
        os.environ["GR_COMPSET_THREADS"] = threads
        rx, began = cs.Receiver(LTE, 100e3 / RATE), time.perf_counter()
        for at in range(0, 4 * samples.shape[1], 2**18):
            rx.push(samples[:, at % samples.shape[1] :][:, : 2**18])
        seconds[threads] = min(seconds.get(threads, np.inf), time.perf_counter() - began)
    del os.environ["GR_COMPSET_THREADS"]
    header("`lte-20`, ±100 kHz", "two threads over one, by the wall clock")
    row("searching", f"{seconds['1'] / seconds['2']:.2f}")


def memory() -> None:
    samples = loop_of(Load("", 1e3, period=len(LTE.samples)))
    header("10,000 detections of `lte-20`", "MB")
    for name, kept in {"as they come": deque(maxlen=10_000), "in a sink": KeptDetections()}.items():
        rx, count = cs.Receiver(LTE, period=len(LTE.samples)), 0
        tracemalloc.start()
        while count < 10_000:
            kept.extend(found := rx.push(samples))
            count += len(found)
        row(name, f"{tracemalloc.get_traced_memory()[0] / 1e6:.0f}")
        tracemalloc.stop()


if __name__ == "__main__":
    for part in (without_a_sender, on_several_cores, memory, acquiring):
        part()
