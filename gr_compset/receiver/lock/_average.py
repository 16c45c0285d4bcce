"""The sum of one average's repeats, kept in parts until it is known how they must be turned."""

import copy

import numpy as np

from ..model import Aligner
from ._coherence import Coherence


class Average:
    """Each part is (channels, `length`), and sums up to `part_size` repeats."""

    def __init__(self, aligner: Aligner, length: int, part_size: int) -> None:
        self._aligner, self._length, self.part_size = aligner, length, part_size
        self.parts: list[np.ndarray] = []
        self.repeats = 0
        self.received = np.zeros((0, 0), np.complex64)  # one repeat as the converters gave it
        self._raw_means = 0j  # their sum, on the first channel
        self._phases: list[float] = []  # in cycles, by which each repeat was rotated back

    def copied(self) -> "Average":
        other = copy.copy(self)
        other.parts = self.parts[:-1] + [each.copy() for each in self.parts[-1:]]
        other._phases = list(self._phases)
        return other

    @property
    def sizes(self) -> np.ndarray:
        starts = range(0, self.repeats, self.part_size)
        return np.array([min(self.part_size, self.repeats - start) for start in starts])

    def dc_offset(self, coherence: Coherence, in_average: complex) -> complex:
        """The rotations cancel most of the DC in the average, so it is taken from the samples.

        Repeat r has the mean dc + m·exp(jφ_r), where m is that of the preamble and the leak. So
        with κ the mean of exp(jφ_r), the means average dc + m·κ, and the average's own is
        `in_average` + m.
        """
        places = (np.cumsum(self.sizes) - (self.sizes + 1) / 2) / self.repeats
        late = np.exp(2j * np.pi * coherence.cycles * places)
        own = np.array([part[0].mean() for part in self.parts]) @ late.conj() / self.repeats
        kappa = np.mean(np.exp(2j * np.pi * np.array(self._phases)) * np.repeat(late, self.sizes))
        return complex(self._raw_means / self.repeats - (own - in_average) * kappa)

    def add(
        self, samples: np.ndarray, first: float, step: float, period: float, count: int, cfo: float
    ) -> None:
        """`count` repeats, which lie within one part."""
        if not self.repeats % self.part_size:
            self.parts.append(np.zeros((len(samples), self._length), np.complex64))
        phase_step = cfo * period
        self._phases += [(self.repeats + repeat) * phase_step % 1 for repeat in range(count)]
        phases = self._phases[-count], phase_step % 1
        self._raw_means += self._aligner.add(
            self.parts[-1], samples, first, step, period, count, *phases
        )
        self.repeats += count

    def mean(self, coherence: Coherence, cut: int) -> np.ndarray:
        """Aligned with the first repeat, and without `cut` samples at either end."""
        sizes, total = self.sizes, np.zeros_like(self.parts[0][:, 2 * cut :])
        places = (np.cumsum(sizes) - (sizes + 1) / 2) / self.repeats
        for part, place in zip(self.parts, places, strict=True):
            self._aligner.add(
                total, part, cut + coherence.drift * place, phase=coherence.cycles * place
            )
        # What was left of the CFO also rotated the repeats within each part, and weakened their
        # sum.
        phase_step = coherence.cycles / self.repeats
        return total * np.float32(np.sinc(phase_step) / (sizes @ np.sinc(phase_step * sizes)))
