"""From a waveform, a channel and a range of SNRs to error curves."""

import pickle
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from .._checks import whole
from ..channels import FadingChannel, compile_kernels, fastest_hz, varied
from ..receiver import default_max_cfo
from ..waveforms import Frame, PilotGrid, lay_out
from ._curves import BackoffCurve, Curve, ErrorCurve, FrameCurve, curve_of
from ._draws import FrameDraws, GridDraws, OfdmDraws, TapDraws
from ._experiment import Experiment, Waveform, levels, snr_levels, trial_seeds
from ._frame_trials import frame_trials
from ._grid_trials import grid_trials
from ._own_estimators import Estimator, check_estimators, own_estimators
from ._preamble_trials import preamble_trials, receiver_for
from ._tally import Tally

_CFO_ROOM = 1.25  # so that no trial's CFO lies at the very end of the range


class _Sweep(NamedTuple):
    kind: type[Curve]
    axes: dict[str, list[float]]  # the SNR of each point, and any back-off
    models: list[FadingChannel]  # of each point


def _sweep(waveform: Waveform, channel: FadingChannel, snr_db: Any, backoff_db: Any) -> _Sweep:
    snrs = snr_levels(snr_db)
    if backoff_db is None:
        kind = FrameCurve if isinstance(waveform, Frame) else ErrorCurve
        return _Sweep(kind, {"snr_db": snrs}, [channel] * len(snrs))
    if isinstance(waveform, Frame):
        raise ValueError(
            "backoff_db sweeps a preamble or a grid; give a Frame's channel one back-off"
        )
    backoffs = levels("backoff_db", "back-off", backoff_db, -40, 100)
    if len(snrs) > 1:
        raise ValueError(
            "with backoff_db, snr_db is one value: the saturation power over the noise"
        )
    flaws = (replace(channel.impairments, backoff_db=each) for each in backoffs)
    axes = {"backoff_db": backoffs, "snr_db": [snrs[0] - each for each in backoffs]}
    return _Sweep(BackoffCurve, axes, [varied(channel, impairments=each) for each in flaws])


def _max_cfo(waveform: Waveform, channel: FadingChannel) -> float:
    """Return the range that our receiver needs. Its kernels are compiled here, for all workers."""
    if isinstance(waveform, PilotGrid):
        return 0.0
    preamble = waveform.preamble if isinstance(waveform, Frame) else waveform
    offset = _CFO_ROOM * (abs(channel.cfo_hz) + fastest_hz(channel)) / channel.sample_rate
    max_cfo = min(max(offset, default_max_cfo(lay_out(preamble))), 0.5)
    receiver_for(preamble, channel, max_cfo)
    return max_cfo


class _Job(NamedTuple):
    """What all points of a sweep share."""

    experiment: Experiment
    seeds: range
    estimators: dict[str, Estimator]
    max_cfo: float

    def run(self, model: FadingChannel, snr_db: float) -> tuple[dict[str, Tally], set[str]]:
        """Return one point's tallies, and its warnings, which would not leave a worker."""
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            return self._tallies(model, snr_db), {str(each.message) for each in raised}

    def _tallies(self, model: FadingChannel, snr_db: float) -> dict[str, Tally]:
        draws = self.experiment.draws(model, snr_db)
        own = own_estimators(self.estimators, draws)
        if isinstance(draws, GridDraws):
            return grid_trials(draws, self.seeds, own)
        if isinstance(draws, FrameDraws):
            return frame_trials(draws, self.seeds, own, self.max_cfo)
        assert isinstance(draws, OfdmDraws | TapDraws)
        return preamble_trials(draws, self.seeds, own, self.max_cfo)


def _run_points(
    job: _Job, sweep: _Sweep, workers: int | None, progress: bool
) -> list[dict[str, Tally]]:
    from joblib import Parallel, cpu_count, delayed
    from tqdm import tqdm

    points = list(zip(sweep.models, sweep.axes["snr_db"], strict=True))
    count = min(cpu_count() if workers is None else whole("workers", workers, 1), len(points))
    # Large arrays would reach a worker read-only, and an estimator may learn into its own.
    pool = Parallel(count, return_as="generator", max_nbytes=None)
    try:
        results = pool(delayed(job.run)(*point) for point in points)
        shown = tqdm(results, total=len(points), unit="point", leave=False, disable=not progress)
        tallies, raised = zip(*shown, strict=True)
    except pickle.PicklingError as error:
        raise ValueError(
            f"one of the estimators ({', '.join(job.estimators)}) holds something that cannot be "
            "copied to another process, such as an open file or a lock; set workers to 1"
        ) from error
    for message in sorted(set().union(*raised)):
        warnings.warn(message, stacklevel=3)
    return list(tallies)


def simulate(
    waveform: Waveform,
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
    estimators: Mapping[str, Estimator] | None = None,
) -> dict[str, Any]:
    """Error curves by name: "ours", "least squares", "bound", the other contenders, and your own.

    The waveform is a preamble, a `PilotGrid` or a `Frame`. A trial is a new draw of `channel`,
    whose own SNR and seed are not used. A grid needs a prefix: `cp_len=None` is LTE's 9/128 of the
    FFT. The SNRs are shared among `workers` processes, by default one a core, and the result does
    not depend on how many there are. Each curve's `low` and `high` hold its 95% intervals.

    `estimators` gives names to your own. Each is called as `estimate(received, noise_power)` with
    those of a `Trial`, and returns what its `response` holds. An object that learns from trial to
    trial needs a `reset()`, which is called before the first trial at each SNR.

    A `Frame` carries `test_data`, which is "bpsk", "qpsk", "16qam" or "64qam". It gives
    `FrameCurve`s, with the bit error rate, and one of them is "true channel".

    With `backoff_db` it sweeps the amplifier's back-off instead, and gives `BackoffCurve`s. Then
    `snr_db` is one value: the saturation power over the noise. So backing off costs SNR, and each
    curve has a best point. An amplifier's mean gain counts as part of the channel, not as error.

    >>> from gr_compset import OfdmPreamble
    >>> p, channel = OfdmPreamble.preset("lte-1.4"), FadingChannel("EPA", 1.92e6)
    >>> mine = lambda received, noise_power: (received * p.symbols.conj()).mean(axis=0)
    >>> curves = simulate(p, channel, [10], trials=20, estimators={"mine": mine})
    >>> bool(curves["ours"].nmse_db[0] < curves["mine"].nmse_db[0] - 6)
    True
    """
    experiment = Experiment(waveform, channel, cp_len, test_data)
    sweep = _sweep(waveform, channel, snr_db, backoff_db)
    seeds, own = trial_seeds(seed, "trials", trials), check_estimators(estimators)
    job = _Job(experiment, seeds, own, _max_cfo(waveform, channel))
    compile_kernels()
    points = _run_points(job, sweep, workers, progress)
    return {
        name: curve_of(sweep.kind, sweep.axes, [point[name] for point in points])
        for name in points[0]
    }
