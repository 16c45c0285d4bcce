"""Holds each detected preamble until its frame is whole, and counts those that are left out."""

from collections import deque
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from ..receiver import BandFilter, Detection, History, LiveReceiver
from ..waveforms import Frame
from ._equaliser import FrameEqualiser
from ._own_pilots import OwnPilots
from ._received import ReceivedFrame

REASONS = "displaced", "gap", "bad_samples", "unfinished"
_DROWNED = 0.5  # of a frame's power: under more than that, not even BPSK is of use
_STOPPED = 0.25  # of a frame's power; one that goes on puts all of it under the next preamble


class PreambleReceiver(LiveReceiver):
    """A frame that is missed is data lost, so this searches its whole CFO range all the time."""

    _MAY_SWEEP = False


def check_receiver(frame: Frame, receiver: LiveReceiver) -> None:
    setup = receiver.setup
    if (setup.antennas, setup.channels, setup.average) != (1, 1, 1):
        raise ValueError("frames take one antenna, one channel and no average")
    if setup.period is not None and setup.period < frame.length * 0.99:
        raise ValueError(
            f"period is {setup.period:g} samples, and a frame alone has {frame.length}"
        )


class FrameDemodulator:
    """Feed it each chunk that the receiver gets, and the detections that the receiver returns."""

    def __init__(self, frame: Frame, receiver: LiveReceiver, warn: Callable[[str], None]) -> None:
        check_receiver(frame, receiver)
        self._frame, self._receiver = frame, receiver
        bands = BandFilter(frame.preamble, receiver.max_cfo, receiver.setup.compiled)
        self._context, self._equaliser = bands.context, FrameEqualiser(frame, bands, warn)
        self._own_pilots = OwnPilots(frame)
        self.reset()

    def reset(self) -> None:
        self._history = History(1, self._receiver.position)
        self._waiting: deque[Detection] = deque()
        self._equaliser.reset()
        self.counts = dict.fromkeys(("frames", *REASONS), 0)

    def store(self, samples: np.ndarray) -> None:
        """Call this before the receiver gets the same samples."""
        oldest = self._history.position - self._receiver.latency
        oldest = min(oldest, self._waiting[0].offset) if self._waiting else oldest
        self._history.forget(oldest - self._context)
        with np.errstate(all="ignore"):
            self._history.add(samples.reshape(1, -1))

    def decode(
        self,
        detections: list[Detection],
        *,
        stalled: bool = False,
        ended: bool = False,
        at_a_gap: bool = False,
        may_lack: int = 0,
    ) -> list[ReceivedFrame]:
        """A frame waits until no preamble can still turn up within it, or the stream stops.

        Its last `may_lack` samples need not have come. They count as zeros, which raise its noise.
        """
        self._waiting.extend(detections)
        frames, position = [], self._receiver.position
        spare = 0 if stalled else max(self._receiver.latency, self._context)
        while self._waiting:
            end = self._equaliser.end(self._waiting[0])
            if not ended and position + may_lack < end + spare:
                break
            found = self._waiting.popleft()
            self._forget_own_pilots(found, end)
            others = self._preambles_before(end)
            if self._receiver.has_gap(found.offset, end) or (at_a_gap and position < end):
                outcome = "gap"
            elif any(self._displaces(other, found) for other in others):
                outcome = "displaced"
            elif position + may_lack < end:
                outcome = "unfinished"
            elif frame := self._equaliser.equalise(self._history, found, others):
                frames.append(frame)
                outcome = "frames"
            else:
                outcome = "bad_samples"
            self.counts[outcome] += 1
        return frames

    def _forget_own_pilots(self, found: Detection, end: int) -> None:
        """Drop the doubted matches within a frame that its own pilots explain."""
        for other in list(takewhile(lambda each: each.offset < end, self._waiting)):
            level = self._equaliser.level(other) / (self._equaliser.level(found) + 1e-300)
            if other.doubts and self._own_pilots.explain(other.offset - found.offset, level):
                self._waiting = deque(each for each in self._waiting if each is not other)

    def _preambles_before(self, end: int) -> list[Detection]:
        """Return those that take more than half of a symbol from a frame that ends there."""
        limit, within = end - self._frame.preamble.slot_len / 2, []
        for other in self._waiting:
            if other.offset >= limit:
                break
            within.append(other)
        return within

    def _displaces(self, other: Detection, found: Detection) -> bool:
        """Return whether the frame is drowned by that preamble, or has stopped before it."""
        own, level = self._equaliser.level(found), self._equaliser.level(other)
        beneath = level / 10 ** (other.snr_db / 10)
        noise = own / 10 ** (found.snr_db / 10)
        return level > _DROWNED * own or beneath < _STOPPED * own + noise / 2
