"""`sound` on the simulated radio. tests/radio has it on the real driver blocks."""

import json
import re

import pytest

import gr_compset as cs
from gr_compset.cli import main


def test_from_a_simulated_radio_to_a_report_and_a_recording(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--radio simulated --seconds 0.3 --taps t.npz --record r --statistics s.json"
    assert main(["sound", *flags.split()]) == 0
    said = capsys.readouterr().out
    paths = re.findall(r"path \d +(\S+) ns, (\S+) dB", said)
    assert [float(x) for path in paths[:3] for x in path] == pytest.approx(
        [0, -10.5, 1200, -16.5, 2800, -22.5], abs=2
    )
    assert "kept up" in said and "to change" not in said and "doubts" not in said
    live = cs.load_detections("t.npz")
    assert len(live) == 30 and live[-1].cfo_hz == pytest.approx(2450, abs=30)
    assert main(["analyze", "r.sigmf-meta", "--json", "--max-cfo-hz", "5k"]) == 0
    again = [json.loads(line)["offset"] for line in capsys.readouterr().out.splitlines()]
    assert again == pytest.approx([each.offset for each in live], abs=1)


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--radio uhd:type=b200", "give --frequency"),
        ("--radio soapy:driver=hackrf --frequency 1G", "cannot send and listen at once"),
        ("--radio usrp --frequency 1G", "must be uhd:ARGS, soapy:ARGS or simulated"),
        ("--radio simulated --only send", "leave out --only"),
        ("--radio simulated --only send --taps t.npz", "measures nothing"),
        ("--radio simulated --seconds 0", "--seconds must"),
        ("--radio simulated --record r.sigmf", "a pair of files"),
    ],
)
def test_refusals_come_before_any_device(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gr_compset.blocks.radio._devices._driver", pytest.fail)
    assert main(["sound", *flags.split()]) == 1 and message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
