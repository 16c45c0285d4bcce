"""From a waveform, a channel and a range of SNRs to error curves."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._checks import real, whole
from ..channels import FadingChannel, compile_kernels, require_channel, varied
from ..receiver import Receiver, default_max_cfo
from ..waveforms import Frame, PilotGrid, Preamble, lay_out, require_preamble
from ._frame_trials import frame_trials
from ._trials import Tally, grid_trials, matrix_trials, preamble_trials

_CFO_ROOM = 1.25  # so that no trial's CFO lies at the very end of the range


class ErrorCurve(NamedTuple):
    """One value for each SNR. What does not apply, or was never measured, is NaN."""

    snr_db: np.ndarray
    detection_rate: np.ndarray
    nmse_db: np.ndarray
    """The response's squared error over the channel's power, among the preambles found."""
    timing_error: np.ndarray
    """RMS, in samples from the first path; that path may have faded away."""
    cfo_error_hz: np.ndarray
    """RMS; Doppler counts as error."""


class BackoffCurve(NamedTuple):
    """One value for each back-off. It has `ErrorCurve`'s fields, and three more."""

    backoff_db: np.ndarray
    snr_db: np.ndarray
    detection_rate: np.ndarray
    nmse_db: np.ndarray
    timing_error: np.ndarray
    cfo_error_hz: np.ndarray
    least_squares_db: np.ndarray
    """The NMSE of least squares on the same samples, given the true timing and CFO."""
    spill_db: np.ndarray
    """The amplifier's distortion outside the band, over its undistorted output."""


class FrameCurve(NamedTuple):
    """One value for each SNR. It has `ErrorCurve`'s fields, and the bit error rate."""

    snr_db: np.ndarray
    detection_rate: np.ndarray
    nmse_db: np.ndarray
    timing_error: np.ndarray
    cfo_error_hz: np.ndarray
    ber: np.ndarray
    """Half of a missed frame's bits count as wrong."""


def _column(tallies: list[Tally], name: str) -> np.ndarray:
    return np.array([getattr(each, name) for each in tallies], float)


def _curve(snrs: list[float], tallies: list[Tally]) -> ErrorCurve:
    trials, found = _column(tallies, "trials"), _column(tallies, "found")
    with np.errstate(all="ignore"):
        return ErrorCurve(
            snr_db=np.array(snrs),
            detection_rate=np.where(trials > 0, found / trials, math.nan),
            nmse_db=10 * np.log10(_column(tallies, "error") / _column(tallies, "truth")),
            timing_error=np.sqrt(_column(tallies, "timing") / found),
            cfo_error_hz=np.sqrt(_column(tallies, "cfo") / found),
        )


def _backoff_curve(backoffs: list[float], snrs: list[float], tallies: list[Tally]) -> BackoffCurve:
    plain = _curve(snrs, [each.least_squares or Tally() for each in tallies])
    with np.errstate(all="ignore"):
        spill_db = 10 * np.log10(_column(tallies, "spill"))
    return BackoffCurve(np.array(backoffs), *_curve(snrs, tallies), plain.nmse_db, spill_db)


def _frame_curve(snrs: list[float], tallies: list[Tally]) -> FrameCurve:
    ber = _column(tallies, "bit_errors") / _column(tallies, "bits")
    return FrameCurve(*_curve(snrs, tallies), ber)


def _levels(name: str, kind: str, values: Any, low: float, high: float) -> list[float]:
    if not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list of {kind}s, got {values!r}")
    levels = [real(f"each of {name}", each, low, high) for each in values]
    if not levels:
        raise ValueError(f"{name} is empty; give at least one {kind}")
    return levels


def _trials_for(
    waveform: Preamble | PilotGrid | Frame,
    channel: FadingChannel,
    cp_len: int | None,
    test_data: str,
) -> tuple[Any, float]:
    """The function that runs one point, and its last argument."""
    is_matrix = channel.antennas * channel.channels > 1
    if is_matrix and isinstance(waveform, PilotGrid | Frame):
        raise ValueError(f"a {type(waveform).__name__} serves one antenna and one channel")
    if isinstance(waveform, PilotGrid):
        prefix = waveform.fft_len * 9 // 128 if cp_len is None else cp_len
        return grid_trials, whole("cp_len", prefix, 0, waveform.fft_len)
    preamble = waveform.preamble if isinstance(waveform, Frame) else waveform
    require_preamble(preamble)
    if cp_len is not None:
        raise ValueError("cp_len is for a PilotGrid; a preamble has its own prefix or guard")
    offset = _CFO_ROOM * (abs(channel.cfo_hz) + channel.doppler_hz) / channel.sample_rate
    max_cfo = min(max(offset, default_max_cfo(lay_out(preamble))), 0.5)
    # Compile once, not in every worker.
    Receiver(preamble, max_cfo, antennas=channel.antennas, channels=channel.channels)
    if isinstance(waveform, Frame):
        return partial(frame_trials, test_data), max_cfo
    return matrix_trials if is_matrix else preamble_trials, max_cfo


