"""What a gain step, a lost sample or a clock leaves is named for what it is, wherever it lies."""

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.receiver._examine import Examiner
from tests import simulate as sim

LTE = cs.OfdmPreamble.preset("lte-5")
CHIPS = cs.ChipPreamble(290, 32)


@pytest.fixture
def rng():
    return np.random.default_rng(28)


def doubts(p, x, **options):
    return [each.doubts for each in sim.detect(cs.Receiver(p, **options), x)]


@pytest.mark.parametrize("at, gain", [(55, 0.5), (1060, 2.5), (1060, 0.4)])
def test_a_gain_step_near_an_end_is_no_other_signal(rng, at, gain):
    x = sim.noisy(rng, sim.through(LTE, (0, 3), (1, 0.4j)), LTE, 30)
    x[300 + at :] *= gain
    assert doubts(LTE, x) == [("gain_step",)]


@pytest.mark.parametrize("p, at", [(LTE, 1050), (CHIPS, 1235)], ids=str)
def test_a_sample_that_is_lost_near_the_end_is_no_other_signal(rng, p, at):
    x = np.delete(sim.noisy(rng, sim.through(p, (0, 3), (1, 0.4j)), p, 15), 300 + at)
    assert doubts(p, x) == [("motion",)]


def test_a_path_within_the_prefix_that_is_not_worth_its_taps_is_no_echo(rng):
    p = cs.OfdmPreamble.of_length(540, fft_len=1024, cp_len=256)
    for _ in range(20):
        x = sim.noisy(rng, sim.through(p, (0, 200), (1, 0.06)), p, 5)
        assert doubts(p, x) == [()]


def test_antennas_that_send_one_symbol_back_to_back_are_timed_from_the_first(rng):
    p = cs.OfdmPreamble.from_symbols(LTE.symbols[:1], LTE.cp_len)
    sent = p.for_antennas(2)
    one = sent[0].samples + 0.6j * sent[1].samples
    x = np.pad(np.tile(one, 6), 500)
    x = x + sim.noise(rng, len(x), sim.power(one) / 1000)
    found = sim.detect(cs.Receiver(p, antennas=2), x)
    assert sim.offsets(found) == list(range(500, 500 + 6 * len(one), len(one)))


def test_the_parts_of_a_clean_matrix_are_not_all_fitted(rng, monkeypatch):
    fits, examine = [], Examiner.examine
    monkeypatch.setattr(Examiner, "examine", lambda *a: fits.append(a) or examine(*a))
    p = cs.OfdmPreamble.preset("802.11a")
    x = sim.through_matrix(rng, p.for_antennas(8), sim.noise(rng, 192).reshape(8, 8, 3), 20)
    assert doubts(p, x, antennas=8, channels=8) == [()]
    assert len(fits) < 8  # one for each slot
