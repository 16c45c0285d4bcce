"""Each thing that the model lacks has its word, and a clean signal has none."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

preset = cs.OfdmPreamble.preset
PREAMBLES = [preset("802.11a"), preset("lte-5"), cs.ChipPreamble(290, 32)]
PREAMBLES.append(cs.ChipPreamble(130, 24, samples_per_chip=2))
pytestmark = pytest.mark.parametrize("p", PREAMBLES, ids=repr)


def all_doubt(word, p, stream):
    return [word in each.doubts for each in sim.detect(cs.Receiver(p), stream)] == [True] * 5


def test_an_echo_beyond_reach(p):
    reach = p.cp_len if isinstance(p, cs.OfdmPreamble) else p.guard * p.samples_per_chip
    taps = np.array([1, *[0] * (3 * reach // 2), 0.25])
    assert all_doubt(
        "echoes", p, spectrum.train(np.random.default_rng(1), p, 5, 25, lambda: taps)[0]
    )


def test_clipping(p):
    stream, _ = spectrum.train(np.random.default_rng(2), p, 5, 25)
    rail = np.sqrt(spectrum.level(p, 0))
    assert all_doubt("clipping", p, np.clip(stream.view(float), -rail, rail).view(complex))


def test_a_step_in_gain(p):
    stream, starts = spectrum.train(np.random.default_rng(3), p, 5, 25)
    for at in starts:
        stream[at + 2 * len(p.samples) // 5 : at + len(p.samples) + 50] *= 0.6
    assert all_doubt("gain_step", p, stream)


def test_a_tone(p):
    rng = np.random.default_rng(4)
    stream, starts = spectrum.train(rng, p, 5, 25)
    assert all_doubt(
        "interference", p, stream + spectrum.others("tone", rng, p, len(stream), starts)
    )


def test_clean_signals_raise_under_one_in_1000(p):
    assert spectrum.clean_doubts(p, 2001) <= 2
