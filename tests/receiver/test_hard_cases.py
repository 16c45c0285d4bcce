"""Signals like those in public recordings, and features in combination."""

import re

import numpy as np
import pytest
from scipy import signal

import gr_compset as cs
from gr_compset.receiver import find_period
from tests import simulate as sim
from tests import spectrum

LTE, CHIPS, SHORT = (
    cs.OfdmPreamble.preset("lte-5"),
    cs.ChipPreamble(290, 32),
    cs.ChipPreamble(64, 16),
)


@pytest.fixture
def rng():
    return np.random.default_rng(21)


def receive(p, x, **options):
    rx = cs.Receiver(p, channels=len(np.atleast_2d(x)), **options)
    return rx.push(x) + rx.flush()


def m_sequence(bits, hold=1, guard=None):
    return cs.TemplatePreamble(np.repeat(2.0 * signal.max_len_seq(bits)[0] - 1, hold), guard)


def test_a_lock_outlasts_the_first_antenna(rng):
    gains = iter(np.where(np.arange(30) < 7, 1, 1e-3))
    x, starts = spectrum.train(rng, SHORT, 30, 25, lambda: next(gains) * spectrum.PATHS)
    x += spectrum.train(rng, SHORT.mate(), 30, np.inf)[0]
    found = receive(SHORT, x, mate=True, period=starts[0])
    assert sim.offsets(found) == list(starts) and found[-1].tap_matrix.shape[:2] == (1, 1)


@pytest.mark.parametrize("cfo", [0, 1e-3])
def test_an_average_gives_the_dc_and_outlasts_a_corrupt_sample(rng, cfo):
    x, starts = spectrum.train(rng, SHORT, 32, 30)
    x = x * np.exp(2j * np.pi * cfo * np.arange(len(x))) + 0.01j
    x[starts[17] + 50] = 1e13
    found = receive(SHORT, x, period=starts[0], average=8)
    assert [each.dc_offset for each in found] == pytest.approx([0.01j] * 4, abs=0.002)


def test_an_average_of_a_constant_envelope_is_not_clipped(rng):
    x, starts = spectrum.train(rng, p := m_sequence(9), 32, 40, lambda: [1])
    assert [each.doubts for each in receive(p, x, period=starts[0], average=16)] == [()] * 2


def test_a_channel_with_noise_alone_does_not_lower_the_snr(rng):
    x, _ = spectrum.train(rng, CHIPS, 20, 0)
    both = receive(CHIPS, np.array([x, sim.noise(rng, len(x), spectrum.level(CHIPS, 0))]))
    alone = [each.snr_db for each in receive(CHIPS, x)]
    assert [each.snr_db for each in both] == pytest.approx(alone, abs=0.3)


def test_a_channel_that_is_later_than_the_guard_is_doubted(rng):
    x, _ = spectrum.train(rng, CHIPS, 5, 20)
    found = receive(CHIPS, np.array([x, np.roll(x, 100)]))
    assert len(found) == 5 and all("echoes" in each.doubts for each in found)


def test_held_chips_on_two_channels_are_found_once(rng):
    p = m_sequence(7, hold=16)
    x = sim.noise(rng, 400_000, spectrum.level(p, -20)).reshape(2, -1)
    x[:, 50_000:][:, : len(p.samples)] += np.outer([1, 0.7j], p.samples)
    assert sim.offsets(receive(p, x)) == [50_000]


@pytest.mark.parametrize("chips", ["1010000101000000", "1111100110101"])
@pytest.mark.parametrize("cfo", [0, 2e-3])
def test_pulses_that_are_keyed_on_and_off(rng, chips, cfo):
    p = cs.TemplatePreamble(np.repeat(list(map(int, chips)), 4))
    x, starts = spectrum.train(rng, p, 20, 25, lambda: [np.exp(2j * np.pi * rng.random())], cfo)
    assert sim.offsets(receive(p, x)) == pytest.approx(starts, abs=1)


