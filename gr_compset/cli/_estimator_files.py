"""Loads the estimators that `simulate --estimator` names."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ..simulation import BUILT_IN

_MODULE = "gr_compset_own_estimators"


def _run_file(path: Path) -> ModuleType:
    """It is not left among the imported modules, so that workers get its code, and not its name."""
    spec = importlib.util.spec_from_file_location(_MODULE, path.resolve())
    assert spec and spec.loader
    module = sys.modules[_MODULE] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # for the files beside it
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[_MODULE]
    return module


def _load(source: str, name: str) -> Any:
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise ValueError(f"--estimator names the file {source}, which is not there")
    try:
        module = _run_file(Path(source)) if is_file else importlib.import_module(source)
        found = getattr(module, name, None)
        estimator = found() if isinstance(found, type) else found
    except Exception as error:
        raise ValueError(
            f"--estimator could not load {source}:{name}: {type(error).__name__}: {error}"
        ) from error
    if estimator is None:
        raise ValueError(f"--estimator asks for {name!r}, and {source} has nothing of that name")
    return estimator


def _parts(spec: str) -> tuple[str, str]:
    source, _, name = spec.rpartition(":")
    if not source or not name.isidentifier():
        raise ValueError(
            f"--estimator holds {spec!r}; write a file and a name, as mine.py:estimate"
        )
    return source, name


def estimator_files(specs: list[str]) -> list[Path]:
    return [Path(_parts(spec)[0]) for spec in specs]


def load_estimators(specs: list[str]) -> dict[str, Any]:
    """Return them by their curves' names: the function's own, with its file where that is taken."""
    parts = [_parts(spec) for spec in dict.fromkeys(specs)]
    names = [name for _, name in parts]
    estimators = {}
    for source, name in parts:
        is_taken = name in BUILT_IN or names.count(name) > 1
        estimators[f"{name} in {source}" if is_taken else name] = _load(source, name)
    return estimators
