"""Complementary sequences sent on subcarriers."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import whole
from ..sequences import (
    ComplementarySet,
    base_q,
    check_q,
    describe,
    require_set,
)
from ._antennas import check_antennas, ofdm_rows
from ._arrange import arrange
from ._by_length import fill, fitting_sizes, repeated_to
from ._carriers import check_carriers, check_fft_len, lowest_papr_rows, place
from ._optimise import optimise
from ._own_sets import on_carriers
from ._preamble import DEFAULT_PEAK, Preamble, check_extent, check_request, frozen
from ._presets import find_preset

_LARGE_SIZE = 8


class OfdmPreamble(Preamble):
    """One OFDM symbol, with its cyclic prefix, for each sequence of a complementary set.

    The set is built on `carriers` (signed indices, 0 at DC), holes and all, so no symbol's
    PAPR exceeds the set's size. `symbols` is (size, fft_len), with DC in the middle.

    >>> p = OfdmPreamble(64, 16, [k for k in range(-26, 27) if k])
    >>> p.symbols.shape, len(p.samples)
    ((2, 64), 160)
    """

    _family = ""  # what the repr adds for an optimised one, whose members are otherwise alike

    def __init__(
        self,
        fft_len: int,
        cp_len: int,
        carriers: Iterable[int],
        q: int = 4,
        size: int | None = None,
        *,
        peak: float = DEFAULT_PEAK,
    ) -> None:
        fft_len, q = check_fft_len(fft_len), check_q(q)
        check_request(size, fft_len)
        indices = tuple(sorted(check_carriers(carriers, fft_len)))
        rows, recipe = lowest_papr_rows(indices, base_q(q))
        if size is not None:
            what = f"these {len(indices)} carriers with q={q}"
            rows, recipe = repeated_to(rows, recipe, size, what)
            check_extent(len(rows), fft_len)
        elif len(rows) > _LARGE_SIZE:
            warnings.warn(
                f"this ragged carrier plan needs a large set: size {len(rows)}, so as many symbols "
                f"and a PAPR bound of {10 * np.log10(len(rows)):.1f} dB. Equal or evenly spaced "
                f"runs need fewer; size={len(rows)} accepts it quietly",
                stacklevel=2,
            )
        self._modulate(place(arrange(rows), indices, fft_len), cp_len, peak, recipe)

    @classmethod
    def preset(
        cls, name: str, *, q: int = 4, size: int | None = None, peak: float = DEFAULT_PEAK
    ) -> "OfdmPreamble":
        """A preamble on a standard's carrier plan; `PRESETS` lists them."""
        return cls(*find_preset(name), q, size, peak=peak)

    @classmethod
    def of_length(
        cls,
        length: int,
        q: int = 4,
        size: int | None = None,
        fft_len: int | None = None,
        cp_len: int | None = None,
        null_dc: bool = True,
        *,
        centred: bool = False,
        peak: float = DEFAULT_PEAK,
    ) -> "OfdmPreamble":
        """A preamble on exactly `length` carriers, with an FFT and a prefix to suit.

        With `null_dc=False` the symbols are `complementary_set(length, q, size)`, on consecutive
        carriers. Otherwise DC is left empty, at the seam between two parts of the set. That takes
        the smallest size which the FFT can hold, and the most central seam for that size. That band
        can lie far to one side. With `centred`, each side of DC has 45% to 55% of the carriers,
        which may take a larger set, and the variation with the lowest PAPR is chosen.

        >>> p = OfdmPreamble.of_length(29)
        >>> p.size, p.fft_len, p.carriers[0], p.carriers[-1]
        (4, 64, -15, 14)
        """
        check_request(size, length)
        rows, carriers, recipe = fill(length, q, size, fft_len, bool(null_dc), bool(centred))
        fft_len, cp_len = fitting_sizes(carriers, fft_len, cp_len)
        check_extent(len(rows), fft_len)
        preamble = cls.__new__(cls)
        symbols = place(rows, check_carriers(carriers, fft_len), fft_len)
        preamble._modulate(symbols, cp_len, peak, recipe)
        return preamble

    @classmethod
    def optimised(
        cls,
        carriers: Any,
        size: int = 2,
        fft_len: int | None = None,
        cp_len: int | None = None,
        *,
        number: int = 0,
        complementary: bool = True,
        peak: float = DEFAULT_PEAK,
    ) -> "OfdmPreamble":
        """Symbols of equal magnitudes whose free phases a descent has chosen, on any carriers.

        `carriers` are signed indices, a number of carriers around an empty DC, or a preset's name.
        The set is complementary only to a depth: on 24 carriers or more without wide holes, its
        summed sidelobes lie below -40 dB for a pair and -60 dB for a set of 4. With
        `complementary=False` it is not complementary at all, and has the lowest PAPR.

        Each `number` gives another member of a family, for senders that share a band. The same
        arguments give the same samples on every machine. It takes seconds the first time, and
        refuses carriers that lie over 8192 apart, or over 32768 / size.

        >>> from gr_compset import papr_db
        >>> p = OfdmPreamble.optimised(29)
        >>> p.size, p.carriers[0], p.carriers[-1], bool(papr_db(p.symbols).max() < 3.15)
        (2, -15, 14, True)
        """
        made = optimise(carriers, size, fft_len, cp_len, number, complementary, peak)
        preamble = cls.__new__(cls)
        preamble._modulate(made.symbols, made.cp_len, peak, made.recipe)
        preamble._family = f", optimised, number={int(number)}"
        return preamble

    @classmethod
    def from_symbols(
        cls, symbols: Any, cp_len: int, *, peak: float = DEFAULT_PEAK
    ) -> "OfdmPreamble":
        """Any known symbols, empty ones among them: (count, fft_len), DC in the middle."""
        try:
            values = np.atleast_2d(np.asarray(symbols, np.complex64))
        except (TypeError, ValueError) as error:
            raise ValueError(f"symbols must be rows of numbers of one length: {error}") from None
        if values.ndim != 2 or not values.size:
            raise ValueError(f"symbols must have the shape (count, fft_len), got {values.shape}")
        if not np.all(np.isfinite(values)) or not values.any():
            raise ValueError("symbols must be finite, and not all zero")
        preamble = cls.__new__(cls)
        preamble._modulate(values, cp_len, peak, f"{len(values)} supplied symbols")
        return preamble

    @classmethod
    def from_set(
        cls,
        sequences: ComplementarySet,
        fft_len: int,
        cp_len: int,
        carriers: Iterable[int],
        *,
        peak: float = DEFAULT_PEAK,
    ) -> "OfdmPreamble":
        """Your own set on `carriers`, in ascending order.

        Give one carrier an entry, or two equal runs of the set's length each: rows (a, b) then
        become (a|b, a|-b). Holes that would break complementarity are refused.
        """
        require_set("sequences", sequences)
        fft_len = check_fft_len(fft_len)
        symbols = on_carriers(sequences, sorted(check_carriers(carriers, fft_len)), fft_len)
        preamble = cls.from_symbols(symbols, cp_len, peak=peak)
        preamble.recipe = sequences.recipe
        return preamble

    def for_antennas(self, antennas: int) -> tuple["OfdmPreamble", ...]:
        """What each of 2, 4 or 8 antennas sends at the same time. Each symbol keeps its PAPR.

        >>> [each.size for each in OfdmPreamble.preset("lte-5").for_antennas(4)]
        [4, 4, 4, 4]
        """
        if check_antennas(antennas) == 1:
            return (self,)
        rows = ofdm_rows(self.symbols, int(antennas))
        sent = tuple(OfdmPreamble.from_symbols(each, self.cp_len, peak=self.peak) for each in rows)
        for index, each in enumerate(sent):
            each.recipe = describe(f"antenna {index} of {len(sent)}, from", self.recipe)
        return sent

    def _modulate(self, symbols: np.ndarray, cp_len: int, peak: float, recipe: str) -> None:
        self.symbols = frozen(symbols + 0)
        self.size, self.fft_len = len(symbols), check_fft_len(symbols.shape[1])
        self.cp_len = whole("cp_len", cp_len, 0, self.fft_len)
        self.slot_len = self.fft_len + self.cp_len
        check_extent(self.size, self.slot_len)
        used = np.flatnonzero(symbols.any(axis=0)) - self.fft_len // 2
        self.carriers: tuple[int, ...] = tuple(used.tolist())
        self.recipe = recipe
        self._set_samples(modulate(symbols.astype(np.complex128), self.cp_len).ravel(), peak)

    def __repr__(self) -> str:
        return (
            f"OfdmPreamble(fft_len={self.fft_len}, cp_len={self.cp_len}, "
            f"{len(self.carriers)} carriers from {self.carriers[0]} to {self.carriers[-1]}, "
            f"size={self.size}{self._family})"
        )


def modulate(symbols: np.ndarray, cp_len: int) -> np.ndarray:
    """Time-domain rows, prefix first, from symbols with DC in the middle."""
    bodies = np.fft.ifft(np.fft.ifftshift(symbols, axes=1))
    return np.hstack([bodies[:, bodies.shape[1] - cp_len :], bodies])
