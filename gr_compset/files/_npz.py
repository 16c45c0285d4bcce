"""An .npz file with a row for each record, written without holding the records in memory."""

import pickle
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np


class Spool:
    """Records in an unnamed temporary file of our own, to be read back any number of times."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115  (closed in close)
        self.count = 0

    def add(self, record: Any) -> None:
        pickle.dump(record, self._file)
        self.count += 1

    def __iter__(self) -> Iterator[Any]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))

    def close(self) -> None:
        self._file.close()


def write_npz(
    path: Path,
    about: Mapping[str, Any],
    columns: Mapping[str, tuple[str, Callable[[Any], Any]]],
    spool: Spool,
) -> None:
    """`about` is stored as it is. A column is its type, and how to get it from a record."""
    first = next(iter(spool))
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in about.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, np.array(value))
        for name, (kind, get) in columns.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                shape = (spool.count, *np.shape(get(first)))
                header = {"descr": kind, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(stream, header)
                for record in spool:
                    stream.write(np.asarray(get(record), kind).tobytes())
