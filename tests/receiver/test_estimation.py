from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

preset = cs.OfdmPreamble.preset
CHIPS = [cs.ChipPreamble(128, 16), cs.ChipPreamble(290, 32), cs.ChipPreamble(39, 16, size=8)]
OFDM = [preset("802.11a"), preset("802.11n-40"), preset("lte-3", size=8)]
ODD = [
    cs.ChipPreamble(16, 64, size=4),
    cs.OfdmPreamble(75, 13, range(-30, 21)),
    cs.OfdmPreamble(256, 24, range(-100, 101, 4)),
    cs.OfdmPreamble(128, 16, range(-64, 64)),
    cs.OfdmPreamble.from_symbols(cs.golay_pair(128).sequences[0], 16),
]
each_preamble = pytest.mark.parametrize("p", CHIPS + OFDM + ODD, ids=repr)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


class Trial(NamedTuple):
    found: cs.Detection
    gains: np.ndarray
    cfo: float
    clean: np.ndarray
    samples: np.ndarray


receiver_for = cache(cs.Receiver)


def trials(rng, p, count, snr_db, delays=(0, 3, 7), gains=(1, 0.5, 0.3), **options):
    """A `Trial` for each detection, with random phases and CFO."""
    rx = receiver_for(p, **options)
    for _ in range(count):
        turned = np.multiply(gains, np.exp(2j * np.pi * rng.random(len(gains))))
        cfo = rng.uniform(-1, 1) * rx.max_cfo
        clean = sim.through(p, delays, turned, cfo)
        samples = sim.noisy(rng, clean, p, snr_db)
        detections = sim.detect(rx, samples)
        assert len(detections) == 1 or snr_db < 0
        for found in detections:
            yield Trial(found, turned, cfo, clean, samples)


@pytest.mark.parametrize("p", CHIPS + ODD[:1], ids=repr)
def test_chip_taps_reach_the_cramer_rao_bound(rng, p):
    ratios = [
        sim.tap_error(found, gains, 300)
        / (sim.noise_power(clean, p, 10) * (p.guard + 1) / np.sum(np.abs(p.samples) ** 2))
        for found, gains, _, clean, _ in trials(rng, p, 200, 10, range(8), 0.8 ** np.arange(8))
    ]
    assert sim.db(np.mean(ratios)) < 1


@pytest.mark.parametrize("p", CHIPS + ODD[:1], ids=repr)
@pytest.mark.parametrize("first", [1, 0.32, 0.01])
@pytest.mark.parametrize("dc", [0, 2j])
def test_chip_taps_are_exact_without_noise(rng, p, first, dc):
    rx = cs.Receiver(p)
    for _ in range(10):
        taps = 0.12 * sim.noise(rng, p.guard + 1)
        taps[[0, 5]] = first, 1
        clean = sim.through(p, range(len(taps)), taps, rng.uniform(-1, 1) * rx.max_cfo)
        (found,) = sim.detect(rx, clean + dc)
        assert len(found.taps) == p.guard + 1
        assert sim.db(sim.power(sim.rebuilt(found, p, len(clean)) - clean) / sim.power(clean)) < -80


@pytest.mark.parametrize("p", CHIPS, ids=repr)
def test_traffic_on_both_sides_leaves_chip_taps_exact(rng, p):
    taps = np.array([1, 0, 0.3j, 0, -0.2])
    stream = np.convolve(
        np.concatenate([sim.noise(rng, 300), p.samples, sim.noise(rng, 300)]), taps
    )
    (found,) = sim.detect(cs.Receiver(p), stream)
    assert sim.db(sim.tap_error(found, taps, 300)) < -80


