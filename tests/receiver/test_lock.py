"""A preamble that repeats: the lock, the clock and the average."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

LTE, CHIPS = cs.OfdmPreamble.preset("lte-5"), cs.ChipPreamble(290, 32)
both = pytest.mark.parametrize("p", [LTE, CHIPS], ids=repr)
PERIOD = 3000


@pytest.fixture
def rng():
    return np.random.default_rng(8)


def sent(rng, p, count, snr_db=20, gains=1.0, **options):
    waves = np.reshape(gains, (-1, 1)) * np.convolve(p.samples, spectrum.PATHS)
    return sim.repeating(rng, waves, PERIOD, count, snr_db, **options)


def arrivals(found):
    return np.array([each.offset + each.fraction for each in found])


def due(indices, ppm=0.0):
    return (700 + PERIOD * np.asarray(indices)) * (1 + ppm * 1e-6)


@both
@pytest.mark.parametrize("ppm", [-100, 0, 37])
def test_timing_and_the_clock(rng, p, ppm):
    rx = cs.Receiver(p, period=PERIOD)
    found = sim.detect(rx, sent(rng, p, 80, ppm=ppm, cfo=2e-4))
    assert arrivals(found) == pytest.approx(due(range(80), ppm), abs=0.06)
    assert found[-1].clock_ppm == pytest.approx(ppm, abs=0.1)
    assert np.mean([each.cfo for each in found]) == pytest.approx(2e-4, abs=1e-6)
    assert not any(each.doubts for each in found)


@pytest.mark.parametrize(
    "p", [cs.OfdmPreamble.preset("nr-100"), cs.ChipPreamble(8000, 16)], ids=repr
)
def test_a_long_preamble_keeps_its_snr_under_a_clock_offset(rng, p):
    stream = sim.repeating(rng, p.samples, 40_000, 4, 20, ppm=80)
    found = sim.detect(cs.Receiver(p, period=40_000), stream)
    assert [each.snr_db for each in found] == pytest.approx([20] * 4, abs=1)


@both
def test_the_quick_estimates_are_as_good_as_the_search_s(rng, p):
    stream, starts = sent(rng, p, 100, cfo=1e-4), due(range(100)).astype(int)
    errors = []
    for period in (None, PERIOD):
        found = sim.detect(cs.Receiver(p, period=period), stream)
        for each in found:
            each.response *= np.exp(-2j * np.pi * 1e-4 * each.offset)
        errors.append(spectrum.response_error_db(p, found, starts))
    assert errors[1] < errors[0] + 0.5


@both
def test_a_first_path_that_fades_moves_nothing(rng, p):
    first = np.abs(np.cos(np.linspace(0, np.pi, 60)))[:, None] ** 4
    waves = first * np.pad(p.samples, (0, 12)) + np.pad(p.samples, (12, 0))
    found = sim.detect(cs.Receiver(p, period=PERIOD), sim.repeating(rng, waves, PERIOD, 60, 20))
    assert arrivals(found) == pytest.approx(due(range(60)), abs=0.1)


@both
def test_it_holds_through_a_fade_and_invents_nothing(rng, p):
    gains = np.repeat([1, 0, 1, 0], [30, 10, 10, 90])
    stream, rx, states, found = (
        sent(rng, p, 140, gains=gains),
        cs.Receiver(p, period=PERIOD),
        [],
        [],
    )
    for part in np.array_split(stream, 280):
        found += rx.push(part)
        states += [rx.lock_state] * (states[-1:] != [rx.lock_state])
    assert arrivals(found + rx.flush()) == pytest.approx(due(np.flatnonzero(gains)), abs=0.1)
    assert states == ["searching", "locked", "holding", "locked", "holding", "searching"]


@both
@pytest.mark.parametrize("marked, lost", [(True, 555), (False, 555), (False, 20), (False, 4)])
def test_it_acquires_again_after_a_jump(rng, p, marked, lost):
    before, after = sent(rng, p, 30)[: 30 * PERIOD - lost], sent(rng, p, 30, cfo=3e-4)
    rx = cs.Receiver(p, period=PERIOD)
    found = rx.push(before) + (rx.mark_gap() if marked else []) + rx.push(after) + rx.flush()
    expected = np.append(due(range(30)), len(before) + due(range(30)))
    assert arrivals(found) == pytest.approx(expected, abs=0.1)
    assert (found[29].gaps, found[-1].gaps, found[-1].clock_ppm) == (
        0,
        1,
        pytest.approx(0, abs=0.3),
    )


@pytest.mark.parametrize("cycles", [0.3, 1, 3.2, 4])
def test_a_step_in_the_cfo_between_averages_gives_no_wrong_gain(rng, cycles):
    stream = sent(rng, CHIPS, 160)
    stream[64 * PERIOD :] *= np.exp(
        2j * np.pi * cycles / 32 / PERIOD * np.arange(len(stream) - 64 * PERIOD)
    )
    found = sim.detect(cs.Receiver(CHIPS, period=PERIOD, average=32), stream)
    gains = [np.abs(each.taps).max() for each in found if not each.doubts]
    assert len(gains) >= 4 and gains == pytest.approx([1] * len(gains), abs=0.02)


@both
@pytest.mark.parametrize("average", [1, 8])
def test_chunking_and_the_reference_change_nothing(rng, p, average):
    stream = sent(rng, p, 32, ppm=20, cfo=1e-4)
    fast, plain = (
        cs.Receiver(p, period=PERIOD, average=average, compiled=x) for x in (True, False)
    )
    whole, cut, reference = (
        sim.detect(fast, stream),
        sim.detect(fast, stream, 777),
        sim.detect(plain, stream),
    )
    assert len(whole) == 32 // average
    assert all(np.array_equal(a.taps, b.taps) for a, b in zip(whole, cut, strict=True))
    assert arrivals(reference) == pytest.approx(arrivals(whole), abs=0.01)


@both
def test_a_lone_preamble_is_still_reported_within_the_latency(rng, p):
    rx, stream = cs.Receiver(p, period=PERIOD), sent(rng, p, 20, gains=np.arange(20) == 0)
    (found,) = rx.push(stream[: 700 + rx.latency])
    assert (found.offset, found.clock_ppm) == (700, None)


@pytest.mark.parametrize("ppm", [0, -60])
def test_an_average_is_within_1_db_of_the_bound(rng, ppm):
    found = sim.detect(
        cs.Receiver(CHIPS, period=PERIOD, average=32), sent(rng, CHIPS, 2560, -8, ppm=ppm, cfo=3e-4)
    )
    frequencies, errors = np.fft.fftshift(np.fft.fftfreq(len(found[0].response))), []
    for each, start in zip(found, due(range(0, 2560, 32), ppm), strict=True):
        true = sim.path_response(frequencies, np.arange(8) + start - each.offset, spectrum.PATHS)
        true *= np.exp(2j * np.pi * (3e-4 * each.offset + (3e-4 - each.cfo) * 644))
        errors.append(sim.power((each.response - true)[abs(frequencies) < 0.4]) / sim.power(true))
    assert sim.db(np.mean(errors)) < sim.db(33 / (1288 * 32)) + 8 + 1
    assert [(each.repeats, each.doubts) for each in found] == [(32, ())] * 80
    assert np.mean([each.snr_db for each in found]) == pytest.approx(-8, abs=0.5)


@pytest.mark.parametrize("ppm, lead", [(0, 700), (100, 700), (-45, 20_000)])
def test_it_acquires_at_minus_25_db(rng, ppm, lead):
    stream = sim.repeating(rng, CHIPS.samples, 2000, 512, -25, ppm, 5e-4, lead)
    first, second = sim.detect(cs.Receiver(CHIPS, period=2000, average=256), stream)
    assert (first.offset / (1 + ppm * 1e-6) - lead + 1000) % 2000 == pytest.approx(1000, abs=1)
    assert (second.clock_ppm, second.snr_db) == (
        pytest.approx(ppm, abs=0.2),
        pytest.approx(-25, abs=1),
    )


def test_an_average_finds_nothing_in_noise_or_after_the_sender_stops(rng):
    rx = cs.Receiver(CHIPS, false_alarm=1e-7, period=PERIOD, average=16)
    found = sim.detect(rx, sent(rng, CHIPS, 400, -15, gains=np.arange(400) < 40))
    assert sim.offsets(found) == due([0, 16]).tolist()


@both
def test_a_channel_that_moves_within_an_average_is_a_doubt(rng, p):
    turns = np.exp(2j * np.pi * np.arange(64) / 50)[:, None]
    waves = np.pad(p.samples, (0, 9)) + 0.5 * turns * np.pad(p.samples, (9, 0))
    found = sim.detect(
        cs.Receiver(p, period=PERIOD, average=32), sim.repeating(rng, waves, PERIOD, 64, 0)
    )
    assert [each.doubts for each in found] == [("motion",)] * 2


@pytest.mark.parametrize(
    "options, words",
    [
        ({"period": 0.01}, "period"),
        ({"period": 500}, "1288"),
        ({"average": 4}, "needs the period"),
        ({"period": 1e7, "average": 999}, "GiB"),
    ],
)
def test_bad_settings(options, words):
    with pytest.raises(ValueError, match=words):
        cs.Receiver(CHIPS, **options)
