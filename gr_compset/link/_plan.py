"""Which carriers of a packet's symbols hold data and which hold pilots."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole
from ..waveforms import (
    DEFAULT_PILOT_CARRIERS,
    PRESETS,
    OfdmPreamble,
    Preset,
    check_carriers,
    check_fft_len,
    comb_pilots,
    find_preset,
)

DEFAULT_FFT_LEN, DEFAULT_CP_LEN = 64, 16
DEFAULT_DATA = tuple(k for k in PRESETS["802.11a"].carriers if k not in DEFAULT_PILOT_CARRIERS)
_LONGEST_CYCLE = 4096


class CarrierPlan(NamedTuple):
    """Rows are the symbols of one cycle; columns are carriers, with DC in the middle."""

    preamble: OfdmPreamble
    is_data: np.ndarray
    pilots: np.ndarray

    def rows(self, symbols: int) -> np.ndarray:
        """The row of each of a packet's first symbols."""
        return np.arange(symbols) % len(self.is_data)

    def symbols_for(self, values: int, first: int) -> int:
        """How many symbols, from number `first` on, hold that many data values."""
        totals = np.cumsum(np.roll(self.is_data.sum(axis=1), -first)).tolist()
        cycles, rest = divmod(values - 1, totals[-1])
        return cycles * len(totals) + sum(total <= rest for total in totals) + 1


def _is_given(sets: Any) -> bool:
    return sets is not None and not (isinstance(sets, list | tuple) and not sets)


def _rows(name: str, sets: Any) -> list[list[Any]]:
    if not isinstance(sets, Iterable) or not all(isinstance(row, Iterable) for row in sets):
        raise ValueError(f"{name} must be a list of lists, one for each symbol; got {sets!r}")
    return [list(row) for row in sets]


def _carrier_sets(name: str, sets: Any, fft_len: int) -> list[list[int]]:
    def signed(index: Any) -> int:  # the stock blocks also count on upwards past the middle
        number = whole(f"each of {name}", index)
        return number - fft_len if fft_len / 2 <= number < fft_len else number

    rows = [[signed(index) for index in row] for row in _rows(name, sets)]
    return [check_carriers(row, fft_len, name) if row else [] for row in rows]


def _preset_pilots(carriers: tuple[int, ...]) -> tuple[int, ...]:
    """On each side of DC, a power of two of evenly spaced pilots, 16 to 32 carriers apart."""
    if carriers == PRESETS["802.11a"].carriers:
        return DEFAULT_PILOT_CARRIERS
    half = len(carriers) // 2
    count = max(1 << (half // 16).bit_length() >> 1, 2)
    places = half // count // 2 + half // count * np.arange(count)
    return tuple(carriers[at] for at in (*places, *(-1 - places[::-1])))


def _preset_without_clash(name: str, fft_len: int, cp_len: int, occupied_carriers: Any) -> Preset:
    preset = find_preset(name)
    clashes = {
        "fft_len": fft_len not in (DEFAULT_FFT_LEN, preset.fft_len),
        "cp_len": cp_len not in (DEFAULT_CP_LEN, preset.cp_len),
        "occupied_carriers": _is_given(occupied_carriers),
    }
    if names := [keyword for keyword, clash in clashes.items() if clash]:
        raise ValueError(f"preset {name!r} sets {' and '.join(names)}; give one or the other")
    return preset


def carrier_plan(
    fft_len: int = DEFAULT_FFT_LEN,
    cp_len: int = DEFAULT_CP_LEN,
    occupied_carriers: Any = None,
    pilot_carriers: Any = None,
    pilot_symbols: Any = None,
    preset: str | None = None,
) -> CarrierPlan:
    """From the stock blocks' keywords; None or () takes the default."""
    data, pilots = DEFAULT_DATA, DEFAULT_PILOT_CARRIERS
    if preset:
        fft_len, cp_len, data = _preset_without_clash(preset, fft_len, cp_len, occupied_carriers)
        pilots = _preset_pilots(data)
    fft_len = check_fft_len(fft_len)
    data_sets, pilot_sets = (
        _carrier_sets(name, given if _is_given(given) else [default], fft_len)
        for name, given, default in (
            ("occupied_carriers", occupied_carriers, data),
            ("pilot_carriers", pilot_carriers, pilots),
        )
    )
    if _is_given(pilot_symbols):
        values = _rows("pilot_symbols", pilot_symbols)
    else:
        combs = [comb_pilots(row, fft_len) if row else ((),) for row in pilot_sets]
        rounds = range(math.lcm(*map(len, combs)))
        values = [list(comb[turn % len(comb)]) for turn in rounds for comb in combs]
    return _one_cycle(fft_len, cp_len, data_sets, pilot_sets, values)


def _one_cycle(
    fft_len: int,
    cp_len: int,
    data_sets: list[list[int]],
    pilot_sets: list[list[int]],
    values: list[list[Any]],
) -> CarrierPlan:
    """Each of the three lists repeats at its own length, as in the stock carrier allocator."""
    cycle = math.lcm(len(data_sets), len(pilot_sets), len(values))
    whole("the symbols after which carriers and pilots repeat", cycle, high=_LONGEST_CYCLE)
    is_data: np.ndarray = np.zeros((cycle, fft_len), bool)
    grid: np.ndarray = np.zeros((cycle, fft_len), np.complex64)
    for row in range(cycle):
        places, sent = pilot_sets[row % len(pilot_sets)], values[row % len(values)]
        if len(places) != len(sent):
            raise ValueError(
                f"symbol {row} has {len(places)} pilot_carriers but {len(sent)} pilot_symbols"
            )
        is_data[row, data_sets[row % len(data_sets)]] = True
        is_data[row, places], grid[row, places] = False, sent
    if not is_data.any() or not np.isfinite(grid).all():
        raise ValueError("the plan needs a data carrier that is no pilot, and finite pilot_symbols")
    is_data, grid = np.fft.fftshift(is_data, axes=1), np.fft.fftshift(grid, axes=1)
    used = (is_data | (grid != 0)).any(axis=0)
    preamble = OfdmPreamble(fft_len, cp_len, np.flatnonzero(used) - fft_len // 2)
    return CarrierPlan(preamble, is_data, grid)
