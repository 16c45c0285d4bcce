"""Complementary sequences sent in time."""

from typing import Any

import numpy as np

from .._checks import positive, whole
from ..sequences import (
    ComplementarySet,
    alphabet_name,
    complementary_set,
    describe,
    nearest_phases,
    require_set,
    unit_values,
)
from ._antennas import check_antennas, chip_rows
from ._arrange import arrange
from ._preamble import DEFAULT_PEAK, Preamble, check_extent, check_request
from ._pulse import root_raised_cosine

DEFAULT_ROLLOFF = 0.35


class ChipPreamble(Preamble):
    """Each sequence of a complementary set, followed by `guard` zeros.

    The summed correlation is the exact impulse response of any channel whose delays span at
    most `guard` chips. With `samples_per_chip` above 1, chips are root-raised-cosine pulses
    16 chips long, and the waveform is longer by those 16 chips.

    >>> p = ChipPreamble(290, guard=32)
    >>> p.size, len(p.samples)
    (4, 1288)
    """

    def __init__(
        self,
        length: int,
        guard: int,
        q: int = 4,
        size: int | None = None,
        *,
        peak: float = DEFAULT_PEAK,
        samples_per_chip: int = 1,
        rolloff: float = DEFAULT_ROLLOFF,
    ) -> None:
        check_request(size, length)
        planned = complementary_set(length, q, size)
        chips = planned.length + whole("guard", guard, 0)
        check_extent(planned.size, chips * whole("samples_per_chip", samples_per_chip, 1, 64))
        phases = nearest_phases(arrange(planned.sequences), planned.q)
        arranged = ComplementarySet(
            phases, planned.q, describe("rows reordered and signed from", planned.recipe)
        )
        self._modulate(arranged, guard, peak, samples_per_chip, rolloff)

    @classmethod
    def from_set(
        cls,
        sequences: ComplementarySet,
        guard: int,
        *,
        peak: float = DEFAULT_PEAK,
        samples_per_chip: int = 1,
        rolloff: float = DEFAULT_ROLLOFF,
    ) -> "ChipPreamble":
        """Send your own set, with its rows and signs as they are."""
        require_set("sequences", sequences)
        preamble = cls.__new__(cls)
        preamble._modulate(sequences, guard, peak, samples_per_chip, rolloff)
        return preamble

    def mate(self) -> "ChipPreamble":
        """What a second antenna sends at the same time; see `Receiver(..., mate=True)`."""
        return ChipPreamble.from_set(self.set.mate(), **self._shape())

    def for_antennas(self, antennas: int) -> tuple["ChipPreamble", ...]:
        """What each of 2, 4 or 8 antennas sends at the same time. Two send this and its mate.

        >>> [each.size for each in ChipPreamble(290, guard=32).for_antennas(8)]
        [8, 8, 8, 8, 8, 8, 8, 8]
        """
        if check_antennas(antennas) == 1:
            return (self,)
        own, mates = (unit_values(each.phases, self.q) for each in (self.set, self.set.mate()))
        rows = chip_rows(own, mates, int(antennas), self.q)
        sets = (
            ComplementarySet(
                nearest_phases(each, self.q),
                self.q,
                describe(f"antenna {n} of {len(rows)}, from", self.recipe),
            )
            for n, each in enumerate(rows)
        )
        return tuple(ChipPreamble.from_set(each, **self._shape()) for each in sets)

    def _shape(self) -> dict[str, Any]:
        names = ("guard", "peak", "samples_per_chip", "rolloff")
        return {name: getattr(self, name) for name in names}

    def _modulate(
        self,
        chips: ComplementarySet,
        guard: int,
        peak: float,
        samples_per_chip: int,
        rolloff: float,
    ) -> None:
        self.set = chips
        self.size, self.length, self.q = chips.size, chips.length, chips.q
        self.recipe = chips.recipe
        self.guard = whole("guard", guard, 0)
        self.samples_per_chip = whole("samples_per_chip", samples_per_chip, 1, 64)
        self.rolloff = positive("rolloff", rolloff, 1)
        self.slot_len = (self.length + self.guard) * self.samples_per_chip
        check_extent(self.size, self.slot_len)
        self._set_samples(self._shaped(chips.sequences), peak)

    def _shaped(self, rows: np.ndarray) -> np.ndarray:
        wave = np.pad(rows, ((0, 0), (0, self.guard))).ravel()
        if self.samples_per_chip == 1:
            return wave
        impulses = np.zeros(self.size * self.slot_len, np.complex128)
        impulses[:: self.samples_per_chip] = wave
        return np.convolve(impulses, root_raised_cosine(self.samples_per_chip, self.rolloff))

    def __repr__(self) -> str:
        return (
            f"ChipPreamble({self.length}, guard={self.guard}, {alphabet_name(self.q)}, "
            f"size={self.size}, samples_per_chip={self.samples_per_chip})"
        )
