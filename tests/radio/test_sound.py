"""`gr-compset sound` through GNU Radio's USRP and Soapy blocks."""

import json
import re
import signal

import numpy as np
import pytest

import gr_compset as cs
from tests.radio import truth

CLI = "-m", "gr_compset.cli"
UHD, SOAPY = f"uhd:{truth.UHD}", f"soapy:{truth.SOAPY}"
either = pytest.mark.parametrize("radio", [UHD, SOAPY], ids=["uhd", "soapy"])


def sound(radio, *more):
    usual = "--frequency", "915M", "--sample-rate", "960k", "--seconds", "1"
    return *CLI, "sound", "--radio", radio, *usual, *more


@either
def test_it_measures_the_truth_at_the_rate_that_the_radio_gives(bench, radio):
    files = "--taps", "cable.npz", "--statistics", "s.json", "--plot", "p.png"
    out, errors = bench.run(*sound(radio, *files), cfo_hz=-4000)
    found = cs.load_detections(bench.folder / "cable.npz")
    assert len(found) >= 99 and not any(each.doubts or each.gaps for each in found)
    assert max(truth.error_db(each.response) for each in found) < -33
    assert np.allclose([each.cfo_hz for each in found], -4000, atol=2)
    assert json.loads((bench.folder / "s.json").read_text())["sample_rate"] == pytest.approx(
        1e8 / 104
    )
    assert (
        "rounds the rate to 961538.462" in errors and "attenuator" in errors and "licence" in errors
    )
    assert re.search(r"overflows +0\nlate bursts +0", out)
    assert re.search("±(4575|5000) Hz", errors)  # since both ends have one oscillator
    assert not re.search("to change +(?!to keep up)", out)  # which a busy host may rightly get
    assert bench.events("tx_gain") == [[8, 0]] and bench.events("tx_frequency")[-1][0] == 915e6
    if radio == UHD:
        assert re.search(r"first path +(24.9|25.0)", out) and not bench.events("late")
        times = np.array(bench.events("burst"))[:, 0]
        assert np.allclose(np.diff(times) * 1e8 / 104, 9615, atol=0.01)
    out, _ = bench.run(*sound(radio, "--calibration", "cable.npz"), gain=0.05)
    assert re.search(r"path gain +-6.0 dB", out) and "path 2" not in out


@pytest.mark.parametrize("radio, has_clock", [(UHD, 1), (SOAPY, 1), (SOAPY, 0)])
def test_an_overflow_is_a_gap_in_the_report_and_in_the_recording(bench, radio, has_clock):
    flags = "--json", "--record", "r.sigmf-meta", "--ppm", "2"
    out, errors = bench.run(*sound(radio, *flags), overflow_at=505_000, has_clock=has_clock)
    live = [json.loads(line) for line in out.splitlines()]
    assert all(each["gaps"] == (each["offset"] > 505_000) for each in live) and len(live) > 95
    assert re.search(r"overflows +1\n", errors) and "did not keep up" in errors
    metadata = json.loads((bench.folder / "r.sigmf-meta").read_text())
    assert len(metadata["annotations"]) == len(live)
    assert metadata["captures"][1]["core:sample_start"] == 505_000
    if has_clock:
        assert metadata["captures"][1]["core:global_index"] == 505_000 + truth.LOST_SAMPLES
    again = bench.run(*CLI, "analyze", "r.sigmf-meta", "--json")[0].splitlines()
    assert {each["offset"] for each in live} <= {json.loads(line)["offset"] for line in again}


@either
def test_ctrl_c_keeps_what_was_measured(bench, radio):
    process = bench.start(*sound(radio, "--seconds", "inf", "--taps", "t.npz", "--record", "r"))
    next(line for line in process.stderr if "locked" in line)
    process.send_signal(signal.SIGINT)
    assert "path gain" in bench.finish(process)[0]
    assert truth.error_db(cs.load_detections(bench.folder / "t.npz")[0].response) < -33
    assert (bench.folder / "r.sigmf-data").stat().st_size


@either
def test_each_end_alone(bench, radio):
    out, errors = bench.run(
        *sound(radio, "--only", "listen", "--taps", "t.npz"), waits_for="listener"
    )
    assert "no preamble was found" in out and "raise --rx-gain" in out and "transmits" not in errors
    assert not bench.events("burst") + bench.events("samples") + bench.events("tx_gain")
    assert not (bench.folder / "t.npz").exists()
    process = bench.start(*sound(radio, "--only", "send", "--seconds", "inf"), waits_for="sender")
    next(
        line
        for line in process.stderr
        if "sending" in line and len(bench.events("burst") + bench.events("samples")) > 9
    )
    process.send_signal(signal.SIGINT)
    assert "kept up" in bench.finish(process)[0]


def test_clipping_is_named(bench):
    out, _ = bench.run(*sound(SOAPY), gain=2)
    assert "0.0 dB of headroom" in out and "lower --rx-gain" in out


@pytest.mark.parametrize(
    "radio, flags, message",
    [
        (UHD, ["--frequency", "7G"], "frequency runs from 50 to 6000 MHz, not 7000"),
        (SOAPY, ["--frequency", "1M"], "frequency runs from 50 to 6000 MHz, not 1"),
        (UHD, ["--sample-rate", "50M"], "nearest rate that it offers is 10"),
        (SOAPY, ["--sample-rate", "50M"], "nearest rate that it offers is 10"),
        (SOAPY, ["--tx-gain", "99"], "transmit gain runs from 0 to 80 dB"),
        (UHD, ["--rx-antenna", "X"], "no antenna 'X'; it has TX/RX, RX2"),
        (SOAPY, ["--period", "100"], "--period must be at least"),
        ("soapy:driver=absent", [], "its Soapy module is missing, or none answers"),
        ("uhd:type=absent", [], "none answers"),
    ],
)
def test_what_the_radio_lacks_gets_one_sentence(bench, radio, flags, message):
    _, errors = bench.run(*sound(radio, *flags), status=1)
    assert message in errors.splitlines()[-1] and "Traceback" not in errors
    assert not bench.events("burst") + bench.events("samples")


