import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

CHIPS, SHAPED = cs.ChipPreamble(29, 12), cs.ChipPreamble(14, 3, samples_per_chip=3)


@pytest.mark.parametrize("p", [CHIPS, SHAPED, cs.OfdmPreamble.of_length(29)], ids=repr)
def test_every_row_peaks_at_the_start_and_they_sum_to_the_matched_filter(p):
    each = cs.correlations(p, np.pad(p.samples, (20_000, 5)))
    assert np.abs(each[:, 19_990:20_010]).argmax(axis=1).tolist() == [10] * p.size
    assert each[:, 20_000].sum() == pytest.approx(1, abs=1e-6)
    samples = sim.noise(np.random.default_rng(0), 40_000)
    direct = np.correlate(samples, p.samples, "full")[len(p.samples) - 1 :]
    expected = direct / np.sum(np.abs(p.samples) ** 2)
    assert np.allclose(cs.correlations(p, samples).sum(axis=0), expected, atol=1e-5)


def test_the_sum_is_the_impulse_response_although_no_row_is():
    taps = sim.noise(np.random.default_rng(1), 13)
    each = cs.correlations(CHIPS, np.convolve(CHIPS.samples, taps))[:, :13]
    assert np.allclose(each.sum(axis=0), taps, atol=1e-6)
    assert not np.allclose(4 * each[0], taps, atol=0.1)


def test_the_impulse_response_is_the_true_channel_through_the_band():
    p, paths = cs.OfdmPreamble.preset("lte-5"), ((0, 3, 8), (0.8, 0.4j, -0.3))
    stream = sim.noisy(np.random.default_rng(2), sim.through(p, *paths), p, 20)
    (found,) = sim.detect(cs.Receiver(p, 0), stream)
    delays, values = cs.impulse_response(p, found)
    late = delays[:, None] + found.offset + found.fraction - 300 - paths[0]
    assert (
        sim.db(sim.power(values - np.sinc(late * 301 / 512) @ paths[1]) / sim.power(values)) < -28
    )
