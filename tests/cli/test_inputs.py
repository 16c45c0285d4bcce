"""Recordings as other programs write them."""

import json
import os
import signal
import struct
import subprocess
import sys
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import savemat, wavfile
from scipy.signal import resample

import gr_compset as cs
from tests import simulate as sim

PROBE, STARTS = "--length 64 --guard 16", list(range(300, 12_000, 1000))
COMMAND = [sys.executable, "-m", "gr_compset.cli"]
SAMPLES = np.tile(np.pad(cs.ChipPreamble(64, 16).samples, (300, 540)), 12)
SAMPLES += sim.noise(np.random.default_rng(0), len(SAMPLES), 2e-4)
SHORTS = np.round(SAMPLES.view("f4") * 2**14).astype("<i2").reshape(-1, 2)


def rows_of(outcome):
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def found_at(cli, flags, rate=None):
    rows = rows_of(cli(f"analyze {flags} {PROBE} --json"))
    assert rate is None or rows[0]["cfo_hz"] == pytest.approx(rows[0]["cfo"] * rate)
    return [row["offset"] for row in rows]


def write_sigmf(captures=({"core:sample_start": 0},), **about):
    SAMPLES.tofile("rec.sigmf-data")
    about |= {"core:datatype": "cf32_le", "core:sample_rate": 1.92e6, "core:version": "1.0.0"}
    metadata = {"global": about, "captures": captures, "annotations": []}
    Path("rec.sigmf-meta").write_text(json.dumps(metadata))


@pytest.mark.parametrize("detached", [False, True])
def test_gnu_radio_meta_files(cli, detached):
    stock = pytest.importorskip("gnuradio.blocks")
    from tests import flowgraphs as fg

    sink = stock.file_meta_sink(
        8, "rec.cf32", 1e6, 1, stock.GR_FILE_FLOAT, True, 2350, detached_header=detached
    )
    fg.run(fg.graph_of(fg.source(SAMPLES), sink))
    sink.close()
    assert found_at(cli, "rec.cf32 --annotations a.sigmf-meta", 1e6) == STARTS
    assert found_at(cli, "a.sigmf-meta", 1e6) == STARTS


@pytest.mark.parametrize("bits", [16, 24])
def test_sdriq(cli, bits):
    header = struct.pack("<IQQII", 2_000_000, 433_920_000, 1_700_000_000_000, bits, 0)
    data = SHORTS if bits == 16 else SHORTS.astype("<i4") << 8
    Path("rec.bin").write_bytes(header + struct.pack("<I", zlib.crc32(header)) + data.tobytes())
    assert found_at(cli, "rec.bin", 2e6) == STARTS
    assert "path gain              -6.0 dB" in cli(f"analyze rec.bin {PROBE}").out


def test_the_content_counts_before_the_name(cli):
    wavfile.write("rec.cf32", 10**6, SHORTS)
    assert found_at(cli, "rec.cf32", 1e6) == found_at(cli, "rec.cf32 --format ci16") == STARTS
    assert "WAV header" in cli(f"analyze rec.cf32 --format cf32 {PROBE}").err


def test_an_unfinished_wav_is_read_to_its_end(cli):
    wavfile.write("rec.wav", 10**6, SHORTS)
    data = Path("rec.wav").read_bytes()
    Path("rec.wav").write_bytes(data[:40] + struct.pack("<I", 8000) + data[44:])
    assert found_at(cli, "rec.wav") == STARTS


@pytest.mark.parametrize(
    "name", ["gqrx_20240501_120000_433920000_250000_fc.raw", "g001_433.92M_250k.cf32"]
)
def test_names_that_tell_the_rate_and_frequency(cli, name):
    SAMPLES.tofile(name)
    assert found_at(cli, f"{name} --frequency 433.92MHz", 250e3) == STARTS


