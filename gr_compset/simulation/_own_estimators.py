"""The user's own estimators: checked, kept apart from the truth, and named when they fail."""

import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..channels import path_responses
from ._draws import Draws, TapDraws
from ._tally import BUILT_IN
from ._trial import Trial
from ._truth import advanced

Estimator = Callable[[np.ndarray, float], Any]
_GAIN = 100  # over the noise of one value, which a good estimator has about
_ROUNDING = 1e-6  # more than the channel errs by within 80% of the band


def check_estimators(estimators: Any) -> dict[str, Estimator]:
    if estimators is None:
        return {}
    if not isinstance(estimators, Mapping):
        raise ValueError(
            f'estimators must be a dict of names and functions, such as {{"mine": estimate}}; '
            f"got {estimators!r}"
        )
    for name, estimator in estimators.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"an estimator's name must be a text, got {name!r}")
        if name in BUILT_IN:
            raise ValueError(f"{name!r} is the name of a built-in curve; give yours another")
        if not callable(estimator) or isinstance(estimator, type):
            raise ValueError(
                f"the estimator {name!r} must be a function of (received, noise_power), or an "
                f"object that can be called so; got {estimator!r}"
            )
    return dict(estimators)


class OwnEstimator:
    """One of them at one SNR. It starts with a call of its `reset()`, if it has one."""

    def __init__(self, name: str, estimator: Estimator, snr_db: float) -> None:
        self._estimator = estimator
        self._who = f"the estimator {name!r}, at {snr_db:g} dB"
        if reset := getattr(estimator, "reset", None):
            with self._named_if_it_raises("in reset() before trial 0"):
                reset()

    def response(self, trial: Trial, number: int) -> np.ndarray:
        """Return its estimate for the trial of that number, which counts from 0."""
        where = f"in trial {number}"
        with self._named_if_it_raises(where):
            returned = self._estimator(trial.received.copy(), trial.noise_power)
            estimate = np.asarray(returned)
        if estimate.dtype.kind not in "iufc":
            fault = f"returned a {type(returned).__name__}, and no array of numbers"
        elif estimate.shape != trial.response.shape:
            fault = f"returned the shape {estimate.shape}; it must be {trial.response.shape}"
        elif not np.isfinite(estimate).all():
            place = np.argwhere(~np.isfinite(estimate))[0].tolist()
            fault = (
                f"returned a NaN or an infinity at {place}; where nothing is sent, return any "
                "number, such as 0"
            )
        else:
            return estimate.astype(complex)
        raise ValueError(f"{self._who} {where}, {fault}")

    @contextmanager
    def _named_if_it_raises(self, where: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # The first two frames are ours. The third is the user's own line, if it was reached.
            frames = traceback.extract_tb(error.__traceback__)[2:3]
            line = "".join(f" (line {each.lineno} of {each.filename})" for each in frames)
            raise ValueError(
                f"{self._who} {where}, raised {type(error).__name__}: {error}{line}"
            ) from error


def _warn_of_the_bands_edges(draws: Draws) -> None:
    """Warn where an estimator that is built from the paths' delays would meet a false floor."""
    model, points = draws.model, len(draws.used)
    ideal = advanced(-model.path_delays * model.sample_rate, points)
    errors = np.abs(path_responses(model, points) - ideal)[:, draws.used] ** 2
    floor = float(np.average(errors.mean(axis=1), weights=model.path_powers))
    if floor * _GAIN > 10 ** (-draws.snr_db / 10) and floor > _ROUNDING:
        warnings.warn(
            "the carriers reach beyond 80% of the sampled band, where the simulated channel "
            "attenuates a path between samples. The truth and the bound hold that loss, but an "
            f"estimator that is built from path_delays stops near {10 * math.log10(floor):.0f} dB; "
            "use twice the FFT length and the sample rate",
            stacklevel=2,
        )


def own_estimators(estimators: dict[str, Estimator], draws: Draws) -> dict[str, OwnEstimator]:
    if estimators and not isinstance(draws, TapDraws):
        _warn_of_the_bands_edges(draws)
    return {name: OwnEstimator(name, each, draws.snr_db) for name, each in estimators.items()}
