"""Preambles that a matched filter finds are found, in their place, and with only true doubts."""

import re

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.receiver._examine import Examiner
from tests import simulate as sim
from tests import spectrum

preset = cs.OfdmPreamble.preset
LTE, WIFI, CHIPS = preset("lte-5"), preset("802.11a"), cs.ChipPreamble(290, 32)
RATE = 7.68e6


@pytest.fixture
def rng():
    return np.random.default_rng(28)


def receive(p, x, **options):
    return sim.detect(cs.Receiver(p, **options), x)


def doubts(found):
    return [each.doubts for each in found]


@pytest.mark.parametrize("p, other_db", [(LTE, 0), (LTE, 10), (WIFI, 3), (CHIPS, 5)], ids=str)
def test_a_preamble_under_a_burst_of_its_own_length(rng, p, other_db):
    x, starts = spectrum.train(rng, p, 12, 10, lambda: [1])
    for at in starts:
        x[at:][: len(p.samples)] += sim.noise(rng, len(p.samples), spectrum.level(p, other_db))
    found = receive(p, x)
    assert sim.offsets(found) == list(starts) and doubts(found).count(("interference",)) >= 11


@pytest.mark.parametrize("p", [LTE, CHIPS], ids=repr)
def test_a_long_burst_on_one_half(rng, p):
    x, starts = spectrum.train(rng, p, 8, 20)
    for at in starts + len(p.samples) // 2:
        x[at:][: len(p.samples)] += sim.noise(rng, len(p.samples), spectrum.level(p, 6))
    found = receive(p, x)
    assert sim.offsets(found) == list(starts) and set(doubts(found)) == {("interference",)}


@pytest.mark.parametrize("antennas", [2, 4])
def test_a_tone_is_cancelled_for_antennas_that_gather_in_one_slot(rng, antennas):
    p = preset("lte-3")
    sent = sum(
        each.samples * np.exp(2j * np.pi * rng.random()) for each in p.for_antennas(antennas)
    )
    x = np.convolve(np.tile(np.pad(sent, 2000), 8), [1, 0, 0.4j])
    x += np.sqrt(antennas * spectrum.level(p, 10)) * np.exp(0.6365j * np.arange(len(x)))
    found = receive(p, x + sim.noise(rng, len(x), spectrum.level(p, -9)), antennas=antennas)
    assert sim.offsets(found) == pytest.approx(2000 + (len(sent) + 4000) * np.arange(8), abs=1)


