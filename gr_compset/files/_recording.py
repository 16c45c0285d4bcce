"""A recording of any container, read a piece at a time."""

import lzma
import re
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..receiver import Time

BROKEN_ARCHIVE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
ENDLESS = 2**62  # the length of a pipe
_CHUNK_BYTES = 2**21
_ALIASES = {"fc32": "cf32", "cfile": "cf32", "fc64": "cf64", "sc16": "ci16", "cs16": "ci16"}
_ALIASES |= {"sc8": "ci8", "cs8": "ci8"}
_WIDTHS = {"f": (16, 32, 64), "i": (8, 16, 24, 32), "u": (8, 16, 32)}


class SampleType(NamedTuple):
    kind: str  # f, i or u
    bits: int
    order: str  # < or >
    real: bool = False

    @classmethod
    def named(cls, name: Any) -> "SampleType":
        """From SigMF's names, or UHD's."""
        text = str(name).strip().lower()
        match = re.fullmatch(r"([cr])([fiu])(\d+)(?:_(le|be))?", _ALIASES.get(text, text))
        if not match or int(match[3]) not in _WIDTHS[match[2]]:
            raise ValueError(
                f"unknown sample type {name!r}; the types are cf64, cf32, ci32, ci16, ci8, cu32, "
                "cu16 and cu8, each with _le or _be, and with r for c if real-valued"
            )
        return cls(match[2], int(match[3]), ">" if match[4] == "be" else "<", match[1] == "r")

    @property
    def name(self) -> str:
        suffix = "" if self.bits == 8 else "_le" if self.order == "<" else "_be"
        return f"{'cr'[self.real]}{self.kind}{self.bits}{suffix}"

    @property
    def size(self) -> int:
        return self.bits // (8 if self.real else 4)

    def decode(self, data: bytes) -> np.ndarray:
        """complex64, with integers scaled to ±1."""
        parts = self._parts(data)
        return parts.astype(np.complex64) if self.real else parts.view(np.complex64)

    def _parts(self, data: bytes) -> np.ndarray:
        if self.bits == 24:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
            wide[:, 1:] = triples if self.order == "<" else triples[:, ::-1]
            return SampleType("i", 32, "<")._parts(wide.tobytes())
        parts = np.frombuffer(data, f"{self.order}{self.kind}{self.bits // 8}")
        if self.kind == "f":
            with np.errstate(all="ignore"):
                return parts.astype(np.float32, copy=False)
        half = 2 ** (self.bits - 1)
        if self.kind == "u":  # flipping the top bit subtracts half the range exactly
            parts = (parts ^ parts.dtype.type(half)).view(f"i{self.bits // 8}")
        return parts.astype(np.float32) * np.float32(1 / half)


class Capture(NamedTuple):
    """An unbroken run of samples."""

    first_byte: int
    length: int
    time: Time | None = None
    after_gap: bool = False


@dataclass
class Recording:
    paths: list[Path]  # every file that belongs to it; the last holds the samples
    sample_type: SampleType
    captures: list[Capture]
    open: Callable[[], Any]
    sample_rate: float | None = None
    channels: int = 1
    metadata: dict[str, Any] = field(default_factory=dict)  # SigMF's
    first_index: int = 0  # what SigMF's indices call the first sample
    frequency: float | None = None  # at its centre
    gain: float = 1
    time_at: Callable[[int], Time] | None = None  # a sample's, where the rate cannot tell it
    is_in_place: bool = True  # whether the last path holds the samples just as they are read

    @property
    def count(self) -> int:
        return sum(capture.length for capture in self.captures)

    def read(self, channel: int | slice = 0) -> Iterator[tuple[Capture | None, np.ndarray]]:
        """Pieces of samples, a row for each of a slice; a capture comes with its first piece."""
        stride = self.sample_type.size * self.channels
        step = max(_CHUNK_BYTES // stride, 1)
        with self.open() as stream:
            for capture in self.captures:
                stream.seek(capture.first_byte)
                for done in range(0, capture.length, step):
                    wanted = min(step, capture.length - done) * stride
                    data = read_what_is_there(stream, wanted)
                    samples = self.sample_type.decode(data[: len(data) // stride * stride])
                    samples = samples.reshape(-1, self.channels).T[channel]
                    yield (
                        None if done else capture,
                        samples if self.gain == 1 else samples * self.gain,
                    )
                    if len(data) < wanted:
                        if capture.length != ENDLESS:
                            warn_cut_off(self.paths[-1], "it ends before its last sample")
                        return


def read_what_is_there(stream: Any, count: int) -> bytes:
    parts = []
    try:
        while count and (part := stream.read1(count)):
            parts.append(part)
            count -= len(part)
    except BROKEN_ARCHIVE:
        pass
    return b"".join(parts)


def warn_cut_off(path: Path, sign: str) -> None:
    warnings.warn(f"{path} is cut off ({sign}); analysing it as far as it goes", stacklevel=2)


def whole_samples(path: Path, size: int, stride: int, promised: int | None = None) -> int:
    """How many samples `size` bytes hold, with a warning if some are missing."""
    if promised is not None and size < promised:
        warn_cut_off(path, f"{size // stride} of {promised // stride} samples are there")
    elif (size := size if promised is None else promised) % stride:
        warn_cut_off(path, "it ends in the middle of a sample")
    return size // stride
