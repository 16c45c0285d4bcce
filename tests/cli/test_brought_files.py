"""KiwiSDR and MATLAB 7.3 recordings, templates from spreadsheets, sweeps, and archives."""

import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import sigmf
from scipy import signal
from scipy.io import savemat, wavfile

import gr_compset as cs
from gr_compset.files import read_template, template_rate
from tests import simulate as sim
from tests.cli.test_inputs import PROBE, SAMPLES, SHORTS, STARTS, found_at, rows_of

KIWI_RATE, WEEK = 12001.135, 604800  # the true rate; the header says 12000


def write_kiwi(first_second, lost=None, has_fix=True):
    body = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 2, 12000, 48000, 4, 16)
    for block, at in enumerate(range(0, len(SHORTS), 512)):
        seconds = (first_second + at / KIWI_RATE - 99 * (block == 0)) % WEEK  # the first is stale
        stamp = 0 if has_fix else 255, 0, int(seconds), round(seconds % 1 * 1e9)
        data = SHORTS[at : at + 512].tobytes()
        if block != lost:
            body += struct.pack("<4sIBBII4sI", b"kiwi", 10, *stamp, b"data", len(data)) + data
    Path("k.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)


@pytest.mark.parametrize("first_second", [1234.5, WEEK - 0.5])
def test_a_kiwi_recording_is_read_whole_with_its_times_and_gaps(cli, first_second):
    write_kiwi(first_second, lost=9)
    rows = rows_of(cli(f"analyze k.wav {PROBE} --json"))
    assert [row["offset"] + 512 * row["gaps"] for row in rows] == STARTS
    assert cli(f"analyze k.wav {PROBE} --annotations k.sigmf").status == 0
    assert rows_of(cli("analyze k.sigmf --json"))[-1]["gaps"] == rows[-1]["gaps"] == 1
    times = [sum(row["time"]) for row in rows]
    assert np.allclose(times, first_second + np.array(STARTS) / KIWI_RATE, rtol=0, atol=1e-5)


def test_a_kiwi_recording_may_lack_gps_and_be_cut_off(cli):
    write_kiwi(5, has_fix=False)
    Path("k.wav").write_bytes(Path("k.wav").read_bytes()[:-300])
    outcome = cli(f"analyze k.wav {PROBE} --json --annotations k.sigmf-meta")
    assert [(row["offset"], "time" in row) for row in rows_of(outcome)] == [
        (s, False) for s in STARTS
    ]
    assert outcome.err.count("cut off") == 1 and found_at(cli, "k.sigmf-meta") == STARTS


def write_mat_7_3(name, **variables):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, value in variables.items():
            array = np.ascontiguousarray(np.atleast_2d(value).T)
            if np.iscomplexobj(array):
                array = array.astype(complex).view([("real", "f8"), ("imag", "f8")])
            kind = "char" if array.dtype == np.uint16 else "double"
            file.create_dataset(key.replace("__", "/"), data=array).attrs["MATLAB_class"] = (
                np.bytes_(kind)
            )
    with open(name, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_matlabs_version_7_3_is_read(cli):
    write_mat_7_3("r.mat", y=SAMPLES, params__fs=48e3, site=np.frombuffer(b"a\0b\0", "u2"))
    assert found_at(cli, "r.mat", 48e3) == STARTS
    with h5py.File("r.mat", "r+") as file:
        del file["y"]
        file["y"] = (2 * SHORTS).view([("real", "i2"), ("imag", "i2")])
    assert cli(f"analyze r.mat {PROBE} --taps t.npz").status == 0
    assert abs(cs.load_detections("t.npz")[0].taps[0]) == pytest.approx(1, abs=0.02)
    write_mat_7_3("s.mat", pair=np.array([[1, 1, -1], [1, 1j, 1]]))
    assert cs.read_set("s.mat").length == 3
    Path("r.mat").write_bytes(Path("r.mat").read_bytes()[:2000])
    assert "damaged MATLAB file of version 7.3" in cli(f"analyze r.mat {PROBE}").err


VALUES = np.round(sim.noise(np.random.default_rng(3), 9), 3)


@pytest.mark.parametrize(
    "title, line",
    [
        ("I,Q", "{re},{im}"),
        ("", "{re} {im}"),
        ("imag\treal", "{im}\t{re}"),
        ("I,Q\n-,-", "{re},{im}"),
        ("0,1", "{re},{im}"),
        (",0,1", "{n},{re},{im}"),
        ("n,I,Q", "{n},{re},{im}"),
        ("time,In-phase,Quadrature", "{n}e-3,{re},{im}"),
        ("I,Q,notes", '{re},{im},"row {n}, checked [twice]"'),
        ("I;Q;Source", "{re};{im};from the lab"),
        ("value,comment", "{re}{im:+}j,{n}"),
        ("# fs = 48 kHz\nI,Q", "{re},{im}"),
    ],
)
def test_a_template_may_come_from_a_spreadsheet(tmp_path, title, line):
    lines = [line.format(n=n, re=x.real, im=x.imag) for n, x in enumerate(VALUES)]
    (path := tmp_path / "t.csv").write_text("\n".join([title, *lines]))
    assert np.allclose(read_template(path), VALUES, atol=1e-6)
    assert template_rate(path) == (48e3 if "fs" in title else 1e3 if "time" in title else None)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("magnitude,phase\n1,0.3\n1,2\n0.5,1\n", "a template needs I and Q"),
        ("I,Q\n0.5,(0.25)\n0.1,0.2\n0.3,0.4\n", "accountant's negative"),
        ("I,Q\nNaN,0.25\n0.1,0.2\n0.3,0.4\n", "has a NaN"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, text, cause):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_template(path)


def test_a_set_may_have_a_column_of_notes(tmp_path):
    (path := tmp_path / "s.csv").write_text("a,b,notes\n1,1,first one\n1,1j,\n-1,1,see page 3\n")
    assert np.allclose(cs.read_set(path).sequences, [[1, 1, -1], [1, 1j, 1]])
    path.write_text("1,1,remark\n1,-1,remark\n")
    assert np.allclose(cs.read_set(path).sequences, [[1, 1], [1, -1]])


def sweep(rate, low, high, method):
    times = np.arange(rate // 4) / rate
    return (
        0.5 * signal.chirp(times, low, 0.25, high, method) * signal.windows.tukey(len(times), 0.02)
    )


@pytest.mark.parametrize("low, high, method", [(50, 10e3, "logarithmic"), (20, 20e3, "linear")])
@pytest.mark.parametrize("template", ["t.wav", "t.txt", "t.mat --template-rate 48k"])
def test_a_sweep_is_measured_over_its_whole_band(cli, low, high, method, template):
    played = sweep(48_000, low, high, method)
    wavfile.write("t.wav", 48_000, played.astype("f4"))
    np.savetxt("t.txt", played, header="fs = 48000")
    savemat("t.mat", {"sweep": played})
    heard = np.pad(sweep(96_000, low, high, method), 9600)
    heard += 0.5 * np.roll(heard, 48) + 1e-3 * np.random.default_rng(0).normal(size=len(heard))
    wavfile.write("r.wav", 96_000, heard.astype("f4"))
    (row,) = rows_of(cli(f"analyze r.wav --template {template} --max-cfo 0 --json --taps t.npz"))
    rate = float(np.load("t.npz")["sample_rate"])
    assert abs(row["offset"] - 9600) <= 2 and rate > high - low
    gains = np.abs(cs.load_detections("t.npz")[0].response)
    upper = gains[len(gains) // 2 :][: len(gains) // 3]  # the echo's comb, above the middle
    assert upper.max() == pytest.approx(
        1.5 * 0.5 / 0.7, rel=0.05
    )  # a template's peak counts as 0.7
    assert upper.max() / upper.min() == pytest.approx(3, rel=0.15)


def test_annotations_go_into_an_archive_and_end_with_the_samples(cli):
    SAMPLES[: STARTS[-1] + 155].astype("c8").tofile("r.cf32")
    assert found_at(cli, "r.cf32 --annotations z.sigmf") == STARTS
    archive = sigmf.sigmffile.fromarchive("z.sigmf")
    last = archive.get_annotations()[-1]
    assert last["core:sample_start"] + last["core:sample_count"] == STARTS[-1] + 155
    assert np.allclose(archive.read_samples(0, 1000), SAMPLES[:1000])
    assert [
        json.loads(each)["offset"] for each in cli("analyze z.sigmf --json").out.splitlines()
    ] == STARTS
    assert "compress" in cli(f"analyze r.cf32 {PROBE} --annotations z.sigmf.gz").err
