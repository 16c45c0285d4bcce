"""A stream through one channel after another, with no seam."""

import math
from collections import deque

import numpy as np

from ._channel import FadingChannel, latency_of, memory_of, resumed

_SPARE_MEMORY = 4096  # samples, for a next channel whose echoes are longer


class SwitchedChannel:
    """A new channel first runs over the latest input, so that its filters are full when it begins.

    All the channels have the same clock, antennas and receive channels.
    """

    def __init__(self, model: FadingChannel) -> None:
        self._running, self._stretch = resumed(model, 0), 1 + model.clock_ppm * 1e-6
        self._pending: deque[tuple[int, FadingChannel]] = deque()
        self._begun = [(0, model)]
        self._recent = np.zeros((model.antennas, 0), np.complex64)
        self.taken = self._given = self._surplus = 0

    def output_index(self, input_index: int) -> int:
        return math.ceil(input_index * self._stretch)

    def change(self, model: FadingChannel, input_index: int) -> None:
        """From that sample on, which is not one already pushed. It overtakes any later change."""
        first = self.output_index(input_index)
        while self._pending and self._pending[-1][0] >= first:
            self._pending.pop()
        self._pending.append((first, model))

    def take_changes(self) -> list[tuple[int, FadingChannel]]:
        """Return each model that has begun since the last call, with its first output sample."""
        begun, self._begun = self._begun, []
        return list(dict(begun).items())

    def push(self, samples: np.ndarray) -> np.ndarray:
        kept = latency_of(self._running) + memory_of(self._running) + _SPARE_MEMORY
        self._recent = np.hstack([self._recent[:, -kept:], np.atleast_2d(samples)])
        self.taken += samples.shape[-1]
        return self._switched(self._running.push(samples), is_last=False)

    def flush(self) -> np.ndarray:
        return self._switched(self._running.flush(), is_last=True)

    def _switched(self, out: np.ndarray, is_last: bool) -> np.ndarray:
        parts = []
        while True:
            dropped = min(self._surplus, out.shape[-1])
            out, self._surplus = out[..., dropped:], self._surplus - dropped
            if not self._pending or self._pending[0][0] > self._given + out.shape[-1]:
                break
            first, model = self._pending.popleft()
            parts.append(out[..., : max(first - self._given, 0)])
            self._given += parts[-1].shape[-1]
            out = self._begin(model)
            if is_last:
                out = np.hstack([out, self._running.flush()])
        self._given += out.shape[-1]
        return np.hstack([*parts, out]) if parts else out

    def _begin(self, model: FadingChannel) -> np.ndarray:
        """Run it over the latest input. What it gives before the change is `_surplus`."""
        oldest = self.taken - self._recent.shape[1]
        first = max(int(self._given / self._stretch) - memory_of(model), oldest)
        self._running = resumed(model, first)
        self._surplus = self._given - self.output_index(first)
        self._begun.append((self._given, model))
        return self._running.push(self._recent[:, first - oldest :])
