"""Recordings that are arrays: NumPy's and MATLAB's."""

import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._hdf5 import is_version_7_3, load_version_7_3
from ._recording import Capture, Recording, SampleType, whole_samples
from ._source import Source

RATE_NAMES = ("fs", "samp_rate", "sample_rate", "samplerate")
_MOST_CHANNELS = 64


def is_npy(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def is_mat(head: bytes) -> bool:
    return head.startswith(b"MATLAB ")


class _Interleaved:
    """An array of (samples, channels) as a file of floats, converted as it is read."""

    def __init__(self, values: np.ndarray, scale: float) -> None:
        self._values, self._scale, self._row = values, scale, 0
        self._type = np.dtype("<c8" if np.iscomplexobj(values) else "<f4")

    def __enter__(self) -> "_Interleaved":
        return self

    def __exit__(self, *_: Any) -> None:
        """There is nothing to close."""

    def seek(self, _: int) -> None:
        """Its one capture starts at 0."""

    def read1(self, count: int) -> bytes:
        rows = self._values[self._row :][: count // (self._type.itemsize * self._values.shape[1])]
        self._row += len(rows)
        with np.errstate(all="ignore"):
            return bytes((rows * self._scale).astype(self._type).tobytes())


def _recording(source: Source, values: np.ndarray, real: bool) -> Recording:
    """The longer side is time. Two real rows or columns are I and Q, unless `real` is set."""
    values = np.atleast_2d(values.squeeze())
    if values.dtype.kind not in "ifc" or values.ndim > 2 or min(values.shape) > _MOST_CHANNELS:
        raise ValueError(
            f"{source.path} must hold one row of samples for each channel, but has the shape "
            f"{values.shape} and the type {values.dtype}"
        )
    values = values.T if len(values) < values.shape[1] else values
    is_pair = values.dtype.kind != "c" and values.shape[1] == 2 and not real
    kind = SampleType("f", 32, "<", real=values.dtype.kind != "c" and not is_pair)
    scale = 2.0 ** (1 - 8 * values.itemsize) if values.dtype.kind == "i" else 1.0
    opener: Callable[[], Any] = partial(_Interleaved, values, scale)
    channels = 1 if is_pair else max(values.shape[1], 1)
    captures = [Capture(0, len(values) if values.size else 0)]
    return Recording([source.path], kind, captures, opener, None, channels, is_in_place=False)


def _npy_header(stream: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    formats = np.lib.format
    old = formats.read_magic(stream) == (1, 0)
    return (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(stream)


def open_npy(source: Source, real: bool) -> Recording:
    size = source.settle()
    with source.open() as stream:
        try:
            shape, by_columns, dtype = _npy_header(stream)
        except ValueError as error:
            raise ValueError(f"{source.path} is no NumPy file: {error}") from None
        start, promised = stream.tell(), math.prod(shape) * dtype.itemsize
        if dtype.kind == "c" and sum(length > 1 for length in shape) <= 1:
            order = "be" if dtype.str[0] == ">" else "le"
            kind = SampleType.named(f"cf{4 * dtype.itemsize}_{order}")
            count = whole_samples(source.path, size - start, kind.size, promised)
            return Recording([source.path], kind, [Capture(start, count)], source.open)
        if dtype.hasobject or not 0 < promised <= size - start:
            raise ValueError(f"{source.path} is empty, is cut off, or holds no numbers")
        values = np.memmap(stream, dtype, "r", start, shape, "F" if by_columns else "C")
    return _recording(source, values, real)


def load_npy(data: bytes) -> np.ndarray:
    """A small file's array. Its header is believed only as far as the data go."""
    stream = io.BytesIO(data)
    shape, _, dtype = _npy_header(stream)
    if math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError("it is cut off")
    return np.load(io.BytesIO(data))


def load_mat(stream: Any) -> dict[str, np.ndarray]:
    """The variables of a MATLAB file."""
    from scipy.io import loadmat

    head = stream.read(16)
    stream.seek(0)
    if is_version_7_3(head):
        return load_version_7_3(stream)
    try:
        return {name: value for name, value in loadmat(stream).items() if name[0] != "_"}
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise ValueError(f"it is no MATLAB file, or a damaged one ({error})") from None


def open_mat(source: Source, real: bool, variable: str | None) -> Recording:
    source.settle()
    try:
        with source.open() as stream:
            stored = load_mat(stream)
    except ValueError as error:
        raise ValueError(f"{source.path}: {error}") from None
    arrays = {
        k: x for k, x in stored.items() if isinstance(x, np.ndarray) and x.dtype.kind in "iufc"
    }
    names = [name for name, values in arrays.items() if values.size > 1]
    chosen = [name for name in names if name == variable or not variable]
    chosen = [name for name in chosen if arrays[name].dtype.kind == "c"] or chosen
    if len(chosen) != 1:
        raise ValueError(
            f"{source.path} has the arrays {', '.join(names) or 'none'}; name one with --variable"
        )
    recording = _recording(source, arrays[chosen[0]], real)
    for name, value in arrays.items():
        if (
            name.lower().rpartition(".")[2] in RATE_NAMES
            and value.size == 1
            and value.real.item() > 0
        ):
            recording.sample_rate = float(value.real.item())
    return recording
