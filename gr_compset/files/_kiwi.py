"""WAV files whose samples lie in many chunks. A KiwiSDR puts a GPS time stamp before each."""

import bisect
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..receiver import Time
from ._recording import Capture, Recording, whole_samples
from ._source import Source

_STAMP = struct.Struct("<BBII")  # the fix's age, a filler, the seconds of the week, nanoseconds
_NEVER_FIXED = 255
_STALE_STAMPS = 2  # the first ones can be left over from the receiver's last listener
_WEEK = 7 * 24 * 3600


class Block(NamedTuple):
    first_byte: int
    size: int
    seconds: float | None  # of the GPS week, at its first sample


def data_blocks(source: Source, order: str) -> Iterator[Block]:
    """Yield each data chunk, for as long as the file consists of chunks."""
    at, seconds = 12, None
    with source.open() as stream:
        while at + 8 <= (source.size or 0):
            stream.seek(at)
            name, size = struct.unpack(order + "4sI", stream.read(8))
            if not re.fullmatch(rb"\w[\w ]{3}", name):
                return
            if name == b"kiwi" and len(stamp := stream.read(min(size, _STAMP.size))) == _STAMP.size:
                age, _, whole, nanoseconds = _STAMP.unpack(stamp)
                is_known = age != _NEVER_FIXED and (whole or nanoseconds)
                seconds = whole + nanoseconds * 1e-9 if is_known else None
            elif name == b"data":
                yield Block(at + 8, size, seconds)
                seconds = None
            at += 8 + size + size % 2


class _Stamps:
    """Tells a sample's time. The true rate is not the header's, so it interpolates the stamps."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._samples: list[int] = []
        self._seconds: list[float] = []
        self._jumps: list[float] = []

    def __bool__(self) -> bool:
        return bool(self._samples)

    def add(self, sample: int, seconds: float, block_length: int) -> bool:
        """Return whether a block or more is missing before this one."""
        late = 0.0
        if self:
            due = self._seconds[-1] + (sample - self._samples[-1]) / self._rate
            late = (seconds - due + _WEEK / 2) % _WEEK - _WEEK / 2
            seconds = due + late  # which runs on through the week's end
        is_gap = abs(late) * self._rate > block_length / 2
        self._samples.append(sample)
        self._seconds.append(seconds)
        self._jumps.append(late if is_gap else 0.0)
        return is_gap

    def __call__(self, sample: int) -> Time:
        index = max(bisect.bisect_right(self._samples, sample) - 1, 0)
        step = 1 / self._rate
        if index + 1 < len(self._samples) and not self._jumps[index + 1]:
            seconds, samples = (
                np.diff(each[index : index + 2]) for each in (self._seconds, self._samples)
            )
            step = float(seconds[0] / samples[0])
        whole, fraction = divmod(self._seconds[index] + (sample - self._samples[index]) * step, 1)
        return int(whole), fraction


def read_in_blocks(recording: Recording, source: Source, blocks: list[Block]) -> None:
    """Give the recording a capture for each block, and its time stamps."""
    stride, size = recording.sample_type.size * recording.channels, source.size or 0
    stamps = _Stamps(recording.sample_rate or 1)
    skipped = _STALE_STAMPS if len(blocks) > _STALE_STAMPS else 0
    recording.captures, sample, longest = [], 0, max(each.size for each in blocks) // stride
    for index, (first_byte, promised, seconds) in enumerate(blocks):
        count = whole_samples(source.path, size - first_byte, stride, promised)
        is_gap = False
        is_fresh = index >= skipped and (not index or seconds != blocks[index - 1].seconds)
        if seconds is not None and count and is_fresh and recording.sample_rate:
            is_gap = stamps.add(sample, seconds, longest)
        recording.captures.append(Capture(first_byte, count, None, is_gap))
        sample += count
    recording.time_at = stamps or None
    if named := re.match(r"\d{8}T\d{6}Z_(\d+)_", source.path.name):
        recording.frequency = float(named[1])