@each_preamble
def test_taps_and_response_keep_their_contract(rng, p):
    errors = []
    for found, _, _, clean, _ in trials(rng, p, 9, 35):
        errors.append(sim.power(sim.rebuilt(found, p, len(clean)) - clean) / sim.power(clean))
        count = len(found.response)
        delays = found.taps_start - found.offset + np.arange(len(found.taps))
        spectrum = sim.path_response((np.arange(count) - count // 2) / count, delays, found.taps)
        assert np.allclose(found.response, spectrum, atol=1e-4)
    # OFDM symbols' edges reach outside the band, where no carrier measures the channel.
    assert sim.db(np.median(errors)) < -35
    assert sim.db(max(errors)) < -15


@pytest.mark.parametrize("p", CHIPS + OFDM + ODD[:4], ids=repr)
def test_cfo_reaches_its_bound(rng, p):
    ratios = [
        (found.cfo - cfo) ** 2 / sim.cfo_bound(clean, sim.noise_power(clean, p, 10))
        for found, _, cfo, clean, _ in trials(rng, p, 600, 10)
    ]
    assert sim.db(np.mean(ratios)) < 1.5


@each_preamble
@pytest.mark.parametrize("snr_db", [-5, 5, 15, 30])
def test_snr(rng, p, snr_db):
    found = [trial.found.snr_db for trial in trials(rng, p, 60, snr_db, (0, 4), (1, 0.3))]
    assert np.mean(found) == pytest.approx(snr_db, abs=1)


def gain_over_least_squares(p, results):
    ours = theirs = 0
    for found, delays, gains, cfo, samples in results:
        truth = sim.path_response(np.array(p.carriers) / p.fft_len, delays, gains)
        phase = np.exp(-2j * np.pi * cfo * (np.arange(len(samples)) - 300))
        ours += sim.power(sim.on_carriers(found, p, 300) * phase[found.offset] - truth)
        theirs += sim.power(sim.least_squares(samples * phase, p, 300, p.cp_len // 8) - truth)
    return sim.db(theirs / ours)


@pytest.mark.parametrize("profile", sim.PROFILES)
@pytest.mark.parametrize("snr_db, least_gain", [(10, 6), (40, 0)])
def test_ofdm_response_beats_least_squares(rng, profile, snr_db, least_gain):
    p = preset("lte-5")
    rx, results = cs.Receiver(p), []
    for _ in range(60):
        delays, gains = sim.rayleigh_paths(rng, profile, 7.68e6)
        delays, cfo = delays + rng.random(), rng.uniform(-1, 1) * rx.max_cfo
        samples = sim.noisy(rng, sim.through(p, delays, gains, cfo), p, snr_db)
        results.append((*sim.detect(rx, samples), delays, gains, cfo, samples))
    assert gain_over_least_squares(p, results) > least_gain


@pytest.mark.parametrize(
    "delays, gains, least_gain",
    [
        ((0, 30), (0.08, 1), 6),
        ((0, 70), (1, 0.2), -1),  # past the prefix: least squares, but with the CFO unknown
    ],
)
def test_paths_outside_the_short_channel_are_not_lost(rng, delays, gains, least_gain):
    p = preset("lte-5")
    results = [(d, delays, g, f, x) for d, g, f, _, x in trials(rng, p, 30, 25, delays, gains)]
    assert gain_over_least_squares(p, results) > least_gain


@each_preamble
@pytest.mark.parametrize("lag", [3, 5, 12])
def test_timing_follows_a_first_path_10_db_down(rng, p, lag):
    found = [trial.found for trial in trials(rng, p, 50, 10, (0, lag), (0.316, 1))]
    assert sim.offsets(found) == [300] * 50


@pytest.mark.parametrize("p", OFDM[:2], ids=repr)
@pytest.mark.parametrize("late", [(7, 9), (9, 11), (12, 14)])
def test_late_paths_do_not_move_the_first(rng, p, late):
    found = [trial.found for trial in trials(rng, p, 150, 20, (0, *late), (1, 0.9, 0.5))]
    assert sim.offsets(found) == [300] * 150


@pytest.mark.parametrize("p", CHIPS, ids=repr)
def test_chip_timing_parts_neighbouring_samples(rng, p):
    found = [trial.found for trial in trials(rng, p, 50, 10, (0, 1, 2), (0.316, 1, 0.5))]
    assert sim.offsets(found) == [300] * 50


@each_preamble
def test_fractional_timing(rng, p):
    errors = [
        found.offset + found.fraction - 300 - delay
        for delay in rng.random(60)
        for found, *_ in trials(rng, p, 1, 20, [delay], [1])
    ]
    assert np.sqrt(sim.power(errors)) < 0.05


@pytest.mark.parametrize("p", CHIPS + OFDM + [preset("lte-20")], ids=repr)
@pytest.mark.parametrize("ppm", [-40, 40])
def test_clock_offset(rng, p, ppm):
    rx = cs.Receiver(p)
    one = sim.through(p, (0, 5), (1, 0.4j), lead=2000)
    stream = sim.resample(np.tile(one, 12), ppm)
    stream *= np.exp(1j * np.pi * rx.max_cfo * np.arange(len(stream)))
    found = sim.detect(rx, stream + sim.noise(rng, len(stream), sim.noise_power(one, p, 20)))
    starts = (2000 + len(one) * np.arange(12)) / (1 + ppm * 1e-6)
    assert [each.offset + each.fraction for each in found] == pytest.approx(starts, abs=0.2)
    assert np.mean([each.snr_db for each in found]) == pytest.approx(20, abs=1)
    # A clock error moves each frequency in proportion, so an uneven channel moves their mean.
    assert np.mean([each.cfo for each in found]) == pytest.approx(rx.max_cfo / 2, 0.01, 4e-6)


@pytest.mark.parametrize("samples_per_chip", [2, 3, 4])
def test_shaped_chips(rng, samples_per_chip):
    p = cs.ChipPreamble(87, 12, samples_per_chip=samples_per_chip)
    delays = np.array([0.3, 4.4]) * samples_per_chip
    for found, gains, cfo, clean, _ in trials(rng, p, 10, 25, delays, (0.4, 1)):
        assert found.offset + found.fraction == pytest.approx(300 + delays[0], abs=0.2)
        assert found.snr_db == pytest.approx(25, abs=1)
        assert sim.db(sim.power(sim.rebuilt(found, p, len(clean)) - clean) / sim.power(clean)) < -30
        frequencies = np.fft.fftshift(np.fft.fftfreq(len(found.response)))
        truth = sim.path_response(frequencies, delays + 300 - found.offset, gains)
        truth *= np.exp(2j * np.pi * cfo * (found.offset - 300))
        passband = np.abs(frequencies) < 0.45 / samples_per_chip
        assert sim.db(sim.power((found.response - truth)[passband])) < -28


@pytest.mark.parametrize("p", CHIPS, ids=repr)
@pytest.mark.parametrize("levels", [(1, 1), (1, 0), (0, 1), (0.01, 1)])
def test_a_set_and_its_mate_part_two_channels(rng, p, levels):
    rx = cs.Receiver(p, mate=True)
    first = levels[0] * np.array([1, 0, 0.4j, 0, 0, -0.2, 0, 0, 0])
    second = levels[1] * np.array([0, 0, 0, -0.8j, 0.3, 0, 0, 0, 0.2])
    cfo = 0.7 * rx.max_cfo
    stream = sim.through(p, range(9), first, cfo) + sim.through(p.mate(), range(9), second, cfo)
    (found,) = sim.detect(rx, stream)
    turn = np.exp(2j * np.pi * cfo * (found.offset - 300))
    assert sim.db(sim.tap_error(found, first * turn, 300) + 1e-20) < -80
    found.taps = found.mate_taps
    assert sim.db(sim.tap_error(found, second * turn, 300) + 1e-20) < -80


def test_no_cfo_range_holds_the_cfo_at_zero(rng):
    for p in (CHIPS[0], OFDM[0]):
        assert [trial.found.cfo for trial in trials(rng, p, 3, 10, max_cfo=0)] == [0, 0, 0]
