"""Known symbols and templates in files."""

import re
from pathlib import Path

import numpy as np

from ..waveforms import MAX_SAMPLES
from ._arrays import RATE_NAMES, is_npy, load_npy
from ._open import open_recording
from ._sequences import read_numbers
from ._text import as_text, decode, read_small

_TEXT = (".txt", ".csv", ".tsv")
_RATE = re.compile(
    rf"^[ \t#%]*(?:{'|'.join(RATE_NAMES)}|sample rate)[ \t]*[:=,;][ \t]*"
    r"(\d+(?:\.\d*)?(?:e\+?\d+)?)[ \t]*([kM]?)(?:Hz|S/s)?[ \t,;\r]*$",
    re.IGNORECASE | re.MULTILINE,
)
_IN_PHASE = re.compile(r"(?:i|re|real|in.?phase)(?![a-z])", re.IGNORECASE)
_QUADRATURE = re.compile(r"(?:q|im|imag|imaginary|quadrature)(?![a-z])", re.IGNORECASE)
_POLAR = re.compile(r"\b(?:mag|abs|angle)|(?<!in.)(?<!in)phase", re.IGNORECASE)
_TIME = re.compile(r"(?:t|time|seconds)(?![a-z])[\W_]*(ms|us|μs)?", re.IGNORECASE)
_PANDAS_TITLES = re.compile(r"\A,?0,1\r?$(?=[^.]*\.)", re.MULTILINE)  # above decimal numbers


def _read_values(path: Path) -> tuple[np.ndarray, list[str]]:
    """Return the numbers in a .npy or text file, and any titles of their columns."""
    try:
        data = read_small(path)
        if is_npy(data):
            return load_npy(data), []
        return read_numbers(_PANDAS_TITLES.sub("", _RATE.sub("", as_text(data))))
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path}: {error}") from None


def read_symbols(name: str | Path) -> np.ndarray:
    """A symbol in each row of a .npy or text file."""
    return _read_values(Path(name))[0]


def _is_recording(path: Path) -> bool:
    return path.suffix.lower() not in (".npy", *_TEXT)


def template_rate(path: Path) -> float | None:
    """Return the rate that its file states. Text may have `fs = 48000`, or a column of times."""
    if _is_recording(path):
        return open_recording(path).sample_rate
    data = read_small(path)
    if is_npy(data):
        return None
    if stated := _RATE.search(decode(data)):
        return float(stated[1]) * {"": 1, "k": 1e3, "m": 1e6}[stated[2].lower()] or None
    values, titles = _read_values(path)
    titled = _TIME.match(titles[0].strip()) if titles else None
    if not titled or not _counts_evenly(times := values[:, 0].real) or times[1] - times[0] == 1:
        return None  # a column that counts by 1 is an index, whatever its title
    unit = {None: 1, "ms": 1e-3}.get(titled[1] and titled[1].lower(), 1e-6)
    return float(f"{(len(times) - 1) / (np.ptp(times) * unit):.6g}")


def _counts_evenly(column: np.ndarray) -> bool:
    """Return whether it is an index or a time, as it was rounded for printing."""
    steps = np.diff(column.real)
    return len(steps) > 2 and steps.min() > 0 and np.ptp(steps) <= 0.5 * steps.mean()


def _from_columns(path: Path, values: np.ndarray, titles: list[str]) -> np.ndarray:
    """Return one complex column, from I and Q, and without an index or a time before them."""
    names = [each.strip() for each in titles] if len(titles) >= values.shape[1] else []
    if any(map(_POLAR.search, names)):
        raise ValueError(f"{path} has the columns {', '.join(names)}; a template needs I and Q")
    i, q = (
        [at for at, name in enumerate(names) if title.match(name)]
        for title in (_IN_PHASE, _QUADRATURE)
    )
    if i and len(q) == 1 and len(names) == values.shape[1]:
        values = values[:, [i[-1], q[0]]]  # an earlier i is an index
    elif values.shape[1] > 1 and _counts_evenly(values[:, 0]):
        values = values[:, 1:]
    if values.shape[1] == 2 and not np.imag(values).any():
        return np.asarray(values[:, 0] + 1j * values[:, 1])
    if values.shape[1] != 1:
        raise ValueError(
            f"{path} has {values.shape[1]} columns; a template is one row or "
            "one column of complex numbers, such as 0.5-1j, or two of I and Q"
        )
    return values[:, 0]


def read_template(name: str | Path) -> np.ndarray:
    """One row or column of a .npy or text file, or two of I and Q, or all of a recording."""
    path = Path(name)
    if _is_recording(path):
        recording = open_recording(path)
        if not 0 < recording.count <= MAX_SAMPLES:
            raise ValueError(
                f"{path} has {recording.count} samples; a template has 1 to {MAX_SAMPLES}"
            )
        return np.concatenate([samples for _, samples in recording.read()])
    values, titles = _read_values(path)
    if not 0 < values.squeeze().ndim <= 2:
        raise ValueError(
            f"{path} has the shape {values.shape}; a template is one row or one column"
        )
    values = np.atleast_2d(values.squeeze())
    is_tall = len(values) >= values.shape[1]
    return _from_columns(path, values, titles) if is_tall else _from_columns(path, values.T, [])
