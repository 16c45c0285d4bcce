"""Text as editors and spreadsheets save it."""

import codecs
import json
from pathlib import Path
from typing import Any

_LARGEST = 2**28  # bytes; the longest set that `generate` writes takes a tenth of it


def read_small(path: Path) -> bytes:
    """A file that is read whole. One that is far too large is surely a recording."""
    if path.is_file() and path.stat().st_size > _LARGEST:
        raise ValueError(
            f"it has {path.stat().st_size} bytes, which is too many; is it a recording?"
        )
    with path.open("rb") as stream:
        return stream.read(_LARGEST if not path.is_file() else -1)


def parse_json(data: bytes) -> Any:
    try:
        return json.loads(decode(data))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if data[:200].count(0) > len(data[:200]) // 4:
        little = data[1:200:2].count(0) > data[0:200:2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")  # code pages differ only in titles and comments


def as_text(data: bytes) -> str:
    start = decode(data[:4096])
    if sum(letter < "\t" or "\r" < letter < "\x1a" for letter in start) > len(start) / 50 + 1:
        raise ValueError("it is not text; is it a recording?")
    return decode(data)
