import shutil
import tracemalloc

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

RATE = 1.92e6
OFDM, GRID = cs.OfdmPreamble.preset("lte-1.4"), cs.PilotGrid(128, 72)
FRAME = cs.Frame(OFDM, GRID)
WAVEFORMS = {
    "ofdm": OFDM,
    "grid": GRID,
    "frame": FRAME,
    "chips": cs.ChipPreamble(104, 12),
    "shaped": cs.ChipPreamble(52, 6, samples_per_chip=2),
    "template": cs.TemplatePreamble(sim.noise(np.random.default_rng(0), 200), 12),
}
TAPS = np.array([1, 0, 0.5j, -0.2])


def modelled(name, trial):
    if name in ("ofdm", "grid", "frame"):
        return trial.response * trial.sent
    return np.convolve(trial.sent, trial.response)


def plain_wave(name, trial):
    """What was sent, by NumPy alone where the waveform has no samples of its own."""
    if name == "grid":
        bodies = np.fft.ifft(np.fft.ifftshift(trial.sent, 1))
        return np.hstack([bodies[:, -9:], bodies]).ravel()
    return FRAME.samples(trial.sent[GRID.data]) if name == "frame" else WAVEFORMS[name].samples


@pytest.mark.parametrize("name", WAVEFORMS)
def test_the_truth_is_that_of_a_channel_in_plain_numpy(name):
    channel = cs.FadingChannel.from_taps(np.r_[0, 0, TAPS], RATE, cfo_hz=3000)
    (trial,) = cs.draw_trials(WAVEFORMS[name], channel, 80, 1)
    heard, expected = np.convolve(plain_wave(name, trial), TAPS), np.zeros_like(trial.samples)
    expected[trial.offset :][: len(heard)] = heard
    expected *= np.exp(2j * np.pi * 3000 / RATE * np.arange(len(expected)))
    assert trial.cfo == 3000 / RATE
    assert sim.power(trial.samples - expected) < 1e-7 * sim.power(heard)
    if name in ("ofdm", "grid", "frame"):
        assert np.allclose(trial.response, np.fft.fftshift(np.fft.fft(TAPS, 128)), atol=1e-5)
    else:
        assert np.allclose(trial.response, np.pad(TAPS, (0, len(trial.response) - 4)), atol=1e-5)


@pytest.mark.parametrize(
    "channel",
    [
        cs.FadingChannel.from_taps(np.r_[1, np.zeros(8), 1], RATE, cfo_hz=-9000),
        cs.FadingChannel("EPA", RATE, 5, cfo_hz=700, clock_ppm=20),
        cs.FadingChannel([(0.3e-6, 0, 30), (1e-6, -3)], RATE),
    ],
    ids=["as long as the prefix", "between samples", "steady"],
)
@pytest.mark.parametrize("name", WAVEFORMS)
def test_what_the_truth_leaves_is_the_noise(name, channel):
    trials = cs.draw_trials(WAVEFORMS[name], channel, 25, 30)
    left = np.mean([sim.power(each.received - modelled(name, each)) for each in trials])
    assert sim.db(left / trials[0].noise_power) == pytest.approx(0, abs=0.3)


def test_the_windows_follow_a_clock_that_drifts_beyond_the_prefix():
    channel = cs.FadingChannel.from_taps([1], RATE, clock_ppm=-100)
    (trial,) = cs.draw_trials(cs.PilotGrid(128, 72, symbols=1000), channel, 25, 1)
    left = (trial.received - trial.response * trial.sent)[-100:]
    assert sim.db(sim.power(left) / trial.noise_power) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("name", ["ofdm", "chips"])
def test_a_matrix_has_axes_of_channels_and_antennas(name):
    channel = cs.FadingChannel("EPA", RATE, cfo_hz=500, antennas=2, channels=3)
    (trial,) = cs.draw_trials(WAVEFORMS[name], channel, 25, 1)
    through = np.multiply if name == "ofdm" else np.convolve
    heard = [sum(map(through, row, trial.sent)) for row in trial.response]
    assert trial.response.shape[:2] == (3, 2)
    assert sim.db(sim.power(trial.received - heard) / trial.noise_power) == pytest.approx(
        0, abs=0.6
    )


def test_any_place_gives_the_same_trial():
    channel = cs.FadingChannel("EVA", RATE, 70)
    first = list(cs.draw_trials(GRID, channel, 10, 6, seed=2))
    many = cs.draw_trials(GRID, channel, [0, 10], 10**9, seed=2)
    assert len(many) == 2 * 10**9 and many[-1].snr_db == 10
    assert np.array_equal(many[10**9 + 5].samples, first[5].samples)
    assert np.array_equal(many[10**9 + 3 :][1].received, first[4].received)
    assert np.array_equal(many[5].response, first[5].response)
    assert not np.allclose(first[0].response, cs.draw_trials(GRID, channel, 10)[0].response)
    with pytest.raises(IndexError, match="there are 200 trials"):
        cs.draw_trials(GRID, channel, 10)[200]


def test_trials_are_not_kept():
    trials = iter(cs.draw_trials(GRID, cs.FadingChannel("EVA", RATE, 70), 10, 101))
    one = next(trials).received.nbytes
    tracemalloc.start()
    assert sum(1 for _ in trials) == 100
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 20 * one


SAVE = "simulate --preset lte-1.4 --snr 0,20 --trials 2 --seed 3 --cfo-hz 500 --workers 1"


def test_saved_trials_are_those_that_are_drawn_and_those_of_version_1(cli):
    assert cli(f"{SAVE} --save-trials new.npz").status == 0
    shutil.copy(sim.ROOT / "tests/cli/format-1/trials.npz", "old.npz")
    channel = cs.FadingChannel("EVA", RATE, cfo_hz=500)
    trials = list(cs.draw_trials(OFDM, channel, [0, 20], 2, seed=3))
    for name in ("new.npz", "old.npz"):
        with np.load(name) as saved:
            assert (saved["version"], saved["seed"], saved["sample_rate"]) == (1, 3, RATE)
            assert np.array_equal(saved["path_delays"], channel.path_delays)
            assert np.allclose(saved["path_powers"], channel.path_powers)
            for field in vars(trials[0]):
                assert np.allclose(
                    saved[field], [getattr(each, field) for each in trials], atol=1e-4
                )


def test_trials_that_cannot_be_saved_are_refused_before_the_run(cli):
    assert "not with a sweep" in cli("simulate --preset lte-5 --backoff-db 1,2 --save-trials t").err
    assert "are free" in cli("simulate --preset lte-5 --trials 4000000000 --save-trials t").err
