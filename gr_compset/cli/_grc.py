"""Open GNU Radio Companion with the blocks."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from ._installation import find_tool, script_of, shipped


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("examples").glob("*.grc"))}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = f"a flowgraph, or an example to copy here and open: {', '.join(_examples())}"
    parser.add_argument("file", nargs="?", help=about)


def _flowgraph(name: str) -> Path:
    if Path(name).is_file():
        return Path(name)
    example = _examples().get(name.removesuffix(".grc"))
    if not example:
        raise ValueError(f"{name} does not exist; the examples are {', '.join(_examples())}")
    if not Path(example.name).exists():
        shutil.copyfile(example, example.name)
    return Path(example.name)


def run(options: argparse.Namespace) -> None:
    companion = find_tool("gnuradio-companion")
    if not importlib.util.find_spec("gnuradio"):
        raise ValueError("this Python cannot import GNU Radio; `gr-compset doctor` says what to do")
    files = [str(_flowgraph(options.file).resolve())] if options.file else []
    folders = filter(None, [str(shipped("grc")), os.environ.get("GRC_BLOCKS_PATH")])
    environment = {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(folders)}
    # GRC evaluates and runs flowgraphs with the Python that runs it, so that must be this one.
    command = [sys.executable, *script_of(companion, "gnuradio.grc"), *files]
    if sys.platform == "win32":  # where exec would return at once, and split names at spaces
        sys.exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)
