"""The sum of one average's repeats, kept in parts until it is known how they must be turned."""

import cmath
import copy

import numpy as np

from ._align import Aligner
from ._coherence import Coherence


def finite(samples: np.ndarray) -> np.ndarray:
    """With zeros for what is missing."""
    return samples if np.isfinite(samples.sum()) else np.nan_to_num(samples, posinf=0, neginf=0)


class Average:
    """Each part is (channels, `length`), and sums up to `part_size` repeats."""

    def __init__(self, aligner: Aligner, length: int, part_size: int) -> None:
        self._aligner, self._length, self.part_size = aligner, length, part_size
        self.parts: list[np.ndarray] = []
        self.repeats, self._raw_sum = 0, 0j

    def copied(self) -> "Average":
        other = copy.copy(self)
        other.parts = self.parts[:-1] + [each.copy() for each in self.parts[-1:]]
        return other

    @property
    def sizes(self) -> np.ndarray:
        starts = range(0, self.repeats, self.part_size)
        return np.array([min(self.part_size, self.repeats - start) for start in starts])

    @property
    def dc_offset(self) -> complex:
        """The turns cancel most of the DC in the sum, so it is taken from the samples."""
        return self._raw_sum / self.repeats

    def add(
        self, samples: np.ndarray, first: float, step: float, period: float, count: int, cfo: float
    ) -> None:
        """`count` repeats, which lie within one part."""
        if not self.repeats % self.part_size:
            self.parts.append(np.zeros((len(samples), self._length), np.complex64))
        turn = cfo * period
        self._aligner.add(
            self.parts[-1], samples, first, step, period, count, self.repeats * turn % 1, turn % 1
        )
        mean = self._aligner.mean(samples[0])
        self._raw_sum += count * (mean if cmath.isfinite(mean) else finite(samples[0]).mean())
        self.repeats += count

    def mean(self, coherence: Coherence, cut: int) -> np.ndarray:
        """Aligned with the first repeat, and without `cut` samples at either end."""
        sizes, total = self.sizes, np.zeros_like(self.parts[0][:, 2 * cut :])
        places = (np.cumsum(sizes) - (sizes + 1) / 2) / self.repeats
        for rows, place in zip(self.parts, places, strict=True):
            part = rows if all(map(self._is_finite, rows)) else finite(rows)
            self._aligner.add(
                total, part, cut + coherence.drift * place, phase=coherence.cycles * place
            )
        # What was left of the CFO also turned the repeats within each part, and weakened their sum.
        turn = coherence.cycles / self.repeats
        return total * np.float32(np.sinc(turn) / (sizes @ np.sinc(turn * sizes)))

    def _is_finite(self, samples: np.ndarray) -> bool:
        return cmath.isfinite(self._aligner.mean(samples))
