"""Sets in files: typed or saved as text, or as an array of NumPy's or MATLAB's."""

import io
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..sequences import (
    FREE_Q,
    SYMBOLS,
    TYPED_TOLERANCE,
    ComplementarySet,
    check_q,
    nearest_phases,
    outside_alphabet,
    roots,
    sidelobe_level,
    unit_values,
)
from ._arrays import is_mat, is_npy, load_mat, load_npy
from ._layouts import LAYOUTS, readings
from ._table import Row, is_symbols, number, read_table
from ._text import as_text, read_small

VERSION = 1
_HEADER = re.compile(r"gr-compset set\W+format (\d+)\W+q=(\d+)")
_LARGEST_GUESSED_Q = 64
_UNITS = {"radians": 2 * np.pi, "degrees": 360, "turns": 1, "units of pi": 2}
_EXACT = 1e-6  # what complex64 leaves
_MISTYPED = 16  # if only one entry in so many lies outside an alphabet, its phase is not free


def _values(rows: list[Row], split_digits: bool = True) -> np.ndarray:
    # Among + and -, j stands for -i. Among numbers, or beside a -j, it is the engineer's j.
    cells = {cell for row in rows for cell in row.cells}
    spaced = all(len(row.cells) > 1 for row in rows) and bool(cells & {"-j", "-i", "+j", "+i"})
    has_numbers = any(
        re.search(r"\d\.\d", cell) or (re.search(r"\d", cell) and number(cell) is not None)
        for cell in cells
    )
    symbolic = not spaced and not has_numbers
    parsed: list[list[complex | None]] = []
    for line, row, *_ in rows:
        joined = "".join(row)
        if symbolic or len(row) == 1 and is_symbols(joined):
            row, values = list(joined), [SYMBOLS.get(symbol) for symbol in joined]
        else:
            row = list(joined) if split_digits and len(row) == 1 and joined.isdigit() else row
            values = [number(cell) for cell in row]
        if None in values:
            raise ValueError(
                f"line {line}: entry {values.index(None) + 1}, {row[values.index(None)]!r}, is no "
                "number and none of + - i j"
            )
        if parsed and len(values) != len(parsed[0]):
            raise ValueError(
                f"line {line}: {len(values)} entries, but line {rows[0].line} has {len(parsed[0])}"
            )
        parsed.append(values)
    return np.array(parsed, np.complex128)


def _from_phases(phases: np.ndarray, lines: list[int], q: int | None) -> ComplementarySet:
    top = int(phases.max())
    in_degrees = top >= 180 and not np.any(phases % 15)
    if q and top >= q and not in_degrees:
        row, column = np.argwhere(phases >= q)[0]
        raise ValueError(f"line {lines[row]}: phase {phases[row, column]:g} is not below q={q}")
    least = top + 2 - top % 2
    guesses = [360] if in_degrees else [q] if q else range(least, 2 * least + 1, 2)
    errors = []
    for order in guesses:
        try:
            return _in_an_alphabet(np.exp(2j * np.pi * phases / order), lines, q)
        except ValueError as error:
            errors.append(f"{error} (read as phases, in steps of 1/{order} turn)")
    if top > _LARGEST_GUESSED_Q and not q:
        return _from_angles(phases, lines, q)
    raise ValueError(errors[0])


def _from_values(values: np.ndarray, lines: list[int], q: int | None) -> ComplementarySet:
    """Return the set in an alphabet if it has one, and otherwise with free phases."""
    if q == FREE_Q:
        return ComplementarySet.from_sequences(values, None)
    try:
        snapped = _in_an_alphabet(values, lines, q)
        # Values that are exact as they stand lie near that alphabet by chance.
        is_exact = np.allclose(np.abs(values), 1, 0, _EXACT) and sidelobe_level(values) < _EXACT
        if q or not (is_exact and outside_alphabet(values, snapped.q).any()):
            return snapped
    except ValueError:
        # An entry that is mistyped must not slip under the free phases' tolerance.
        orders = range(2, _LARGEST_GUESSED_Q + 1, 2)
        strangers = min(np.count_nonzero(outside_alphabet(values, order)) for order in orders)
        if q or strangers <= values.size // _MISTYPED or outside_alphabet(values, FREE_Q).any():
            raise
    return ComplementarySet.from_sequences(values, None)


