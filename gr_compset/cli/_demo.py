"""Sound a simulated channel in a GNU Radio flowgraph, and show how well it went."""

import argparse
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..channels import FadingChannel, Impairments
from ..files import Outputs
from ..sequences import sidelobe_level
from ..simulation import Comparison, compare_detection, zadoff_chu_choices
from ..waveforms import OfdmPreamble, papr_db
from ._picture import check_picture_name

_CARRIERS = 42  # no Golay pair has this length or half of it, so it takes Theorem 1
_THEOREMS = "the theorems' set"
_TAPS = [1, 0, 0.3 + 0.3j, 0, 0, -0.3j]
_SNR_DB, _CFO_HZ, _SAMPLE_RATE, _LEAD, _COUNT = 15.0, 1500.0, 1e6, 500, 5
_EXACT = 1e-6  # of the peak: what complex64 leaves of no sidelobe
_OVERSAMPLING = 16  # an envelope peaks between the samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = Path("gr-compset-demo.png")
    parser.add_argument("--plot", type=Path, default=default, help=f"(default {default})")


def run(options: argparse.Namespace) -> int:
    from ..blocks.demo import sound

    check_picture_name(options.plot)
    preamble = OfdmPreamble.of_length(_CARRIERS, centred=True)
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
    contenders = _contenders(preamble)
    print(
        f"\n{f'on {_CARRIERS} carriers':<30} {'symbols':>8} {'PAPR, dB':>9} {'sidelobes, dB':>14}"
    )
    for name, rows in contenders.items():
        lobes = sidelobe_level(rows)
        depth = f"{20 * np.log10(lobes):.0f}" if lobes > _EXACT else "none"
        print(f"{name:<30} {len(rows):>8} {papr_db(rows).max():>9.1f} {depth:>14}")
    with Outputs() as outputs:
        _draw(outputs.stage(options.plot), contenders, response)
    print(f"\npicture: {options.plot}")
    return 0


def _contenders(preamble: OfdmPreamble) -> dict[str, np.ndarray]:
    """Return symbols on its carriers. Zadoff-Chu has its best root, and QPSK its median draw."""
    plan = preamble.carriers, 2, preamble.fft_len
    pair = OfdmPreamble.optimised(*plan)
    chirps = (cast(OfdmPreamble, each).symbols for each in zadoff_chu_choices(pair))
    phases = np.random.default_rng(0).integers(4, size=(101, *pair.symbols.shape))
    draws = (pair.symbols != 0) * 1j**phases
    return {
        "random QPSK": draws[np.argsort(papr_db(draws).max(axis=1))[len(draws) // 2]],
        _THEOREMS: preamble.symbols,
        "Zadoff-Chu": min(chirps, key=lambda rows: float(papr_db(rows).max())),
        "optimised pair": pair.symbols,
        "optimised set of 4": OfdmPreamble.optimised(plan[0], 4, preamble.fft_len).symbols,
        "optimised, not complementary": OfdmPreamble.optimised(*plan, complementary=False).symbols,
    }


def _draw_envelopes(axes: Any, contenders: dict[str, np.ndarray]) -> None:
    """Draw the worst symbol of each, one below another and all to one scale."""
    spacing = max(10 ** (papr_db(rows).max() / 10) for rows in contenders.values())
    floors, labels = -spacing * np.arange(len(contenders)), []
    for floor, (name, rows) in zip(floors, contenders.items(), strict=True):
        worst = rows[np.argmax(papr_db(rows))]
        power = np.abs(np.fft.ifft(worst, _OVERSAMPLING * len(worst))) ** 2
        time = np.arange(len(power)) / len(power)
        axes.fill_between(time, floor, floor + power / power.mean(), linewidth=0.5)
        labels.append(f"{name}\n{papr_db(worst):.1f} dB")
    axes.set_yticks(floors + 1, labels, fontsize=8)  # each at its mean power
    axes.set(title="Envelope's power, and PAPR", xlabel="time (OFDM symbols)")


def _draw_correlations(axes: Any, symbols: np.ndarray) -> None:
    """Across the carriers. It is the envelope's spectrum, so the envelopes add up to a constant."""
    middle = symbols.shape[1] - 1
    lags = np.arange(-_CARRIERS, _CARRIERS + 1)
    each = np.array([np.correlate(row, row, "full")[middle + lags] for row in symbols])
    for index, row in enumerate(each):
        axes.plot(lags, np.abs(row), linewidth=0.8, label=f"sequence {index + 1}")
    axes.plot(lags, np.abs(each.mean(axis=0)), "k", linewidth=1.6, label=f"their sum / {len(each)}")
    axes.set(title="The theorems' sidelobes cancel", xlabel="lag (carriers)", ylabel="magnitude")


def _draw_response(axes: Any, response: Comparison) -> None:
    carriers = np.flatnonzero(response.used) - len(response.used) // 2
    for values, style, name in [
        (response.truth, "C0-", "true"),
        (response.estimate, "C1x", "estimated"),
    ]:
        axes.plot(carriers, 20 * np.log10(np.abs(values[response.used])), style, label=name)
    axes.set(title=f"The channel at {_SNR_DB:.0f} dB SNR", xlabel="carrier", ylabel="gain (dB)")


def _draw(path: Path, contenders: dict[str, np.ndarray], response: Comparison) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12.5, 3.8), layout="constrained")
    envelopes, correlations, channel = figure.subplots(1, 3)
    _draw_envelopes(envelopes, contenders)
    _draw_correlations(correlations, contenders[_THEOREMS])
    _draw_response(channel, response)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    for axes in (correlations, channel):
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=110)
