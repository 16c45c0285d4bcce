"""Chooses a recording's reader, and finds a preamble's definition in a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..waveforms import Preamble, from_definition
from ._arrays import is_mat, is_npy, open_mat, open_npy
from ._meta_file import is_meta_file, open_meta_file
from ._plain import is_sdriq, is_wav, open_raw, open_sdriq, open_wav, type_in_name
from ._recording import Recording, SampleType
from ._sigmf_reader import (
    ARCHIVES,
    DATA,
    META,
    is_archive,
    is_metadata,
    open_archive,
    open_pair,
    parse_metadata,
    partner,
)
from ._source import Source
from ._text import parse_json, read_small

PREAMBLE_KEY = "gr_compset:preamble"
_Reader = Callable[[], Recording]


def _by_content(source: Source, real: bool, variable: str | None) -> _Reader | None:
    readers = {
        is_wav: partial(open_wav, source, real),
        is_npy: partial(open_npy, source, real),
        is_mat: partial(open_mat, source, real, variable),
        is_sdriq: partial(open_sdriq, source),
        is_meta_file: partial(open_meta_file, source, None),
        is_archive: partial(open_archive, source),
        is_metadata: partial(open_pair, source.path),
    }
    path, header = source.path, Path(f"{source.path}.hdr")
    if path.suffix == ".hdr" and is_meta_file(source.head):
        return partial(open_meta_file, Source(path.with_suffix("")), source)
    if header.is_file() and is_meta_file(Source(header).head):
        return partial(open_meta_file, source, Source(header))
    return next((read for holds, read in readers.items() if holds(source.head)), None)


def _by_name(source: Source, real: bool, variable: str | None) -> _Reader:
    """Where the content is unknown, the name's reader can say what is wrong with it."""
    name = source.path.name.lower()
    readers = {
        (META, DATA): partial(open_pair, source.path),
        ARCHIVES: partial(open_archive, source),
        (".wav",): partial(open_wav, source, real),
        (".npy",): partial(open_npy, source, real),
        (".mat",): partial(open_mat, source, real, variable),
        (".sdriq",): partial(open_sdriq, source),
    }
    for suffixes, read in readers.items():
        if name.endswith(suffixes):
            return read
    if sample_type := type_in_name(name):
        return partial(open_raw, source, sample_type)
    raise ValueError(
        f"unknown sample type: neither the content nor the name {source.path.name} tells it; "
        "give --format cf32, ci16, ci8 or cu8, or rf32 or ri16 if it is real-valued"
    )


def open_recording(
    name: str | Path,
    sample_type: str | None = None,
    *,
    real: bool = False,
    variable: str | None = None,
) -> Recording:
    """By its content; else as raw samples of `sample_type`; else by its name.

    With `real`, two real channels are not I and Q. `variable` names an array in a MATLAB file.
    """
    path = Path(name)
    if not path.exists() and (meta := partner(Path(f"{path}{META}"), META)).exists():
        path = meta
    source = Source(path)
    read = _by_content(source, real, variable)
    if not read:
        return open_raw(source, sample_type) if sample_type else _by_name(source, real, variable)()
    recording = read()
    if sample_type and SampleType.named(sample_type).name != recording.sample_type.name:
        raise ValueError(
            f"{path} states its own sample type, {recording.sample_type.name}, in a "
            f"{'WAV ' * is_wav(source.head)}header; --format is for raw files"
        )
    return recording


def read_preamble(name: str | Path) -> Preamble:
    """From what `gr-compset generate` wrote: a .json definition, or SigMF."""
    path = Path(name)
    if path.name.lower().endswith(ARCHIVES):
        stored = open_archive(Source(path)).metadata["global"].get(PREAMBLE_KEY)
    elif path.suffix.lower() in (META, DATA):
        meta = partner(path, META)
        stored = parse_metadata(meta, meta.read_bytes())["global"].get(PREAMBLE_KEY)
    else:
        try:
            stored = parse_json(read_small(path))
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
