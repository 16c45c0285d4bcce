import os
import shutil
import subprocess
import sys
from functools import partial

import pytest

from gr_compset.cli._installation import find_tool
from tests.simulate import ROOT


@pytest.fixture(scope="session")
def block_cache(tmp_path_factory):
    """GRC takes seconds to parse the stock blocks, so every test's home shares the result."""
    return tmp_path_factory.mktemp("grc-cache")


def shell_in(folder, block_cache):
    """Runs commands in this empty folder, which is also their home."""
    (folder / ".cache").symlink_to(block_cache)
    environment = {**os.environ, "HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}
    for name in ("PYTHONPATH", "GRC_BLOCKS_PATH", "GRC_HIER_PATH", "PYTHONUSERBASE"):
        environment.pop(name, None)

    def run(*command, ok=True, **more):
        done = subprocess.run(
            command,
            cwd=folder,
            env=environment | more,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert (done.returncode == 0) == ok, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture
def shell(tmp_path, block_cache):
    return shell_in(tmp_path, block_cache)


def run_grcc(shell, *paths, ok=True):
    command = sys.executable, find_tool("grcc"), "-o", ".", *paths
    return shell(*command, ok=ok, GRC_BLOCKS_PATH=str(ROOT / "grc"))


@pytest.fixture
def grcc(shell):
    return partial(run_grcc, shell)


@pytest.fixture(scope="session")
def generated_examples(tmp_path_factory, block_cache):
    folder = tmp_path_factory.mktemp("examples")
    run_grcc(shell_in(folder, block_cache), *sorted(ROOT.glob("examples/*.grc")))
    return list(folder.glob("*.py"))


@pytest.fixture
def examples(generated_examples, tmp_path):
    """Puts every example's Python into the test's folder."""
    for path in generated_examples:
        shutil.copy(path, tmp_path)
