"""Each of a radio's flaws against its closed form."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

RATE, POWER = 1e6, 0.25
TIME = np.arange(4096)


def through(samples, taps=(1,), cfo_hz=0, seed=0, **flaws):
    options = {"signal_power": POWER, "cfo_hz": cfo_hz, "seed": seed}
    channel = cs.FadingChannel.from_taps(taps, RATE, impairments=cs.Impairments(**flaws), **options)
    return np.hstack([channel.push(samples), channel.flush()]), channel


def tone(frequency, time=TIME):
    return np.exp(2j * np.pi * frequency * time)


def rapp(x, saturation):
    return x / (1 + (np.abs(x) ** 2 / saturation) ** 3) ** (1 / 6)


@pytest.mark.parametrize("level_db", [-40, -3, 0, 3, 6, 30])
def test_the_amplifier_follows_rapps_curve(level_db):
    x = np.sqrt(POWER * 10 ** (level_db / 10)) * tone(0.13)
    assert np.allclose(
        through(x, backoff_db=3)[0][50:-50], rapp(x, POWER * 10**0.3)[50:-50], rtol=5e-3
    )


def test_the_amplifier_acts_between_the_samples_and_nothing_aliases():
    def two_tones(time):
        return 0.4 * (tone(20 / 64, time) + tone(-10 / 64, time))  # with products at 50 and -40

    expected = np.fft.fft(rapp(two_tones(np.arange(1024) / 16), POWER)) / 1024
    found = np.fft.fft(through(two_tones(TIME), backoff_db=0)[0][640:][:64]) / 64
    inside = np.arange(-25, 26)
    assert abs(expected[50]) > 0.04
    assert np.abs(found[inside] - expected[inside]).max() < 1e-3


def test_the_leak_takes_the_channel_and_arrives_at_the_cfo_while_dc_does_neither():
    out, _ = through(0 * TIME, [1, 0.5j], cfo_hz=3000, leak_db=-20, dc_db=-40)
    assert np.allclose(out, 0.05 * (1 + 0.5j) * tone(3000 / RATE) + 0.005, atol=1e-6)


def test_the_image_mirrors_what_is_received():
    received = 1j * tone(0.1 + 3000 / RATE)
    out, _ = through(tone(0.1), [1j], cfo_hz=3000, image_db=-20)
    assert np.allclose(out, received + 0.1 * received.conj(), atol=1e-5)


def test_the_phase_walks_as_wieners_and_the_response_knows_it():
    out, channel = through(np.ones(10**6), linewidth_hz=10)
    phase = np.unwrap(np.angle(out))
    for lag in (1, 30, 1000):
        variance = np.mean((phase[lag:] - phase[:-lag]) ** 2)
        assert variance == pytest.approx(2 * np.pi * 10 * lag / RATE, rel=0.12)
    for index in (999_999, 0, 2**14, 123_457):
        assert channel.response(index, 1)[0] == pytest.approx(out[index], abs=1e-5)


@pytest.mark.parametrize("first, lag", [(0, 10**4), (2**28 - 5, 10), (10**12, 10**9)])
def test_the_walk_holds_at_any_distance(first, lag):
    channels = (through([], linewidth_hz=0.01 * RATE / lag, seed=seed)[1] for seed in range(300))
    turns = [each.response(first + lag, 1)[0] / each.response(first, 1)[0] for each in channels]
    assert np.mean(np.angle(turns) ** 2) == pytest.approx(2 * np.pi * 0.01, rel=0.25)


@pytest.mark.parametrize("chunk", [1, 97, 5000])
@pytest.mark.parametrize("antennas, channels", [(1, 1), (2, 3)])
def test_the_way_in_which_the_stream_is_cut_changes_nothing(chunk, antennas, channels):
    x = sim.noise(np.random.default_rng(0), 6000 * antennas).reshape(antennas, -1).squeeze()
    options = {"antennas": antennas, "channels": channels, "impairments": cs.Impairments.typical()}
    channel = cs.FadingChannel("EVA", 7.68e6, 70, 20, 1, 900, 30, **options)
    whole = np.hstack([channel.push(x), channel.flush()])
    channel.reset()
    pieces = [channel.push(x[..., at : at + chunk]) for at in range(0, 6000, chunk)]
    assert np.array_equal(np.hstack([*pieces, channel.flush()]), whole)


def test_each_antenna_has_its_own_amplifier_and_leak_and_all_share_the_oscillator():
    taps = np.array([[[1], [2]], [[1j], [0]]])
    x = np.outer([0.5, 0.05], tone(0.05))
    out, channel = through(x, taps, backoff_db=0, leak_db=-20, linewidth_hz=50)
    oscillator = channel.response(2000, 1)[0, 0, 0]
    assert np.allclose(
        out[:, 2000], oscillator * taps[..., 0] @ (rapp(x[:, 2000], POWER) + 0.05), atol=1e-3
    )


@pytest.mark.parametrize(
    "flaws, message",
    [
        ({"backoff_db": "6"}, "backoff_db must be a finite number"),
        ({"leak_db": float("nan")}, "leak_db must be a finite number"),
        ({"dc_db": 1e3}, "dc_db must be from"),
        ({"image_db": 40}, "image_db must be from -300 to 0"),
        ({"linewidth_hz": -1}, "linewidth_hz must be at least 0"),
        ({"linewidth_hz": 1e9}, "linewidth_hz must be from 0 to 1e"),
    ],
)
def test_a_bad_level_is_named(flaws, message):
    with pytest.raises(ValueError, match=message):
        through([], **flaws)