def zadoff_chu(root, length, fft_len):
    n, symbol = np.arange(length), np.zeros(fft_len, complex)
    symbol[fft_len // 2 - length // 2 + n] = np.exp(-1j * np.pi * root * n * (n + 1) / length)
    symbol[fft_len // 2] = 0
    return cs.OfdmPreamble.from_symbols([symbol], fft_len * 9 // 128)


@pytest.mark.parametrize("has_data", [False, True])
@pytest.mark.parametrize(
    "root, range_carriers, cfo_carriers", [(147, 6.7, 0.49), (600, 1.5, 0), (1, 3, 1.3)]
)
def test_zadoff_chu_at_any_fine_delay(rng, root, range_carriers, cfo_carriers, has_data):
    p = zadoff_chu(root, 601, 1024)
    rx, lead = cs.Receiver(p, range_carriers / 1024), 2 * p.slot_len
    for delay in np.linspace(-0.5, 0.5, 6):
        before, after = (has_data * sim.ofdm_traffic(rng, p, 2) for _ in "ab")
        sent = np.r_[before, p.samples / np.sqrt(sim.power(p.samples)), after]
        x = np.fft.ifft(
            np.fft.fft(sent) * sim.path_response(np.fft.fftfreq(len(sent)), [delay], [1])
        )
        x *= np.exp(2j * np.pi * cfo_carriers / 1024 * np.arange(len(x)))
        (found,) = sim.detect(rx, x + sim.noise(rng, len(x), 1e-3))
        assert found.offset + found.fraction == pytest.approx(lead + delay, abs=0.1)
        assert found.cfo * 1024 == pytest.approx(cfo_carriers, abs=0.05) and not found.doubts


@pytest.mark.parametrize("root, length", [(25, 63), (34, 139), (25, 353)])
def test_a_zadoff_chu_template_between_samples_keeps_its_place(rng, root, length):
    n = np.arange(length)
    p = cs.TemplatePreamble(np.exp(-1j * np.pi * root * n * (n + 1) / length))
    sent = np.pad(p.samples / np.sqrt(sim.power(p.samples)), 1000)
    for delay in np.linspace(-0.4, 0.4, 25):
        path = sim.path_response(np.fft.fftfreq(len(sent)), [delay], [1])
        x = np.fft.ifft(np.fft.fft(sent) * path) + sim.noise(rng, len(sent), 1e-3)
        (found,) = receive(p, x)
        assert found.offset == 1000 and abs(found.cfo) * length < 0.1 and not found.doubts


def test_a_sweep_too_weak_to_tell_its_ambiguities_apart_says_so(rng):
    p = zadoff_chu(1, 601, 1024)
    x, _ = spectrum.train(rng, p, 12, -8, lambda: [1])
    found = receive(p, x, max_cfo=3 / 1024)
    wrong = [each for each in found if abs(each.cfo) * 1024 > 0.5]
    assert len(found) == 12 and wrong and all("unchecked" in each.doubts for each in wrong)


def test_a_sidelobe_of_a_preamble_beyond_the_range_leads_to_it(rng):
    p = zadoff_chu(29, 63, 128)
    x, starts = spectrum.train(rng, p, 5, 25, lambda: [1], 2.1 / 128)
    found = receive(p, x)
    assert sim.offsets(found) == list(starts) and set(doubts(found)) == {("cfo_range",)}
    assert [each.cfo * 128 for each in found] == pytest.approx([2.1] * 5, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*too short")
@pytest.mark.parametrize("cfo", [0, 0.01, 0.035, -0.048])
def test_an_on_off_word_at_any_cfo(rng, cfo):
    word = np.array(list("10100001010000001001010110"), float)
    x = np.zeros((20, 1000), complex)
    for row, bits in zip(x, rng.integers(2, size=(20, 100)), strict=True):
        row[300:526] = np.r_[word, np.c_[bits, 1 - bits].ravel()] * np.exp(6j * rng.random())
    x = (x.ravel() + sim.noise(rng, x.size, 3e-3)) * np.exp(2j * np.pi * cfo * np.arange(x.size))
    found = receive(cs.TemplatePreamble(word, 2), x, max_cfo=0.05)
    assert set(range(300, 20_000, 1000)) <= set(sim.offsets(found))


@pytest.mark.parametrize("cycles", [1.5, 2.5, 4])
def test_a_tone_near_the_carrier_of_an_on_off_word_is_doubted(rng, cycles):
    word = np.repeat(np.random.default_rng(5).integers(2, size=64), 4).astype(complex)
    sent = np.pad(word / np.sqrt(sim.power(word)), 3000)
    tone = 0.5 * np.exp(2j * np.pi * cycles / len(word) * np.arange(len(sent)))
    (found,) = receive(cs.TemplatePreamble(word), sent + tone + sim.noise(rng, len(sent), 3e-3))
    assert found.offset == 3000 and "interference" in found.doubts


@pytest.mark.parametrize(
    "p, words",
    [
        (cs.OfdmPreamble.of_length(8, 2), "too short.*counts as 1[56] chips or carriers"),
        (cs.ChipPreamble(4, 8, size=4, samples_per_chip=4), "too short"),
        (cs.OfdmPreamble(256, 64, range(-99, 100, 3)), "repeat every 85 samples"),
        (cs.OfdmPreamble(256, 32, [*range(-80, -60), *range(60, 80)]), "gaps in its band"),
    ],
    ids=str,
)
def test_a_preambles_own_limit_is_said_at_once(p, words):
    with pytest.warns(UserWarning, match=words):
        cs.Receiver(p)


@pytest.mark.filterwarnings("error")
def test_ordinary_preambles_get_no_warning():
    for p in (*map(preset, list(cs.PRESETS)[:10]), cs.ChipPreamble(20, 8)):
        cs.Receiver(p)
    cs.Receiver(cs.OfdmPreamble.of_length(10), false_alarm=1e-4)


def test_a_short_template_in_multipath_passes_by_its_fit(rng):
    p = cs.TemplatePreamble(sim.noise(rng, 82), 13)
    rx = cs.Receiver(p)
    for _ in range(40):
        clean = sim.through(p, rng.uniform(0, 7, 6), sim.noise(rng, 6))
        assert len(sim.detect(rx, sim.noisy(rng, clean, p, 36))) == 1


def test_a_set_that_matches_itself_a_slot_away(rng):
    p = cs.OfdmPreamble.of_length(766, 2, null_dc=False)
    rx = cs.Receiver(p)
    for _ in range(24):
        paths = sim.rayleigh_paths(rng, "ETU", 0.4 * p.cp_len / 5e-6)
        (found,) = sim.detect(rx, sim.noisy(rng, sim.through(p, *paths, lead=2000), p, 30))
        assert 1999 <= found.offset <= 2000 + 0.4 * p.cp_len and not found.doubts


@pytest.mark.parametrize("fft_len, step", [(1024, 4), (1024, 2), (2048, 8)])
def test_pilots_that_recur_in_a_packet_are_no_preambles(rng, fft_len, step):
    is_used = abs(np.arange(fft_len) - fft_len // 2) < 0.4 * fft_len
    rows = is_used * 1j ** rng.integers(4, size=(12, fft_len))
    rows[:, ::step] = rows[0, ::step]
    packet = cs.OfdmPreamble.from_symbols(rows, fft_len // 8).samples
    x = np.convolve(np.pad(packet, 3000), [1, 0, 0, 0.5j])
    x += sim.noise(rng, len(x), sim.power(packet) / 100)
    assert sim.offsets(receive(cs.TemplatePreamble(packet[: fft_len * 9 // 8], 32), x)) == [3000]


@pytest.mark.parametrize(
    "p, snr_db, average", [(LTE, 20, 1), (LTE, 20, 8), (preset("lte-1.4"), 10, 1)], ids=str
)
def test_a_lock_follows_one_lost_sample_at_once(rng, p, snr_db, average):
    x = np.convolve(np.tile(np.pad(p.samples, (200, 2800 - len(p.samples))), 200), spectrum.PATHS)
    x = np.delete(x, 100 * 3000 - 500)
    x += sim.noise(rng, len(x), spectrum.level(p, -snr_db))
    found = receive(p, x, period=3000, average=average)
    sure = [each for each in found if not each.doubts]
    errors = [(d.offset + d.fraction) % 3000 - 200 + (d.offset > 300_000) for d in sure]
    assert len(sure) >= 200 // average - 1 and np.abs(errors).max() < 0.2
    assert abs(found[-1].clock_ppm) < 0.3 and found[-1].gaps == 1


@pytest.mark.parametrize("p", [LTE, CHIPS], ids=repr)
@pytest.mark.parametrize("place", [0.1, 0.5, 0.8])
def test_a_sample_that_is_lost_within_the_preamble_is_put_back(rng, p, place):
    x, (start,) = spectrum.train(rng, p, 1, 25)
    (found,) = receive(p, np.delete(x, start + int(place * len(p.samples))))
    assert found.doubts == ("motion",) and found.snr_db > 20
    assert spectrum.response_error_db(p, [found], np.array([start])) < -25


@pytest.mark.filterwarnings("ignore:.*too short")
def test_a_lock_with_a_very_short_period_comes_to_an_end(rng):
    p = cs.ChipPreamble(4, 4)
    x = np.tile(p.samples, 300) * np.repeat(rng.random(300) < 0.8, 16)
    found = receive(p, x + sim.noise(rng, len(x), 1e-5), period=16, max_cfo=0.1)
    assert len(found) > 150 and not np.any(np.array(sim.offsets(found)) % 16)


@pytest.fixture
def separations(monkeypatch):
    """A list that grows whenever the slow canceller runs."""
    calls, among_others = [], Examiner._among_others
    monkeypatch.setattr(Examiner, "_among_others", lambda *a: calls.append(a) or among_others(*a))
    return calls


@pytest.mark.parametrize(
    "p, clock_ppm, backoff_db",
    [
        (cs.OfdmPreamble.of_length(919), 0, 6),
        (cs.OfdmPreamble.of_length(421), 0, 3),
        (preset("lte-20"), 20, None),
        (preset("nr-100"), -40, 6),
        (cs.ChipPreamble(1500, 40, size=8, samples_per_chip=2), 40, None),
    ],
    ids=str,
)
def test_a_clock_and_an_amplifier_are_no_other_signal(separations, p, clock_ppm, backoff_db):
    rx, flaws = cs.Receiver(p), cs.Impairments(backoff_db=backoff_db)
    for seed in range(5):
        channel = cs.FadingChannel(
            "EVA", RATE, 0, 40, sim.power(p.samples), 0, clock_ppm, seed, impairments=flaws
        )
        (found,) = sim.detect(rx, np.r_[channel.push(np.pad(p.samples, 1000)), channel.flush()])
        assert set(found.doubts) <= {"clipping"} if backoff_db else not found.doubts
    assert not separations


def test_a_long_preamble_is_measured_on_the_senders_clock(rng):
    p = cs.OfdmPreamble.of_length(1900, size=8)
    x = sim.resample(np.pad(p.samples, 3000), 40)
    (found,) = receive(p, x + sim.noise(rng, len(x), spectrum.level(p, -35)))
    gains = np.abs(found.response[p.symbols.any(axis=0)])
    assert found.snr_db > 25 and gains == pytest.approx(1, abs=0.03) and not found.doubts


@pytest.mark.parametrize("step_db", [-9, -3, 8])
@pytest.mark.parametrize("snr_db", [5, 40])
def test_a_gain_step_is_nothing_else(rng, step_db, snr_db):
    x, starts = spectrum.train(rng, LTE, 6, snr_db)
    for at, place in zip(starts, np.linspace(0.15, 0.85, 6), strict=True):
        x[at + int(place * len(LTE.samples)) : at + 2 * len(LTE.samples)] *= 10 ** (step_db / 20)
    assert doubts(receive(LTE, x)) == [("gain_step",)] * 6


@pytest.mark.parametrize("step_db", [-10, -6, 10])
def test_a_gain_step_on_two_sweeps_is_no_relative_and_no_amplifier(rng, step_db):
    sweep = np.exp(0.7j * np.pi * (np.arange(256) - 128) ** 2 / 256)
    p = cs.TemplatePreamble(np.r_[sweep, sweep.conj()])
    for place in range(128, 385, 16):
        x = np.pad(np.r_[sweep, sweep.conj()], 2000) + sim.noise(rng, 4512, 3e-3)
        x[2000 + place :] *= 10 ** (step_db / 20)
        (found,) = receive(p, x)
        assert found.offset == pytest.approx(2000, abs=1) and found.doubts == ("gain_step",)


@pytest.mark.parametrize("has_data", [False, True])
def test_a_chirps_response_holds_at_the_edges_of_its_band(rng, has_data):
    sweep = np.exp(1j * np.pi * 0.7 * (np.arange(250) - 125) ** 2 / 250)
    p = cs.TemplatePreamble(sweep, 32)
    before, after = (sim.noise(rng, 300, has_data * sim.power(p.samples)) for _ in "ab")
    x = np.convolve(np.r_[before, p.samples, after], spectrum.PATHS)
    (found,) = receive(p, x + sim.noise(rng, len(x), spectrum.level(p, -30)), max_cfo=0)
    frequencies = np.fft.fftshift(np.fft.fftfreq(len(found.response)))
    true = sim.path_response(frequencies, np.arange(8) + 300 - found.offset, spectrum.PATHS)
    error = (found.response - true)[abs(frequencies) < 0.33]
    assert sim.db(sim.power(error)) < (-17 if has_data else -30)


def test_tails_that_a_tiny_guard_cuts_off_are_doubted(rng):
    p = cs.ChipPreamble(61, 2)
    (found,) = receive(p, sim.noisy(rng, sim.through(p, [0.5, 1.6], [1, 0.8j]), p, 30))
    assert found.doubts == ("echoes",)


def test_two_senders_that_overlap_a_little_are_both_found(rng):
    x = sim.noisy(rng, sim.through(LTE, tail=2000), LTE, 25)
    x[300 + 1000 :][: len(LTE.samples)] += 1j * LTE.samples
    assert sim.offsets(receive(LTE, x)) == [300, 1300]


@pytest.mark.parametrize("channels", [2, 3])
def test_traffic_that_the_channels_share_passes_no_more_often_than_asked(rng, channels):
    traffic = sim.ofdm_traffic(rng, LTE, 5500)
    heard = np.array([np.convolve(traffic, sim.noise(rng, 3)) for _ in range(channels)])
    heard += sim.noise(rng, heard.size, 0.0025).reshape(heard.shape)
    rx = cs.Receiver(LTE, false_alarm=1e-5, channels=channels)
    assert len(rx.push(heard)) <= 1.5 * 1e-5 * len(traffic)


def test_two_channels_find_nine_in_ten_at_minus_18_4_db(rng):
    rx, count = cs.Receiver(CHIPS, channels=2), 0
    for gains in np.exp(2j * np.pi * rng.random((400, 2, 1, 1))):
        rx.reset()
        count += len(rx.push(sim.through_matrix(rng, [CHIPS], gains, -18.4)) + rx.flush())
    assert count >= 360


def test_the_hint_gives_a_cfo_below_one_hertz(rng):
    p = cs.TemplatePreamble(1j ** rng.integers(4, size=8000))
    rx = cs.Receiver(p, sample_rate=1000)
    sim.detect(rx, sim.noisy(rng, sim.through(p, cfo=1e-4, lead=5000), p, 20))
    assert float(re.search(r"max_cfo_hz=(\S+)", rx.hint())[1]) == pytest.approx(0.125, rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_a_tone_does_not_move_a_zadoff_chu_symbol_beyond_the_cfo_range(seed):
    rng, n = np.random.default_rng(seed), np.arange(347)
    p = cs.OfdmPreamble.from_symbols(
        [np.pad(np.exp(-76j * np.pi * n * (n + 1) / 347), (83, 82))], 128
    )
    heard = np.convolve(np.pad(p.samples, 1500), [1, 0, 0.4j])
    tone = np.exp(2j * np.pi * rng.uniform(-0.5, 0.5) * np.arange(len(heard)))
    heard = heard + sim.power(p.samples) ** 0.5 * (7 * tone + sim.noise(rng, len(heard), 0.01))
    (found,) = sim.detect(cs.Receiver(p), heard)
    assert found.offset == 1500 and "cfo_range" not in found.doubts


def test_a_phase_that_wanders_far_is_no_gain_step():
    p = cs.OfdmPreamble.preset("lte-5", size=8)
    phase = 1.5 * (np.linspace(0, 1, len(p.samples)) > 0.8)
    heard = np.pad(p.samples * np.exp(1j * phase), 1500)
    heard = heard + sim.noise(np.random.default_rng(0), len(heard), sim.power(p.samples) / 10)
    (found,) = sim.detect(cs.Receiver(p, 0), heard)
    assert "gain_step" not in found.doubts and found.doubts


def test_a_zadoff_chu_template_with_no_gap_is_warned_of(recwarn):
    n = np.arange(139)
    p = cs.TemplatePreamble(np.exp(-25j * np.pi * n * (n + 1) / 139), 4)
    cs.Receiver(p, 2 / 139, period=200), cs.Receiver(p, period=139)
    assert not recwarn
    with pytest.warns(UserWarning, match="sent back to back"):
        cs.Receiver(p, 2 / 139, period=139)
