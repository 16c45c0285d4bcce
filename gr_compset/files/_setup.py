"""How a measurement was made: the radio, its settings, and how the run went."""

import math
import re
import warnings
from typing import Any

MeasuredWith = dict[str, Any]  # by the names below; what is not known is left out

# What a calibration must share with the measurement, each with its unit.
_SETTINGS = {
    "radio": "",
    "frequency": " Hz",
    "tx_gain": " dB",
    "rx_gain": " dB",
    "tx_antenna": "",
    "rx_antenna": "",
}
NAMES = (*_SETTINGS, "level_db", "headroom_db", "overflows", "first_path_delay")
_CLIPPED_DB = 0.1  # of headroom; the last step of an 8-bit converter is 0.07 dB
_SAME_FREQUENCY, _SAME_GAIN = 1e-6, 0.05  # relative, and in dB; read-backs differ by less


def extension_for(about: dict[str, Any]) -> dict[str, Any]:
    """Return the oldest version of our SigMF extension with the fields of this global object."""
    return {
        "name": "gr_compset",
        "version": "1.2.0" if setup_in(about) else "1.1.0",
        "optional": True,
    }


def with_setup(about: dict[str, Any], setup: MeasuredWith) -> dict[str, Any]:
    about = about | {f"gr_compset:{name}": value for name, value in setup.items()}
    return about | {"core:hw": setup["radio"], "core:extensions": [extension_for(about)]}


def setup_in(about: dict[str, Any]) -> MeasuredWith:
    """Return what a SigMF global object says of it."""
    stated = {name: about.get(f"gr_compset:{name}") for name in NAMES}
    return {name: value for name, value in stated.items() if isinstance(value, str | int | float)}


def _is_same(name: str, one: Any, other: Any) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return set(re.split("[:,]", str(one))) == set(re.split("[:,]", str(other)))  # in any order
    if name == "frequency":
        return math.isclose(one, other, rel_tol=_SAME_FREQUENCY)
    return bool(abs(one - other) < _SAME_GAIN)


def _shown(value: Any, unit: str) -> str:
    return repr(value) if isinstance(value, str) else f"{value:.10g}{unit}"


def warn_of_other_setup(name: object, calibration: MeasuredWith, measurement: MeasuredWith) -> None:
    if calibration.get("headroom_db", math.inf) < _CLIPPED_DB:
        warnings.warn(f"the calibration {name} was clipped; repeat it with less gain", stacklevel=2)
    differences = [
        f"{key} {_shown(calibration[key], unit)} and not {_shown(measurement[key], unit)}"
        for key, unit in _SETTINGS.items()
        if key in calibration
        and key in measurement
        and not _is_same(key, calibration[key], measurement[key])
    ]
    if differences:
        warnings.warn(
            f"the calibration {name} was made with {', '.join(differences)}; so the path gain and "
            "the response include that difference",
            stacklevel=2,
        )
