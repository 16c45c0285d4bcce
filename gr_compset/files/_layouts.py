"""The ways in which a table can hold a set. Many are complementary in more than one way."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

from ._table import Row, Table, is_symbols

LAYOUTS = ("rows", "columns", "paragraphs")


class Reading(NamedTuple):
    layout: str
    rows: list[Row]  # as they stand in the file, so for columns not yet transposed


def _joined(rows: list[Row], starts: Callable[[int], bool]) -> list[Row]:
    joined: list[Row] = []
    for index, row in enumerate(rows):
        if not joined or starts(index):
            joined.append(row._replace(cells=[]))
        joined[-1].cells.extend(row.cells)
    return joined


def _counts_up(cells: list[str]) -> bool:
    counted = ([str(first + n) for n in range(len(cells))] for first in (0, 1))
    return len(cells) > 1 and cells in counted


def _without_numbering(table: Table) -> tuple[list[Row], list[str]]:
    """pandas numbers the columns in a first row, and the rows in a first column."""
    rows, header = table.rows, table.header
    rest = [cell for row in rows[1:] for cell in row.cells[1:]]
    has_signs = any(cell.startswith("-") or is_symbols(cell) or "j" in cell for cell in rest)
    if len(rows) > 2 and _counts_up(rows[0].cells):
        is_short = len(rows[0].cells) + 1 == len(rows[1].cells)
        if has_signs or is_short or len(rows) % 2:  # else it may be a row of phases
            rows, header = rows[1:], [""] * is_short
    if _counts_up([row.cells[0] for row in rows]) and min(len(row.cells) for row in rows) > 1:
        is_named = bool(header) and header[0].strip().lower() in ("", "n", "k", "i", "index")
        if is_named or has_signs and (len(rows) > 2 or rows[0].cells[0] == "0"):
            return [row._replace(cells=row.cells[1:]) for row in rows], header[1:] if len(
                header
            ) == len(rows[0].cells) else header
    return rows, header


def _unwrapped(rows: list[Row]) -> list[Row]:
    """Where names, or a shorter last line, show where each sequence ends."""
    if rows[0].is_labelled and sum(row.is_labelled for row in rows) > 1:
        return _joined(rows, lambda index: rows[index].is_labelled)
    widths = [len(row.cells) if len(row.cells) > 1 else len(row.cells[0]) for row in rows]
    period = next((at + 1 for at, width in enumerate(widths) if width < widths[0]), len(rows))
    if period < len(rows) and widths == widths[:period] * (len(rows) // period):
        return _joined(rows, lambda index: not index % period)
    return rows


def readings(table: Table, layout: str | None) -> list[Reading]:
    """What the table could mean, the likeliest first."""
    rows, header = _without_numbering(table)
    cells = rows[0].cells
    if (
        len(rows) == 1
        and len(cells) > 1
        and min(map(len, cells)) > 2
        and all(map(is_symbols, cells))
    ):
        return [Reading("rows", [rows[0]._replace(cells=[cell]) for cell in cells])]
    paragraphs = _joined(rows, lambda index: rows[index].paragraph != rows[index - 1].paragraph)
    by_rows = Reading("rows", _unwrapped(rows))
    all_three = by_rows, Reading("columns", rows), Reading("paragraphs", paragraphs)
    if layout:
        return [each for each in all_three if each.layout == layout]
    if sum(row.is_labelled for row in rows) > 1 or rows[0].is_labelled and not header:
        return [by_rows]
    is_tall = len(rows) > len(cells) > 1
    if (
        is_tall
        and len(header) == len(cells)
        and max(len(name.split()) for name in header) < 3
        and not table.is_bracketed
    ):
        return [all_three[1], by_rows._replace(layout="")]
    sizes = {len(list(lines)) for _, lines in itertools.groupby(rows, lambda row: row.paragraph)}
    is_wrapped = len(paragraphs) > 1 and len(sizes) == 1 and sizes != {1} and not table.is_bracketed
    return list(itertools.compress(all_three, (True, is_tall, is_wrapped)))
