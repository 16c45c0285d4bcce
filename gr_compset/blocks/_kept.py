"""A receiving block's latest detections, of which the older ones take little memory."""

import dataclasses
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..receiver import Detection, has_matrix

_KEPT, _KEPT_WHOLE = 10_000, 256
_WORTH_PACKING = 512  # points of a response; 10,000 shorter ones take under 50 MB
_ROUNDING = 1e-11  # of the response's energy, which float32 FFTs leave between two ways to it
_NAMES = [each.name for each in dataclasses.fields(Detection)]
_UNPACKED = ("response", "response_matrix", "raw_response")


class _Packed(Detection):
    """It keeps the raw response's band alone, and makes the response from the taps when asked."""

    __slots__ = ("_band", "_first", "_points")
    _band: np.ndarray | None
    _first: int
    _points: int

    def __getattr__(self, name: str) -> Any:
        """Python calls this for the fields that are not set."""
        if name not in _UNPACKED:
            raise AttributeError(name)
        if name != "raw_response":
            response = _response_of(self, self._points)
            return response if name == "response" else response[None, None]
        if self._band is None:
            return None
        return np.pad(self._band, (self._first, self._points - self._first - len(self._band)))

    def __reduce_ex__(self, _: Any) -> Any:
        return Detection, tuple(getattr(self, name) for name in _NAMES)


def _response_of(found: Detection, points: int) -> np.ndarray:
    from scipy import fft

    delays = np.arange(len(found.taps)) + found.taps_start - found.offset
    turned = np.zeros(points, np.complex64)
    turned[delays % points] = found.taps * (1 - 2 * (delays % 2))  # which puts DC in the middle
    return np.asarray(fft.fft(turned, overwrite_x=True))


def _packed(found: Detection) -> Detection:
    """Return it as it is, unless its taps give its response."""
    points = len(found.response)
    if points < _WORTH_PACKING or has_matrix(found):
        return found
    error = _response_of(found, points) - found.response
    if not np.vdot(error, error).real <= _ROUNDING * np.vdot(found.response, found.response).real:
        return found
    packed = _Packed.__new__(_Packed)
    for name in _NAMES:
        if name not in _UNPACKED:
            setattr(packed, name, getattr(found, name))
    packed.taps = found.taps.copy()  # which may be a view of a longer array
    packed.tap_matrix = packed.taps[None, None]
    packed._points, packed._first, packed._band = points, 0, None
    if found.raw_response is not None:
        is_filled = found.raw_response != 0
        packed._first, stop = int(is_filled.argmax()), points - int(is_filled[::-1].argmax())
        packed._band = found.raw_response[packed._first : stop].copy()
    return packed


class KeptDetections:
    def __init__(self) -> None:
        self._older, self._newest = deque[Detection](maxlen=_KEPT - _KEPT_WHOLE), deque[Detection]()

    def extend(self, found: Iterable[Detection]) -> None:
        self._newest.extend(found)
        while len(self._newest) > _KEPT_WHOLE:
            self._older.append(_packed(self._newest.popleft()))

    def all(self) -> list[Detection]:
        return [*self._older, *self._newest]
