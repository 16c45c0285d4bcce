"""What a block shows on the Channel Viewers at its ports.

A viewer needs a few PDUs a second, with everything in them. So it gets those, and a port that only
viewers listen to publishes nothing.
"""

import math
import time
from collections.abc import Callable
from typing import Any, ClassVar
from weakref import WeakSet

import numpy as np

from ._wire import key

_SHOWN_EVERY = 0.05  # seconds


class Screens:
    all_viewers: ClassVar["WeakSet[Any]"] = WeakSet()

    def __init__(self) -> None:
        self.viewers: list[Any] = []
        self._latest: Callable[[], Any] | None = None
        self._shown_at = -math.inf

    def divide(self, subscribers: dict[str, list[str]]) -> dict[str, list[str]]:
        """Takes the viewers from each port's subscribers, and gives the ports that have others."""
        known = {each.alias(): each for each in list(self.all_viewers)}
        aliases = {alias for each in subscribers.values() for alias in each}
        self.viewers = [known[alias] for alias in aliases & known.keys()]
        others = {port: [a for a in each if a not in known] for port, each in subscribers.items()}
        return {port: each for port, each in others.items() if each}

    def offer(self, make: Callable[[], Any]) -> None:
        """The PDU is made only if it is still the latest when one is due."""
        self._latest = make if self.viewers else None

    def show(self, at_once: bool = False) -> None:
        if self._latest and (at_once or time.monotonic() > self._shown_at + _SHOWN_EVERY):
            self.post(self._latest())
            self._latest, self._shown_at = None, time.monotonic()

    def post(self, message: Any) -> None:
        for viewer in self.viewers:
            viewer.to_basic_block()._post(key("in"), message)


def band_fields(in_band: np.ndarray, sample_rate: float | None) -> dict[str, Any]:
    """The first and last point of a response that were measured, counted from DC."""
    lowest, highest = (np.flatnonzero(in_band)[[0, -1]] - len(in_band) // 2).tolist()
    return {"lowest_carrier": lowest, "highest_carrier": highest, "sample_rate": sample_rate}
