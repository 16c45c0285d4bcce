"""Sound a simulated channel in a GNU Radio flowgraph, and show how well it went."""

import argparse
from pathlib import Path

import numpy as np

from ..files import Outputs
from ..receiver import Detection, correlations
from ..waveforms import ChipPreamble
from ._picture import check_picture_name

_PATHS = {0: 0.4, 3: 0.6 + 0.8j, 8: -0.5j, 14: 0.25, 23: -0.08 + 0.09j}
_SNR_DB, _CFO, _SAMPLE_RATE, _LEAD, _COUNT = 15.0, 4e-4, 1e6, 500, 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = Path("gr-compset-demo.png")
    parser.add_argument("--plot", type=Path, default=default, help=f"(default {default})")


def run(options: argparse.Namespace) -> int:
    from ..blocks.demo import channel_model_delay, sound

    check_picture_name(options.plot)
    preamble = ChipPreamble(290, guard=32)
    taps = np.array([_PATHS.get(delay, 0) for delay in range(preamble.guard + 1)])
    energy = float(np.sum(np.abs(preamble.samples) ** 2))
    noise = energy * np.sum(np.abs(taps) ** 2) / len(preamble.samples) / 10 ** (_SNR_DB / 10)
    try:
        found, received = sound(preamble, taps, noise, _CFO, _LEAD, _COUNT)
    except RuntimeError as cause:
        raise ValueError(f"GNU Radio cannot start ({cause}); try `gr-compset doctor`") from None
    print(f"{preamble!r} through channel_model: found {len(found)} of {_COUNT}\n")
    if len(found) != _COUNT:
        return 1
    first = found[0]
    estimate = first.taps * np.exp(-1j * np.angle(np.vdot(taps, first.taps)))  # the carrier's phase
    rows = [
        ("", "true", "estimated"),
        ("first sample", _LEAD + channel_model_delay(), first.offset),
        ("CFO, Hz at 1 MS/s", f"{_CFO * _SAMPLE_RATE:.1f}", f"{first.cfo * _SAMPLE_RATE:.1f}"),
        ("SNR, dB", f"{_SNR_DB:.1f}", f"{first.snr_db:.1f}"),
        *((f"tap {k}", f"{taps[k]:.3f}", f"{estimate[k]:.3f}") for k in _PATHS),
    ]
    for name, true, estimated in rows:
        print(f"{name:<18} {true:>14} {estimated:>14}")
    error, bound = 10 * np.log10([np.mean(np.abs(estimate - taps) ** 2), noise / energy])
    print(f"\nerror of a tap: {error:.1f} dB; Cramer-Rao bound: {bound:.1f} dB")
    with Outputs() as outputs:
        _draw(outputs.stage(options.plot), preamble, received, first, taps)
    print(f"picture: {options.plot}")
    return 0


def _draw(
    path: Path, preamble: ChipPreamble, received: np.ndarray, found: Detection, taps: np.ndarray
) -> None:
    from matplotlib.figure import Figure

    lags = np.arange(-9, preamble.guard + 1)
    turned = received * np.exp(-2j * np.pi * found.cfo * np.arange(len(received)))
    each = correlations(preamble, turned)[:, found.offset + lags]
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    alone, summed, compared = figure.subplots(1, 3)
    for row in each:
        alone.plot(lags, 20 * np.log10(np.abs(row) * len(each)), linewidth=1)
    alone.set(title="Each sequence's correlation", ylabel="dB", ylim=(-60, 3))
    summed.plot(lags, 20 * np.log10(np.abs(each.sum(axis=0))), color="black", linewidth=1.2)
    summed.set(title="Their sum: the sidelobes cancel", ylabel="dB", ylim=(-60, 3))
    compared.stem(np.abs(taps), linefmt="C0-", markerfmt="C0o", basefmt=" ", label="true")
    compared.plot(np.abs(found.taps), "C1x", label="estimated")
    compared.set(title=f"Taps at {_SNR_DB:.0f} dB SNR, with CFO", ylabel="magnitude")
    compared.legend()
    for axes in figure.axes:
        axes.set_xlabel("delay (samples)")
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)
