import csv
import io
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sigmf
from matplotlib.image import imread

import gr_compset as cs
from tests import simulate as sim

CHIPS = cs.ChipPreamble(87, 32)


def record(name="air.cf32", taps=(1, 0, 0, 0, 0, 0, 0.5j), count=20, gain=1):
    rng, clean = np.random.default_rng(0), gain * sim.through(CHIPS, range(len(taps)), taps)
    np.concatenate([sim.noisy(rng, clean, CHIPS, 25) for _ in range(count)]).tofile(name)
    return [300 + n * len(clean) for n in range(count)]


@pytest.mark.parametrize("name", ["wave.sigmf-meta", "wave", "wave.sigmf"])
def test_sigmf_is_valid_and_carries_its_preamble(cli, name):
    text = 'Zoë\'s "roof"\n${x}'
    assert (
        cli(
            f"generate {name} --length 87 --gap 5 --count 2 --sample-rate 1e6 --description", text
        ).status
        == 0
    )
    recording = sigmf.sigmffile.fromfile(name)
    recording.validate()
    assert recording.get_global_field("core:description") == text
    assert np.array_equal(recording.read_samples(), np.tile(np.pad(CHIPS.samples, (0, 5)), 2))
    assert [
        json.loads(line)["offset"] for line in cli(f"analyze {name} --json").out.splitlines()
    ] == [0, 481]
    assert len(os.listdir()) == (1 if name.endswith(".sigmf") else 2)


def test_raw_and_npy_hold_the_samples(cli):
    for line in ("w.fc32", "w.npy", "w.dat --format sc16"):
        assert cli(f"generate {line} --length 87").status == 0
    assert np.array_equal(np.fromfile("w.fc32", "<c8"), CHIPS.samples)
    assert np.array_equal(np.load("w.npy"), CHIPS.samples)
    assert np.allclose(np.fromfile("w.dat", "<i2") / 32767, CHIPS.samples.view("f4"), atol=2e-5)


@pytest.mark.parametrize(
    "flags", ["--length 87", "--preamble p.json", "--preamble p.sigmf", "--sequences p.csv"]
)
def test_every_way_to_name_the_preamble(cli, flags):
    starts = record()
    for name in ("p.json", "p.sigmf", "p.csv"):
        cli(f"generate {name} --length 87")
    rows = list(csv.DictReader(io.StringIO(cli(f"analyze air.cf32 --csv {flags}").out)))
    assert [int(row["offset"]) for row in rows] == starts


def test_a_plan_from_flags(cli):
    cli("generate w.npy --fft-len 64 --cp-len 16 --carriers -26..-1,1..26")
    assert np.array_equal(np.load("w.npy"), cs.OfdmPreamble.preset("802.11a").samples)


def test_everything_that_can_be_saved(cli):
    starts = record("a$b$.cf32")
    saves = "--taps t.npz --annotations n.sigmf-meta --statistics s.json --plot p.png"
    status, out, err = cli(f"analyze a$b$.cf32 --length 87 --sample-rate 1e6 {saves}")
    assert (status, err) == (0, "")
    assert "RMS delay spread" in out
    saved, direct = (
        cs.load_detections("t.npz"),
        sim.detect(cs.Receiver(CHIPS), np.fromfile("a$b$.cf32", "c8")),
    )
    assert sim.offsets(saved) == starts
    assert np.array_equal(np.load("t.npz")["taps"], [each.taps for each in direct])
    notes = sigmf.sigmffile.fromfile("n.sigmf-meta")
    notes.validate()
    assert [note["core:sample_start"] for note in notes.get_annotations()] == starts
    assert len(cli("analyze n.sigmf-meta --json").out.splitlines()) == len(starts)
    assert json.loads(Path("s.json").read_text())["rms_delay_spread"] == pytest.approx(
        2.4e-6, rel=0.03
    )
    assert imread("p.png").std() > 0.05


