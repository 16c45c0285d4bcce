"""Detections as SigMF annotations, in a new metadata file for the same samples."""

import copy
import heapq
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..receiver import Detection
from ..waveforms import Preamble, to_definition
from ._open import PREAMBLE_KEY
from ._recording import Recording
from ._sigmf_reader import ARCHIVES
from ._waveform_writer import EXTENSION, checked


def annotated_metadata(recording: Recording, preamble: Preamble, rate: float | None) -> Any:
    """Everything but the new annotations; it fails now, not after the analysis, if it must."""
    capture = {"core:sample_start": 0}
    if not recording.metadata and recording.captures[0].first_byte:
        capture["core:header_bytes"] = recording.captures[0].first_byte
    if recording.sample_type.bits == 24:
        raise ValueError("SigMF has no 24-bit samples, so this recording cannot be annotated")
    plain = {"global": {"core:datatype": recording.sample_type.name}, "captures": [capture]}
    metadata = {"captures": [], "annotations": [], **copy.deepcopy(recording.metadata or plain)}
    about = metadata["global"]
    about[PREAMBLE_KEY] = to_definition(preamble)
    if rate:
        about["core:sample_rate"] = rate
    if not recording.paths[-1].name.lower().endswith(ARCHIVES):
        about["core:dataset"] = recording.paths[-1].name
    extensions = about.setdefault("core:extensions", [])
    older = {**EXTENSION, "version": "1.0.0"}
    extensions[:] = [*(each for each in extensions if each not in (older, EXTENSION)), EXTENSION]
    return json.loads(checked(metadata).dumps())


def write_annotations(
    path: Path, metadata: Any, first_index: int, length: int, detections: Iterable[Detection]
) -> None:
    ours: Iterable[Any] = (
        {
            "core:sample_start": first_index + max(each.offset, 0),
            "core:sample_count": length + min(each.offset, 0),
            "core:label": "preamble",
            "core:generator": "gr-compset",
            "gr_compset:fraction": each.fraction,
            "gr_compset:cfo": each.cfo,
            "gr_compset:snr_db": each.snr_db,
            "gr_compset:doubts": each.doubts,
        }
        for each in detections
    )
    merged = heapq.merge(metadata["annotations"], ours, key=lambda note: note["core:sample_start"])
    rest = {key: value for key, value in metadata.items() if key != "annotations"}
    with path.open("w", encoding="utf-8") as stream:  # a line at a time: there may be millions
        stream.write(json.dumps(rest)[:-1] + ', "annotations": [')
        for index, note in enumerate(merged):
            stream.write(("," if index else "") + "\n" + json.dumps(note))
        stream.write("\n]}\n")
