import csv

import numpy as np
import pytest
from matplotlib.image import imread

import gr_compset as cs

LTE = cs.OfdmPreamble.preset("lte-1.4")


def test_a_preamble_against_figures_that_can_be_derived():
    still = cs.FadingChannel([(0, 0)], 1.92e6, cfo_hz=900, k_factor_db=200)
    curves = cs.simulate(LTE, still, [-25, 10], trials=60, workers=1)
    assert curves["ours"].detection_rate.tolist() == [0, 1]
    assert curves["bound"].nmse_db[1] == pytest.approx(-10 - 10 * np.log10(274), abs=0.1)
    assert curves["least squares"].nmse_db[1] == pytest.approx(
        -10 - 10 * np.log10(256 / 72), abs=0.3
    )
    for name in ("ours", "Zadoff-Chu", "random QPSK"):
        assert curves["bound"].nmse_db[1] - 1 < curves[name].nmse_db[1] < -26
        assert curves[name].timing_error[1] < 0.05


def test_chips_and_their_rivals():
    curves = cs.simulate(cs.ChipPreamble(104, 12), cs.FadingChannel("EVA", 1e6), [10], trials=30)
    for name in ("ours", "Zadoff-Chu", "random QPSK", "least squares"):
        assert curves["bound"].nmse_db[0] < curves[name].nmse_db[0] < -17, name


def test_a_grid_gives_the_same_from_any_number_of_workers():
    grid, channel = cs.PilotGrid(512, 300), cs.FadingChannel("EVA", 7.68e6, 70, cfo_hz=100)
    one, two = (cs.simulate(grid, channel, [5, 20], trials=20, workers=n) for n in (1, 2))
    assert np.allclose(one["ours"].nmse_db, two["ours"].nmse_db, atol=1e-3)
    assert one["least squares"].nmse_db == pytest.approx([-5, -20], abs=1)
    assert np.all(
        one["ours"].nmse_db < np.minimum(one["linear"].nmse_db - 6, one["bound"].nmse_db + 3)
    )


def test_the_command(cli):
    line = "simulate --preset lte-1.4 --channel TDL-C --delay-spread 3e-7 --snr -5..5:10 --trials 5"
    status, out, _ = cli(f"{line} --workers 1 --csv e.csv --plot e.png")
    with open("e.csv") as file:
        rows = list(csv.DictReader(file))
    assert status == 0 and "Zadoff-Chu" in out and imread("e.png").std() > 0.05
    assert [row["snr_db"] for row in rows if row["name"] == "bound"] == ["-5", "5"]
    assert "unknown profile" in cli("simulate --preset lte-5 --channel EVB").err
