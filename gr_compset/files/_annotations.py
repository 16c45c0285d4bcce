"""Detections as SigMF annotations, in a new metadata file for the same samples."""

import copy
import filecmp
import heapq
import json
import os
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..receiver import Detection
from ..waveforms import Preamble, to_definition
from ._open import PREAMBLE_KEY
from ._outputs import Outputs
from ._recording import ENDLESS, Recording, read_what_is_there
from ._setup import extension_for
from ._sigmf_reader import ARCHIVES, DATA
from ._waveform_writer import checked, pack_archive

_OURS = {"core:label": "preamble", "core:generator": "gr-compset"}
_PIECE = 2**22


def _plain_metadata(recording: Recording) -> dict[str, Any]:
    captures, at, lost = [], 0, 0
    for capture in recording.captures:
        is_break = not at or capture.after_gap
        entry = {"core:sample_start": at, "core:frequency": recording.frequency if not at else None}
        if capture.after_gap and at and recording.time_at and recording.sample_rate:
            seconds = sum(recording.time_at(at)) - sum(recording.time_at(at - 1))
            lost += max(round(seconds * recording.sample_rate) - 1, 1)
            entry["core:global_index"] = at + lost
        captures += [{key: value for key, value in entry.items() if value is not None}] * is_break
        at += capture.length
    about = {"core:datatype": recording.sample_type.name, "core:num_channels": recording.channels}
    return {"global": about, "captures": captures}


def _copy_samples(recording: Recording, path: Path) -> None:
    with recording.open() as stream, path.open("wb") as copied:
        for capture in recording.captures:
            stream.seek(capture.first_byte)
            size = capture.length * recording.sample_type.size * recording.channels
            piece = _PIECE * recording.channels
            for done in range(0, size, piece):
                copied.write(read_what_is_there(stream, min(piece, size - done)))


def _forget_layout(metadata: Any) -> None:
    """A copy of the samples has no bytes before, between or after them."""
    for holder in (metadata["global"], *metadata["captures"]):
        for key in ("core:header_bytes", "core:trailing_bytes", "core:sha512"):
            holder.pop(key, None)


def is_archive_name(name: Path) -> bool:
    if name.suffix.lower() != ".sigmf" and name.name.lower().endswith(ARCHIVES):
        raise ValueError(f"{name} names a compressed archive; write a .sigmf, and compress that")
    return name.suffix.lower() == ".sigmf"


def pack_annotated(path: Path, name: Path, recording: Recording) -> None:
    """Turn the metadata at `path` into the archive `name`, which has the samples too."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        _copy_samples(recording, data := Path(folder, "samples"))
        pack_archive(path, name.stem, path.read_bytes(), data)


def _provide_samples(recording: Recording, metadata: Any, name: Path, outputs: Outputs) -> None:
    """SigMF finds samples by the metadata's own name, or in another format by core:dataset."""
    about, source, data = metadata["global"], recording.paths[-1], name.with_suffix(DATA)
    named = about.pop("core:dataset", None)
    if is_archive_name(name):
        return _forget_layout(metadata)
    if data.exists() and data.samefile(source):
        return
    is_beside = source.resolve().parent == name.resolve().parent
    is_whole = recording.is_in_place and (recording.metadata or len(recording.captures) == 1)
    if is_whole and is_beside and source.suffix.lower() != DATA:
        about["core:dataset"], (first, *_) = source.name, recording.captures
        if not recording.metadata and first.first_byte:
            metadata["captures"][0]["core:header_bytes"] = first.first_byte
            end = first.first_byte + first.length * recording.sample_type.size * recording.channels
            about |= {"core:trailing_bytes": rest} if (rest := source.stat().st_size - end) else {}
        return
    staged = outputs.stage(data)
    try:
        if not is_whole or named or recording.captures[0].first_byte:
            raise OSError("it is not the samples alone")
        staged.unlink()
        os.link(source, staged)  # a second name takes no room
    except OSError:
        _copy_samples(recording, staged)
        _forget_layout(metadata)
    if data.exists() and not filecmp.cmp(data, staged, shallow=False):
        raise ValueError(f"{data} holds other samples; give the annotations another name")


def annotated_metadata(
    recording: Recording, preamble: Preamble, rate: float | None, name: Path, outputs: Outputs
) -> Any:
    """Everything but the new annotations; it fails now, not after the analysis, if it must."""
    if recording.sample_type.bits == 24:
        raise ValueError("SigMF has no 24-bit samples, so this recording cannot be annotated")
    if recording.count >= ENDLESS:
        raise ValueError(
            "a pipe cannot be annotated, since its samples are not kept; save it first"
        )
    metadata = copy.deepcopy(recording.metadata or _plain_metadata(recording))
    about, metadata["captures"] = metadata["global"], metadata.get("captures") or []
    notes = [
        each for each in metadata.get("annotations") or [] if not _OURS.items() <= each.items()
    ]
    metadata["annotations"] = sorted(notes, key=_start)
    about[PREAMBLE_KEY] = to_definition(preamble)
    if rate:
        about["core:sample_rate"] = rate
    declared = about.get("core:extensions")
    if isinstance(declared, dict):  # as the drafts before 1.0 had it
        declared = [{"name": k, "version": str(x), "optional": True} for k, x in declared.items()]
    others = [e for e in declared or [] if not isinstance(e, dict) or e.get("name") != "gr_compset"]
    about["core:extensions"] = [*others, extension_for(about)]
    _provide_samples(recording, metadata, name, outputs)
    try:
        return json.loads(checked(metadata).dumps())
    except (ValueError, TypeError, KeyError) as error:
        warnings.warn(f"{error}; that is the recording's own, and is kept", stacklevel=2)
        return metadata


def _start(note: Any) -> int:
    return int(note.get("core:sample_start", 0))


def write_annotations(
    path: Path, metadata: Any, held: range, length: int, detections: Iterable[Detection]
) -> None:
    """`held` are SigMF's indices of the samples, and each annotation is cut to them."""
    ours: Iterable[Any] = (
        {
            "core:sample_start": held.start + max(each.offset, 0),
            "core:sample_count": min(each.offset + length, len(held)) - max(each.offset, 0),
            **_OURS,
            "gr_compset:fraction": each.fraction,
            "gr_compset:cfo": each.cfo,
            "gr_compset:snr_db": each.snr_db,
            "gr_compset:doubts": each.doubts,
            **({"gr_compset:repeats": each.repeats} if each.repeats > 1 else {}),
            **({} if each.clock_ppm is None else {"gr_compset:clock_ppm": each.clock_ppm}),
        }
        for each in detections
        if each.offset < len(held)
    )
    merged = heapq.merge(metadata["annotations"], ours, key=_start)
    rest = {key: value for key, value in metadata.items() if key != "annotations"}
    with path.open("w", encoding="utf-8") as stream:  # a line at a time: there may be millions
        stream.write(json.dumps(rest)[:-1] + ', "annotations": [')
        for index, note in enumerate(merged):
            stream.write(("," if index else "") + "\n" + json.dumps(note))
        stream.write("\n]}\n")