def test_mat(cli):
    savemat("rec.mat", {"rx": SAMPLES[:, None], "Fs": 5e6})
    assert found_at(cli, "rec.mat", 5e6) == STARTS
    savemat("rec.mat", {"rx": SAMPLES, "tx": SAMPLES[5:]})
    assert "--variable" in cli(f"analyze rec.mat {PROBE}").err
    assert found_at(cli, "rec.mat --variable rx") == STARTS


@pytest.mark.parametrize("name, flags", [("a.raw", "--format cf32"), ("a.wav", ""), ("a.npy", "")])
def test_standard_input(cli, name, flags):
    SAMPLES.tofile("a.raw"), wavfile.write("a.wav", 1, SHORTS), np.save("a.npy", SAMPLES)
    line = [*COMMAND, *f"analyze - {flags} {PROBE} --json".split()]
    done = subprocess.run(line, input=Path(name).read_bytes(), capture_output=True, timeout=200)
    assert [json.loads(row)["offset"] for row in done.stdout.splitlines()] == STARTS


@pytest.mark.parametrize("rate, shift", [(10e6, -2.5e6), (2.4e6, 0), (1.92e6, 2e5)])
def test_a_wider_recording_gives_offsets_in_its_own_samples(cli, rate, shift):
    p = cs.OfdmPreamble.preset("lte-1.4")
    clean = np.tile(sim.through(p, (0, 3), (1, 0.5j), lead=300, tail=1920 - 300 - 274), 5)
    wide = resample(clean, round(len(clean) * rate / 1.92e6))
    (wide * np.exp(2j * np.pi * shift / rate * np.arange(len(wide)))).astype("c8").tofile("a.cf32")
    flags = f"--sample-rate {rate} --preamble-rate 1.92M --shift-hz {shift} --taps t.npz"
    rows = rows_of(cli(f"analyze a.cf32 --preset lte-1.4 {flags} --json"))
    arrivals = [row["offset"] + row["fraction"] for row in rows]
    assert arrivals == pytest.approx((300 + 1920 * np.arange(5)) * rate / 1.92e6, abs=0.15)
    assert np.load("t.npz")["offset"].tolist() == [row["offset"] for row in rows]
    true = np.abs(sim.path_response(np.array(p.carriers) / 128, (0, 3), (1, 0.5j)))
    assert np.allclose(
        abs(sim.on_carriers(cs.load_detections("t.npz")[0], p, 300)), true, atol=0.01
    )


def test_a_sound_card(cli):
    p = cs.ChipPreamble(64, 16, samples_per_chip=2)
    wide = resample(np.tile(np.pad(p.samples, (300, 700 - len(p.samples))), 4), 24_000)
    wavfile.write(
        "room.wav", 48_000, (wide * np.exp(2j * np.pi / 6 * np.arange(24_000))).real.astype("f4")
    )
    line = f"analyze room.wav {PROBE} --samples-per-chip 2"
    assert "--shift-hz" in cli(line).err
    line += " --preamble-rate 8k --shift-hz 8kHz"
    assert [row["offset"] for row in rows_of(cli(f"{line} --json"))] == [1800, 7800, 13_800, 19_800]
    assert "0.0 dB" in cli(line).out.split("path gain")[1][:30]


@pytest.mark.parametrize("late_ms, count", [(0, 12), (5, 11)])
def test_rounded_dates_are_no_gaps(cli, late_ms, count):
    stamps = {
        n: f"2024-05-01T00:00:00.{n // 1920 + late_ms * bool(n):03}Z" for n in (0, 3350, 7350)
    }
    write_sigmf([{"core:sample_start": n, "core:datetime": text} for n, text in stamps.items()])
    assert len(found_at(cli, "rec.sigmf-meta")) == count