def test_annotations_keep_those_already_there(cli):
    cli("generate w --length 87 --count 2")
    assert cli("analyze w --annotations more.sigmf-meta").status == 0
    notes = sigmf.sigmffile.fromfile("more.sigmf-meta").get_annotations()
    assert [note["core:label"] for note in notes] == ["gr-compset waveform", "preamble", "preamble"]


@pytest.mark.parametrize("calibration", ["cable.cf32", "cable.npz"])
def test_calibration(cli, calibration):
    record("cable.cf32", (1, 0, 0.5), gain=0.1)
    record(taps=(1, 0, 0.5), gain=0.01)
    cli("analyze cable.cf32 --length 87 --taps cable.npz")
    assert (
        cli(f"analyze air.cf32 --length 87 --calibration {calibration} --statistics s.json").status
        == 0
    )
    found = json.loads(Path("s.json").read_text())
    assert found["path_gain_db"] == pytest.approx(-20, abs=0.1)
    assert found["rms_delay_spread"] < 0.1


def test_two_antennas(cli):
    cli("generate a.npy --length 87")
    cli("generate b.npy --length 87 --mate")
    np.save("both.npy", np.load("a.npy") + 0.5j * np.load("b.npy"))
    found = json.loads(cli("analyze both.npy --length 87 --mate --json").out)
    assert np.allclose([found["taps"][0], found["mate_taps"][0]], [[1, 0], [0, 0.5]], atol=1e-5)


def test_finding_nothing_says_what_to_try(cli):
    record()
    status, out, err = cli("analyze air.cf32 --preset lte-5 --taps t.npz")
    assert (status, out) == (0, "")
    assert "--max-cfo" in err and "--format" in err
    assert os.listdir() == ["air.cf32"]


@pytest.mark.parametrize(
    "line, message",
    [
        ("analyze w --annotations w.sigmf-meta", "is an input"),
        ("analyze w.sigmf-meta --taps link.npz", "is an input"),
        ("analyze w --plot p.png --taps missing/t.npz", "cannot write"),
        ("analyze w --taps t.npz --statistics t.npz", "two outputs"),
        ("analyze w --plot p.txt", "must end in .png"),
        ("analyze w --taps .", "no plain file"),
        ("analyze w --max-cfo-hz 5", "needs a sample_rate"),
        ("analyze w --calibration set.csv", "unknown sample type"),
        ("analyze w.sigmf-data --format cf32", "does not say which preamble"),
        ("generate set.csv --sequences set.csv", "is an input"),
        ("generate w.sigmf-data --preamble w.sigmf-meta", "is an input"),
        ("generate x.npy --preset lte-5 --guard 3", "--guard does not go with --preset"),
        ("generate x.npy --guard 3", "alone names no preamble"),
        ("generate x.npy --fft-len 64", "needs all of"),
        ("generate x.npy --fft-len 64 --cp-len 0 --carriers 1-5", "holds '1-5'"),
        ("generate x.npy --preamble set.csv", "use --sequences"),
        ("generate x.npy --sequences gone.txt", "gone.txt: No such file"),
        ("generate x.xyz --length 8", "unknown format"),
        ("generate x.sigmf --length 8 --frequency 1e30", "would be invalid"),
        ("generate x.csv --preset lte-5", "needs --length"),
        ("info 27 --q 2 --size 2", "26 and 32"),
    ],
)
def test_a_refusal_is_one_line_and_touches_nothing(cli, line, message):
    cli("generate w --length 87")
    cli("generate set.csv --length 87")
    os.link("w.sigmf-data", "link.npz")
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    status, _, err = cli(line)
    assert (status, len(err.splitlines())) == (1, 1)
    assert message in err
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_a_failure_while_saving_leaves_the_old_outputs(cli, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    record()
    Path("t.npz").write_text("old")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert cli("analyze air.cf32 --length 87 --taps t.npz --plot p.png").status == 1
    assert sorted(os.listdir()) == ["air.cf32", "t.npz"] and Path("t.npz").read_text() == "old"


def test_progress_shows_on_a_terminal_and_gnu_radio_is_not_needed(cli):
    record()
    code = (
        "import sys, fcntl, termios, struct; sys.modules['gnuradio'] = sys.modules['pmt'] = None;"
        "fcntl.ioctl(2, termios.TIOCSWINSZ, struct.pack('4H', 24, 80, 0, 0));"
        "from gr_compset.cli import main; sys.exit(main())"
    )
    screen, terminal = pty.openpty()
    command = [sys.executable, "-c", code, "analyze", "air.cf32", "--length", "87", "--csv"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, timeout=200, check=True)
    assert len(done.stdout.splitlines()) == 21
    assert b"%|" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)


