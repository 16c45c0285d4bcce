"""The complementary set itself, held as integer phases."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Settled
from ._alphabet import FREE_Q, SYMBOLS, check_q, from_symbols, roots, to_phases, unit_values

MAX_LENGTH = 2**20
_HALF_AN_ENTRY = 0.5  # an entry that is lost, added or negated leaves a sidelobe of 1 or more
FREE_TOLERANCE = 1e-3  # of the peak; phases with three decimals stay well below it


class ComplementarySet(Settled):
    """Sequences whose aperiodic autocorrelations sum to zero at every lag but 0.

    Entry k of row r is exp(2πj·phases[r, k]/q). Get one from `complementary_set`, or verify
    your own with `from_sequences`; the constructor itself trusts its phases. A set with free
    phases has q = 2^30, which is finer than complex64.

    >>> ComplementarySet.from_sequences(["++-", "+i+"], q=4).phases.tolist()
    [[0, 0, 2], [0, 1, 0]]
    """

    _SET_ONCE = ("phases", "q", "size", "length")

    def __init__(self, phases: np.ndarray, q: int, recipe: str) -> None:
        self.phases = np.asarray(phases % q, np.int32)
        self.phases.flags.writeable = False
        self.q = q
        self.recipe = recipe
        self.size: int = self.phases.shape[0]
        self.length: int = self.phases.shape[1]

    @classmethod
    def from_sequences(cls, rows: Iterable[Any], q: int | None = 2) -> "ComplementarySet":
        """Verify `rows`: numbers on the unit circle, or strings of + - i j (j is -i).

        Within an alphabet the proof is exact. `q=None` allows any phases, and then no summed
        sidelobe may pass 1/1000 of the peak, or -60 dB, nor half of one entry's power.
        """
        if q is None or q == FREE_Q:
            phases = to_phases("rows", _as_matrix(rows), FREE_Q)
            _verify_nearly(unit_values(phases, FREE_Q))
            shape = f"{len(phases)}, length {phases.shape[1]}"
            return cls(phases, FREE_Q, f"supplied set of {shape}, with free phases")
        q = check_q(q)
        phases = to_phases("rows", _as_matrix(rows), q)
        _verify(phases, q)
        return cls(phases, q, f"supplied set of {len(phases)}, length {phases.shape[1]}")

    @cached_property
    def sequences(self) -> np.ndarray:
        """complex64, (size, length), read-only."""
        values = unit_values(self.phases, self.q).astype(np.complex64)
        values.flags.writeable = False
        return values

    def mate(self) -> "ComplementarySet":
        """The set whose cross-correlations with this one sum to zero at every lag.

        Rows (a, b), two at a time, become (b*, -a*), where * reverses and conjugates.
        """
        if self.size % 2:
            raise ValueError(f"only a set of even size has a mate; this one has size {self.size}")
        starred = -self.phases[:, ::-1]
        phases = np.empty_like(starred)
        phases[0::2], phases[1::2] = starred[1::2], starred[0::2] + self.q // 2
        return ComplementarySet(phases, self.q, describe("mate of", self.recipe))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ComplementarySet):
            return NotImplemented
        return self.q == other.q and np.array_equal(self.phases, other.phases)

    def __hash__(self) -> int:
        return hash((self.q, self.phases.tobytes()))

    def __repr__(self) -> str:
        return f"ComplementarySet(size={self.size}, length={self.length}, {alphabet_name(self.q)})"


def alphabet_name(q: int) -> str:
    return "free phases" if q == FREE_Q else f"q={q}"


def describe(step: str, *parts: str) -> str:
    """A recipe: one step, with the recipes of its parts indented below."""
    return "\n".join([step, *("  " + line for part in parts for line in part.splitlines())])


def _as_matrix(rows: Iterable[Any]) -> np.ndarray:
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise ValueError(f"rows must be a list of sequences, got {rows!r}")
    arrays = []
    for index, row in enumerate(rows):
        if isinstance(row, str):
            if strangers := sorted(set(row) - set(SYMBOLS)):
                raise ValueError(f"row {index} holds {strangers[0]!r}; the symbols are + - i j")
            row = from_symbols(row)[0]
        arrays.append(np.asarray(row, np.complex128))
    if not arrays or any(row.ndim != 1 or not row.size for row in arrays):
        raise ValueError("rows must be a list of sequences, none of them empty")
    lengths = sorted({len(row) for row in arrays})
    if len(lengths) > 1:
        raise ValueError(f"rows must have one length, got lengths {lengths}")
    if lengths[0] > MAX_LENGTH:
        raise ValueError(f"length must be at most {MAX_LENGTH}, got {lengths[0]}")
    return np.array(arrays)


def sidelobes(rows: Iterable[np.ndarray], length: int) -> np.ndarray:
    """Magnitude of the summed autocorrelation at lags 0 to length-1, with lag 0 set to zero."""
    size = 1 << (2 * length - 1).bit_length()
    power = np.zeros(size)
    for row in rows:
        power += np.abs(np.fft.fft(row.astype(np.complex128), size)) ** 2
    total = np.abs(np.fft.ifft(power)[:length])
    total[0] = 0
    return total


def sidelobe_level(rows: np.ndarray) -> float:
    """Return the highest summed sidelobe over the peak. Holes count as entries of zero."""
    energy = float(np.sum(np.abs(rows.astype(np.complex128)) ** 2))
    return float(sidelobes(rows, rows.shape[1]).max()) / energy


def _verify_nearly(rows: np.ndarray) -> None:
    limit = min(FREE_TOLERANCE, _HALF_AN_ENTRY / rows.size)
    if (level := sidelobe_level(rows)) > limit:
        raise ValueError(
            f"the rows are not complementary: the worst lag is "
            f"{np.argmax(sidelobes(rows, rows.shape[1]))}, where their autocorrelations sum to "
            f"{20 * math.log10(level):.1f} dB of the peak, and free phases may leave "
            f"{20 * math.log10(limit):.0f} dB"
        )


def _verify(phases: np.ndarray, q: int) -> None:
    # Each sum is an algebraic integer. If all of its conjugates are below 1 it is exactly zero,
    # so no alphabet is fine enough to hide a sidelobe under the tolerance.
    step = math.gcd(q, int(np.gcd.reduce(phases, axis=None)))
    order, length = q // step, phases.shape[1]
    table = roots(order)
    for power in range(1, max(order // 2, 1) + 1):
        if math.gcd(power, order) > 1:
            continue
        lobes = sidelobes((table[row // step * power % order] for row in phases), length)
        if lobes.max() > (1e-6 if power == 1 else 0.5):
            lag = int(np.argmax(np.round(lobes, 6)))
            amount = f"magnitude {lobes[lag]:.4g}" if power == 1 else "a tiny remainder"
            raise ValueError(
                f"the rows are not complementary: the worst lag is {lag}, where their "
                f"autocorrelations sum to {amount} instead of 0"
            )