def test_sigmf_that_needs_more_than_we_know(cli):
    write_sigmf(**{"core:extensions": [{"name": "packed", "version": "1.0.0", "optional": False}]})
    assert "'packed'" in cli(f"analyze rec.sigmf-meta {PROBE}").err
    assert found_at(cli, "rec.sigmf-data --format cf32") == STARTS
    streams = [{"name": "left", "hash": ""}]
    Path("all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert "left.sigmf-meta" in cli(f"analyze all.sigmf-collection {PROBE}").err


@pytest.mark.parametrize("name", ["rec.sigmf-meta", "rec.sigmf"])
def test_annotations_conform_and_do_not_double(cli, name):
    cli(f"generate {name} {PROBE} --gap 100 --count 3")
    for source, target in ((name, "a"), (name, "a"), ("a.sigmf-meta", "b")):
        assert cli(f"analyze {source} --annotations {target}.sigmf-meta").status == 0
    assert "core:dataset" not in Path("b.sigmf-meta").read_text()
    marked = sigmf.sigmffile.fromfile("b.sigmf-meta")
    assert (len(marked.get_annotations()), len(marked.read_samples())) == (1 + 3, 3 * 260)
    Path("c.sigmf-data").write_bytes(b"someone's")
    assert "other samples" in cli(f"analyze {name} --annotations c.sigmf-meta").err
    assert Path("c.sigmf-data").read_bytes() == b"someone's"


def test_a_calibration_holds_at_its_own_rate(cli):
    SAMPLES.tofile("rec.cf32")
    cli(f"analyze rec.cf32 {PROBE} --sample-rate 1M --taps cable.npz")
    said = cli(f"analyze rec.cf32 {PROBE} --sample-rate 2M --calibration cable.npz").err
    assert "1000000" in said and "2000000" in said
    with pytest.raises(ValueError, match="sample rate"):
        cs.Sounder(
            cs.ChipPreamble(64, 16), sample_rate=2e6, calibration=cs.load_detections("cable.npz")
        )


def test_an_output_keeps_its_permissions(cli):
    Path("out.npy").touch(0o640)
    cli(f"generate out.npy {PROBE}")
    assert os.stat("out.npy").st_mode & 0o777 == 0o640


def test_what_is_too_deep_or_too_large_gets_one_line(cli):
    Path("deep.json").write_text("[" * 100_000)
    assert "nested too deeply" in cli("generate out.npy --preamble deep.json").err
    assert "GB" in cli(f"generate out.npy {PROBE} --count {10**13}").err
    assert os.listdir() == ["deep.json"]


def test_a_hang_up_leaves_no_partial_file(cli):
    line = f"analyze - --format cf32 {PROBE} --taps t.npz".split()
    with subprocess.Popen(
        [*COMMAND, *line],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # Under nohup the child would inherit an ignored hang-up, which the command respects.
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as child:
        child.stdin.write(SAMPLES.tobytes())
        deadline = time.monotonic() + 100
        while not os.listdir() and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(0.1)
        child.send_signal(signal.SIGHUP)
        assert child.wait(100) == 129 and b"Traceback" not in child.stderr.read()
    assert not os.listdir()


@pytest.mark.parametrize("flags", ["", "--shift-hz 6k --preamble-rate 8k"])
@pytest.mark.parametrize("carrier_hz, chip_samples", [(6e3, 24), (6.3e3, 96)])
def test_a_mono_template_shows_its_own_band(cli, flags, carrier_hz, chip_samples):
    from scipy.io import wavfile

    rng = np.random.default_rng(0)
    played = np.repeat(rng.choice([-0.4, 0.4], 127), chip_samples)
    played *= np.cos(2 * np.pi * carrier_hz / 48e3 * np.arange(len(played)))
    heard = np.pad(np.convolve(played, np.r_[0.5, np.zeros(120), 0.2]), 20_000)
    for name, sound in [("played", played), ("heard", heard + rng.normal(0, 0.02, len(heard)))]:
        wavfile.write(f"{name}.wav", 48_000, (sound * 2**15).astype("<i2"))
    status, out, _ = cli(f"analyze heard.wav --template played.wav --json {flags}")
    (found,) = map(json.loads, out.splitlines())
    assert status == 0 and found["offset"] == pytest.approx(20_000, abs=chip_samples / 8)
