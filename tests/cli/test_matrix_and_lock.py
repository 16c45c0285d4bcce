import json
from pathlib import Path

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

CHIPS, PROBE = cs.ChipPreamble(64, 16), "--length 64 --guard 16"


def rows(outcome):
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


@pytest.mark.parametrize(
    "name, files",
    [
        ("tx.sigmf", "tx.sigmf --channels 4"),
        ("tx.npy", "tx.npy --channels 4 --antennas 4"),
        ("tx.fc32", "tx.00.fc32 tx.01.fc32 tx.02.fc32 tx.03.fc32 --antennas 4"),
    ],
)
def test_what_four_antennas_send_is_the_unit_matrix(cli, name, files):
    assert cli(f"generate {name} {PROBE} --antennas 4 --gap 99 --count 9").status == 0
    found = rows(
        cli(f"analyze {files} {PROBE} --json --taps t.npz --plot p.png --statistics s.json")
    )
    assert np.allclose(np.array(found[-1]["tap_matrix"])[:, :, 0, 0], np.eye(4), atol=1e-4)
    assert np.allclose(cs.load_detections("t.npz")[8].tap_matrix[..., 0], np.eye(4), atol=1e-4)
    assert cli(f"analyze {files} {PROBE} --calibration t.npz --taps c.npz").status == 0
    assert np.allclose(np.load("c.npz")["calibrated_matrix"][0, ..., 9], np.eye(4), atol=1e-3)


def test_channels_that_do_not_agree(cli):
    wave = sim.repeating(np.random.default_rng(0), CHIPS.samples, 1000, 20, 20)
    wave.tofile("a.cf32"), wave[5:].tofile("b.cf32")
    assert "lost some" in cli(f"analyze a.cf32 b.cf32 {PROBE}").err
    wave.tofile("a_1Msps.cf32"), wave.tofile("b_2Msps.cf32")
    assert "sample rate" in cli(f"analyze a_1Msps.cf32 b_2Msps.cf32 {PROBE}").err
    np.pad(np.delete(wave, slice(9000, 9400)), (0, 400)).tofile("b.cf32")
    assert "overflow on one" in cli(f"analyze a.cf32 b.cf32 {PROBE}").err


@pytest.mark.parametrize(
    "snr_db, flags, count", [(10, "--period auto", 256), (-13, "--average 128", 2)]
)
def test_analyze_finds_the_period(cli, snr_db, flags, count):
    sim.repeating(np.random.default_rng(1), CHIPS.samples, 1777, 256, snr_db, 30).tofile("a.cf32")
    outcome = cli(f"analyze a.cf32 {PROBE} {flags} --json --statistics s.json")
    assert "1777 samples" in outcome.err and len(rows(outcome)) == count
    assert rows(outcome)[-1]["clock_ppm"] == pytest.approx(30, abs=0.3)
    assert count < 8 or len(json.loads(Path("s.json").read_text())["paths"]) == 1


def test_simulate_a_matrix(cli):
    cli("simulate --preset lte-1.4 --antennas 2 --channels 2 --snr 20 --trials 20 --csv e.csv")
    ours, bound = (float(line.split(",")[3]) for line in Path("e.csv").read_text().splitlines()[1:])
    assert bound - 1 < ours < bound + 5
