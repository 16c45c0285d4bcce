"""From a number of carriers to their places, their values, and an FFT that holds them."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._checks import whole
from ..sequences import (
    MAX_LENGTH,
    Split,
    base_q,
    base_variation,
    check_q,
    check_size,
    complementary_set,
    cover,
    describe,
    repeat_rows,
    splits,
    stacked,
)
from ._arrange import arrange
from ._carriers import (
    MAX_FFT_LEN,
    check_carriers,
    check_fft_len,
    lowest_papr_rows,
    lowest_variation,
)
from ._preamble import MAX_ROWS, check_extent

_OUTERMOST = 26 / 64  # of the sample rate: 802.11a's last carrier, which radios' filters pass
_SMALLEST_FFT = 16
_LOPSIDED = 0.1  # of a central band: the most by which one side of DC may be longer than the other


class Filled(NamedTuple):
    rows: np.ndarray
    carriers: list[int]
    recipe: str


def centred_carriers(count: int) -> list[int]:
    return list(range(-(count // 2), count - count // 2))


def fitting_sizes(carriers: list[int], fft_len: int | None, cp_len: int | None) -> tuple[int, int]:
    """Unless given: the first power of two with 802.11a's guard band, and a quarter of that."""
    cp_len = None if cp_len is None else whole("cp_len", cp_len, 0)
    if fft_len is None:
        carriers = check_carriers(carriers, MAX_FFT_LEN)
        needed = max(max(map(abs, carriers)) / _OUTERMOST, cp_len or 0, _SMALLEST_FFT)
        fft_len = min(1 << (int(np.ceil(needed)) - 1).bit_length(), MAX_FFT_LEN)
    fft_len = check_fft_len(fft_len)
    return fft_len, fft_len // 4 if cp_len is None else cp_len


def fill(
    length: int, q: int, size: int | None, fft_len: int | None, null_dc: bool, centred: bool
) -> Filled:
    """A set on exactly `length` carriers: the smallest that fits, and then the most central."""
    length, q = whole("length", length, 1, MAX_LENGTH), check_q(q)
    room = MAX_FFT_LEN if fft_len is None else check_fft_len(fft_len)
    if length + null_dc > room:
        beside = " beside an empty DC" * null_dc
        raise ValueError(
            f"{length} carriers{beside} need an fft_len of at least {length + null_dc}, got {room}"
        )
    if centred:
        return _centred(length, q, size, room, null_dc)
    if not null_dc:
        chosen = complementary_set(length, q, size)
        return Filled(chosen.sequences, centred_carriers(length), chosen.recipe)
    options = sorted(splits(length, base_q(q), room // 2), key=lambda s: (s.size, s.first))
    wanted = options[0].size if size is None else size
    size = check_size(wanted, options[0].size, f"{length} carriers around an empty DC with q={q}")
    best = min((each for each in options if size % each.size == 0), key=lambda each: each.first)
    check_extent(size, length)
    plan = stacked(best.plan(), size)
    return Filled(arrange(plan.build()), _around_dc(best), plan.recipe)


def _around_dc(split: Split) -> list[int]:
    return [*range(-split.first, 0), *range(1, split.second + 1)]


def _centred(length: int, q: int, size: int | None, room: int, null_dc: bool) -> Filled:
    """Return the smallest set on a central band, in the variation with the lowest PAPR."""
    carriers, split = centred_carriers(length), None
    if null_dc:
        options = splits(length, base_q(q), room // 2)
        central = (s for s in options if s.first - s.second <= max(_LOPSIDED * length, 1))
        split = min(central, key=lambda each: (each.size, each.first))
        carriers = _around_dc(split)
    check_extent(2, length)
    rows, recipe = _lowest_rows(tuple(carriers), base_q(q), split.size if split else MAX_ROWS)
    rows, recipe = repeated_to(rows, recipe, size, f"{length} centred carriers with q={q}")
    return Filled(arrange(rows), carriers, recipe)


@lru_cache(maxsize=64)
def _lowest_rows(carriers: tuple[int, ...], q: int, size: int) -> tuple[np.ndarray, str]:
    if cover(np.array(carriers), q).size <= size:
        return lowest_papr_rows(carriers, q)
    # A cover takes each side by itself, whereas base sequences are complementary only together.
    return lowest_variation(carriers, partial(base_variation, len(carriers), q), size, parts=2)


def repeated_to(
    rows: np.ndarray, recipe: str, size: int | None, what: str
) -> tuple[np.ndarray, str]:
    """Return `size` rows, as copies of the set, or the set itself for None."""
    if size is None or check_size(size, len(rows), what) == len(rows):
        return rows, recipe
    check_extent(int(size), rows.shape[1])
    step = f"set of {int(size)}: {int(size) // len(rows)} stacked copies of"
    return repeat_rows(rows, int(size)), describe(step, recipe)
