"""Where this package's GRC files are, and where GRC looks."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]
GET_GNU_RADIO = (
    "install GNU Radio 3.10 (`apt-get install gnuradio`, or `conda install -c conda-forge "
    "gnuradio`); it never comes from pip"
)

_ASK_GRC = """
import json, site, sys
from gnuradio.grc.core.Config import Config
print(json.dumps([Config.hier_block_lib_dir, site.getusersitepackages(),
                  "%d.%d" % sys.version_info[:2]]))
"""


class Grc(NamedTuple):
    """The plain gnuradio-companion and grcc, which run in their own Python."""

    python: list[str]
    blocks: Path
    user_site: Path
    version: str

    def run(self, code: str) -> subprocess.CompletedProcess[str]:
        return run_python([*self.python, "-E"], code)  # a PYTHONPATH here may be gone later


def run_python(python: list[str], code: str) -> subprocess.CompletedProcess[str]:
    # From the root folder, so that a checkout in the current one is not what gets imported.
    command = [*python, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, cwd=PACKAGE.anchor, check=False)


def last_line(result: subprocess.CompletedProcess[str]) -> str:
    text = result.stderr if result.returncode else result.stdout
    return (text.strip().splitlines() or [f"exit status {result.returncode}"])[-1]


def shipped(name: str) -> Path:
    """The folder grc or examples: inside an installed package, or beside a checkout's."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else PACKAGE.parent / name


def find_tool(name: str) -> str:
    folders = "bin", "Scripts", "Library/bin"  # the last two are conda's on Windows
    beside = (
        str(Path(prefix, name)) for prefix in (sys.prefix, sys.base_prefix) for name in folders
    )
    found = next(filter(None, (shutil.which(name, path=path) for path in (None, *beside))), None)
    if not found:
        raise ValueError(f"{name} is not on PATH; {GET_GNU_RADIO}")
    return found


def script_of(tool: str, module: str) -> list[str]:
    """Python's arguments that run this tool, which on Windows is only a launcher."""
    with open(tool, "rb") as stream:
        is_launcher = stream.read(2) == b"MZ" or Path(tool).suffix.lower() in (
            ".exe",
            ".bat",
            ".cmd",
        )
    return ["-m", module] if is_launcher else [tool]


def find_grc() -> Grc:
    with open(find_tool("grcc"), "rb") as script:
        first = script.readline(4096).decode(errors="replace")
    is_python = first.startswith("#!") and "python" in first
    python = shlex.split(first[2:]) if is_python else [sys.executable]
    answer = run_python(python, _ASK_GRC)
    if answer.returncode:
        raise ValueError(f"GRC's own Python ({' '.join(python)}) fails: {last_line(answer)}")
    blocks, user_site, version = json.loads(last_line(answer))
    return Grc(python, Path(blocks, "gr_compset"), Path(user_site), version)
