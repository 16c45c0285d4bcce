"""SigMF recordings: a pair of files, or an archive.

The sigmf package maps or unpacks a whole recording and refuses one that is cut off, so only
writing goes through it.
"""

import bz2
import contextlib
import datetime
import gzip
import io
import lzma
import re
import tarfile
import warnings
import zipfile
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from .._checks import positive, whole
from ..receiver import Time
from ._recording import (
    BROKEN_ARCHIVE,
    Capture,
    Recording,
    SampleType,
    read_what_is_there,
    warn_cut_off,
    whole_samples,
)
from ._source import Source
from ._text import decode, parse_json

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7": lzma.open, b"BZ": bz2.open}


def is_metadata(head: bytes) -> bool:
    text = decode(head[:4096]).lstrip()
    return text.startswith("{") and bool(
        re.search(r'"(global|captures|collection|annotations)"\s*:', text)
    )


def is_archive(head: bytes) -> bool:
    """Whether it is a zip or a tar file, compressed or not."""
    with contextlib.suppress(*BROKEN_ARCHIVE, OSError):
        if head[:2] in _DECOMPRESSORS:
            head = _DECOMPRESSORS[head[:2]](io.BytesIO(head)).read(512)
    return head[257:262] == b"ustar" or head[:4] == b"PK\x03\x04"


def partner(path: Path, suffix: str) -> Path:
    """The file of the same name with that suffix, in whatever case it has."""
    spellings = [path.with_suffix(each) for each in (suffix, suffix.upper(), suffix.title())]
    return next((each for each in spellings if each.is_file()), spellings[0])


def parse_metadata(path: Path, data: bytes) -> dict[str, Any]:
    try:
        metadata = parse_json(data)
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    if isinstance(metadata, dict) and isinstance(about := metadata.get("collection"), dict):
        streams = about.get("core:streams") or []
        names = (each.get("name") if isinstance(each, dict) else each[0] for each in streams)
        raise ValueError(
            f"{path} is a SigMF collection, which holds no samples itself; name its recordings: "
            + " ".join(f"{name}{META}" for name in names)
        )
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError(f'{path} is no SigMF metadata: it has no "global" object')
    return metadata


def open_pair(path: Path) -> Recording:
    meta = partner(path, META) if path.suffix.lower() == DATA else path
    if not meta.is_file():
        raise ValueError(
            f"{path} needs its partner {meta.name}, which is missing; or give --format"
        )
    metadata = parse_metadata(meta, meta.read_bytes())
    data = partner(meta, DATA)
    if named := metadata["global"].get("core:dataset"):
        beside = meta.with_name(Path(str(named)).name)
        data = beside if beside.is_file() or not data.is_file() else data
    if not data.is_file():
        raise ValueError(f"{meta} needs its partner {data.name}, which is missing")
    return _recording([meta, data], metadata, partial(data.open, "rb"), 0, data.stat().st_size)


def open_archive(source: Source) -> Recording:
    members: dict[str, tuple[Callable[[], Any], int, int]] = {}
    path, magic = source.path, source.head[:2]
    source.settle()
    opener = partial(_decompressed, source) if magic in _DECOMPRESSORS else source.open
    # What lies before the place where an archive was cut off is still good.
    with contextlib.suppress(*BROKEN_ARCHIVE):
        if magic == b"PK":
            with zipfile.ZipFile(source.file) as archive:
                for info in archive.infolist():
                    members[info.filename] = partial(_open_zipped, source, info), 0, info.file_size
        else:
            with opener() as stream, tarfile.open(fileobj=stream, mode="r:") as tar:
                for member in tar:
                    members[member.name] = opener, member.offset_data, member.size
    metas = [n for n in members if n.endswith(META) and not Path(n).name.startswith("._")]
    if len(metas) != 1:
        cause = "it is cut off or no SigMF archive" if not metas else "unpack it and name one"
        raise ValueError(f"{path} holds {len(metas)} {META} files; {cause}")
    data_name = metas[0].removesuffix(META) + DATA
    if data_name not in members:
        raise ValueError(f"{path} lacks the partner of {metas[0]}: {data_name} is missing")
    open_meta, start, size = members[metas[0]]
    with open_meta() as stream:
        stream.seek(start)
        metadata = parse_metadata(path, read_what_is_there(stream, size))
    recording = _recording([path], metadata, *members[data_name])
    recording.is_in_place = False
    return recording


def _decompressed(source: Source) -> Any:
    return _DECOMPRESSORS[source.head[:2]](source.file, "rb")


def _open_zipped(source: Source, info: zipfile.ZipInfo) -> Any:
    with zipfile.ZipFile(source.file) as archive:
        return archive.open(info)


