"""What must not pass for a path, or for movement."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

LTE, CHIPS = cs.OfdmPreamble.preset("lte-5"), cs.ChipPreamble(64, 16)


def statistics(p, found, rate=None):
    sounder = cs.Sounder(p, sample_rate=rate)
    for each in found:
        sounder.add(each)
    return sounder.statistics()


def sound(p, stream, rate=None):
    return statistics(p, sim.detect(cs.Receiver(p), stream), rate)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.mark.parametrize("p", [LTE, cs.ChipPreamble(290, 48)], ids=repr)
def test_etu_at_0_db(rng, p):
    stream = np.concatenate(sim.fading_bursts(rng, p, "ETU", 7.68e6, 0, 600))
    assert sound(p, stream, 7.68e6).rms_delay_spread == pytest.approx(991e-9, rel=0.1)


def test_an_echo_that_shows_only_in_the_average_keeps_its_level(rng):
    taps = np.array([1, *[0] * 24, 10**-1.5])
    found = sound(LTE, spectrum.train(rng, LTE, 600, 0, lambda: taps)[0])
    echo = found.profile[found.delays == 25][0] - 10 ** (found.noise_floor_db / 10)
    assert sim.db(echo) == pytest.approx(-30, abs=1)


def test_the_grating_lobes_of_a_split_band_are_no_paths(rng):
    p = cs.OfdmPreamble(512, 36, [*range(-150, -90), *range(91, 151)])
    assert sound(p, spectrum.train(rng, p, 50, 20, lambda: [1])[0]).rms_delay_spread < 0.3


def test_coloured_noise_is_no_path(rng):
    p = cs.ChipPreamble(290, 32)
    stream, _ = spectrum.train(rng, p, 60, 30, lambda: [1])
    found = sound(p, stream + spectrum.band(rng, len(stream), -0.05, 0.05, spectrum.level(p, 3)))
    assert (found.count, found.doubts) == (60, ("interference",))
    assert found.rms_delay_spread < 0.3


@pytest.mark.parametrize("count, drift", [(32, 0), (600, 0), (600, 3)])
def test_a_still_channel_has_no_doppler_spread(rng, count, drift):
    """The CFO drifts by `drift` times the repeat rate."""
    stream, starts = spectrum.train(rng, CHIPS, count, 25)
    period, time = starts[1] - starts[0], np.arange(len(stream)) - len(stream) / 2
    stream *= np.exp(1j * np.pi * drift / period / len(stream) * time**2)
    assert sound(CHIPS, stream).doppler_spread * period < (0.03 if drift else 0.003)


def test_phase_does_not_run_on_through_a_gap(rng):
    stream, starts = spectrum.train(rng, CHIPS, 600, 25)
    stream *= np.exp(2j * np.pi * 2.3e-4 * np.arange(len(stream)))
    period, rx, found = starts[1] - starts[0], cs.Receiver(CHIPS), []
    for at in range(period // 2, len(stream), 30 * period):
        found += rx.push(stream[at:][: period * rng.integers(20, 29)]) + rx.mark_gap()
    assert statistics(CHIPS, found).doppler_spread * period < 0.003