def _from_angles(angles: np.ndarray, lines: list[int], q: int | None) -> ComplementarySet:
    """They are in radians, unless they are a set in just one other unit."""
    found, errors = {}, {}
    for unit, turn in _UNITS.items():
        values = np.exp(2j * np.pi * angles / turn)
        try:
            found[unit] = _from_values(values, lines, q)
        except ValueError as error:
            errors[sidelobe_level(values)] = f"{error} (read as phases, in {unit})"
        if "radians" in found:
            break
    if len(found) > 1:
        raise ValueError(f"its phases could be in {' or '.join(found)}; write them in radians")
    if not found:
        raise ValueError(errors[min(errors)])
    return found.popitem()[1]


def _in_an_alphabet(values: np.ndarray, lines: list[int], q: int | None) -> ComplementarySet:
    fewest = None
    for order in [q] if q else range(2, _LARGEST_GUESSED_Q + 1, 2):
        snapped = roots(order)[nearest_phases(values, order)]
        strangers = np.argwhere(np.abs(values - snapped) > TYPED_TOLERANCE)
        if not len(strangers):
            return ComplementarySet.from_sequences(snapped, order)
        fewest = strangers if fewest is None or len(strangers) < len(fewest) else fewest
    assert fewest is not None
    row, column = fewest[0]
    value = values[row, column]
    raise ValueError(
        f"line {lines[row]}: entry {column + 1}, {value if value.imag else value.real:g}, is no "
        f"root of unity{f' for q={q}' if q else ''}, and the rest are not phases"
        + "; free phases need a magnitude of 1 too"
        * bool(abs(abs(value) - 1) > TYPED_TOLERANCE)
    )


def _interpret(values: np.ndarray, lines: list[int], q: int | None) -> ComplementarySet:
    if np.any(values.imag) or np.any(values == -1) or np.all(values == 1):
        return _from_values(values, lines, q)
    if np.any(values.real % 1):
        return _from_angles(values.real, lines, q)
    return _from_phases(values.real % 360, lines, q)


def read_numbers(text: str) -> tuple[np.ndarray, list[str]]:
    """Return rows of any complex numbers, from text in a set's forms, and the columns' titles."""
    if bracketed := re.search(r"(?<!\w)\(\d*\.\d+\)", text):
        raise ValueError(f"{bracketed[0]} may be an accountant's negative number; write its sign")
    rows, titles, _ = read_table(text)
    if any(title.strip().lower() == "nan" for title in titles):
        raise ValueError("its first row has a NaN, which is no number")
    # Above decimal numbers, a lone I is a title and a lone dash is a unit, and neither is a chip.
    has_decimals = any("." in cell for row in rows for cell in row.cells)
    if has_decimals and all(cell in ("-", "i") for cell in rows[0].cells):
        rows = rows[1:]
    return _values(rows, split_digits=False), titles


def _check_version(version: int) -> None:
    if version != VERSION:
        raise ValueError(f"it has format {version}, and this release reads {VERSION}; upgrade")


_Choices = list[tuple[str, Callable[[], ComplementarySet]]]  # a layout, or "" for a last resort


def _from_text(rows: list[Row], layout: str, q: int | None) -> ComplementarySet:
    values = _values(rows)
    if layout == "columns":
        return _from_array(values.T, q)
    return _interpret(values, [row.line for row in rows], q)


def _from_array(values: np.ndarray, q: int | None) -> ComplementarySet:
    return _interpret(values.astype(np.complex128), list(range(1, len(values) + 1)), q)


def _text_choices(text: str, q: int | None, layout: str | None) -> _Choices:
    if header := _HEADER.search(text[:200]):
        _check_version(int(header[1]))
        stated = FREE_Q if int(header[2]) == FREE_Q else check_q(int(header[2]))
        q, layout = q or stated, layout or "rows"
    found = readings(read_table(text), layout)
    if (
        not layout
        and len(rows := found[0].rows) > 2
        and all(re.fullmatch(r"-?\d|[-+]", " ".join(row.cells)) for row in rows)
    ):
        raise ValueError(
            "it has one entry a line, which is one sequence and no set; for sequences of length 1, "
            "give --layout rows"
        )
    return [(name, partial(_from_text, rows, name, q)) for name, rows in found]


