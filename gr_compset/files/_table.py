"""Text as people type it and programs print it, reduced to rows of cells."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ..sequences import SYMBOLS
from ._columns import without_notes

_LABEL = re.compile(r"^\s*[^\W\d]\w*\s*[:=]")
_SETTING = re.compile(r"\s*\w+\s*[:=]\s*[1-9]\d{0,2}\W*")  # a title such as N = 32
_NAME = re.compile(r"(?!nan$|na$|inf)[^\W\d]\w*")
_COMMENT = re.compile(r"%|#(?!N/A|NAME|VALUE|REF|DIV|NUM|ERROR)")  # not a spreadsheet's error
_MORE_COLUMNS = re.compile(
    r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*"
)  # MATLAB's and Octave's
_NUMPY_WORDS = re.compile(r"\b(?:np\.|numpy\.)?array(?=\()|,\s*(?:dtype=[\w.']+|shape=\([\d, ]*\))")
_TIDY = str.maketrans(
    {**dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("\"'“”‘’`\ufeff\u200b\x1a", "")}
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_labelled: bool = False
    paragraph: int = 0  # empty lines part them


class Table(NamedTuple):
    rows: list[Row]
    header: list[str]  # the cells of the last title line, empty ones included
    is_bracketed: bool


def number(cell: str) -> complex | None:
    try:
        value = complex(SYMBOLS[cell] if cell in ("+", "-") else cell.replace("i", "j"))
    except ValueError:
        return None
    return value if np.isfinite(value) else None


def is_symbols(cell: str) -> bool:
    return set(cell) <= set(SYMBOLS)


def _is_entry(cell: str) -> bool:
    return is_symbols(cell) or number(cell) is not None


def _cells(text: str) -> tuple[list[str], bool]:
    """And whether a name stood before them."""
    # A phase's unit is left out, since only the right one gives a set.
    text = re.sub(r"[=()]|(?<=\d) ?(?:°|π|\*?pi\b)", "", text).strip().strip(";,|")
    if ";" in text:  # as spreadsheets write it where the decimal mark is a comma
        text = text.replace(",", ".").replace(";", ",")
    text = re.sub(r"(?<=\d) *([+-]) *[ij](\d*\.\d+)", r"\1\2j", text)  # as engineers write 0.6+j0.8
    text = re.sub(r"(?<=\d) +([+-]) +(?=[\d.]+[ij])", r"\1", text.lower())  # 1 + 0i is one value
    text = re.sub(r"(?<=\.) +(?=[+-]\d+\.\d* *j)", "", text)  # NumPy pads 1. +0.j
    # It pads 0.6 +0.8j and 0.8 j too, but only in rows where every entry has both parts.
    padded = re.sub(r"(?<=[\d.]) +(?=j|[+-]\d+\.\d*(?:e[-+]\d+)? *j)", "", text)
    if all(re.fullmatch(r".*[\d.][+-].*j", cell) for cell in padded.replace(",", " ").split()):
        text = padded
    cells = re.sub("[,|&]", " ", text).split()
    is_labelled = len(cells) > 2 and _NAME.fullmatch(cells[0]) and not _is_entry(cells[0])
    return (cells[1:], True) if is_labelled and all(map(_is_entry, cells[1:])) else (cells, False)


def _is_title(cells: list[str]) -> bool:
    """Mostly words. A sequence with a slip in it is not, and gets an error instead."""
    if 2 * sum(map(_is_entry, cells)) > len(cells) or cells[0].startswith("#"):
        return False
    words = "".join(cell for cell in cells if not _is_entry(cell))
    letters = sum(letter.isalpha() and letter not in "ij" for letter in words)
    return (4 if letters > 2 else 2) * letters >= len("".join(cells))


def _unwrapped(text: str) -> str:
    """Join the lines of one sequence, and put as many empty ones after it, for the numbering."""

    def joined(match: re.Match[str]) -> str:
        return match[0].replace("\n", " ") + "\n" * match[0].count("\n")

    text = re.sub(r"\\\\[ \t]*$", "", text, flags=re.MULTILINE)  # LaTeX's end of a row
    text = _NUMPY_WORDS.sub("", re.sub(r"(?:\.\.\.|\\)[ \t]*\n", " ", text))
    if not re.search(r"[\[{]", text):  # then parentheses around several entries are the brackets
        text = re.sub(
            r"\(([^()]*[^\s()][,\s][^()]*)\)",
            lambda m: m[0] if number("".join(m[1].split())) else f"[{m[1]}]",
            text,
        )
    innermost = re.compile(r"[\[{][^\[\]{};]*[\]}]")
    # In a lone bracket, as MATLAB has it, a new line is a new row.
    return innermost.sub(joined, text) if len(innermost.findall(text)) > 1 else text


def read_table(text: str) -> Table:
    typed = without_notes(text.splitlines())
    lines = (unicodedata.normalize("NFKC", line).translate(_TIDY) for line in typed)
    text = _unwrapped("\n".join(_COMMENT.split(line)[0] for line in lines))
    rows: list[Row] = []
    header: list[str] = []
    paragraph, continued = 0, None  # `continued` is the row that MATLAB's next columns belong to
    for count, line in enumerate(text.split("\n"), 1):
        paragraph += not line.strip(" \t,;")
        if _MORE_COLUMNS.fullmatch(line):
            continued = 0 if rows else None
            continue
        if not rows and _SETTING.fullmatch(line):
            continue
        line, labels = _LABEL.subn("", line)
        for part in re.split(r"[\[\]{};]", line) if re.search(r"[\[\]{}]", line) else [line]:
            if re.search(r"\d\s*([,;])\s*\1\s*[-+\d]", part):
                raise ValueError(f"line {count}: a cell between two entries is empty")
            cells, is_named = _cells(part.rstrip("]} ;"))
            if cells and continued is not None and continued < len(rows):
                rows[continued].cells.extend(cells)
                continued += 1
            elif cells and (rows or not _is_title(cells)):
                rows.append(Row(count, cells, bool(labels or is_named), paragraph))
            elif cells:
                header = re.split(
                    r"[,;\t]" if re.search(r"[,;\t]", part) else r"\s+", part.rstrip(" ,;\t")
                )
    if not rows:
        raise ValueError("it holds no sequences; write one a line, such as ++-+ or 1,1,-1,1")
    return Table(rows, header, bool(re.search(r"[\[{]", text)))