def test_files_of_format_1_still_open(cli):
    stored = Path(__file__).parent / "format-1"
    expected = cs.ChipPreamble(13, 3)
    for name in ("preamble.json", "wave.sigmf-meta"):
        assert cs.read_preamble(stored / name).checksum == expected.checksum
    assert (
        cs.read_preamble(stored / "ofdm.json").checksum
        == cs.OfdmPreamble.preset("802.11a").checksum
    )
    assert cs.read_set(stored / "set.csv") == cs.read_set(stored / "set.mat") == expected.set
    (found,) = cs.load_detections(stored / "taps.npz", expected)
    assert (found.offset, found.taps.round(4).tolist()) == (0, [1, 0, 0, 0])
    assert json.loads(cli("analyze --json", stored / "wave.sigmf-meta").out)["offset"] == 0


@pytest.mark.parametrize(
    "what, text", [("87 --q 2", "set size           4"), ("lte-20", "3.01 dB")]
)
def test_info(cli, what, text):
    assert text in cli(f"info {what}").out


@pytest.mark.parametrize(
    "flags, text",
    [
        ("87 --optimised --number 3", "optimised set of 2 with free phases, number 3"),
        ("802.11a --optimised --not-complementary --size 1", "not complementary"),
        ("421 --centred", "-211 to 210"),
        ("29 --samples-per-chip 3", "samples per chip   3"),
        ("lte-5 --frame-symbols 10", "no whole sets: those take a multiple of 8 symbols"),
        ("lte-5 --pilot-set s.csv", "its pilots         whole sets"),
    ],
)
def test_info_on_optimised_sets_spans_and_grids(cli, flags, text):
    cli("generate s.csv --length 50")
    assert text in cli(f"info {flags}").out


def test_an_optimised_preamble_is_saved_and_found_again(cli):
    cli("generate tx.sigmf-meta --ofdm-length 87 --optimised --number 3 --gap 500 --count 2")
    saved = np.fromfile("tx.sigmf-data", np.complex64)
    expected = cs.OfdmPreamble.optimised(87, number=3).samples
    assert np.array_equal(saved[: len(expected)], expected)
    assert len(cli("analyze tx.sigmf-meta --json").out.splitlines()) == 2


def test_a_doubt_reaches_every_output(cli):
    record(taps=(1, *[0] * 49, 0.3), count=3)
    saved = "--taps t.npz --annotations a.sigmf-meta --statistics s.json"
    assert cli(f"analyze air.cf32 --length 87 {saved}").out.count("echoes") == 4
    assert cli("analyze air.cf32 --length 87 --csv").out.count(",echoes,") == 3
    line = cli("analyze air.cf32 --length 87 --json").out.splitlines()[0]
    note = json.loads(Path("a.sigmf-meta").read_text())["annotations"][0]
    assert json.loads(line)["doubts"] == note["gr_compset:doubts"] == ["echoes"]
    assert json.loads(Path("s.json").read_text())["doubts"] == ["echoes"]
    assert cs.load_detections("t.npz")[0].doubts == ("echoes",)


def test_files_of_format_2_still_open():
    found = cs.load_detections(Path(__file__).parent / "format-2" / "taps.npz")[-1]
    assert (found.repeats, round(found.clock_ppm), found.doubts) == (2, 0, ())
    assert np.allclose(found.tap_matrix[..., 0], np.eye(2), atol=1e-3)
