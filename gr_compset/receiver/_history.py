"""The part of a stream that is still needed, and a tracker that works on it in steps."""

import copy
from typing import Any, TypeVar

import numpy as np

from ._detection import Detection

_Copy = TypeVar("_Copy", bound="Stepper")


class History:
    """Positions are stream indices. It holds the samples from `first` to `position`."""

    def __init__(self, channels: int, origin: int) -> None:
        self._buffer, self._base = np.zeros((channels, 0), np.complex64), origin
        self.first = self.position = origin
        self._own: np.ndarray | None = None  # the buffer, while a caller's samples stand in for it

    def borrow(self, samples: np.ndarray, origin: int, keep_from: int, position: int) -> bool:
        """Move on to `position` in the caller's own samples, if they hold all that is needed."""
        is_plain = (
            samples.dtype == np.complex64 and samples.flags.aligned and samples.strides[1] == 8
        )
        if not is_plain or max(self.first, keep_from) < origin:
            return False
        self._own = self._buffer if self._own is None else self._own
        self._buffer, self._base, self.position = samples, origin, position
        self.first = min(max(self.first, keep_from), position)
        return True

    def give_back(self) -> None:
        """Copy what is still needed of borrowed samples."""
        if self._own is not None:
            kept, first = self.held(self.first, self.position)
            self._buffer, self._own, self._base, self.position = self._own, None, first, first
            self.add(kept, first)

    def add(self, samples: np.ndarray, keep_from: int) -> None:
        """Whatever lies before `keep_from` is let go, or never copied."""
        end = self.position + samples.shape[1]
        self.first = min(max(self.first, keep_from), end)
        if end - self._base > self._buffer.shape[1]:
            kept = self._buffer[:, self.first - self._base : max(self.position - self._base, 0)]
            if not 1.5 <= self._buffer.shape[1] / (end - self.first + 2**15) <= 64:
                self._buffer = np.zeros(
                    (len(samples), 2 * (end - self.first + 2**15)), np.complex64
                )
            self._buffer[:, : kept.shape[1]], self._base = kept, self.first
        start = max(self.first, self.position)
        self._buffer[:, start - self._base : end - self._base] = samples[:, start - self.position :]
        self.position = end

    def held(self, start: int, stop: int) -> tuple[np.ndarray, int]:
        """As much of that range as there is, and where it starts."""
        start = min(max(start, self.first), self.position)
        return self._buffer[
            :, start - self._base : max(min(stop, self.position), start) - self._base
        ], start

    def take(self, start: int, stop: int, missing: complex = 0) -> np.ndarray:
        held, at = self.held(start, stop)
        if held.shape[1] == stop - start:
            return held
        whole = np.full((len(held), stop - start), missing, np.complex64)
        whole[:, max(at - start, 0) :][:, : held.shape[1]] = held
        return whole


class Stepper:
    """Each step waits for the samples that it needs, so the way they are cut changes nothing."""

    latency: int

    def __init__(self, engine: Any, channels: int, origin: int) -> None:
        self.engine, self._history = engine, History(channels, origin)

    @property
    def position(self) -> int:
        return self._history.position

    def push(self, samples: np.ndarray) -> list[Detection]:
        samples, found, history = np.atleast_2d(samples), list[Detection](), self._history
        origin, end = history.position, history.position + samples.shape[1]
        try:
            while True:
                keep_from, needed = self._needs()
                if needed > history.position:
                    stop = min(needed + self._read_ahead(), end)
                    if not history.borrow(samples, origin, keep_from, stop):
                        history.add(
                            samples[:, history.position - origin : stop - origin], keep_from
                        )
                    if stop < needed:
                        return found
                self._step(found)
        finally:
            history.give_back()

    def preview(self) -> list[Detection]:
        """What is still to come if the run ends here. The tracker itself does not move."""
        ending, found = self._copied(), list[Detection]()
        while ending._can_finish():
            ending._step(found)
        return found

    def retune(self, engine: Any) -> None:
        self.engine = engine

    def _read_ahead(self) -> int:
        """Samples to take beyond those needed, where that changes no result."""
        return 0

    def _copied(self: _Copy) -> _Copy:
        return copy.copy(self)

    def _needs(self) -> tuple[int, int]:
        """The first sample that may still be needed, and the one after the next step's last."""
        raise NotImplementedError

    def _can_finish(self) -> bool:
        """Whether the next step can do without the samples that it lacks."""
        raise NotImplementedError

    def _step(self, found: list[Detection]) -> None:
        raise NotImplementedError