def _array_choices(values: np.ndarray, q: int | None, layout: str | None) -> _Choices:
    if values.ndim != 2 or values.dtype.kind not in "iufc" or not values.size:
        raise ValueError(
            f"a set is a matrix of numbers, got the shape {values.shape} of {values.dtype}"
        )
    if not np.isfinite(values).all():
        raise ValueError("an entry is no number")
    both = {"rows": values, "columns": values.T}
    names = [layout] if layout else ["rows", "columns"][: 1 + (len(values) > values.shape[1])]
    return [(name, partial(_from_array, both.get(name, values), q)) for name in names]


def _mat_choices(data: bytes, q: int | None, layout: str | None) -> _Choices:
    """A matrix, a cell array of sequences, or a variable for each sequence."""
    stored = load_mat(io.BytesIO(data))
    _check_version(int(np.ravel(stored.get("gr_compset_format", VERSION))[0]))
    q = q or (int(stored["q"].item()) if "q" in stored else None)
    layout = layout or ("rows" if "gr_compset_format" in stored else None)
    arrays = {name: value for name, value in stored.items() if np.size(value) > 1}
    parts = [stored["sequences"]] if "sequences" in stored else list(arrays.values())
    if len(parts) == 1 and parts[0].dtype != object:
        return _array_choices(parts[0], q, layout)
    parts = list(parts[0].ravel()) if len(parts) == 1 else parts
    if len({part.size for part in parts}) != 1 or any(
        part.size != max(part.shape) for part in parts
    ):
        raise ValueError(
            f"it has no variable named sequences, and its arrays ({', '.join(arrays)}) are not "
            "vectors of one length"
        )
    return _array_choices(np.array([part.ravel() for part in parts]), q, "rows")


def _only_set(choices: _Choices) -> ComplementarySet:
    found: dict[str, ComplementarySet] = {}
    errors = []
    for layout, read in choices:
        try:
            if layout or not found:
                found[layout] = read()
        except ValueError as error:
            errors.append(f"read in columns, {error}" if layout == "columns" else str(error))
    if any(each.q == FREE_Q for each in found.values()):
        # A pair in columns is often also many sequences of 2, but nobody means those.
        return max(found.values(), key=lambda each: (each.q != FREE_Q, each.length))
    if len(found) > 1:
        sets = " or ".join(f"{s.size} sequences of {s.length} in {k}" for k, s in found.items())
        raise ValueError(f"it could hold {sets}; settle it with --layout, or layout= in Python")
    if not found:
        raise ValueError(errors[0])
    return found.popitem()[1]


def read_set(
    name: str | Path, q: int | None = None, *, layout: str | None = None
) -> ComplementarySet:
    """A verified set from a file. Without `q`, the alphabet is the smallest that holds it.

    If none up to q = 64 does, its phases are free, and its summed sidelobes must lie below -60 dB.

    `layout` is "rows", "columns" or "paragraphs", for a file that could mean two sets.
    """
    path, q = Path(name), None if q is None else check_q(q)
    if layout not in (None, *LAYOUTS):
        raise ValueError(f"layout must be one of {', '.join(LAYOUTS)}, got {layout!r}")
    try:
        data = read_small(path)
        if is_npy(data):
            return _only_set(_array_choices(load_npy(data), q, layout))
        if is_mat(data) or path.suffix.lower() == ".mat" and b"\0" in data[:200]:
            return _only_set(_mat_choices(data, q, layout))
        return _only_set(_text_choices(as_text(data), q, layout))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write_csv(path: Path, chips: ComplementarySet) -> None:
    exact = {1: "1", -1: "-1", 1j: "1j", -1j: "-1j"}
    used = np.unique(chips.phases)
    values = dict(zip(used.tolist(), unit_values(used, chips.q).tolist(), strict=True))
    names = {phase: exact.get(value) or f"{value:.12g}" for phase, value in values.items()}
    with path.open("w", encoding="ascii") as stream:
        stream.write(f"# gr-compset set: format {VERSION} q={chips.q}\n")
        for row in chips.phases:
            stream.write(",".join(names[phase] for phase in row.tolist()) + "\n")


def write_mat(path: Path, chips: ComplementarySet) -> None:
    from scipy.io import savemat

    values = {"sequences": unit_values(chips.phases, chips.q), "phases": chips.phases.astype(float)}
    with path.open("wb") as stream:
        savemat(stream, {**values, "q": float(chips.q), "gr_compset_format": VERSION})
