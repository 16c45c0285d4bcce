"""Waveforms as files: raw, NumPy and SigMF."""

import io
import json
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..waveforms import Preamble, to_definition
from ._open import PREAMBLE_KEY
from ._outputs import Outputs
from ._setup import extension_for
from ._sigmf_reader import DATA, META

ANTENNAS_KEY = "gr_compset:antennas"
_PIECE = 2**20


class Waveform(NamedTuple):
    preamble: Preamble
    gap: int
    repeats: int
    antennas: int = 1

    @property
    def length(self) -> int:
        return self.repeats * (len(self.preamble.for_antennas(self.antennas)[0].samples) + self.gap)

    def pieces(self) -> Iterator[np.ndarray]:
        """With the antennas' samples in turn."""
        samples = np.transpose(
            [each.samples for each in self.preamble.for_antennas(self.antennas)]
        ).ravel()
        for _ in range(self.repeats):
            yield samples
            for done in range(0, self.gap, _PIECE):
                yield np.zeros(min(_PIECE, self.gap - done) * self.antennas, np.complex64)


def _write(path: Path, pieces: Iterable[np.ndarray], header: bytes = b"") -> None:
    with path.open("wb") as stream:
        stream.write(header)
        for piece in pieces:
            stream.write(piece.tobytes())


def write_fc32(path: Path, waveform: Waveform, header: bytes = b"") -> None:
    _write(path, (piece.astype("<c8") for piece in waveform.pieces()), header)


def write_sc16(path: Path, waveform: Waveform) -> None:
    _write(path, (np.rint(p.view(np.float32) * 32767).astype("<i2") for p in waveform.pieces()))


def write_npy(path: Path, waveform: Waveform) -> None:
    header = io.BytesIO()
    several = waveform.antennas > 1
    shape = (waveform.antennas, waveform.length) if several else (waveform.length,)
    about = {"descr": "<c8", "fortran_order": several, "shape": shape}
    np.lib.format.write_array_header_1_0(header, about)
    write_fc32(path, waveform, header.getvalue())


def write_definition(path: Path, waveform: Waveform) -> None:
    path.write_text(json.dumps(to_definition(waveform.preamble)) + "\n", "ascii")


def checked(metadata: dict[str, Any], data: Path | None = None) -> Any:
    """A SigMFFile that has passed the package's checker."""
    from jsonschema import ValidationError
    from sigmf import SigMFFile

    recording = SigMFFile(metadata, data_file=data)
    try:
        recording.validate()
    except ValidationError as error:
        where = "/".join(map(str, error.path))
        raise ValueError(
            f"the SigMF metadata would be invalid at {where}: {error.message}"
        ) from None
    return recording


def global_metadata(preamble: Preamble, rate: float | None, description: str) -> dict[str, Any]:
    return {
        "core:datatype": "cf32_le",
        "core:sample_rate": rate,
        "core:description": description,
        "core:recorder": "gr-compset",
        "core:extensions": [extension_for({})],
        PREAMBLE_KEY: to_definition(preamble),
    }


def write_sigmf(
    outputs: Outputs,
    name: Path,
    waveform: Waveform,
    sample_rate: float | None,
    frequency: float | None,
    description: str | None,
) -> list[Path]:
    """An archive if `name` ends in .sigmf, else a pair of files."""
    base = name.with_suffix("") if name.suffix in (META, DATA, ".sigmf") else name
    paths = [name] if name.suffix == ".sigmf" else [Path(f"{base}{META}"), Path(f"{base}{DATA}")]
    staged = [outputs.stage(path, 8 * waveform.antennas * waveform.length) for path in paths]
    about = global_metadata(
        waveform.preamble, sample_rate, description or f"{waveform.repeats} x {waveform.preamble!r}"
    )
    if waveform.antennas > 1:
        about |= {"core:num_channels": waveform.antennas, ANTENNAS_KEY: waveform.antennas}
    capture = {"core:sample_start": 0, "core:frequency": frequency}
    whole_run = {"core:sample_start": 0, "core:sample_count": waveform.length}
    metadata = {
        "global": {key: value for key, value in about.items() if value is not None},
        "captures": [{key: value for key, value in capture.items() if value is not None}],
        "annotations": [{**whole_run, "core:label": "gr-compset waveform"}],
    }
    data = staged[1] if len(staged) > 1 else staged[0].with_suffix(DATA)
    try:
        write_fc32(data, waveform)
        recording = checked(metadata, data)
        recording._metadata["global"].pop("core:dataset", None)  # it names the temporary file
        text = (recording.dumps() + "\n").encode()
        if len(staged) > 1:
            staged[0].write_bytes(text)
        else:
            pack_archive(staged[0], base.name, text, data)
    finally:
        if len(staged) == 1:
            data.unlink(missing_ok=True)
    return paths


def pack_archive(path: Path, name: str, metadata: bytes, data: Path) -> None:
    """Metadata first, so that an archive which gets cut off can still be read."""
    with tarfile.open(path, "w", format=tarfile.PAX_FORMAT) as tar, data.open("rb") as samples:
        parts = (META, len(metadata), io.BytesIO(metadata)), (DATA, data.stat().st_size, samples)
        for suffix, size, stream in parts:
            member = tarfile.TarInfo(f"{name}/{name}{suffix}")
            member.size, member.mtime = size, int(data.stat().st_mtime)
            tar.addfile(member, stream)
