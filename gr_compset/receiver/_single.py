"""The engine for one channel, in the form that a lock works with."""

import math
from typing import NamedTuple

import numpy as np

from ._detection import Detection
from ._engine import Engine
from ._ghosts import GhostCheck
from ._tracker import Tracker

_SPARE_TAPS = 4
_SURE_SNR = 1.0  # noise alone never gives a short channel with so much of the energy


class Steady(NamedTuple):
    """What a full measurement found. While it holds, a quicker one does as well."""

    lead: int  # from the schedule's sample to the first path
    is_causal: bool
    latest: int  # the last tap that any full measurement has needed
    dc: complex
    noise: float


class SingleEngine:
    """Samples are (1, n), and positions count from their start."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.sent, self.layout, self.max_cfo = engine.sent, engine.layout, engine.max_cfo
        self.context, self._follow = engine.context, engine.follower()

    def set_false_alarm(self, rate: float) -> None:
        self._engine.set_false_alarm(rate)

    def best_score(self, samples: np.ndarray) -> float:
        """Of the scan alone, to choose between versions of the same samples."""
        hits, _ = self._engine.searcher.scan(
            np.pad(samples[0], (0, self._engine.searcher.bank.block))
        )
        return max((hit.score for hit in hits), default=0.0)

    def find(
        self, samples: np.ndarray, first: int, stop: int, ghosts: GhostCheck
    ) -> list[Detection]:
        tracker = Tracker(self._engine, 0, ghosts)
        found = tracker.push(samples[0]) + tracker.preview()
        return [each for each in found if first - self.layout.reach <= each.offset < stop]

    def measure(
        self, samples: np.ndarray, start: int, cfo: float, ghosts: GhostCheck
    ) -> Detection | None:
        side = self.context + self.layout.margin
        raw = samples[0, start - side : start + self.layout.length + side]
        examined = self._engine.examine(raw, start - side, 0, False, cfo)
        return examined and ghosts.vet(examined, start - side)

    def steady(
        self, samples: np.ndarray, start: int, found: Detection, last: Steady | None
    ) -> Steady | None:
        """`found` is from these samples, in which the schedule lies at `start`."""
        if not self._follow or found.doubts or found.snr_db < 3:
            return None
        window = samples[0, found.offset :][: self.layout.length]
        latest = found.taps_start + len(found.taps) - found.offset + _SPARE_TAPS
        latest = min(max(latest, last.latest if last else 0), self.layout.prefix)
        is_causal = found.taps_start == found.offset
        quick, noise = self._follow(window, found.cfo, found.dc_offset, is_causal, latest)
        if not noise or 10 * math.log10(quick.snr) < found.snr_db - 0.3:
            return None
        return Steady(found.offset - start, is_causal, latest, found.dc_offset, noise)

    def follow(self, window: np.ndarray, cfo: float, steady: Steady) -> Detection | None:
        """The preamble that starts `window`, unless anything but its channel has changed."""
        assert self._follow
        quick, noise = self._follow(window[0], cfo, steady.dc, steady.is_causal, steady.latest)
        # Two measurements of the same noise differ by four deviations once in 16,000.
        if (
            abs(noise / steady.noise - 1) > 4 * math.sqrt(2 / self.layout.body)
            or not quick.snr > _SURE_SNR
        ):
            return None
        found = Detection(
            0,
            0.0,
            quick.cfo,
            10 * math.log10(quick.snr),
            quick.taps,
            quick.taps_start,
            quick.response,
        )
        found.dc_offset, found.raw_response = steady.dc, quick.raw_response
        return found
