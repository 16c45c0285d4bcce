"""Several antennas and several receive channels."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

preset = cs.OfdmPreamble.preset
WIFI, LTE, CHIPS = preset("802.11a"), preset("lte-5"), cs.ChipPreamble(64, 16)
KINDS = [
    WIFI,
    preset("802.11n-20"),
    CHIPS,
    cs.ChipPreamble(87, 16, q=2),
    cs.ChipPreamble(64, 16, samples_per_chip=2),
]


@pytest.fixture
def rng():
    return np.random.default_rng(9)


def detect(rx, samples, chunk=10**6):
    rx.reset()
    parts = (samples[:, at : at + chunk] for at in range(0, samples.shape[1], chunk))
    return [d for part in parts for d in rx.push(part if len(part) > 1 else part[0])] + rx.flush()


def errors(p, found, taps, cfo):
    """In the band, and at the middle of the preamble."""
    frequencies = np.fft.fftshift(np.fft.fftfreq(len(found.response)))
    used = (
        p.symbols.any(axis=0)
        if hasattr(p, "symbols")
        else abs(frequencies) <= 0.5 / getattr(p, "samples_per_chip", 1)
    )
    sent = p.for_antennas(taps.shape[1])[0] if taps.shape[1] > 1 else p
    late, half = found.offset - 500, len(sent.samples) / 2
    true = taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[2]) - late, frequencies))
    turn = np.exp(2j * np.pi * ((found.cfo - cfo) * half - cfo * late))
    return np.mean(np.abs(found.response_matrix * turn - true)[..., used] ** 2, axis=-1)


@pytest.mark.parametrize("antennas", [2, 4, 8])
@pytest.mark.parametrize(
    "length, q, size", [(10, 2, 2), (29, 2, 4), (7, 4, 4), (39, 4, 8), (3, 4, 6)]
)
def test_chip_antennas_are_complementary_and_blind_to_each_other(length, q, size, antennas):
    sent = cs.ChipPreamble(length, 4, q, size).for_antennas(antennas)
    for a, one in enumerate(sent):
        for b, other in enumerate(sent):
            summed = sum(
                np.correlate(x, y, "full")
                for x, y in zip(one.set.sequences, other.set.sequences, strict=True)
            )
            assert np.array_equal(
                summed, (np.arange(1 - length, length) == 0) * (a == b) * one.size * length
            )
    assert sent[0].size == (2 * size if antennas == 8 and size % 4 == 0 else size * antennas // 2)


def test_two_antennas_are_the_preamble_and_its_mate():
    assert [p.checksum for p in CHIPS.for_antennas(2)] == [CHIPS.checksum, CHIPS.mate().checksum]


@pytest.mark.parametrize("antennas", [2, 4, 8])
@pytest.mark.parametrize("p", [WIFI, cs.OfdmPreamble.of_length(29)], ids=repr)
def test_ofdm_antennas_keep_their_papr(p, antennas):
    for each in p.for_antennas(antennas):
        assert each.size == max(p.size, antennas)
        assert np.max(cs.papr_db(each.symbols)) == pytest.approx(
            np.max(cs.papr_db(p.symbols)), abs=1e-3
        )


@pytest.mark.parametrize("antennas", [2, 4, 8])
@pytest.mark.parametrize("p", [*KINDS, cs.ChipPreamble(31, 8, samples_per_chip=2)], ids=repr)
def test_leakage_is_below_60_db(rng, p, antennas):
    rx, taps = cs.Receiver(p, antennas=antennas), np.zeros((1, antennas, 8), complex)
    for cfo in np.linspace(-1, 1, 12) * rx.max_cfo:
        taps[0, -1] = sim.noise(rng, 8, 1 / 8)
        (found,) = detect(rx, sim.through_matrix(rng, p.for_antennas(antennas), taps, cfo=cfo))
        assert errors(p, found, taps, cfo)[0, :-1].max() < 1e-6


@pytest.mark.parametrize("antennas, channels", [(2, 2), (4, 1), (1, 4), (8, 3)])
@pytest.mark.parametrize(
    "p, unknowns, energy", [(CHIPS, 17, 80), (WIFI, 17 * 52 / 64, 64)], ids=str
)
def test_each_entry_is_within_1_db_of_its_bound(rng, p, unknowns, energy, antennas, channels):
    rx, sent, total = (
        cs.Receiver(p, antennas=antennas, channels=channels),
        p.for_antennas(antennas),
        0,
    )
    for cfo in rng.uniform(-1, 1, 30) * rx.max_cfo:
        taps = sim.noise(rng, channels * antennas * 8, 1 / 8).reshape(channels, antennas, 8)
        (found,) = detect(rx, sim.through_matrix(rng, sent, taps, 15, cfo))
        total += errors(p, found, taps, cfo) / 30
    assert sim.db(total.max()) < sim.db(unknowns / (energy * sent[0].size)) - 15 + 1
    assert np.array_equal(found.taps, found.tap_matrix[0, 0])


@pytest.mark.parametrize("p", [WIFI, CHIPS], ids=repr)
def test_antennas_that_arrive_alike_back_to_back(rng, p):
    sent, rx = p.for_antennas(8), cs.Receiver(p, antennas=8)
    stream, length = np.tile(sum(each.samples for each in sent), 60)[None], len(sent[0].samples)
    whole, cut = detect(rx, stream), detect(rx, stream, 999)
    assert sim.offsets(whole) == sim.offsets(cut) == list(range(0, 60 * length, length))


@pytest.mark.parametrize("second", [1, -1])
@pytest.mark.parametrize("p", [WIFI, cs.OfdmPreamble.of_length(88)], ids=repr)
def test_antennas_that_cancel_in_a_slot_are_not_taken_a_slot_off(rng, p, second):
    rx = cs.Receiver(p, antennas=2)
    for cfo in np.linspace(-0.9, 0.9, 20) * rx.max_cfo:
        gains = np.exp(2j * np.pi * rng.random()) * (np.array([1, second]) + sim.noise(rng, 2, 0.1))
        stream = sim.through_matrix(rng, p.for_antennas(2), gains.reshape(1, 2, 1), 30, cfo)
        assert sim.offsets(detect(rx, stream)) == [500]


@pytest.mark.parametrize("antennas, channels", [(1, 2), (2, 1), (2, 2), (4, 2)])
@pytest.mark.parametrize("p, reach", [(WIFI, 16), (LTE, 36), (CHIPS, 16)], ids=str)
def test_a_late_echo_of_the_last_antenna_is_doubted(rng, p, reach, antennas, channels):
    rx, sent = cs.Receiver(p, antennas=antennas, channels=channels), p.for_antennas(antennas)
    for delay in range(reach + 4, 3 * reach, reach // 8):
        taps = np.zeros((channels, antennas, delay + 1), complex)
        taps[..., 0] = np.exp(2j * np.pi * rng.random((channels, antennas)))
        taps[:, -1, -1] = 0.25
        (found,) = detect(rx, sim.through_matrix(rng, sent, taps, 30))
        assert found.offset == 500 and "echoes" in found.doubts


@pytest.mark.parametrize("p", [WIFI, LTE, CHIPS], ids=repr)
def test_clean_matrices_are_hardly_ever_doubted(rng, p):
    rx, sent, doubted = cs.Receiver(p, antennas=2, channels=2), p.for_antennas(2), 0
    for cfo in rng.uniform(-1, 1, 300) * rx.max_cfo:
        delays = rng.uniform(0, 12, 3)
        stream = np.array(
            [sum(sim.through(each, delays, sim.noise(rng, 3), cfo) for each in sent) for _ in "ab"]
        )
        level = sim.noise_power(stream[0], sent[0], rng.uniform(5, 45))
        (found,) = detect(rx, stream + sim.noise(rng, stream.size, level).reshape(2, -1))
        doubted += bool(found.doubts)
    assert doubted <= 1


def test_a_template_among_traffic_on_two_channels(rng):
    p = cs.TemplatePreamble(sim.noise(rng, 600), 24)
    rx, level = cs.Receiver(p, channels=2), sim.power(p.samples)
    for _ in range(10):
        taps = sim.noise(rng, 16, 1 / 8).reshape(2, 8) + np.eye(8)[0]
        sent = np.concatenate([sim.noise(rng, 500, level), p.samples, sim.noise(rng, 500, level)])
        stream = np.array([np.convolve(sent, row) for row in taps])
        (found,) = detect(rx, stream + sim.noise(rng, stream.size, 1e-4 * level).reshape(2, -1))
        assert found.doubts == () and errors(p, found, taps[:, None], 0).max() < 2e-5


def test_four_channels_reach_4_5_db_deeper(rng):
    def found(channels, snr_db):
        rx = cs.Receiver(LTE, channels=channels)
        gains = np.exp(2j * np.pi * rng.random((150, channels, 1, 1)))
        return sum(len(detect(rx, sim.through_matrix(rng, [LTE], h, snr_db, 2e-4))) for h in gains)

    assert found(4, -20.5) >= found(1, -16) > 50


@pytest.mark.parametrize("kind", ["gains", "zeros", "nan", "noise", "neighbour", "tone"])
def test_unequal_dead_and_disturbed_channels(rng, kind):
    taps, gains = (
        sim.noise(rng, 6).reshape(3, 2, 1),
        np.array([1, 1e-4, 1e3] if kind == "gains" else [1] * 3),
    )
    stream = sim.through_matrix(rng, LTE.for_antennas(2), taps, 15, 1e-4) * gains[:, None]
    stream[0] = {"zeros": 0, "nan": np.nan, "noise": sim.noise(rng, stream.shape[1], 99)}.get(
        kind, stream[0]
    )
    stream += spectrum.others(kind, rng, LTE, stream.shape[1], np.array([500]))
    (found,) = detect(cs.Receiver(LTE, antennas=2, channels=3), stream)
    assert (errors(LTE, found, taps * gains[:, None, None], 1e-4) / gains[:, None] ** 2)[
        1:
    ].max() < 1e-3


def test_a_signal_that_all_channels_hear_raises_no_false_alarms(rng):
    stream = sim.ofdm_traffic(rng, WIFI, 4000) + 0.05 * sim.noise(rng, 4 * 320_000).reshape(4, -1)
    assert len(detect(cs.Receiver(WIFI, false_alarm=1e-5, channels=4), stream)) <= 6


@pytest.mark.parametrize("p", [WIFI, KINDS[-1]], ids=repr)
def test_the_compiled_receiver_agrees_with_the_reference(rng, p):
    taps = sim.noise(rng, 12).reshape(2, 2, 3)
    stream = sim.through_matrix(rng, p.for_antennas(2), taps, 10, 1e-3)
    (ours,), (plain,) = (
        detect(cs.Receiver(p, antennas=2, channels=2, compiled=each), stream)
        for each in (True, False)
    )
    assert (ours.offset, ours.cfo) == (plain.offset, pytest.approx(plain.cfo, rel=1e-3))
    assert np.allclose(ours.response_matrix, plain.response_matrix, atol=1e-3)


def test_mate_with_two_channels(rng):
    taps = sim.noise(rng, 4).reshape(2, 2, 1)
    stream = sim.through_matrix(rng, CHIPS.for_antennas(2), taps)
    (found,) = detect(cs.Receiver(CHIPS, mate=True, channels=2, compiled=False), stream)
    assert found.mate_taps[0] == pytest.approx(taps[0, 1, 0], abs=1e-5)


@pytest.mark.parametrize("average, snr_db", [(1, 15), (64, -20)])
def test_with_a_period(rng, average, snr_db):
    gains, sent = (
        np.exp(2j * np.pi * rng.random((2, 2))),
        np.array([p.samples for p in LTE.for_antennas(2)]),
    )
    stream = np.array(
        [sim.repeating(rng, wave, 3000, 128, snr_db, 50, 1e-4) for wave in gains @ sent]
    )
    found = detect(cs.Receiver(LTE, antennas=2, channels=2, period=3000, average=average), stream)
    matrix = found[-1].response_matrix[..., 256]
    assert (len(found), found[-1].clock_ppm) == (
        128 // average,
        pytest.approx(50, abs=0.1 if average == 1 else 0.6),
    )
    assert np.allclose(matrix / matrix[0, 0], gains / gains[0, 0], atol=0.25)


def test_a_cable_calibration_keeps_the_phase_between_channels(rng):
    radios, air = sim.noise(rng, 6).reshape(2, 1, 3) + [2, 0, 0], sim.noise(rng, 4).reshape(2, 2, 1)
    rx, sent = cs.Receiver(CHIPS, antennas=2, channels=2), CHIPS.for_antennas(2)
    cable = [
        detect(rx, sim.through_matrix(rng, sent, radios * np.eye(2)[..., None] * turn))[0]
        for turn in (1, 1j)
    ]
    (found,) = detect(rx, sim.through_matrix(rng, sent, radios * air))
    matrix = cs.Sounder(CHIPS, calibration=cable).calibrated(found)
    assert np.allclose(matrix[..., matrix.shape[-1] // 2], air[..., 0], atol=1e-3)


def test_bad_input():
    with pytest.raises(ValueError, match="1, 2, 4 or 8"):
        CHIPS.for_antennas(3)
    with pytest.raises(ValueError, match=r"shape \(2, n\)"):
        cs.Receiver(CHIPS, channels=2).push(np.zeros((100, 2)))
    with pytest.raises(ValueError, match="one length"):
        cs.Receiver(CHIPS, channels=2).push([np.zeros(3), np.zeros(4)])


@pytest.mark.parametrize("size, antennas", [(16, 8), (3, 4), (7, 8), (6, 8)])
def test_a_cfo_that_the_antennas_pattern_hides_is_found_within_the_symbols(rng, size, antennas):
    p = cs.OfdmPreamble.optimised(72, size)
    rx = cs.Receiver(p, antennas=antennas)
    for cfo in np.linspace(-0.9, 0.9, 5) * rx.max_cfo:
        sent = (np.pad(each.samples, 500) for each in p.for_antennas(antennas))
        heard = sum(np.convolve(each, sim.noise(rng, 3)) for each in sent)
        heard = heard * np.exp(2j * np.pi * cfo * np.arange(len(heard)))
        rx.reset()
        (found,) = rx.push(heard + sim.noise(rng, len(heard), 1e-3)) + rx.flush()
        assert found.cfo == pytest.approx(cfo, abs=2e-6) and not found.doubts