def _seconds(text: Any) -> Fraction | None:
    match = re.fullmatch(r"(.{19})(\.\d+)?(Z|[+-]\d\d:\d\d)?", str(text).upper())
    with contextlib.suppress(ValueError):
        if match:
            zone = match[3] if match[3] and match[3] != "Z" else "+00:00"
            second = datetime.datetime.fromisoformat(match[1] + zone)
            return int(second.timestamp()) + Fraction("0" + (match[2] or ""))
    warnings.warn(f"ignored core:datetime {text!r}, which is no ISO 8601 time", stacklevel=2)
    return None


def _refuse_required_extensions(path: Path, extensions: Any) -> None:
    for each in extensions if isinstance(extensions, list) else ():
        if (
            isinstance(each, dict)
            and each.get("optional") is False
            and each.get("name") != "gr_compset"
        ):
            raise ValueError(
                f"{path} requires the unknown SigMF extension {each.get('name')!r}, which may "
                f"change what the samples mean; to read them as they are, give the {DATA} file "
                "and --format"
            )


def _rounding(entries: list[Any]) -> Fraction:
    """The step, in seconds, to which the captures' dates seem to be rounded."""
    decimals = [re.search(r"\.(\d+)", str(each.get("core:datetime"))) for each in entries]
    digits = [max(len(each[1].rstrip("0")), min(len(each[1]), 3)) for each in decimals if each]
    return Fraction(1, 10 ** max(digits, default=0))


def _recording(
    paths: list[Path], metadata: dict[str, Any], opener: Callable[[], Any], start: int, size: int
) -> Recording:
    about = metadata["global"]
    _refuse_required_extensions(paths[0], about.get("core:extensions"))
    try:
        kind = SampleType.named(about.get("core:datatype"))
        channels = whole("core:num_channels", about.get("core:num_channels", 1), 1, 2**16)
        rate = about.get("core:sample_rate")
        rate = None if rate is None else positive("core:sample_rate", rate)
        recording = Recording(paths, kind, [], opener, rate, channels, metadata)
        size -= whole("core:trailing_bytes", about.get("core:trailing_bytes", 0), 0)
        _add_captures(recording, start, start + size)
    except (ValueError, TypeError, AttributeError) as error:
        cause = error if isinstance(error, ValueError) else "captures must be a list of objects"
        raise ValueError(f"{paths[0]}: {cause}") from None
    return recording


def _add_captures(recording: Recording, byte: int, end: int) -> None:
    metadata, path, rate = recording.metadata, recording.paths[-1], recording.sample_rate
    entries = metadata.get("captures") or [{}]
    starts = [whole("core:sample_start", each.get("core:sample_start", 0), 0) for each in entries]
    if starts != sorted(starts):
        raise ValueError("the captures are not in the order of their core:sample_start")
    first = whole("core:offset", metadata["global"].get("core:offset", 0), 0)
    recording.first_index = first = first if first <= starts[0] else 0
    if starts[0] > first:
        entries, starts = [{}, *entries], [first, *starts]
    stride = recording.sample_type.size * recording.channels
    clock: Fraction | None = None
    lost, frequency, rounding = 0, None, _rounding(entries)
    # If two captures share a date, the dates are too coarse to tell how short a capture is.
    dates = [str(each["core:datetime"]) for each in entries if "core:datetime" in each]
    shares_dates = len(set(dates)) < len(dates)
    for index, (entry, at) in enumerate(zip(entries, starts, strict=True)):
        byte += whole("core:header_bytes", entry.get("core:header_bytes", 0), 0)
        last = index == len(entries) - 1
        promised = None if last else (starts[index + 1] - at) * stride
        count = whole_samples(path, max(end - byte, 0), stride, promised)
        counted = "core:global_index" in entry
        skipped = whole("core:global_index", entry.get("core:global_index", at + lost)) - at - lost
        retuned = entry.get("core:frequency", frequency) != frequency
        lost, frequency = lost + skipped, entry.get("core:frequency", frequency)
        if recording.frequency is None and isinstance(frequency, int | float):
            recording.frequency = frequency
        stated = _seconds(entry["core:datetime"]) if "core:datetime" in entry else None
        if clock is not None and rate:
            clock += (elapsed := (at - starts[index - 1] + skipped) / Fraction(rate))
            slack = rounding if shares_dates else min(rounding, max(elapsed, Fraction(1, 1000)))
            counted |= stated is not None and abs(stated - clock) < slack
        # A count of samples is exact, where a date may have been rounded.
        if stated is not None and not (counted and clock is not None and not skipped):
            clock = stated
        time: Time | None = None
        if clock is not None and (rate or stated is not None):
            time = int(clock // 1), float(clock % 1)
        gap = index > 0 and (retuned or skipped != 0)
        recording.captures.append(Capture(byte, count, time, gap))
        byte += count * stride
        if promised is not None and count * stride < promised:
            return
    notes = metadata.get("annotations") or []
    ends = (note.get("core:sample_start", 0) + note.get("core:sample_count", 0) for note in notes)
    if max(ends, default=0) - first > recording.count and byte == end:
        warn_cut_off(path, "its annotations go on past its last sample")
