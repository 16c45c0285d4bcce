import gzip
import json
import lzma
import struct
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

import gr_compset as cs
from tests import simulate as sim

WIFI = cs.OfdmPreamble.preset("802.11a")
STREAM = np.tile(np.pad(WIFI.samples, (100, 740)), 4)
OFFSETS = [100, 1100, 2100, 3100]


def encoded(datatype, samples=STREAM):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = samples.astype(complex).view(float)
    if kind != "f":
        parts = np.rint((parts + (kind == "u")) * 2 ** (bits - 1))
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def write_sigmf(data, datatype="cf32_le", captures=({"core:sample_start": 0},), **about):
    about = {f"core:{key}": value for key, value in about.items()}
    about |= {"core:datatype": datatype, "core:version": "1.0.0"}
    Path("r.sigmf-meta").write_text(
        json.dumps({"global": about, "captures": captures, "annotations": []})
    )
    Path("r.sigmf-data").write_bytes(data)


def analyze(cli, line):
    status, out, err = cli(f"analyze {line} --preset 802.11a --json")
    assert status == 0, err
    return [json.loads(row) for row in out.splitlines()], err


def check(cli, line, offsets=OFFSETS, cut_off=False):
    found, err = analyze(cli, line)
    assert [each["offset"] for each in found] == offsets
    assert np.allclose([each["response"][40] for each in found], [1, 0], atol=0.02)
    assert "cut off" in err if cut_off else err == ""
    return found


