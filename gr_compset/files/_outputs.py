"""Output files that appear whole or not at all, and never in an input's place."""

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType


class Outputs:
    """Write to the paths that `stage` returns; they take their real names when the block ends."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._staged: dict[Path, Path] = {}

    def stage(self, path: str | Path, size: int = 0) -> Path:
        """`size` is how many bytes it will take, where that is known."""
        target = Path(path).resolve()
        if target.exists():
            if any(each.exists() and target.samefile(each) for each in self._inputs):
                raise ValueError(
                    f"{path} is an input and will not be overwritten; use another name"
                )
            if not target.is_file():
                raise ValueError(f"{path} exists and is no plain file; use another name")
        if target in self._staged:
            raise ValueError(f"{path} is named for two outputs")
        temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
        self._staged[target] = temporary  # first, so that a signal at any moment removes it
        try:
            temporary.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        except OSError as error:
            del self._staged[target]
            raise ValueError(f"cannot write {path}: {error.strerror}") from None
        if size > (free := shutil.disk_usage(target.parent).free):
            raise ValueError(
                f"{path} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} are free"
            )
        return temporary

    def discard(self, temporaries: Iterable[Path] | None = None) -> None:
        """Those that `stage` returned; by default all."""
        dropped = set(self._staged.values() if temporaries is None else temporaries)
        self._staged = {name: each for name, each in self._staged.items() if each not in dropped}
        for each in dropped:
            each.unlink(missing_ok=True)

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            for target, temporary in self._staged.items() if kind is None else ():
                if target.exists() and temporary.stat().st_nlink == 1:
                    shutil.copymode(target, temporary)
                os.replace(temporary, target)
        finally:
            self.discard()
