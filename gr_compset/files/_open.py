"""Chooses a recording's reader, and finds a preamble's definition in a file."""

import json
from pathlib import Path

from ..waveforms import Preamble, from_definition
from ._plain import open_npy, open_raw, open_wav
from ._recording import Recording, SampleType
from ._sigmf_reader import ARCHIVES, DATA, META, open_archive, open_pair, parse_metadata
from ._text import decode

PREAMBLE_KEY = "gr_compset:preamble"


def open_recording(name: str | Path, sample_type: str | None = None) -> Recording:
    """By the file's name, unless `sample_type` says that it is raw."""
    path = Path(name)
    if not path.exists() and (meta := Path(f"{path}{META}")).exists():
        path = meta
    if not path.is_file():
        raise ValueError(f"{path} is no plain file" if path.exists() else f"{path} does not exist")
    suffix = path.suffix.lower()
    described = suffix in (META, ".wav", ".npy") or path.name.lower().endswith(ARCHIVES)
    if sample_type and described:
        raise ValueError(f"{path} states its own sample type; --format is for raw files")
    if sample_type:
        return open_raw(path, sample_type)
    if suffix in (META, DATA):
        return open_pair(path)
    if described:
        return {".wav": open_wav, ".npy": open_npy}.get(suffix, open_archive)(path)
    try:
        SampleType.named(suffix[1:])
    except ValueError:
        raise ValueError(
            f"unknown sample type: the name {path.name} does not tell it; "
            "give --format cf32, ci16, ci8 or cu8 (real-valued data will not do)"
        ) from None
    return open_raw(path, suffix[1:])


def read_preamble(name: str | Path) -> Preamble:
    """From what `gr-compset generate` wrote: a .json definition, or SigMF."""
    path = Path(name)
    if path.name.lower().endswith(ARCHIVES):
        stored = open_archive(path).metadata["global"].get(PREAMBLE_KEY)
    elif path.suffix in (META, DATA):
        meta = path.with_suffix(META)
        stored = parse_metadata(meta, meta.read_bytes())["global"].get(PREAMBLE_KEY)
    else:
        try:
            stored = json.loads(decode(path.read_bytes()))
        except ValueError as error:
            raise ValueError(
                f"{path} is no preamble definition ({error}); for sequences, use --sequences"
            ) from None
    if stored is None:
        raise ValueError(f"{path} holds no preamble definition")
    try:
        return from_definition(stored)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
