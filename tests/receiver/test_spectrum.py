"""Among other signals, and where the model does not fit."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

LTE = cs.OfdmPreamble.preset("lte-5")


@pytest.mark.parametrize("kind, loss_db", [("neighbour", 2), ("neighbour tone", 2), ("bursts", 3)])
def test_other_signals_are_cancelled(kind, loss_db):
    rng, rx = np.random.default_rng(1), cs.Receiver(LTE)
    stream, starts = spectrum.train(rng, LTE, 24, 15)
    quiet = spectrum.response_error_db(LTE, sim.detect(rx, stream), starts)
    found = sim.detect(rx, stream + spectrum.others(kind, rng, LTE, len(stream), starts))
    assert len(found) == 24 and not spectrum.strays(found, starts, 1)
    assert spectrum.response_error_db(LTE, found, starts) < quiet + loss_db


def test_a_late_echo_is_a_doubt():
    taps = np.array([1, *[0] * 59, 0.4])
    stream, _ = spectrum.train(np.random.default_rng(2), LTE, 5, 25, lambda: taps)
    assert ["echoes" in each.doubts for each in sim.detect(cs.Receiver(LTE), stream)] == [True] * 5


def test_swapped_i_and_q_are_named_and_can_be_swapped_back():
    p = cs.OfdmPreamble.preset("lte-20")
    stream, starts = spectrum.train(np.random.default_rng(3), p, 3, 20)
    rx = cs.Receiver(p)
    assert not sim.detect(rx, 1j * stream.conj()) and "swapped" in rx.hint()
    assert sim.offsets(sim.detect(cs.Receiver(p, swap_iq=True), 1j * stream.conj())) == list(starts)
