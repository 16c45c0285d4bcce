"""The user's own estimators: checked, kept apart from the truth, and named when they fail."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._tally import BUILT_IN
from ._trial import Trial

Estimator = Callable[[np.ndarray, float], Any]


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


def own_estimators(estimators: dict[str, Estimator], snr_db: float) -> dict[str, OwnEstimator]:
    return {name: OwnEstimator(name, each, snr_db) for name, each in estimators.items()}
