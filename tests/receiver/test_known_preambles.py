"""Preambles that are no complementary set: another system's symbols, or plain samples."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

ROOT_25 = np.exp(-1j * np.pi * 25 * np.arange(63) * np.arange(1, 64) / 63) * (np.arange(63) != 31)
LTE_PSS = cs.OfdmPreamble.from_symbols(np.pad(ROOT_25, (33, 32)), 9)
WIFI = sim.wifi_training_field()
TEMPLATES = {
    "white": cs.TemplatePreamble(sim.noise(np.random.default_rng(0), 300)),
    "lte pss": cs.TemplatePreamble(LTE_PSS.samples, 9),
    "wi-fi": cs.TemplatePreamble(WIFI.samples, 16),
}
TAPS = np.array([1, 0, 0, 0, 0.4j, 0, 0, -0.2])


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_among_traffic(name):
    p, rng = TEMPLATES[name], np.random.default_rng(1)
    rx, level = cs.Receiver(p, 5e-4), sim.power(p.samples)
    for _ in range(20):
        sent = np.concatenate([sim.noise(rng, 400, level), p.samples, sim.noise(rng, 400, level)])
        stream = np.convolve(sent, TAPS) * np.exp(
            2j * np.pi * 4e-4 * np.arange(-400, len(sent) - 393)
        )
        (found,) = sim.detect(rx, stream + sim.noise(rng, len(stream), 1.2e-3 * level))
        frequencies = np.fft.fftshift(np.fft.fftfreq(len(found.response)))
        error = found.response - sim.path_response(frequencies, range(8), TAPS)
        assert found.offset == 400 and found.snr_db == pytest.approx(30, abs=2)
        assert sim.db(sim.power(error[(np.abs(frequencies) < 0.22) & (frequencies != 0)])) < -22


@pytest.mark.parametrize("pattern", ["101", "011", "110", "1001"])
def test_empty_symbols(pattern):
    pair, rng = iter(cs.OfdmPreamble.preset("802.11a").symbols), np.random.default_rng(2)
    p = cs.OfdmPreamble.from_symbols([next(pair) if x == "1" else [0] * 64 for x in pattern], 16)
    stream = np.concatenate(
        [sim.noisy(rng, sim.through(p, range(8), TAPS, 1e-3), p, 20) for _ in range(10)]
    )
    found = sim.detect(cs.Receiver(p), stream)
    assert sim.offsets(found) == list(range(300, len(stream), len(stream) // 10))
    assert np.mean([each.snr_db for each in found]) == pytest.approx(20, abs=1)


@pytest.mark.skipif(not sim.CAPTURES.is_dir(), reason="../shared/captures is absent")
def test_a_template_finds_recorded_wi_fi():
    rx, count = cs.Receiver(TEMPLATES["wi-fi"]), 0
    for samples, frames in sim.captures():
        for found in sim.detect(rx, samples):
            assert any(abs(frame["offset"] - found.offset) <= 8 for frame in frames)
            count += 1
    assert count >= 33


@pytest.mark.parametrize(
    "flags, expected",
    [
        ("--template t.npy --guard 9", TEMPLATES["lte pss"]),
        ("--template t.cf32 --guard 9", TEMPLATES["lte pss"]),
        ("--template t.txt --guard 9", TEMPLATES["lte pss"]),
        (
            "--symbols s.csv --cp-len 1",
            cs.OfdmPreamble.from_symbols([[1, 1j, 2, -1] * 4, [0] * 16], 1),
        ),
        ("--ofdm-length 29 --use-dc --q 2", cs.OfdmPreamble.of_length(29, 2, null_dc=False)),
    ],
)
def test_the_command_takes_them_and_saves_them(cli, flags, expected):
    np.save("t.npy", LTE_PSS.samples)
    LTE_PSS.samples.tofile("t.cf32")
    np.savetxt("t.txt", LTE_PSS.samples)
    with open("s.csv", "w") as file:
        file.write("1,1j,2,-1," * 4 + "\n" + "0," * 16)
    assert cli(f"info {flags}").status == cli(f"generate w.sigmf {flags}").status == 0
    assert cs.read_preamble("w.sigmf").checksum == expected.checksum


@pytest.mark.parametrize("more, status", [("", 1), ("--fft-len 32", 1), ("--fft-len 64", 0)])
def test_a_count_given_as_carriers_is_explained(cli, more, status):
    outcome = cli(f"info --carriers 29 --cp-len 8 {more}")
    assert outcome.status == status and "--ofdm-length 29" in outcome.err
