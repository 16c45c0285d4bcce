"""Sound a simulated channel in a GNU Radio flowgraph, and show how well it went."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import FadingChannel, Impairments
from ..files import Outputs
from ..simulation import Comparison, compare_detection
from ..waveforms import OfdmPreamble, papr_db
from ._picture import check_picture_name

_CARRIERS = 42  # no Golay pair has this length or half of it, so it takes Theorem 1
_TAPS = [1, 0, 0.3 + 0.3j, 0, 0, -0.3j]
_SNR_DB, _CFO_HZ, _SAMPLE_RATE, _LEAD, _COUNT = 15.0, 1500.0, 1e6, 500, 5
_OVERSAMPLING = 16  # an envelope peaks between the samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = Path("gr-compset-demo.png")
    parser.add_argument("--plot", type=Path, default=default, help=f"(default {default})")


def run(options: argparse.Namespace) -> int:
    from ..blocks.demo import sound

    check_picture_name(options.plot)
    preamble = OfdmPreamble.of_length(_CARRIERS)
    model = FadingChannel.from_taps(
        np.divide(_TAPS, np.linalg.norm(_TAPS)),
        _SAMPLE_RATE,
        snr_db=_SNR_DB,
        signal_power=float(np.mean(np.abs(preamble.samples) ** 2)),
        cfo_hz=_CFO_HZ,
        impairments=Impairments.typical(),
    )
    try:
        found = sound(preamble, model, _LEAD, _COUNT)
    except RuntimeError as cause:
        raise ValueError(f"GNU Radio cannot start ({cause}); try `gr-compset doctor`") from None
    print(f"{preamble!r}\n{preamble.recipe}\n")
    print(f"through three paths and a typical radio's flaws: found {len(found)} of {_COUNT}\n")
    if len(found) != _COUNT:
        return 1
    for name, true, estimated in [
        ("", "true", "estimated"),
        ("first sample", _LEAD, found[0].offset),
        ("CFO, Hz at 1 MS/s", f"{_CFO_HZ:.0f}", f"{found[0].cfo_hz:.0f}"),
        ("SNR, dB", f"{_SNR_DB:.1f}", f"{found[0].snr_db:.1f}"),
    ]:
        print(f"{name:<18} {true:>10} {estimated:>10}")
    response = compare_detection(model, preamble, found[0], _LEAD)
    error, truth = response.energies()
    print(f"\nerror of the response: {10 * np.log10(error / truth):.1f} dB")
    with Outputs() as outputs:
        _draw(outputs.stage(options.plot), preamble, response)
    print(f"picture: {options.plot}")
    return 0


def _draw_envelopes(axes: Any, symbols: np.ndarray) -> None:
    """Beside the draw of random QPSK that has the median PAPR."""
    draws = (symbols != 0) * 1j ** np.random.default_rng(0).integers(4, size=(101, *symbols.shape))
    usual = draws[np.argsort(papr_db(draws).max(axis=1))[len(draws) // 2]]
    for name, rows, colour in [("random QPSK", usual, "C1"), ("this set", symbols, "C0")]:
        power = np.abs(np.fft.ifft(rows, _OVERSAMPLING * rows.shape[1])) ** 2
        time, label = (
            np.arange(power.size) / power.shape[1],
            f"{name}: {papr_db(rows).max():.1f} dB",
        )
        axes.plot(time, power.ravel() / power.mean(), colour, linewidth=0.8, label=label)
    axes.axhline(len(symbols), color="black", linestyle="--", linewidth=1, label="the set's bound")
    axes.set(title="Envelope and PAPR", xlabel="OFDM symbols", ylabel="power over its mean")
    axes.set_ylim(0, 1.45 * axes.get_ylim()[1])


def _draw_correlations(axes: Any, symbols: np.ndarray) -> None:
    """Across the carriers. It is the envelope's spectrum, so the envelopes add up to a constant."""
    middle = symbols.shape[1] - 1
    lags = np.arange(-_CARRIERS, _CARRIERS + 1)
    each = np.array([np.correlate(row, row, "full")[middle + lags] for row in symbols])
    for index, row in enumerate(each):
        axes.plot(lags, np.abs(row), linewidth=0.8, label=f"sequence {index + 1}")
    axes.plot(lags, np.abs(each.mean(axis=0)), "k", linewidth=1.6, label=f"their sum / {len(each)}")
    axes.set(
        title="Correlations: the sidelobes cancel", xlabel="lag (carriers)", ylabel="magnitude"
    )


def _draw_response(axes: Any, response: Comparison) -> None:
    carriers = np.flatnonzero(response.used) - len(response.used) // 2
    for values, style, name in [
        (response.truth, "C0-", "true"),
        (response.estimate, "C1x", "estimated"),
    ]:
        axes.plot(carriers, 20 * np.log10(np.abs(values[response.used])), style, label=name)
    axes.set(title=f"The channel at {_SNR_DB:.0f} dB SNR", xlabel="carrier", ylabel="gain (dB)")


def _draw(path: Path, preamble: OfdmPreamble, response: Comparison) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11.5, 3.4), layout="constrained")
    envelopes, correlations, channel = figure.subplots(1, 3)
    _draw_envelopes(envelopes, preamble.symbols)
    _draw_correlations(correlations, preamble.symbols)
    _draw_response(channel, response)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=110)
