"""From a waveform, a channel and a range of SNRs to error curves."""

import math
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._checks import real, whole
from ..channels import FadingChannel, compile_kernels, require_channel
from ..receiver import Receiver, default_max_cfo
from ..waveforms import PilotGrid, Preamble, lay_out, require_preamble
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


def _curve(snrs: list[float], tallies: list[Tally]) -> ErrorCurve:
    def column(name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in tallies], float)

    trials, found = column("trials"), column("found")
    with np.errstate(all="ignore"):
        return ErrorCurve(
            snr_db=np.array(snrs),
            detection_rate=np.where(trials > 0, found / trials, math.nan),
            nmse_db=10 * np.log10(column("error") / column("truth")),
            timing_error=np.sqrt(column("timing") / found),
            cfo_error_hz=np.sqrt(column("cfo") / found),
        )


def simulate(
    waveform: Preamble | PilotGrid,
    channel: FadingChannel,
    snr_db: Iterable[float],
    *,
    trials: int = 200,
    seed: int = 0,
    cp_len: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> dict[str, ErrorCurve]:
    """Error curves by name: "ours", "least squares" and "bound", and the other contenders.

    Those are "Zadoff-Chu" and "random QPSK" for a preamble, and "linear" for a grid. A channel with
    several antennas or receive channels gives only "ours" and "bound". A trial is a new
    draw of `channel`, whose own SNR and seed are not used. A grid needs a prefix: `cp_len=None`
    is LTE's 9/128 of the FFT. The SNRs are shared among `workers` processes, by default one a core,
    and the result does not depend on how many there are.

    >>> from gr_compset import OfdmPreamble
    >>> p, channel = OfdmPreamble.preset("lte-1.4"), FadingChannel("EPA", 1.92e6)
    >>> curves = simulate(p, channel, [10], trials=20)
    >>> bool(curves["ours"].nmse_db[0] < curves["least squares"].nmse_db[0] - 6)
    True
    """
    from joblib import Parallel, cpu_count, delayed
    from tqdm import tqdm

    require_channel(channel)
    if not isinstance(snr_db, Iterable):
        raise ValueError(f"snr_db must be a list of SNRs, got {snr_db!r}")
    snrs = [real("each of snr_db", each, -100, 200) for each in snr_db]
    if not snrs:
        raise ValueError("snr_db is empty; give at least one SNR")
    first = whole("seed", seed, 0) << 32
    seeds = range(first, first + whole("trials", trials, 1, 2**32))
    run: Any
    setting: float
    is_matrix = channel.antennas * channel.channels > 1
    if isinstance(waveform, PilotGrid):
        if is_matrix:
            raise ValueError("a PilotGrid serves one antenna and one channel")
        usual = waveform.fft_len * 9 // 128
        run, setting = (
            grid_trials,
            whole("cp_len", usual if cp_len is None else cp_len, 0, waveform.fft_len),
        )
    else:
        require_preamble(waveform)
        if cp_len is not None:
            raise ValueError("cp_len is for a PilotGrid; a preamble has its own prefix or guard")
        offset = _CFO_ROOM * (abs(channel.cfo_hz) + channel.doppler_hz) / channel.sample_rate
        run, setting = preamble_trials, min(max(offset, default_max_cfo(lay_out(waveform))), 0.5)
        run = matrix_trials if is_matrix else run
        # Compile once, not in every worker.
        Receiver(waveform, setting, antennas=channel.antennas, channels=channel.channels)
    compile_kernels()
    count = min(cpu_count() if workers is None else whole("workers", workers, 1), len(snrs))
    jobs = (delayed(_with_warnings)(run, waveform, channel, snr, seeds, setting) for snr in snrs)
    results = Parallel(count, return_as="generator")(jobs)
    points, raised = zip(
        *tqdm(results, total=len(snrs), unit="SNR", leave=False, disable=not progress), strict=True
    )
    for message in sorted(set().union(*raised)):
        warnings.warn(message, stacklevel=2)
    return {name: _curve(snrs, [point[name] for point in points]) for name in points[0]}


def _with_warnings(run: Any, *arguments: Any) -> tuple[dict[str, Tally], set[str]]:
    """A worker's warnings would not reach the caller."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        return run(*arguments), {str(each.message) for each in raised}
