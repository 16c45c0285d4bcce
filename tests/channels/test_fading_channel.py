import numpy as np
import pytest
from scipy.special import j0

import gr_compset as cs
from gr_compset.channels import paths_of
from tests import simulate as sim

RATE = 7.68e6


def through(channel, samples, chunk=None):
    pieces = np.array_split(samples, -(-len(samples) // (chunk or len(samples))))
    return np.concatenate([*map(channel.push, pieces), channel.flush()])


@pytest.mark.parametrize("seed", range(3))
def test_the_autocorrelation_is_clarkes(seed):
    gains = through(cs.FadingChannel([(0, 0)], 1e4, 50, seed=seed), np.ones(10**6))
    lags = np.arange(0, 1000, 20)
    measured = [np.mean(gains[lag:] * gains[: len(gains) - lag].conj()) for lag in lags]
    assert np.abs(measured - j0(2 * np.pi * 50 * lags / 1e4)).max() < 0.05
    assert np.mean(np.abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.015)


@pytest.mark.parametrize("doppler_hz, clock_ppm", [(0, 0), (300, 0), (5000, 40), (70, -100)])
@pytest.mark.parametrize("tone", [-29, -25, -3, 0, 17, 25, 29])
def test_the_stated_response_is_what_happens_to_a_tone(doppler_hz, clock_ppm, tone):
    channel = cs.FadingChannel("ETU", RATE, doppler_hz, cfo_hz=900, clock_ppm=clock_ppm)
    index = np.arange(60_000)
    out = through(channel, np.exp(2j * np.pi * tone / 64 * index))
    assert len(out) == pytest.approx(len(index) * (1 + clock_ppm * 1e-6), abs=1)
    at = index[100:-100:331]
    stated = np.array([channel.response(n, 64)[32 + tone] for n in at])
    expected = stated * np.exp(2j * np.pi * (tone / 64 + 900 / RATE) * at)
    assert sim.db(sim.power(out[at] - expected) / sim.power(expected)) < -50


@pytest.mark.parametrize("chunk", [1, 97, 5000])
@pytest.mark.parametrize("clock_ppm", [0, -300])
def test_chunking_changes_nothing(chunk, clock_ppm):
    samples = sim.noise(np.random.default_rng(0), 20_000)
    make = lambda seed: cs.FadingChannel("EVA", RATE, 900, 10, 1, 50, clock_ppm, seed)  # noqa: E731
    whole = through(make(3), samples)
    assert np.array_equal(through(make(3), samples, chunk), whole)
    assert not np.allclose(through(make(4), samples), whole)


def test_a_path_of_delay_0_adds_none_and_the_noise_follows_the_snr():
    samples = sim.noise(np.random.default_rng(1), 50_000, 4)
    channel = cs.FadingChannel([(0, 0)], RATE, snr_db=20, signal_power=4, k_factor_db=200)
    gain = channel.response(0, 1)[0]
    assert abs(gain) == pytest.approx(1)
    assert sim.power(through(channel, samples) - gain * samples) == pytest.approx(0.04, rel=0.02)


@pytest.mark.parametrize(
    "name, ns",
    [("EPA", 43), ("EVA", 357), ("ETU", 991), ("TDL-A30", 30), ("TDL-B100", 100), ("TDL-C300", 300)]
    + [(f"TDL-{letter}", 250) for letter in "ABCDE"],
)
def test_each_profile_has_its_delay_spread(name, ns):
    paths = paths_of(cs.FadingChannel(name, RATE, delay_spread=250e-9 if ns == 250 else None))
    assert paths.powers().sum() == pytest.approx(1)
    spread = np.sqrt(np.cov(paths.delays, aweights=paths.powers(), ddof=0))
    assert spread * 1e9 == pytest.approx(ns, rel=0.01)


@pytest.mark.parametrize(
    "profile, message",
    [
        ("EVB", "unknown profile 'EVB'; the profiles are EPA"),
        ("TDL-A", "needs a delay_spread"),
        ([(0, 0), (30, -1)], "delays are in seconds"),
        ([(0, 0)] * 50_000, "has 50000 paths, and the limit is 8192"),
        ([0, 1e-6], r"list of \(delay in seconds, power in dB\)"),
    ],
)
def test_bad_profiles(profile, message):
    with pytest.raises(ValueError, match=message):
        cs.FadingChannel(profile, RATE)


def test_a_matrix_does_what_it_states_however_it_is_cut():
    channel = cs.FadingChannel("EVA", 7.68e6, 70, clock_ppm=20, antennas=2, channels=3)
    tones = np.exp(2j * np.pi * np.outer([5, -9], np.arange(6000)) / 64)
    out = np.hstack([*map(channel.push, np.array_split(tones, 7, axis=1)), channel.flush()])
    truth = channel.response(3000, 64)
    expected = truth[:, 0, 32 + 5] * tones[0, 3000] + truth[:, 1, 32 - 9] * tones[1, 3000]
    assert np.allclose(out[:, 3000], expected, atol=3e-3)


@pytest.mark.parametrize("tx, rx", [(0, 0), (0.3, 0.9)])
def test_entries_correlate_as_asked(tx, rx):
    options = {"antennas": 2, "channels": 2, "tx_correlation": tx, "rx_correlation": rx}
    channel = cs.FadingChannel([(0, 0)], 1e4, 100, **options)
    gains = np.array([channel.response(at, 1).ravel() for at in range(0, 400_000, 173)])
    expected = np.kron([[1, rx], [rx, 1]], [[1, tx], [tx, 1]])
    assert np.allclose(gains.T @ gains.conj() / len(gains), expected, atol=0.08)


@pytest.mark.parametrize("profile", [[(0, 0)], "EPA"])
def test_a_gain_has_no_preferred_phase_in_any_run(profile):
    for seed in range(6):
        gains = through(cs.FadingChannel(profile, 1e4, 100, seed=seed), np.ones(200_000))
        assert abs(np.mean(gains**2)) < 0.05 * sim.power(gains)


def test_a_channel_that_holds_still_keeps_its_released_samples():
    x = np.random.default_rng(0).standard_normal(20_000).view(complex)
    out = through(cs.FadingChannel("EVA", 7.68e6, 0, 20, 1, 100, 10, 3), x)
    assert out[5000] == pytest.approx(0.17254019 + 0.66904175j, abs=1e-5)


FOUR = np.array([1, 0.9 ** (1 / 9), 0.9 ** (4 / 9), 0.9])


@pytest.mark.parametrize("k_db", [-100, 0, 30])
@pytest.mark.parametrize(
    "options, row",
    [
        ({"channels": 2, "rx_correlation": 0.6}, [1, 0.6]),
        ({"channels": 2, "rx_correlation": [[1, 0.8j], [-0.8j, 1]]}, [1, 0.8j]),
        ({"antennas": 4, "tx_correlation": "medium"}, FOUR ** (np.log(0.3) / np.log(0.9))),
        ({"channels": 4, "rx_correlation": "medium"}, FOUR),
        (
            {"antennas": 2, "channels": 2, "tx_correlation": "high", "rx_correlation": "low"},
            [1, 0.9, 0, 0],
        ),
    ],
)
def test_the_correlation_holds_with_and_without_a_line_of_sight(k_db, options, row):
    draws = (
        cs.FadingChannel([(0, 0)], RATE, seed=n, k_factor_db=k_db, **options) for n in range(250)
    )
    gains = np.array([each.response(0, 1).ravel() for each in draws])
    found = gains[:, 0] @ gains.conj() / np.linalg.norm(gains[:, 0]) / np.linalg.norm(gains, axis=0)
    assert np.all(np.abs(found - row) <= 0.2 * np.sqrt(1 - np.abs(row) ** 2) + 1e-6)


@pytest.mark.parametrize("profile", ["TDL-A", "TDL-D"])
def test_the_overall_k_factor_keeps_the_delay_spread(profile):
    paths = paths_of(cs.FadingChannel(profile, RATE, delay_spread=1e-7, overall_k_factor_db=9))
    assert sim.db(paths.line_of_sight / paths.scattered.sum()) == pytest.approx(9)
    assert np.cov(paths.delays, aweights=paths.powers(), ddof=0) ** 0.5 == pytest.approx(1e-7)


def test_the_first_paths_k_factor_is_far_less_overall():
    paths = paths_of(cs.FadingChannel("TDL-A", RATE, delay_spread=1e-7, k_factor_db=9))
    assert sim.db(paths.line_of_sight / paths.scattered.sum()) == pytest.approx(-19, abs=0.5)


@pytest.mark.parametrize("rate", [1e6, 7.68e6, 1e6 / 3])
def test_fixed_taps_are_a_convolution_with_their_own_truth(rate):
    taps, x = np.r_[0, 2, np.zeros(200), 0.5j], sim.noise(np.random.default_rng(0), 3000)
    channel = cs.FadingChannel.from_taps(taps, rate)
    assert np.allclose(through(channel, x), np.convolve(x, taps)[:3000], atol=1e-5)
    assert np.allclose(channel.response(77, 512), np.fft.fftshift(np.fft.fft(taps, 512)), atol=1e-5)


@pytest.mark.parametrize("taps", [[], [0, 0], [1, np.nan], "1, 2", [[1, 2], [3]], [[1, 2]], None])
def test_bad_taps(taps):
    with pytest.raises(ValueError, match="taps must be"):
        cs.FadingChannel.from_taps(taps, RATE)


def test_a_channel_tells_its_paths():
    channel = cs.FadingChannel([(1e-6, -3), (0, 0), (2e-6, -10, 400)], RATE, k_factor_db=6)
    powers = 10 ** (np.array([-3, 0, -10]) / 10)
    assert channel.path_delays.tolist() == [1e-6, 0, 2e-6]
    assert channel.path_powers == pytest.approx(powers / powers.sum())
    fixed = cs.FadingChannel.from_taps([1, 0, 0.5j], 1e6)
    assert (fixed.path_delays.tolist(), fixed.path_powers.tolist()) == ([0, 2e-6], [1, 0.25])


@pytest.mark.parametrize("doppler_hz", [0, 70])
@pytest.mark.parametrize("matrix", [{}, {"channels": 2, "rx_correlation": 0.5}], ids=str)
def test_a_steady_path_keeps_its_power_and_has_its_own_shift(doppler_hz, matrix):
    channel = cs.FadingChannel([(0, 0, 0), (2e-6, -20, -400)], 1e6, doppler_hz, seed=3, **matrix)
    out = np.atleast_2d(np.hstack([channel.push(np.ones(10_100)), channel.flush()]))[-1, 100:]
    lines = np.abs(np.fft.fft(out) / len(out)) ** 2  # 100 Hz apart
    assert lines[[0, -4]] == pytest.approx(channel.path_powers, rel=0.01)
    assert np.delete(lines, [0, -4]).sum() < 1e-7


@pytest.mark.parametrize(
    "profile, options, cause",
    [
        ([(0, 0, 1e6)], {}, "Doppler shift must be from 0 to 76800"),
        ([(0, 0, 1, 2)], {}, "third entry"),
        ([(0, 0, float("nan"))], {}, "third entry"),
        ([(0, 0, 5), (1e-6, 0)], {"k_factor_db": 3}, "steady already"),
    ],
)
def test_a_bad_steady_path_is_named(profile, options, cause):
    with pytest.raises(ValueError, match=cause):
        cs.FadingChannel(profile, 7.68e6, **options)
