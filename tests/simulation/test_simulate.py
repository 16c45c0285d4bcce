import csv

import numpy as np
import pytest
from matplotlib.image import imread

import gr_compset as cs
from gr_compset.simulation import compare_detection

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


def test_a_low_papr_pays_behind_an_amplifier():
    channel = cs.FadingChannel("EPA", 1.92e6)
    curves = cs.simulate(LTE, channel, 35, backoff_db=[-2, 4, 16], trials=16, workers=1)
    ours, random = curves["ours"], curves["random QPSK"]
    assert ours.snr_db.tolist() == [37, 31, 19]
    assert ours.nmse_db.argmin() == ours.least_squares_db.argmin() == 1
    assert ours.nmse_db[1] < random.nmse_db[1] - 8 and ours.spill_db[1] < random.spill_db[1] - 6
    assert ours.nmse_db[2] == pytest.approx(random.nmse_db[2], abs=1.5)


def test_an_amplifiers_mean_gain_is_no_error():
    symbol = np.pad(np.ones(1), (40, 23))  # one carrier, which an amplifier only scales
    channel = cs.FadingChannel.from_taps([1], 1e6, impairments=cs.Impairments(backoff_db=-3))
    p = cs.OfdmPreamble.from_symbols([symbol] * 16, 16)
    received = np.hstack([channel.push(np.pad(p.samples, 100)), channel.flush()])
    gain = np.full(64, received[700] / p.samples[600])
    found = cs.Detection(100, 0.0, 0.0, 0.0, gain[:1], 100, gain)
    error, truth = compare_detection(channel, p, found, 100).energies()
    assert abs(gain[0]) < 0.95 and error < 1e-4 * truth


def test_the_command_takes_the_flaws_and_sweeps_the_back_off(cli):
    line = "simulate --preset lte-1.4 --channel-taps -1,0,0.5j --trials 4 --workers 1 --csv e.csv"

    def ours(flags):
        assert cli(f"{line} {flags}").status == 0
        with open("e.csv") as file:
            return [row for row in csv.DictReader(file) if row["name"] == "ours"]

    swept = ours("--backoff-db -2,6 --impairments typical --dc-db -20 --plot e.png")
    assert [row["snr_db"] for row in swept] == ["42", "34"] and imread("e.png").std() > 0.05
    (clean,), (mirrored,) = (ours(f"--snr 50 {more}") for more in ("", "--image-db -15"))
    assert float(clean["nmse_db"]) < float(mirrored["nmse_db"]) - 15
    assert ours("--grid --backoff-db 3,9")[0]["spill_db"]
    for flags, cause in [("--image-db 3", "image_db"), ("--doppler-hz 5", "no --doppler-hz")]:
        assert cause in cli(f"{line} {flags}").err


def test_a_prefix_that_is_far_longer_than_the_noise_before_it():
    preamble = cs.OfdmPreamble.of_length(64, fft_len=8192, cp_len=2048)
    curves = cs.simulate(preamble, cs.FadingChannel("EPA", 7.68e6), [10], trials=3)
    assert curves["least squares"].nmse_db[0] < -20


def test_a_frame_that_is_timed_by_a_late_and_stronger_path_counts_as_found():
    channel = cs.FadingChannel([(0, -25), (5.5e-6, 0)], 1.92e6)
    ours = cs.simulate(cs.Frame(LTE, cs.PilotGrid(128, 72)), channel, 30, trials=5)["ours"]
    assert ours.detection_rate[0] == 1 and ours.ber[0] < 0.05 and ours.timing_error[0] > 5
