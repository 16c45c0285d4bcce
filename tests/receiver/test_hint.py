import re

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

WIFI, CHIPS = cs.OfdmPreamble.preset("802.11a"), cs.ChipPreamble(290, 32)
both = pytest.mark.parametrize("p", [WIFI, CHIPS], ids=repr)


def hint_after(p, clean, **options):
    rng, rx = np.random.default_rng(0), cs.Receiver(p, **options)
    stream = np.pad(clean, (30_000, 100_000))
    sim.detect(rx, stream + sim.noise(rng, len(stream), 0.01), 7000)
    return rx.hint()


@both
def test_noise_silence_and_success_need_no_hint(p):
    assert cs.Receiver(p).hint() is None
    assert hint_after(p, np.zeros(9)) is None
    assert hint_after(p, p.samples) is None


@both
def test_another_preamble(p):
    assert "same preamble" in hint_after(p, cs.OfdmPreamble.preset("lte-5").samples)


@both
@pytest.mark.parametrize("cfo", [0.05, -0.31])
def test_the_cfo_that_would_be_needed(p, cfo):
    hint = hint_after(p, sim.through(p, (0, 3), (1, 0.4), cfo), sample_rate=1e6, false_alarm=1e-30)
    assert float(re.search(r"CFO of (\S+) Hz", hint)[1]) == pytest.approx(1e6 * cfo, rel=0.02)