WIDE = [
    f"c{kind}_{order}"
    for kind in ("f64", "f32", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
]


@pytest.mark.parametrize("datatype", [*WIDE, "ci8", "cu8"])
def test_every_sigmf_type(cli, datatype):
    write_sigmf(encoded(datatype), datatype)
    for name in ("r.sigmf-meta", "r.sigmf-data", "r"):
        assert abs(complex(*check(cli, name)[0]["dc_offset"])) < 0.01


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_archives(cli, suffix):
    write_sigmf(encoded("ci16_le"), "ci16_le")
    sigmf.sigmffile.fromfile("r.sigmf-meta").archive("packed.sigmf")
    if suffix == ".zip":
        with zipfile.ZipFile("packed.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name in ("r.sigmf-meta", "r.sigmf-data"):
                archive.write(name)
    elif suffix:
        squeeze = {".gz": gzip, ".xz": lzma}[suffix].compress
        Path(f"packed.sigmf{suffix}").write_bytes(squeeze(Path("packed.sigmf").read_bytes()))
    check(cli, f"packed.sigmf{suffix}")


@pytest.mark.parametrize(
    "second, offsets, last_time",
    [
        ({}, OFFSETS, [1798761600, 0.0031]),
        ({"core:datetime": "2027-01-01T00:00:00Z"}, OFFSETS, [1798761600, 0.0031]),
        ({"core:datetime": "2027-01-01T00:00:00.001150Z"}, OFFSETS, [1798761600, 0.0031]),
        (
            {"core:datetime": "2027-01-01T00:00:05.000000001Z"},
            [100, 2100, 3100],
            [1798761605, 0.001950001],
        ),
        ({"core:frequency": 2e9}, [100, 2100, 3100], [1798761600, 0.0031]),
        ({"core:global_index": 2150}, [100, 2100, 3100], [1798761600, 0.0041]),
    ],
)
def test_captures(cli, second, offsets, last_time):
    first = {"core:sample_start": 0, "core:datetime": "2027-01-01T00:00:00Z", "core:frequency": 1e9}
    data = encoded("cf32_le")
    second = {"core:sample_start": 1150, "core:header_bytes": 3, **second}
    write_sigmf(
        data[:9200] + b"hdr" + data[9200:] + b"end!!",
        captures=[first, second],
        sample_rate=1e6,
        trailing_bytes=5,
    )
    seconds, fraction = check(cli, "r", offsets)[-1]["time"]
    assert (seconds, fraction) == (last_time[0], pytest.approx(last_time[1], abs=1e-12))


def test_several_channels(cli):
    write_sigmf(
        encoded("cf32_le", np.stack([np.roll(STREAM, 7), STREAM], 1).ravel()), num_channels=2
    )
    check(cli, "r --channel 1")
    check(cli, "r", [at + 7 for at in OFFSETS])


@pytest.mark.parametrize("datatype", ["cf32", "ci16", "ci8", "cu8"])
def test_raw(cli, datatype):
    for name in (f"r.{datatype}", "r.dat"):
        Path(name).write_bytes(encoded(datatype))
    check(cli, f"r.{datatype}")
    check(cli, f"r.dat --format {datatype}")


@pytest.mark.parametrize("datatype", ["cu8", "ci16", "ci24", "ci32", "cf32"])
def test_wav(cli, datatype):
    if datatype == "ci24":
        with wave.open("r.wav", "wb") as stream:
            stream.setparams((2, 3, 48000, 0, "NONE", ""))
            stream.writeframes(np.frombuffer(encoded("ci32"), "u1").reshape(-1, 4)[:, 1:].tobytes())
    else:
        kind = f"{datatype[1]}{int(datatype[2:]) // 8}"
        wavfile.write("r.wav", 48000, np.frombuffer(encoded(datatype), kind).reshape(-1, 2))
    with open("r.wav", "ab") as stream:
        stream.write(b"LIST" + struct.pack("<I", 3) + b"abc\0")
    assert "cfo_hz" in check(cli, "r.wav")[0]


@pytest.mark.parametrize(
    "name", ["r.fc32", "r.sc16", "r.npy", "r.sigmf-data", "r.sigmf", "r.sigmf.gz", "r.wav"]
)
def test_a_cut_off_recording_is_read_as_far_as_it_goes(cli, name):
    samples = np.append(STREAM[:2000], sim.noise(np.random.default_rng(0), 30_000, 0.01))
    if name == "r.wav":
        wavfile.write(name, 8000, samples.view("f4").reshape(-1, 2))
    else:
        assert (
            cli(
                f"generate {name.removesuffix('.gz')} --preset 802.11a --gap 99840 --count 3"
            ).status
            == 0
        )
    if name.endswith(".gz"):
        Path(name).write_bytes(gzip.compress(Path("r.sigmf").read_bytes(), 0))
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) // 16 * 8 + (name != "r.sigmf-data")])
    check(cli, name, [100, 1100] if name == "r.wav" else [0, 100_000], cut_off=True)


@pytest.mark.parametrize(
    "prepare, name, message",
    [
        (lambda: None, "r.cf32", "does not exist"),
        (
            lambda: Path("r.sigmf-data").write_bytes(bytes(8)),
            "r.sigmf-data",
            "partner r.sigmf-meta",
        ),
        (
            lambda: (write_sigmf(b""), Path("r.sigmf-data").unlink()),
            "r.sigmf-meta",
            "partner r.sigmf-data",
        ),
        (lambda: write_sigmf(bytes(8), "rf32_le"), "r", "real-valued"),
        (lambda: write_sigmf(bytes(8), "ci12_le"), "r", "unknown sample type 'ci12_le'"),
        (lambda: write_sigmf(bytes(8), sample_rate="fast"), "r", "core:sample_rate"),
        (lambda: write_sigmf(bytes(8), captures=[3]), "r", "captures must be"),
        (lambda: Path("r.sigmf-meta").write_text("{"), "r", "not valid JSON"),
        (lambda: Path("r.sigmf-meta").write_text("[]"), "r", "no SigMF metadata"),
        (lambda: Path("r.sigmf").write_text("no tar"), "r.sigmf", "no SigMF archive"),
        (lambda: Path("r.dat").write_bytes(bytes(8)), "r.dat", "give --format"),
        (lambda: wavfile.write("r.wav", 8000, np.zeros(9, "i2")), "r.wav", "real-valued"),
        (lambda: Path("r.wav").write_bytes(b"RIFF\0\0\0\0WAVEfm"), "r.wav", "damaged"),
        (lambda: np.save("r.npy", np.zeros(9)), "r.npy", "real-valued"),
    ],
)
def test_bad_recordings_get_one_line(cli, prepare, name, message):
    prepare()
    status, out, err = cli(f"analyze {name} --preset 802.11a")
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert message in err


@pytest.mark.parametrize(
    "suffix, squeeze", [("", bytes), (".gz", gzip.compress), (".xz", lzma.compress)]
)
def test_an_archive_cut_anywhere_gives_no_traceback(cli, suffix, squeeze):
    cli("generate whole.sigmf --preset 802.11a --count 30")
    data = squeeze(Path("whole.sigmf").read_bytes())
    for size in np.geomspace(1, len(data), 40).astype(int):
        Path(f"r.sigmf{suffix}").write_bytes(data[:size])
        status, _, err = cli(f"analyze r.sigmf{suffix}")
        assert status == 0 or len(err.splitlines()) == 1
