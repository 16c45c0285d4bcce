"""`sound` on the simulated radio. tests/radio has it on the real driver blocks."""

import json
import re
import time
from datetime import datetime

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.blocks.radio._usrp import lo_offset
from gr_compset.blocks.runtime._radio_tags import RadioFollower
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
    assert not re.search("to change +(?!to keep up)", said) and "doubts" not in said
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


@pytest.mark.parametrize("load, verdict", [(0.4, "kept up"), (18.07, "did not keep up")])
def test_a_receiver_that_is_slower_than_real_time_has_not_kept_up(cli, monkeypatch, load, verdict):
    monkeypatch.setattr(RadioFollower, "load", load)
    said = cli("sound --radio simulated --seconds 0.1").out
    assert f"  {verdict}; the receiver took {load:.0%} of real time" in said
    assert ("lower --sample-rate" in said) == (load > 1)


def test_a_measurement_says_how_it_was_made_and_its_snr_is_the_runs(cli, tmp_path):
    began = time.time()
    said = cli("sound --radio simulated --seconds 0.2 --taps t.npz --statistics s.json --record r")
    saved, stated = np.load("t.npz"), json.loads((tmp_path / "s.json").read_text())
    recorded = json.loads((tmp_path / "r.sigmf-meta").read_text())
    assert f"{np.median(saved['snr_db']):.1f} dB in the median" in said.out
    assert cli("analyze r.sigmf-meta --taps again.npz").status == 0
    for name, value in {"radio": "simulated", "frequency": 2.45e9, "overflows": 0}.items():
        in_sigmf = recorded["global"][f"gr_compset:{name}"]
        assert saved[name] == stated[name] == in_sigmf == np.load("again.npz")[name] == value
    power = np.mean(np.abs(np.fromfile("r.sigmf-data", "c8")) ** 2)
    assert stated["level_db"] == pytest.approx(10 * np.log10(power), abs=0.01)
    date = recorded["captures"][0]["core:datetime"].replace("Z", "+00:00")
    assert began < datetime.fromisoformat(date).timestamp() < time.time()

    again = "sound --radio simulated --seconds 0.1 --calibration t.npz"
    assert "warning" not in cli(again).err
    assert "frequency 2450000000 Hz and not 915000000 Hz" in cli(f"{again} --frequency 915M").err
    cli("sound --radio simulated --seconds 0.1 --frequency 915M --record other")
    for cable in ("t.npz", "r.sigmf-meta"):
        assert "was made with frequency" in cli(f"analyze other --calibration {cable}").err


@pytest.mark.parametrize(
    "rate, clock, width, offset",
    [
        (5, 40, 56, 5),  # a B2xx
        (20, 20, 56, 0),
        (15.36, 61.44, 56, 15.36),
        (12.5, 100, 40, 12.5),  # an SBX
        (16, 200, 40, 12),
        (25, 100, 40, 0),
        (5, 100, 0, 5),
    ],
)
def test_the_lo_offset_keeps_the_band_within_the_clock_and_the_filter(rate, clock, width, offset):
    assert lo_offset(rate * 1e6, clock * 1e6, width * 1e6) == pytest.approx(offset * 1e6)
