"""Looks for the first repeat, while there is no schedule to say where it is."""

from functools import cache

import numpy as np

from .._detection import Detection, moved
from .._examine import Examiner
from ..model import MOST_CLOCK_OFFSET, SURE, zero_missing
from ..search import Finder, Search
from ..stream import Scanner
from ._accumulator import Track
from ._tools import LockTools

_STRONG = 10 * SURE  # times the noise; a preamble with this energy is found whenever it is there


def find_in(
    samples: np.ndarray, first: int, stop: int, finder: Finder, examiner: Examiner
) -> Detection | None:
    """The earliest preamble that starts from about `first` to `stop` in these samples."""
    scanner, earliest = Scanner(finder, examiner, 0), first - examiner.toolkit.layout.max_delay
    found = scanner.push(samples) + scanner.finish()
    return next((each for each in found if earliest <= each.offset < stop), None)


class Acquirer:
    """Positions count from the samples' start, and the first `side` of those are only context."""

    def __init__(self, tools: LockTools, finder: Finder, examiner: Examiner, side: int) -> None:
        self._tools, self._finder, self._examiner, self._side = tools, finder, examiner, side
        self.seen: float | None = None  # where a preamble was found alone, without an average

    def shows_in(self, part: Search, samples: np.ndarray) -> bool:
        """Return whether a search of only that part of the CFO range finds any preamble."""
        finder = Finder(part, self._tools.toolkit.canceller)
        return find_in(samples, 0, samples.shape[1], finder, self._examiner.copied()) is not None

    def acquire(self, samples: np.ndarray, first: int, count: int) -> Track | None:
        """The track of a preamble that starts among `count` samples from `first`."""
        tools, weak = self._tools, None
        alone = cache(lambda: self._first_in(samples, first, count))

        def is_strong() -> bool:
            found = alone()[0]
            return bool(
                found and 10 ** (found.snr_db / 10) * tools.toolkit.layout.window >= _STRONG
            )

        if tools.accumulator:
            values = np.array([zero_missing(row[first:])[0] for row in samples])
            weak, has_peak = tools.accumulator.find(
                values, tools.period, tools.average, tools.false_alarm, is_strong
            )
            weak = weak and weak._replace(start=first + weak.start)
            if not weak and not has_peak and len(tools.clocks) == 1:
                return None
        found, clock = alone()
        self.seen = (found.offset + found.fraction) * (1 + clock) if found else None
        if self.seen is None or not found or tools.accumulator and not is_strong():
            return weak
        deviation = min(tools.clock_step, MOST_CLOCK_OFFSET / 2) * tools.period
        return Track(self.seen, tools.period * (1 + clock), deviation, found.cfo, is_weak=False)

    def _first_in(
        self, samples: np.ndarray, first: int, count: int
    ) -> tuple[Detection | None, float]:
        """The earliest preamble, and the clock offset at which it is clearest."""
        tools, piece = self._tools, self._tools.piece
        length = piece + tools.toolkit.layout.length + 2 * self._side
        for at in range(first, first + count, piece):
            start, clock = max(at - self._side, 0), 0.0
            wanted = at - start, at - start + piece + 8, self._finder, self._examiner
            # Only a very long preamble is so smeared that searching at a wrong clock is slow.
            found = (
                find_in(samples[:, start:][:, :length], *wanted) if len(tools.clocks) <= 3 else None
            )
            if len(tools.clocks) > 1 and (not found or found.doubts):
                versions = {
                    each: self._on_clock(samples, start, length, each) for each in tools.clocks
                }
                clock = max(versions, key=lambda each: self._best_score(versions[each]))
                found = find_in(versions[clock], *wanted)
            if found:
                return moved(found, start), clock
        return None, 0.0

    def _best_score(self, samples: np.ndarray) -> float:
        finder = self._finder.copied()
        bank = finder.search.bank
        padded = np.pad(samples, ((0, 0), (finder.context, bank.block + finder.context)))
        hits = finder.scan(padded, samples.shape[1] // bank.hop + 1, 0)
        return max((hit.score for hit in hits), default=0.0)

    def _on_clock(self, samples: np.ndarray, start: int, length: int, clock: float) -> np.ndarray:
        """Sample n of the result lies at (start + n)·(1 + clock)."""
        if not clock:
            return samples[:, start : start + length]
        aligner, length = (
            self._tools.aligner,
            min(length, int(samples.shape[1] / (1 + clock)) - start),
        )
        part, spare = np.zeros((len(samples), max(length, 0)), np.complex64), aligner.spare + 2
        if length > 0:
            padded = np.pad(samples, ((0, 0), (spare, spare)))
            aligner.add(part, padded, spare + start * (1 + clock), 1 + clock)
        return part
