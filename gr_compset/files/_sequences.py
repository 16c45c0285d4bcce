"""Sets in files: typed or saved as text, one sequence a line, or in a MATLAB file."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..sequences import SYMBOLS, ComplementarySet, check_q, nearest_phases, roots
from ._text import decode

VERSION = 1
_HEADER = re.compile(r"gr-compset set\W+format (\d+)\W+q=(\d+)")
_LABEL = re.compile(r"^\s*[^\W\d]\w*\s*[:=]")
_SETTING = re.compile(r"\s*\w+\s*[:=]\s*[1-9]\d{0,2}\W*")  # a title such as N = 32
_NAME = re.compile(r"(?!nan$|na$|inf)[^\W\d]\w*")
_COMMENT = re.compile(r"%|#(?!N/A|NAME|VALUE|REF|DIV|NUM|ERROR)")  # not a spreadsheet's error
_TIDY = str.maketrans(
    {**dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("\"'“”‘’=()`\ufeff\u200b\x1a", "")}
)
_TYPED_TOLERANCE = 0.01
_LARGEST_GUESSED_Q = 64


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _cells(text: str) -> list[str]:
    text = text.strip().strip(";,|")
    if ";" in text:  # as spreadsheets write it where the decimal mark is a comma
        text = text.replace(",", ".").replace(";", ",")
    text = re.sub(r"(?<=\d) +([+-]) +(?=[\d.]+[ij])", r"\1", text.lower())  # 1 + 0i is one value
    cells = re.sub("[,|]", " ", text).split()
    is_labelled = len(cells) > 2 and _NAME.fullmatch(cells[0]) and not _is_entry(cells[0])
    return cells[1:] if is_labelled and all(map(_is_entry, cells[1:])) else cells


def _number(cell: str) -> complex | None:
    try:
        value = complex(SYMBOLS[cell] if cell in ("+", "-") else cell.replace("i", "j"))
    except ValueError:
        return None
    return value if np.isfinite(value) else None


def _is_symbols(cell: str) -> bool:
    return set(cell) <= set(SYMBOLS)


def _is_entry(cell: str) -> bool:
    return _is_symbols(cell) or _number(cell) is not None


def _is_title(cells: list[str]) -> bool:
    """Mostly words. A sequence with a slip in it is not, and gets an error instead."""
    if 2 * sum(map(_is_entry, cells)) > len(cells) or cells[0].startswith("#"):
        return False
    words = "".join(cell for cell in cells if not _is_entry(cell))
    letters = sum(letter.isalpha() and letter not in "ij" for letter in words)
    return (4 if letters > 2 else 2) * letters >= len("".join(cells))


def _rows(text: str) -> list[_Row]:
    rows: list[_Row] = []
    for number, line in enumerate(text.splitlines(), 1):
        if not rows and _SETTING.fullmatch(line):
            continue
        line = _LABEL.sub("", _COMMENT.split(unicodedata.normalize("NFKC", line))[0])
        line = line.translate(_TIDY)
        for part in re.split(r"[\[\]{};]", line) if re.search(r"[\[{]", line) else [line]:
            if re.search(r"\d\s*([,;])\s*\1\s*[-+\d]", part):
                raise ValueError(f"line {number}: a cell between two entries is empty")
            cells = _cells(part.rstrip("]} ;"))
            if cells and (rows or not _is_title(cells)):
                rows.append(_Row(number, cells))
    if not rows:
        raise ValueError("it holds no sequences; write one a line, such as ++-+ or 1,1,-1,1")
    return rows


def _values(rows: list[_Row], split_digits: bool = True) -> np.ndarray:
    # Among + and -, j stands for -i. Among numbers, or beside a -j, it is the engineer's j.
    cells = {cell for row in rows for cell in row.cells}
    spaced = all(len(row.cells) > 1 for row in rows) and bool(cells & {"-j", "-i", "+j", "+i"})
    symbolic = not spaced and not any(re.search(r"\d", c) and _number(c) is not None for c in cells)
    parsed: list[list[complex | None]] = []
    for line, row in rows:
        joined = "".join(row)
        if symbolic or len(row) == 1 and _is_symbols(joined):
            row, values = list(joined), [SYMBOLS.get(symbol) for symbol in joined]
        else:
            row = list(joined) if split_digits and len(row) == 1 and joined.isdigit() else row
            values = [_number(cell) for cell in row]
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
            return _from_values(np.exp(2j * np.pi * phases / order), lines, q)
        except ValueError as error:
            errors.append(f"{error} (read as phases, in steps of 1/{order} turn)")
    raise ValueError(errors[0])


def _from_values(values: np.ndarray, lines: list[int], q: int | None) -> ComplementarySet:
    fewest = None
    for order in [q] if q else range(2, _LARGEST_GUESSED_Q + 1, 2):
        snapped = roots(order)[nearest_phases(values, order)]
        strangers = np.argwhere(np.abs(values - snapped) > _TYPED_TOLERANCE)
        if not len(strangers):
            return ComplementarySet.from_sequences(snapped, order)
        fewest = strangers if fewest is None or len(strangers) < len(fewest) else fewest
    assert fewest is not None
    row, column = fewest[0]
    value = values[row, column]
    raise ValueError(
        f"line {lines[row]}: entry {column + 1}, {value if value.imag else value.real:g}, is no "
        f"root of unity{f' for q={q}' if q else ''}, and the rest are not phases"
    )


def _interpret(values: np.ndarray, lines: list[int], q: int | None) -> ComplementarySet:
    if np.any(values.imag) or np.any(values == -1) or np.all(values == 1):
        return _from_values(values, lines, q)
    if np.any(values.real % 1):
        return _from_values(np.exp(1j * values.real), lines, q)  # radians
    return _from_phases(values.real % 360, lines, q)


def read_numbers(path: Path) -> np.ndarray:
    """Rows of any complex numbers, from text in the forms that a set can have."""
    return _values(_rows(decode(path.read_bytes())), split_digits=False)


def _check_version(version: int) -> None:
    if version != VERSION:
        raise ValueError(f"it has format {version}, and this release reads {VERSION}; upgrade")


def _read_mat(path: Path, q: int | None) -> ComplementarySet:
    from scipy.io import loadmat

    try:
        stored = loadmat(path)
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise ValueError(f"it is no MATLAB file of version 7 or lower ({error})") from None
    if "sequences" not in stored:
        raise ValueError("it has no variable named sequences")
    _check_version(int(np.ravel(stored.get("gr_compset_format", VERSION))[0]))
    values = np.asarray(stored["sequences"], np.complex128)
    q = q or (int(stored["q"].item()) if "q" in stored else None)
    return _interpret(values, list(range(1, len(values) + 1)), q)


def read_set(name: str | Path, q: int | None = None) -> ComplementarySet:
    """A verified set from a file. Without `q`, the alphabet is the smallest that holds it."""
    path, q = Path(name), None if q is None else check_q(q)
    try:
        if path.suffix.lower() == ".mat" and path.exists():
            return _read_mat(path, q)
        text = decode(path.read_bytes())
        if header := _HEADER.search(text[:200]):
            _check_version(int(header[1]))
            q = q or check_q(int(header[2]))
        rows = _rows(text)
        return _interpret(_values(rows), [row.line for row in rows], q)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write_csv(path: Path, chips: ComplementarySet) -> None:
    exact = {1: "1", -1: "-1", 1j: "1j", -1j: "-1j"}
    names = [exact.get(root) or f"{root:.12g}" for root in roots(chips.q).tolist()]
    with path.open("w", encoding="ascii") as stream:
        stream.write(f"# gr-compset set: format {VERSION} q={chips.q}\n")
        for row in chips.phases:
            stream.write(",".join(names[phase] for phase in row.tolist()) + "\n")


def write_mat(path: Path, chips: ComplementarySet) -> None:
    from scipy.io import savemat

    values = {"sequences": roots(chips.q)[chips.phases], "phases": chips.phases.astype(float)}
    with path.open("wb") as stream:
        savemat(stream, {**values, "q": float(chips.q), "gr_compset_format": VERSION})
