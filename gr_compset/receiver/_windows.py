"""Follows a stream of several channels or antennas, by searching it a window at a time."""

import copy

from ._detection import Detection, moved
from ._ghosts import GhostCheck
from ._history import Stepper
from ._matrix_engine import MatrixEngine


def search_hop(length: int) -> int:
    """Windows overlap by a few preambles, which this keeps to a third of the work."""
    return max(8 * length, 2**15)


class WindowTracker(Stepper):
    def __init__(self, engine: MatrixEngine, channels: int, origin: int) -> None:
        super().__init__(engine, channels, origin)
        layout = engine.layout
        self._hop, self._next = search_hop(layout.length), origin
        self._side = engine.context + layout.margin  # it also holds any rival that overlaps
        self._ghosts = GhostCheck(engine.sent, layout)
        self.latency = self._hop + layout.length + self._side + 2 * layout.reach + 8

    def _copied(self) -> "WindowTracker":
        copied = copy.copy(self)
        copied._ghosts = copy.copy(self._ghosts)
        return copied

    def _needs(self) -> tuple[int, int]:
        end = self._next + self._hop + self.engine.layout.length + self._side
        return self._next - self._side, end

    def _can_finish(self) -> bool:
        return self._next + self.engine.layout.window // 2 <= self.position

    def _step(self, found: list[Detection]) -> None:
        samples, origin = self._history.held(*self._needs())
        first, self._next = self._next - origin, self._next + self._hop
        # One at the seam may be found twice, and the receiver then drops the second.
        found += [
            moved(each, origin)
            for each in self.engine.find(samples, first, first + self._hop, self._ghosts)
            if each.offset < first + self._hop + 8
        ]
