import os
import subprocess
import sys

import pytest

from gr_compset.cli._installation import find_tool
from tests.simulate import ROOT


@pytest.fixture(scope="session")
def block_cache(tmp_path_factory):
    """GRC takes seconds to parse the stock blocks, so every test's home shares the result."""
    return tmp_path_factory.mktemp("grc-cache")


@pytest.fixture
def shell(tmp_path, block_cache):
    """Runs a command in an empty folder, which is also its home."""
    (tmp_path / ".cache").symlink_to(block_cache)
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    for name in ("PYTHONPATH", "GRC_BLOCKS_PATH", "GRC_HIER_PATH", "PYTHONUSERBASE"):
        environment.pop(name, None)

    def run(*command, ok=True, **more):
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=environment | more,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert (done.returncode == 0) == ok, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture
def grcc(shell, tmp_path):
    def run(path, ok=True):
        return shell(
            sys.executable,
            find_tool("grcc"),
            "-o",
            tmp_path,
            path,
            ok=ok,
            GRC_BLOCKS_PATH=str(ROOT / "grc"),
        )

    return run
