"""Where machine code is kept: a folder named after the compiler, needing no writable home."""

import contextlib
import hashlib
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from llvmlite import binding

_KERNELS = Path(__file__).parent
_PACKAGE = _KERNELS.parents[1]
_DIGEST_BYTES = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    """What was written under this name, unless it is missing or damaged."""
    folder = cache_folder()
    try:
        stored = (folder / name).read_bytes() if folder else b""
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def write(name: str, content: bytes) -> None:
    """Other processes see all of it or none. On a full disk, it is only compiled again later."""
    if folder := cache_folder():
        partial = folder / f"{name}.{uuid.uuid4().hex}"
        with contextlib.suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(folder / name)
            finally:
                partial.unlink(missing_ok=True)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]


def _host_features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell them on every system
        return ""


@cache
def cache_folder() -> Path | None:
    """The first place that can be written, or None."""
    host = binding.get_process_triple(), binding.get_host_cpu_name(), _host_features()
    processor = host, numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.ENABLE_AVX
    tools = _digest(sys.version, numba.__version__, llvmlite.__version__, np.__version__, processor)
    # Every kernel may depend on this folder, and on the operations whose loops it holds.
    sources = [*sorted(_KERNELS.glob("*.py")), _KERNELS.parent / "_vectors.py"]
    name = f"kernels-{tools}-{_digest(*(path.read_bytes() for path in sources))}"
    for parent in _cache_parents():
        folder = parent / name
        try:
            fresh = not folder.exists()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if fresh and _PACKAGE in parent.parents:
            for stale in set(parent.glob(f"kernels-{tools}-*")) - {folder}:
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
