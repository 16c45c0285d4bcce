import re
from typing import NamedTuple

import pytest

from gr_compset.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `gr-compset` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return Outcome(status, out, re.sub(r"gr-compset: compil.*\n", "", err))

    return run
