"""What GNU Radio's File Meta Sink writes: segments of samples, each described by a header.

A header is a serialised PMT dictionary. It stands before its segment, or in a file NAME.hdr. It is
parsed here because analysis needs no GNU Radio.
"""

import struct
from collections.abc import Iterator
from typing import Any

from ._recording import Capture, Recording, SampleType, whole_samples
from ._source import Source

_TRUE, _FALSE, _SYMBOL, _NIL, _PAIR, _DICT, _TUPLE = 0, 1, 2, 6, 7, 9, 12
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_ITEM_TYPES = {0: ("i", 8), 1: ("i", 16), 2: ("i", 32), 5: ("f", 32), 6: ("f", 64)}
_DAMAGE = (struct.error, KeyError, TypeError, ValueError)


def is_meta_file(head: bytes) -> bool:
    is_dictionary = head[:3] in (bytes([_DICT, _PAIR, _SYMBOL]), bytes([_PAIR, _PAIR, _SYMBOL]))
    return is_dictionary and all(name in head[:200] for name in (b"strt", b"rx_rate", b"cplx"))


def _take(stream: Any, layout: str) -> Any:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]


def _value(stream: Any) -> Any:
    tag = _take(stream, "B")
    if tag == _SYMBOL:
        return stream.read(_take(stream, ">H")).decode(errors="replace")
    if tag == _TUPLE:
        return tuple(_value(stream) for _ in range(_take(stream, ">I")))
    return tag == _TRUE if tag in (_TRUE, _FALSE) else _take(stream, _NUMBERS[tag])


def _entries(stream: Any) -> Iterator[tuple[str, Any]]:
    while _take(stream, "B") != _NIL and _take(stream, "B") == _PAIR:
        yield _value(stream), _value(stream)


def _header(stream: Any) -> dict[str, Any]:
    first, header = stream.tell(), dict(_entries(stream))
    try:  # the user's extra dictionary, where a radio's frequency is kept
        if stream.tell() < first + header["strt"]:
            header.update(each for each in _entries(stream) if each[0] == "rx_freq")
    except _DAMAGE:
        pass
    return header


def _headers(source: Source, inline: bool) -> Iterator[tuple[dict[str, Any], int]]:
    """Each header, and where it ends. A recorder that was killed leaves the last one incomplete."""
    at, size = 0, source.settle()
    with source.open() as stream:
        while at < size:
            stream.seek(at)
            try:
                header = _header(stream)
                end, step = at + header["strt"], header["bytes"] * inline
            except _DAMAGE:
                if at and size - at < 200:
                    return
                raise ValueError(
                    f"{source.path} is damaged: no header stands at byte {at}"
                ) from None
            yield header, end
            stream.seek(end)
            if end == at or inline and not step and not is_meta_file(stream.read(200)):
                return
            at = end + step


def open_meta_file(source: Source, detached: Source | None) -> Recording:
    size, headers = source.settle(), list(_headers(detached or source, not detached))
    first = headers[0][0]
    if first.get("type") not in _ITEM_TYPES:
        raise ValueError(
            f"{source.path} holds items of type {first.get('type')}, which are no samples"
        )
    if any(each["rx_rate"] != first["rx_rate"] for each, _ in headers if each["bytes"]):
        first = next(each for each, _ in headers if each["bytes"])
        if any(each["rx_rate"] != first["rx_rate"] for each, _ in headers if each["bytes"]):
            raise ValueError(f"the sample rate changes within {source.path}; cut it apart there")
    kind = SampleType(*_ITEM_TYPES[first["type"]], "<", real=not first["cplx"])
    captures, byte, frequency = [], 0, first.get("rx_freq")
    for index, (header, end) in enumerate(headers):
        byte = byte if detached else end
        # The last segment's size is written only when the file is closed.
        promised = header["bytes"] or (None if index == len(headers) - 1 else 0)
        count = whole_samples(source.path, max(size - byte, 0), kind.size, promised)
        retuned, frequency = header.get("rx_freq") != frequency, header.get("rx_freq")
        captures.append(Capture(byte, count, header.get("rx_time"), retuned))
        byte += count * kind.size
    paths = [detached.path, source.path] if detached else [source.path]
    rate = float(first["rx_rate"]) if first["rx_rate"] > 0 else None
    return Recording(paths, kind, captures, source.open, rate, frequency=first.get("rx_freq"))
