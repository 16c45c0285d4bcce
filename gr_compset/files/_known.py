"""Known symbols and templates in files."""

from pathlib import Path

import numpy as np

from ..waveforms import MAX_SAMPLES
from ._arrays import is_npy, load_npy
from ._open import open_recording
from ._sequences import read_numbers
from ._text import read_small

_TEXT = (".txt", ".csv", ".tsv")


def read_symbols(name: str | Path) -> np.ndarray:
    """A symbol in each row of a .npy or text file."""
    path = Path(name)
    try:
        data = read_small(path)
        return load_npy(data) if is_npy(data) else read_numbers(data)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path}: {error}") from None


def _is_recording(path: Path) -> bool:
    return path.suffix.lower() not in (".npy", *_TEXT)


def template_rate(path: Path) -> float | None:
    """If its file states one."""
    return open_recording(path).sample_rate if _is_recording(path) else None


def read_template(name: str | Path) -> np.ndarray:
    """One row or column of a .npy or text file, or all of a recording."""
    path = Path(name)
    if _is_recording(path):
        recording = open_recording(path)
        if not 0 < recording.count <= MAX_SAMPLES:
            raise ValueError(
                f"{path} has {recording.count} samples; a template has 1 to {MAX_SAMPLES}"
            )
        return np.concatenate([samples for _, samples in recording.read()])
    values = read_symbols(path)
    if values.squeeze().ndim != 1:
        raise ValueError(
            f"{path} has the shape {values.shape}; a template is one row or one column of complex "
            "numbers, such as 0.5-1j"
        )
    return values.ravel()
