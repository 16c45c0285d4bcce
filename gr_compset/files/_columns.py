"""Spreadsheets' tables with a column of notes, which is left out before the numbers are read."""

import csv
import re

_TITLE = re.compile(r"notes?|comments?|remarks?|descriptions?", re.IGNORECASE)
# Three letters in a row, but for those that belong to a number or to a slip of one.
_WORD = re.compile(r"\b(?!nan\b|inf|deg|rad|exp|sqrt|[ij]+\b)[^\W\d_]{3}", re.IGNORECASE)
_NUMBERS = re.compile(r"[-+−\d\s.,ijeπ°()]+")


def _is_notes(column: list[str], has_titles: bool) -> bool:
    """Return whether its title says so, or else it has words and no number."""
    title, *cells = (each.strip() for each in column)
    if has_titles and _TITLE.fullmatch(title):
        return True
    has_number = any(map(_NUMBERS.fullmatch, [title, *cells]))
    has_words = any(map(_WORD.search, cells)) or not any(cells) and _WORD.search(title)
    return bool(has_words) and not has_number


def without_notes(lines: list[str]) -> list[str]:
    """Return as many lines. The first column stays, since it may name the rows."""
    filled = [at for at, line in enumerate(lines) if line.strip() and line.strip()[0] not in "#%"]
    if len(filled) < 2 or re.search(r"[\[{=]", re.split("[,;\t]", lines[filled[0]])[0]):
        return lines
    delimiter = next((each for each in "\t;," if each in lines[filled[0]]), ",")
    try:
        rows = [next(csv.reader([lines[at]], delimiter=delimiter)) for at in filled]
    except csv.Error:  # a line of symbols may be longer than a cell can be
        return lines
    width = len(rows[0])
    rows = [row + [""] * (width - len(row)) for row in rows]
    has_titles = not any(re.search(r"^\W*\d", cell) for cell in rows[0])
    notes = [at for at in range(1, width) if _is_notes([row[at] for row in rows], has_titles)]
    if not notes:
        return lines
    lines = lines.copy()
    for at, row in zip(filled, rows, strict=True):
        cells = row[:width] if width - 1 in notes else row  # a last note may have commas of its own
        lines[at] = delimiter.join(cell for n, cell in enumerate(cells) if n not in notes)
    return lines
