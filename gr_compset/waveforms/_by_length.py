"""From a number of carriers to their places, their values, and an FFT that holds them."""

from typing import NamedTuple

import numpy as np

from .._checks import whole
from ..sequences import (
    MAX_LENGTH,
    base_q,
    check_q,
    check_size,
    complementary_set,
    splits,
    stacked,
)
from ._arrange import arrange
from ._carriers import MAX_FFT_LEN, check_carriers, check_fft_len
from ._preamble import check_extent

_OUTERMOST = 26 / 64  # of the sample rate: 802.11a's last carrier, which radios' filters pass
_SMALLEST_FFT = 16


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


def fill(length: int, q: int, size: int | None, fft_len: int | None, null_dc: bool) -> Filled:
    """A set on exactly `length` carriers: the smallest that fits, and then the most central."""
    length, q = whole("length", length, 1, MAX_LENGTH), check_q(q)
    room = MAX_FFT_LEN if fft_len is None else check_fft_len(fft_len)
    if length + null_dc > room:
        beside = " beside an empty DC" * null_dc
        raise ValueError(
            f"{length} carriers{beside} need an fft_len of at least {length + null_dc}, got {room}"
        )
    if not null_dc:
        chosen = complementary_set(length, q, size)
        return Filled(chosen.sequences, centred_carriers(length), chosen.recipe)
    options = sorted(splits(length, base_q(q), room // 2), key=lambda s: (s.size, s.first))
    wanted = options[0].size if size is None else size
    size = check_size(wanted, options[0].size, f"{length} carriers around an empty DC with q={q}")
    best = min((each for each in options if size % each.size == 0), key=lambda each: each.first)
    check_extent(size, length)
    plan = stacked(best.plan(), size)
    carriers = [*range(-best.first, 0), *range(1, best.second + 1)]
    return Filled(arrange(plan.build()), carriers, plan.recipe)
