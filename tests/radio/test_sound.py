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
    assert (
        re.search(r"overflows +0\nlate bursts +0", out)
        and "kept up" in out
        and "to change" not in out
    )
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