def simulate(
    waveform: Preamble | PilotGrid | Frame,
    channel: FadingChannel,
    snr_db: Iterable[float] | float,
    *,
    trials: int = 200,
    seed: int = 0,
    cp_len: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    backoff_db: Iterable[float] | None = None,
    test_data: str = "qpsk",
) -> dict[str, Any]:
    """Error curves by name: "ours", "least squares" and "bound", and the other contenders.

    Those are "Zadoff-Chu" and "random QPSK" for a preamble, and "linear" for a grid. A channel with
    several antennas or receive channels gives only "ours" and "bound". A trial is a new
    draw of `channel`, whose own SNR and seed are not used. A grid needs a prefix: `cp_len=None`
    is LTE's 9/128 of the FFT. The SNRs are shared among `workers` processes, by default one a core,
    and the result does not depend on how many there are.

    A `Frame` carries `test_data`, which is "bpsk", "qpsk", "16qam" or "64qam". It gives the
    `FrameCurve`s "ours" and "true channel", with the bit error rate.

    With `backoff_db` it sweeps the amplifier's back-off instead, and gives `BackoffCurve`s. Then
    `snr_db` is one value: the saturation power over the noise. So backing off costs SNR, and each
    curve has a best point. An amplifier's mean gain counts as part of the channel, not as error.

    >>> from gr_compset import OfdmPreamble
    >>> p, channel = OfdmPreamble.preset("lte-1.4"), FadingChannel("EPA", 1.92e6)
    >>> curves = simulate(p, channel, [10], trials=20)
    >>> bool(curves["ours"].nmse_db[0] < curves["least squares"].nmse_db[0] - 6)
    True
    """
    from joblib import Parallel, cpu_count, delayed
    from tqdm import tqdm

    require_channel(channel)
    if backoff_db is None:
        snrs = _levels("snr_db", "SNR", snr_db, -100, 200)
        models = [channel] * len(snrs)
    elif isinstance(waveform, Frame):
        raise ValueError(
            "backoff_db sweeps a preamble or a grid; give a Frame's channel one back-off"
        )
    else:
        backoffs = _levels("backoff_db", "back-off", backoff_db, -40, 100)
        peak_snr, *more = _levels(
            "snr_db", "SNR", [snr_db] if isinstance(snr_db, Real) else snr_db, -100, 200
        )
        if more:
            raise ValueError(
                "with backoff_db, snr_db is one value: the saturation power over the noise"
            )
        snrs = [peak_snr - each for each in backoffs]
        flaws = (replace(channel.impairments, backoff_db=each) for each in backoffs)
        models = [varied(channel, impairments=each) for each in flaws]
    first = whole("seed", seed, 0) << 32
    seeds = range(first, first + whole("trials", trials, 1, 2**32))
    run, setting = _trials_for(waveform, channel, cp_len, test_data)
    compile_kernels()
    count = min(cpu_count() if workers is None else whole("workers", workers, 1), len(snrs))
    results = Parallel(count, return_as="generator")(
        delayed(_with_warnings)(run, waveform, model, snr, seeds, setting)
        for model, snr in zip(models, snrs, strict=True)
    )
    shown = tqdm(results, total=len(snrs), unit="point", leave=False, disable=not progress)
    points, raised = zip(*shown, strict=True)
    for message in sorted(set().union(*raised)):
        warnings.warn(message, stacklevel=2)
    against_snr = _frame_curve if isinstance(waveform, Frame) else _curve
    curve = against_snr if backoff_db is None else partial(_backoff_curve, backoffs)
    return {name: curve(snrs, [point[name] for point in points]) for name in points[0]}


def _with_warnings(run: Any, *arguments: Any) -> tuple[dict[str, Tally], set[str]]:
    """A worker's warnings would not reach the caller."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        return run(*arguments), {str(each.message) for each in raised}
