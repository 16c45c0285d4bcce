"""Recordings that are one run of samples after a header: raw, WAV and SDRangel's .sdriq."""

import re
import struct
import warnings
import zlib
from typing import Any

from ._kiwi import data_blocks, read_in_blocks
from ._recording import ENDLESS, Capture, Recording, SampleType, whole_samples
from ._source import Source

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZES = (0, 2**32 - 1)
_SDRIQ = struct.Struct("<IQQIII")  # rate, frequency, time, bits, a filler, and the CRC of those
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


def _recording(
    source: Source, kind: SampleType, start: int = 0, promised: int | None = None, channels: int = 1
) -> Recording:
    count = ENDLESS
    if source.size is not None:
        count = whole_samples(source.path, source.size - start, kind.size * channels, promised)
    return Recording([source.path], kind, [Capture(start, count)], source.open, None, channels)


def type_in_name(name: str) -> str | None:
    if re.search(r"gqrx_.*_fc\.raw$", name.lower()):
        return "cf32"
    suffix = name.rpartition(".")[2]
    try:
        SampleType.named(suffix)
    except ValueError:
        return None
    return suffix


def _rate_and_frequency_in(name: str) -> tuple[float | None, float | None]:
    """As in gqrx_20240501_120000_433920000_2000000_fc.raw, or rtl_433's g001_433.92M_250k.cu8."""
    if gqrx := re.search(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", name):
        return float(gqrx[2]) or None, float(gqrx[1])
    if rtl_433 := re.search(r"(?:^|_)(\d+(?:\.\d+)?)M_(\d+(?:\.\d+)?)k[._]", name):
        return float(rtl_433[2]) * 1e3 or None, float(rtl_433[1]) * 1e6
    rate, frequency = (
        re.search(rf"(?:^|[_-])(\d+(?:\.\d+)?)([kmg]?){unit}[._-]", name.lower())
        for unit in ("sps", "hz")
    )
    return (
        float(rate[1]) * _PREFIXES[rate[2]] or None if rate else None,
        float(frequency[1]) * _PREFIXES[frequency[2]] if frequency else None,
    )


def open_raw(source: Source, sample_type: str) -> Recording:
    recording = _recording(source, SampleType.named(sample_type))
    recording.sample_rate, recording.frequency = _rate_and_frequency_in(source.path.name)
    return recording


def is_sdriq(head: bytes) -> bool:
    if len(head) < _SDRIQ.size:
        return False
    *_, bits, _, checksum = _SDRIQ.unpack_from(head)
    return bits in (16, 24) and checksum == zlib.crc32(head[: _SDRIQ.size - 4])


def open_sdriq(source: Source) -> Recording:
    if len(source.head) < _SDRIQ.size or _SDRIQ.unpack_from(source.head)[3] not in (16, 24):
        raise ValueError(f"{source.path} has no .sdriq header; if it is raw, give --format")
    if not is_sdriq(source.head):
        warnings.warn(f"the header of {source.path} fails its checksum", stacklevel=2)
    rate, frequency, _, bits, _, _ = _SDRIQ.unpack_from(source.head)
    recording = _recording(source, SampleType("i", 16 if bits == 16 else 32, "<"), _SDRIQ.size)
    recording.sample_rate, recording.frequency = float(rate) or None, float(frequency)
    recording.gain = 256 if bits == 24 else 1  # 24 bits lie at the low end of 32
    return recording


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _only_chunks_follow(stream: Any, at: int, end: int, order: str) -> bool:
    while end - at >= 8:
        stream.seek(at)
        name, size = struct.unpack(order + "4sI", stream.read(8))
        if name[:3] in (b"ID3", b"TAG"):  # what taggers append
            return True
        if not re.fullmatch(rb"\w[\w ]{3}", name) or at + 8 + size > end:
            return False
        at += 8 + size + size % 2
    return True


def _data_size(source: Source, start: int, stated: int, order: str) -> int | None:
    """None where the samples run to the end of the file."""
    if source.size is None or stated in _UNKNOWN_SIZES:
        return None
    stated += max(source.size - start - stated, 0) >> 32 << 32  # past 4 GiB, sizes wrap around
    with source.open() as stream:
        if _only_chunks_follow(stream, start + stated + stated % 2, source.size, order):
            return stated
    warnings.warn(
        f"{source.path} is unfinished (it holds more than its header says); analysing all of it",
        stacklevel=2,
    )
    return None


def open_wav(source: Source, real: bool) -> Recording:
    """Read here since `wave` takes no floats, and SciPy no file that is cut off or huge.

    Two channels are I and Q, unless `real` is set.
    """
    path, order, chunks = source.path, ">" if source.head[:4] == b"RIFX" else "<", {}
    if not is_wav(source.head):
        raise ValueError(
            f"{path} is no WAV file: it does not begin with RIFF; if raw, give --format"
        )
    with source.open() as stream:
        stream.seek(12)
        try:
            while True:
                name, size = struct.unpack(order + "4sI", stream.read(8))
                if name == b"data":
                    break
                chunks[name] = stream.read(min(size, 64))
                stream.seek(size + size % 2 - len(chunks[name]), 1)
            code, channels, rate, _, _, bits = struct.unpack_from(order + "HHIIHH", chunks[b"fmt "])
            if code == _EXTENSIBLE:
                (code,) = struct.unpack_from(order + "H", chunks[b"fmt "], 24)
            if b"ds64" in chunks:
                (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        except (struct.error, KeyError):
            raise ValueError(f"{path} is damaged: its header has no format or no data") from None
        start = stream.tell()
    if not channels or code not in (_PCM, _FLOAT):
        raise ValueError(
            f"{path} has {channels} channels of WAV format {code}; PCM or float is needed"
        )
    is_complex = channels == 2 and not real
    letter = "f" if code == _FLOAT else "u" if bits == 8 else "i"
    kind = SampleType.named(f"{'rc'[is_complex]}{letter}{bits}_{'le' if order == '<' else 'be'}")
    if b"kiwi" in chunks:
        source.settle()
    blocks = [] if size in _UNKNOWN_SIZES else list(data_blocks(source, order))
    is_in_blocks = len(blocks) > 1 or bool(blocks) and b"kiwi" in chunks
    promised = 0 if is_in_blocks else _data_size(source, start, size, order)
    recording = _recording(source, kind, start, promised, 1 if is_complex else channels)
    recording.sample_rate = float(rate) or None
    if is_in_blocks:
        read_in_blocks(recording, source, blocks)
    return recording
