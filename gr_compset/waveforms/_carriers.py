"""From a carrier plan to the complementary symbols with the lowest PAPR."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from .._checks import whole
from ..sequences import cover, slots_of
from ._papr import peak_ratio

MAX_FFT_LEN = 2**20

# These fix which variation wins, so changing one changes released waveforms.
_SEARCH_POINTS = 2**23
_PAIR_SEARCH_POINTS = 2**19  # long pairs all lie within a hair of 3.01 dB
_MOST_TRIALS = 400
_OVERSAMPLE = 8
# A later variation must win by far more than rounding error, so that ties go to the earlier.
_CLEARLY_LOWER = 1 - 1e-6


def check_fft_len(fft_len: Any) -> int:
    return whole("fft_len", fft_len, 2, MAX_FFT_LEN)


def check_carriers(carriers: Any, fft_len: int, name: str = "carriers") -> list[int]:
    """Signed carrier indices, in the order given."""
    if isinstance(carriers, str) or not isinstance(carriers, Iterable):
        advice = "; OfdmPreamble.of_length takes a number of carriers" * (name == "carriers")
        raise ValueError(f"{name} must be a list of signed indices, got {carriers!r}{advice}")
    indices = [whole(f"each of {name}", carrier) for carrier in carriers]
    if not indices:
        raise ValueError(f"{name} is empty; give at least one index")
    lowest, highest = -(fft_len // 2), (fft_len - 1) // 2
    seen = set()
    for index in indices:
        if not lowest <= index <= highest:
            raise ValueError(
                f"carrier {index} in {name} is outside an FFT of {fft_len}: "
                f"indices run from {lowest} to {highest}, with 0 at DC"
            )
        if index in seen:
            raise ValueError(f"carrier {index} is repeated in {name}; list each carrier once")
        seen.add(index)
    return indices


def carrier_list(carriers: Any, fft_len: int) -> list[int]:
    """Return ascending indices, from those or from a number of carriers around an empty DC."""
    if isinstance(carriers, int | float | np.number):
        count = whole("carriers", carriers, 1)
        if count >= fft_len:
            raise ValueError(
                f"carriers must be at most {fft_len - 1} beside an empty DC in an FFT of "
                f"{fft_len}, got {count}"
            )
        carriers = [*range(-((count + 1) // 2), 0), *range(1, count // 2 + 1)]
    return sorted(check_carriers(carriers, fft_len))


def place(rows: np.ndarray, carriers: Any, fft_len: int) -> np.ndarray:
    symbols = np.zeros((len(rows), fft_len), np.complex64)
    symbols[:, np.asarray(carriers) + fft_len // 2] = rows
    return symbols


@lru_cache(maxsize=64)
def lowest_papr_rows(
    carriers: tuple[int, ...], q: int, *, one_row: bool = False
) -> tuple[np.ndarray, str]:
    """Rows over the ascending `carriers`, and their recipe.

    It is the variation whose worst row is lowest, or with `one_row` the lowest row of any.
    """
    plan = cover(np.array(carriers), q)
    return lowest_variation(carriers, plan.build, plan.size, len(plan.grids), one_row)


def lowest_variation(
    carriers: tuple[int, ...],
    build: Callable[[int], tuple[np.ndarray, str]],
    size: int,
    parts: int,
    one_row: bool = False,
) -> tuple[np.ndarray, str]:
    """Return the best of the numbered variations that `build` makes, from so many `parts`."""
    slots = slots_of(carriers)
    points = _OVERSAMPLE << int(slots[-1]).bit_length()
    symbol = np.zeros(slots[-1] + 1, np.complex128)
    budget = _PAIR_SEARCH_POINTS if size == 2 else _SEARCH_POINTS
    trials = min(budget // (points * size), _MOST_TRIALS // parts)
    lowest = np.inf
    for number in range(max(trials, 1)):
        rows, recipe = build(number)
        for group in rows[:, None] if one_row else [rows]:
            worst = 0.0
            for row in group:
                symbol[slots] = row
                worst = max(worst, peak_ratio(symbol, points))
                if worst >= lowest * _CLEARLY_LOWER:
                    break
            else:
                lowest, best = worst, (group + 0, recipe)
    best[0].flags.writeable = False
    return best
