"""Where compiled kernels are kept: a folder named after the source, needing no writable home."""

import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numba

_PACKAGE = Path(__file__).parents[2]


def source_digest(package: Path) -> str:
    """Of every file in the package.

    numba watches only an entry point's own file, although the functions, records and constants
    that it compiles in can come from any other.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The first place that can be written, or None."""
    name = f"kernels-{source_digest(_PACKAGE)}"
    for parent in _cache_parents():
        folder = parent / name
        try:
            fresh = not folder.exists()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if fresh and _PACKAGE in parent.parents:
            for stale in set(parent.glob("kernels-*")) - {folder}:
                shutil.rmtree(stale, ignore_errors=True)
        return folder
    return None


def _cache_parents() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "gr-compset")
    yield _PACKAGE / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gr-compset")
    if hasattr(os, "getuid"):
        try:
            private = Path(tempfile.gettempdir(), f"gr-compset-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            found = private.lstat()
        except OSError:
            return
        # The cache holds machine code, so nobody else may have written to it.
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o22:
            yield private
