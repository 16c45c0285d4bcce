"""Nothing is reported at a wrong delay, and the search for ghosts spares what is real."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

preset = cs.OfdmPreamble.preset
LTE, CHIPS = preset("lte-5"), cs.ChipPreamble(64, 16)
SHAPED = cs.ChipPreamble(130, 24, samples_per_chip=2)
every = pytest.mark.parametrize(
    "p",
    [preset("802.11n-20"), preset("802.11ax-20"), LTE, preset("lte-10"), CHIPS, SHAPED],
    ids=repr,
)
levels = pytest.mark.parametrize("snr_db", [5, 25])


@every
@levels
def test_a_cfo_beyond_the_range_is_doubted_or_missed(p, snr_db):
    rng, rx = np.random.default_rng(1), cs.Receiver(p)
    for cycles_a_slot in (0.6, 0.8, 1, 1.5, 2, 3.1, -5):
        stream, starts = spectrum.train(rng, p, 2, snr_db, cfo=cycles_a_slot / p.slot_len)
        found = sim.detect(rx, stream)
        assert not spectrum.strays(found, starts, 1)
        assert all("cfo_range" in each.doubts for each in found)
        assert "CFO of" in rx.hint()


@every
@levels
def test_swapped_or_unbalanced_i_and_q(p, snr_db):
    (stream, starts), rx = spectrum.train(np.random.default_rng(2), p, 4, snr_db), cs.Receiver(p)
    assert not spectrum.strays(sim.detect(rx, 1j * stream.conj()), starts, 8)
    assert sim.offsets(sim.detect(rx, stream + 0.2 * stream.conj())) == list(starts)


def test_swapped_i_and_q_are_named_and_can_be_swapped_back():
    stream, starts = spectrum.train(np.random.default_rng(3), LTE, 3, 20)
    rx = cs.Receiver(LTE)
    assert not sim.detect(rx, 1j * stream.conj()) and "swapped" in rx.hint()
    swapping = cs.Receiver(LTE, swap_iq=True)
    assert sim.offsets(sim.detect(swapping, 1j * stream.conj())) == list(starts)


@levels
@pytest.mark.parametrize(
    "p, sent",
    [
        (preset("lte-20"), cs.OfdmPreamble(2048, 144, preset("lte-20").carriers[2:-2])),
        (cs.ChipPreamble(290, 32), cs.ChipPreamble(290, 32, q=2, size=8)),
        (CHIPS, CHIPS.mate()),
        (CHIPS, cs.ChipPreamble(128, 16)),
    ],
    ids=str,
)
def test_a_related_preamble(p, sent, snr_db):
    stream, starts = spectrum.train(np.random.default_rng(4), sent, 3, snr_db)
    assert not spectrum.strays(sim.detect(cs.Receiver(p), stream), starts, 8)


@pytest.mark.parametrize("snr_db", [0, 10, 25])
@pytest.mark.parametrize("name", ["802.11a", "802.11ax-20", "lte-1.4"])
def test_a_copy_with_a_turned_sign_in_a_larger_set_is_no_cfo(name, snr_db):
    p, sent = preset(name), preset(name, size=8)
    stream, starts = spectrum.train(np.random.default_rng(7), sent, 6, snr_db)
    rows = sent.samples.reshape(4, -1)
    shares = abs(rows @ p.samples.conj()) / np.linalg.norm(rows, axis=1) / np.linalg.norm(p.samples)
    copies = np.add.outer(starts, len(p.samples) * np.flatnonzero(shares > 0.999)).ravel()
    assert not spectrum.strays(sim.detect(cs.Receiver(p), stream), copies, 1)


@every
def test_a_weak_preamble_between_strong_ones_is_no_ghost(p):
    gains, length = [4, 1, 4, 1, 4], len(p.samples)
    stream = np.pad(np.outer(gains, p.samples).ravel(), 500)
    stream = stream + sim.noise(np.random.default_rng(5), len(stream), sim.power(p.samples))
    assert sim.offsets(sim.detect(cs.Receiver(p), stream)) == list(500 + length * np.arange(5))


def test_a_preamble_under_the_start_of_another_packet_is_kept_with_a_doubt():
    rng = np.random.default_rng(6)
    stream = sim.noisy(rng, sim.through(LTE, lead=3000, tail=3000), LTE, 20)
    stream[2950:] += sim.noise(rng, len(stream) - 2950, spectrum.level(LTE, 5))
    (found,) = sim.detect(cs.Receiver(LTE), stream)
    assert (found.offset, found.doubts) == (3000, ("interference",))
