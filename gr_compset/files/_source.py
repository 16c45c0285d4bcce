"""Where a recording's bytes come from: a file, or a pipe that can be read only once."""

import sys
import tempfile
from pathlib import Path
from typing import Any

HEAD_BYTES = 2**16  # they hold any header
_STANDARD_INPUT = "-"


class _Pipe:
    """It can go back only within its first bytes, which it keeps."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.head, self._at = stream, stream.read(HEAD_BYTES), 0

    def __enter__(self) -> "_Pipe":
        self._at = 0
        return self

    def __exit__(self, *_: Any) -> None:
        """The pipe stays open for the next reader."""

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = 0) -> None:
        target = offset + self._at * whence
        self._at = min(self._at, target)
        while self._at < target and self.read1(min(target - self._at, HEAD_BYTES)):
            pass

    def read1(self, count: int) -> bytes:
        data = self.head[self._at : self._at + count] or self._stream.read1(count)
        self._at += len(data)
        return bytes(data)

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and (more := self.read1(count - len(data))):
            data += more
        return data


class Source:
    """`size` is None for a pipe. `-` names standard input."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = path, path
        self._pipe: _Pipe | None = None
        self.size: int | None = None
        if str(path) == _STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise ValueError("- stands for standard input, but nothing is piped in")
            self._pipe = _Pipe(sys.stdin.buffer)
        elif not path.exists() or path.is_dir():
            raise ValueError(f"{path} {'is a folder' if path.exists() else 'does not exist'}")
        elif path.is_file():
            self.size = path.stat().st_size
        else:
            self._pipe = _Pipe(path.open("rb"))
        with self.open() as stream:
            self.head: bytes = stream.read(HEAD_BYTES)

    def open(self) -> Any:
        return self._pipe or self.file.open("rb")

    def settle(self) -> int:
        """Make it a file that can be read in any order, and give its size."""
        if self._pipe:
            self._folder = tempfile.TemporaryDirectory(prefix="gr-compset-")
            self.file = Path(self._folder.name, "piped")
            with self._pipe as pipe, self.file.open("wb") as copy:
                while data := pipe.read1(HEAD_BYTES):
                    copy.write(data)
            self._pipe, self.size = None, self.file.stat().st_size
        return self.size or 0
