"""Where this package's GRC files are, and where GRC looks."""

import importlib.util
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]
BLOCK_FILES = "*compset_*.block.yml"
GET_GNU_RADIO = (
    "install GNU Radio 3.10 (`apt-get install gnuradio`, or `conda install -c conda-forge "
    "gnuradio`); it never comes from pip"
)
_PATIENCE = 300  # seconds, after which a child counts as hung

_ASK_GRC = """
import json, site, sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
parts = gr.major_version(), gr.api_version(), gr.minor_version()
about = dict(version=gr.version(), version_parts=parts, prefs=gr.prefs(), name="GRC")
try:
    platform = Platform(install_prefix=gr.prefix(), **about)
except TypeError:  # releases that take their block folders from the preferences alone
    platform = Platform(**about)
config = platform.config
if {load}:
    platform.build_library()
print(json.dumps([config.hier_block_lib_dir, site.getusersitepackages(),
                  "%d.%d" % sys.version_info[:2], config.block_paths, list(platform.blocks)]))
"""
_IMPORT = "import gr_compset.blocks, gr_compset.dsp.kernels; print(gr_compset.__file__)"


class Grc(NamedTuple):
    """The plain gnuradio-companion and grcc, which run in their own Python."""

    python: list[str]
    blocks: Path  # where `install-grc` puts the block files
    user_site: Path
    version: str
    search_path: list[Path]
    block_ids: list[str]  # that it could load, if it was asked to

    def run(self, code: str) -> subprocess.CompletedProcess[str]:
        return run_python([*self.python, "-E"], code)  # a PYTHONPATH here may be gone later

    def block_folders(self) -> list[Path]:
        """Each folder in which it finds files of our blocks."""
        files = (file for folder in self.search_path for file in folder.rglob(BLOCK_FILES))
        return sorted({file.parent.resolve() for file in files})

    def import_fault(self) -> str | None:
        """Why its Python does not get this very package."""
        result = self.run(_IMPORT)
        if result.returncode:
            return last_line(result)
        found = Path(last_line(result)).parent.resolve()
        return None if found == PACKAGE else f"it imports the copy in {found}"


def run_python(python: list[str], code: str) -> subprocess.CompletedProcess[str]:
    command = [*python, "-c", code]
    try:
        # From the root folder, so that a checkout in the current one is not what gets imported.
        return subprocess.run(
            command, capture_output=True, errors="replace", cwd=PACKAGE.anchor, timeout=_PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", getattr(error, "strerror", "it hangs"))


def last_line(result: subprocess.CompletedProcess[str]) -> str:
    text = result.stderr if result.returncode else result.stdout
    return (text.strip().splitlines() or [f"exit status {result.returncode}"])[-1]


def has_current_blocks(folder: Path) -> bool:
    def contents(folder: Path) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in folder.glob(BLOCK_FILES)}

    return contents(folder) == contents(shipped("grc"))


def shipped(name: str) -> Path:
    """The folder grc or examples: inside an installed package, or beside a checkout's."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else PACKAGE.parent / name


def find_tool(name: str) -> str:
    """The one that was installed with this Python's GNU Radio, else the one on PATH."""
    spec = importlib.util.find_spec("gnuradio")
    # The package lies at most so deep in its prefix: lib/python3.x/site-packages/gnuradio.
    prefixes = Path(spec.origin).parents[:5] if spec and spec.origin else ()
    folders = "bin", "Scripts", "Library/bin"  # the last two are conda's on Windows
    beside = [str(prefix / folder) for prefix in prefixes for folder in folders]
    found = next(filter(None, (shutil.which(name, path=path) for path in (*beside, None))), None)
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


def find_grc(load_blocks: bool = False) -> Grc:
    with open(find_tool("grcc"), "rb") as script:
        first = script.readline(4096).decode(errors="replace")
    is_python = first.startswith("#!") and "python" in first
    python = shlex.split(first[2:]) if is_python else [sys.executable]
    answer = run_python(python, _ASK_GRC.format(load=load_blocks))
    if answer.returncode:
        raise ValueError(f"GRC's own Python ({' '.join(python)}) fails: {last_line(answer)}")
    blocks, user_site, version, folders, ids = json.loads(last_line(answer))
    search_path = [Path(folder) for folder in folders]
    return Grc(python, Path(blocks, "gr_compset"), Path(user_site), version, search_path, ids)