def test_differential_data_is_neither_a_strong_preamble_nor_the_period(rng):
    reference = np.pad(1j ** rng.integers(4, size=768), 128)
    p, frames = cs.OfdmPreamble.from_symbols([reference], 252), []
    for _ in range(4):
        i, q = np.where(rng.random((2, 10, 1024)) < 0.35, -1, 1) / np.sqrt(2)
        bodies = np.fft.ifft(np.fft.ifftshift(np.cumprod([reference, *(i + 1j * q)], 0), 1))
        frames.append(np.pad(np.hstack([bodies[:, -252:], bodies]).ravel(), (1300, 0)))
    x = np.concatenate(frames) + sim.noise(rng, 4 * len(frames[0]), sim.power(bodies) / 3000)
    strong = [each for each in receive(p, x) if each.snr_db > 0]
    assert sim.offsets(strong) == list(1300 + len(frames[0]) * np.arange(4))
    assert find_period(p, x[None], None, 1, False) == len(frames[0])


def test_a_tone_in_a_narrow_band_counts_by_its_power(rng):
    p = cs.OfdmPreamble(2048, 144, range(1, 13))
    x, _ = spectrum.train(rng, p, 5, 40, lambda: [1])
    x += np.sqrt(spectrum.level(p, -30)) * np.exp(2j * np.pi * 0.003 * np.arange(len(x)))
    assert [each.snr_db for each in receive(p, x)] == pytest.approx([29.6] * 5, abs=1.5)


def room(rng, p, direct_db, decay):
    tail = sim.noise(rng, 8 * decay) * np.exp(-np.arange(8 * decay) / (2 * decay))
    heard = signal.fftconvolve(
        p.samples, np.r_[10 ** (direct_db / 20), tail / np.linalg.norm(tail)]
    )
    return np.pad(heard, 5000) + sim.noise(rng, len(heard) + 10_000, spectrum.level(p, -30))


@pytest.mark.parametrize("direct_db, decay", [(-8, 2000), (-12, 2000), (-8, 700)])
def test_a_direct_path_in_a_reverberant_room(rng, direct_db, decay):
    p = m_sequence(11, guard=128)
    found = receive(p, room(rng, p, direct_db, decay))
    assert (found[0].offset, "echoes" in found[0].doubts) == (5000, True)


def test_the_hint_knows_a_preamble_that_reverberation_hides(rng):
    p, hints = m_sequence(11, guard=16), []
    for _ in range(8):
        found = sim.detect(rx := cs.Receiver(p), room(rng, p, -20, 500))
        assert all("echoes" in each.doubts or each.offset == 5000 for each in found)
        hints += [] if found else [rx.hint()]
    assert hints and all("the preamble is there" in each and "echoes" in each for each in hints)


@pytest.mark.parametrize("snr_db", [-8, 24])
@pytest.mark.parametrize("average", [1, 8])
def test_the_hint_knows_a_preamble_that_slips_from_its_period(rng, average, snr_db):
    rx = cs.Receiver(CHIPS, period=9600, average=average)
    found = sim.detect(rx, sim.repeating(rng, CHIPS.samples, 9615, 26, snr_db))
    assert all(each.doubts or abs(each.snr_db - snr_db) < 2 for each in found)
    assert "slips from the period of 9600" in rx.hint()
    assert float(re.search(r"every (\d+\.\d)", rx.hint())[1]) == pytest.approx(9615, abs=0.5)


@pytest.mark.parametrize("root, carriers_off", [(29, 2.3), (25, -2.9), (34, 2.1)])
def test_a_chirp_beyond_the_range_is_not_found_at_another_delay(rng, root, carriers_off):
    k = np.arange(63)
    symbol = np.pad(np.exp(-1j * np.pi * root * k * (k + 1) / 63) * (k != 31), (33, 32))
    p = cs.OfdmPreamble.from_symbols([symbol], 9)
    x, starts = spectrum.train(rng, p, 20, 5, lambda: [1], carriers_off / 128)
    assert not spectrum.strays([each for each in receive(p, x) if not each.doubts], starts, 2)
    x, starts = spectrum.train(rng, p, 20, 5, lambda: [1], 0.1 / 128)
    assert sim.offsets(receive(p, x)) == list(starts)


@pytest.mark.parametrize("options", [{}, {"period": 3000}, {"channels": 2}, {"antennas": 2}])
def test_the_false_alarm_rate_holds_on_a_typical_radio(options):
    channels = options.get("channels", 1)
    flaws = {"snr_db": 40, "cfo_hz": 2e3, "impairments": cs.Impairments.typical()}
    model = cs.FadingChannel("EPA", 7.68e6, channels=channels, **flaws)
    rx = cs.Receiver(LTE, false_alarm=1e-5, **options)
    assert len(rx.push(model.push(np.zeros(2 * 10**6)))) <= 30