def test_a_radio_that_cannot_send_says_so(bench):
    assert "cannot send; give --only listen" in bench.run(*sound(SOAPY), status=1, can_send=0)[1]


def listening(radio, *more):
    return (
        *CLI,
        "sound",
        "--radio",
        radio,
        "--only",
        "listen",
        "--seconds",
        "0.02",
        "--ppm",
        "0.1",
        *more,
    )


@pytest.mark.parametrize(
    "rate, settings, offset, cause",
    [
        ("5M", {"like": "b200"}, 5e6, None),
        ("20M", {"like": "b200"}, 0, "master clock of 20 MHz"),
        ("10M", {"has_mixer": 1, "filter_hz": 25e6}, 7.5e6, None),
        ("25M", {"has_mixer": 1, "filter_hz": 40e6}, 0, "analog filter of 40 MHz"),
        ("5M", {}, 0, "no digital mixer"),
    ],
)
def test_a_usrp_sends_only_on_the_frequency_asked_for(bench, rate, settings, offset, cause):
    flags = "--sample-rate", rate, "--only", "send", "--seconds", "0.1"
    _, errors = bench.run(*sound(UHD, *flags), waits_for="sender", **settings)
    assert bench.events("tx_frequency")[-1] == [915e6, offset]
    assert cause in errors if cause else "LO offset" not in errors


def test_losses_that_the_radio_hides_are_gaps(bench):
    files = "--record", "r", "--taps", "t.npz"
    out, _ = bench.run(*sound(SOAPY, *files), loses_every=305_000, has_clock=0)
    assert re.search(r"overflows +3; the radio did not report 3", out)
    assert "did not keep up" in out and "lower --sample-rate" in out and "runs dry" not in out
    assert np.load(bench.folder / "t.npz")["overflows"] == 3
    captures = json.loads((bench.folder / "r.sigmf-meta").read_text())["captures"][1:]
    for count, capture in enumerate(captures, 1):
        assert abs(capture["core:sample_start"] - count * 305_000) < 9615
        lost = capture["core:global_index"] - capture["core:sample_start"]
        assert lost == count * truth.LOST_SAMPLES
    again = bench.run(*CLI, "analyze", "r.sigmf-meta", "--json")[0].splitlines()
    assert len(captures) == json.loads(again[-1])["gaps"] == 3


def test_a_half_duplex_radio_is_refused_before_it_sends_whatever_its_name(bench):
    assert "half duplex" in bench.run(*sound(SOAPY), status=1, like="hackrf")[1]
    assert not bench.events("samples")


def test_a_radio_that_gives_no_samples_is_an_error(bench):
    out, errors = bench.run(*sound(SOAPY, "--only", "listen"), status=1)  # it waits for a sender
    assert "gave no samples" in errors and "kept up" not in out


@pytest.mark.parametrize(
    "radio, settings, said",
    [
        (UHD, {"like": "b200"}, " 5 MS/s"),
        (UHD, {"master_clock": 16e6}, " 4 MS/s"),
        (UHD, {"master_clock": 122.88e6}, " 5.12 MS/s"),
        (SOAPY, {"like": "rtlsdr"}, " 2 MS/s"),
        (SOAPY, {"like": "lime-usb"}, "on LNAH"),
    ],
)
def test_the_defaults_are_ones_that_the_radio_has(bench, radio, settings, said):
    flags = listening(radio, "--frequency", "2.45G")
    assert said in bench.run(*flags, waits_for="listener", **settings)[1]


def test_a_rate_that_needs_another_master_clock_names_it(bench):
    _, errors = bench.run(*sound(UHD, "--sample-rate", "5M"), status=1, master_clock=16e6)
    assert "master_clock_rate=40e6" in errors


@pytest.mark.parametrize(
    "like, frequency, antenna",
    [
        ("lime-usb", "915M", "BAND1"),
        ("lime-usb", "2.45G", "BAND2"),
        ("lime-mini", "2.45G", "BAND1"),
    ],
)
def test_a_lime_sends_on_the_port_for_its_band(bench, like, frequency, antenna):
    flags = "--frequency", frequency, "--only", "send", "--seconds", "0.1"
    assert f"on {antenna}" in bench.run(*sound(SOAPY, *flags), waits_for="sender", like=like)[1]
    assert bench.events("tx_PAD")[-1][0] > 0


@pytest.mark.parametrize("gain, amplifier", [(None, 0), (80, 0), (116, 14)])
def test_the_rf_amplifier_is_on_only_where_the_gain_needs_it(bench, gain, amplifier):
    flags = listening(SOAPY, "--frequency", "915M", *(["--rx-gain", str(gain)] if gain else []))
    _, errors = bench.run(*flags, waits_for="listener", like="hackrf")
    assert {value for value, _ in bench.events("rx_AMP")} == {amplifier}
    assert ("RF amplifier on" in errors) == bool(amplifier)
    assert abs(int(re.search(r"receive gain +(\d+)", errors)[1]) - (gain or 51)) <= 1


def test_an_average_does_not_hide_a_loss(bench):
    out, _ = bench.run(*sound(SOAPY, "--average", "8"), loses_every=500_000, has_clock=0)
    assert re.search(r"overflows +1;.*only single preambles show them all", out)
