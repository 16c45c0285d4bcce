"""MATLAB's files of version 7.3, which are HDF5."""

from collections.abc import Iterator
from typing import Any

import numpy as np

_NUMBERS = ("double", "single", "int", "uint")  # how the names of MATLAB's numeric classes begin


def is_version_7_3(head: bytes) -> bool:
    return head.startswith(b"MATLAB 7.3")


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", b"double")
    return name.decode() if isinstance(name, bytes) else str(name)


def _array(dataset: Any) -> np.ndarray | None:
    """Return it as SciPy gives an older file's: HDF5 has the axes the other way round."""
    if dataset.attrs.get("MATLAB_empty") or not hasattr(dataset, "dtype"):
        return None
    if _class_of(dataset) == "cell":
        cells = np.empty(dataset.size, object)
        for index, reference in enumerate(np.ravel(dataset[()])):
            cells[index] = _array(dataset.file[reference])
        return None if any(each is None for each in cells) else cells
    if not _class_of(dataset).startswith(_NUMBERS):
        return None
    values = np.atleast_2d(dataset[()]).T
    if not values.dtype.names:
        return values
    part = values.dtype["real"]
    scale = (
        2.0 ** (1 - 8 * part.itemsize) if part.kind == "i" else 1
    )  # NumPy has no complex integer
    return (values["real"] + 1j * values["imag"]) * scale


def _variables(group: Any, prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    for name, item in group.items():
        if name.startswith("#") or item is None:  # what cells and objects refer to
            continue
        if hasattr(item, "items"):
            if "MATLAB_sparse" not in item.attrs:
                yield from _variables(item, f"{prefix}{name}.")
        elif (values := _array(item)) is not None:
            yield prefix + name, values


def load_version_7_3(stream: Any) -> dict[str, np.ndarray]:
    """Return its numeric variables. A struct's fields are named as `params.fs` is."""
    import h5py

    try:
        with h5py.File(stream, "r") as file:
            return dict(_variables(file, ""))
    except (OSError, KeyError, ValueError, RecursionError) as error:
        raise ValueError(f"it is a damaged MATLAB file of version 7.3 ({error})") from None
