"""The part of a stream that is still needed, and the trackers that work on it in steps."""

from abc import ABC, abstractmethod

import numpy as np

from .._detection import Detection

MISSING = complex(np.nan, 0)
_SPARE = 2**15  # samples that a buffer takes before its contents must be moved


class History:
    """Positions are stream indices. It holds the samples from `first` to `position`."""

    def __init__(self, channels: int, origin: int) -> None:
        self._buffer = np.zeros((channels, 0), np.complex64)
        self._base = self.first = self.position = origin
        self._own: np.ndarray | None = None  # the buffer, while a caller's samples stand in for it

    def forget(self, before: int) -> None:
        """What lies before this is let go, or never copied."""
        self.first = max(self.first, before)

    def borrow(self, samples: np.ndarray, origin: int) -> None:
        """Move on to the end of the caller's own samples, which hold all that is needed."""
        self._own = self._buffer
        self._buffer, self._base, self.position = samples, origin, origin + samples.shape[1]

    def give_back(self) -> None:
        """Copy what is still needed of borrowed samples."""
        if self._own is not None:
            kept, first = self.held(self.first, self.position)
            self._buffer, self._own = self._own, None
            self._base = self.position = first
            self.add(kept)

    def add(self, samples: np.ndarray) -> None:
        end = self.position + samples.shape[1]
        first = min(self.first, end)
        if end - self._base > self._buffer.shape[1]:
            kept, needed = self.held(first, self.position)[0], end - first + _SPARE
            if not 1.5 <= self._buffer.shape[1] / needed <= 64:
                self._buffer = np.zeros((len(samples), 2 * needed), np.complex64)
            self._buffer[:, : kept.shape[1]], self._base = kept, first
        start = max(first, self.position)
        self._buffer[:, start - self._base : end - self._base] = samples[:, start - self.position :]
        self.position = end

    def copied(self) -> "History":
        kept, first = self.held(self.first, self.position)
        other = History(len(kept), first)
        other.add(kept)
        other.first = self.first
        return other

    def held(self, start: int, stop: int) -> tuple[np.ndarray, int]:
        """As much of that range as there is, and where it starts."""
        start = min(max(start, self.first), self.position)
        stop = max(min(stop, self.position), start)
        return self._buffer[:, start - self._base : stop - self._base], start

    def take(self, start: int, stop: int, missing: complex = MISSING) -> np.ndarray:
        if self.first <= start and stop <= self.position:
            return self._buffer[:, start - self._base : stop - self._base]
        held, at = self.held(start, stop)
        padded = np.full((len(held), stop - start), missing, np.complex64)
        target = padded[:, max(at - start, 0) :][:, : held.shape[1]]
        target[:] = held[:, : target.shape[1]]
        return padded


class Tracker(ABC):
    """Follows one unbroken run of samples.

    Each step waits for the samples that it needs, so the way in which they are cut changes nothing.
    """

    latency: int

    def __init__(self, channels: int, origin: int) -> None:
        self.history = History(channels, origin)

    def push(self, samples: np.ndarray) -> list[Detection]:
        """Of the shape (channels, n)."""
        found, history = list[Detection](), self.history
        origin, end = history.position, history.position + samples.shape[1]
        is_plain = (
            samples.dtype == np.complex64 and samples.flags.aligned and samples.strides[1] == 8
        )
        try:
            while True:
                keep_from, needed = self._needs()
                history.forget(keep_from)
                if needed > history.position < end:
                    if is_plain and history.first >= origin and needed <= end:
                        history.borrow(samples, origin)  # only the seams need copying
                    else:
                        history.add(samples[:, history.position - origin : needed - origin])
                if needed > history.position:
                    return found
                self._step(found)
        finally:
            history.give_back()

    @abstractmethod
    def preview(self) -> list[Detection]:
        """What is still to come if the run ends here. The tracker itself does not move."""

    @abstractmethod
    def _needs(self) -> tuple[int, int]:
        """The first sample that may still be needed, and the one after the next step's last."""

    @abstractmethod
    def _step(self, found: list[Detection]) -> None: ...
