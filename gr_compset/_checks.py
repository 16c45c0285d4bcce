"""Argument checks whose errors name the argument, its value and the legal range."""

import math
import numbers
from typing import Any

import numpy as np


def whole(name: str, value: Any, low: int | None = None, high: int | None = None) -> int:
    """`value` as an int. Whole floats pass, since GRC users write 1e3."""
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole:
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    number = int(value)
    if low is not None and number < low:
        raise ValueError(f"{name} must be at least {low}, got {number}")
    if high is not None and number > high:
        raise ValueError(f"{name} must be at most {high}, got {number}")
    return number


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    number = float(value)
    if not low <= number <= high:
        legal = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {legal}, got {number:g}")
    return number


def positive(name: str, value: Any, high: float = math.inf) -> float:
    """`value` as a float above zero and at most `high`."""
    number = real(name, value)
    if not 0 < number <= high:
        limit = "" if high == math.inf else f" and at most {high:g}"
        raise ValueError(f"{name} must be above 0{limit}, got {number:g}")
    return number


def optional_rate(value: Any) -> float | None:
    return None if value is None else positive("sample_rate", value)


def sample_array(samples: Any, channels: int = 1) -> np.ndarray:
    """`samples` as an array, without a copy: one row, or one for each channel or antenna."""
    if channels > 1:
        lengths = [np.size(row) for row in samples] if isinstance(samples, list | tuple) else [0]
        if len(set(lengths)) > 1:
            raise ValueError(f"the channels must have one length, got {lengths}")
        values = np.asarray(samples)
        if values.ndim != 2 or len(values) != channels or values.dtype.kind not in "iufc":
            raise ValueError(
                f"samples must be numbers of the shape ({channels}, n), a row for each; got "
                f"shape {values.shape} and type {values.dtype}"
            )
        return values
    values = np.asarray(samples)
    if values.shape[:-1] not in ((), (1,)) or values.dtype.kind not in "iufc":
        raise ValueError(
            f"samples must be a one-dimensional array of numbers, got shape {values.shape} "
            f"and type {values.dtype}"
        )
    return values.reshape(-1)


def check_same_rate(name: str, measured: float | None, wanted: float | None) -> None:
    """The radios' filters differ from rate to rate, so a calibration holds at its own alone."""
    if measured and wanted and abs(measured / wanted - 1) > 1e-6:
        raise ValueError(
            f"{name} was measured at a sample rate of {measured:.9g}, and the rate here is "
            f"{wanted:.9g}; measure the cable again at this rate"
        )


class Settled:
    """Refuses an assignment that would be ignored, since the object has been built from the value.

    The attributes in `_SET_ONCE` keep their first value. `_NOT_KEPT` are arguments that leave no
    attribute. Any other name is the user's to assign, as is all of a subclass of theirs.
    """

    _SET_ONCE: tuple[str, ...] = ()
    _NOT_KEPT: tuple[str, ...] = ()

    def __setattr__(self, name: str, value: Any) -> None:
        is_fixed = name in self._NOT_KEPT or (name in self._SET_ONCE and name in vars(self))
        if is_fixed and type(self).__module__.startswith("gr_compset"):
            raise AttributeError(f"{name} cannot be assigned; {self._instead_of_assigning(name)}")
        super().__setattr__(name, value)

    def _instead_of_assigning(self, name: str) -> str:
        return f"make a new {type(self).__name__}"
