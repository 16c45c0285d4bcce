import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

PERIOD, COUNT = 3000, 64


@pytest.mark.parametrize("period", [None, PERIOD])
@pytest.mark.parametrize("snr_db", [5, 25])
@pytest.mark.parametrize("second", [None, (1, 0), (0, 1), (5.3, -11.4)], ids=str)
@pytest.mark.parametrize(
    "p, width",
    [(cs.OfdmPreamble.preset("lte-5"), 512 / 300), (cs.ChipPreamble(290, 32), 1)],
    ids=str,
)
def test_paths_a_cell_apart_and_20_db_different(p, width, second, snr_db, period):
    cell, time = 1 / (COUNT * PERIOD), np.arange(COUNT * PERIOD)
    paths = [(0, 1, 1e-4)] + ([(second[0] * width, 0.1, 1e-4 + second[1] * cell)] if second else [])
    stream = sim.noise(np.random.default_rng(1), len(time), spectrum.level(p, -snr_db)).astype(
        complex
    )
    for delay, gain, doppler in paths:
        one = sim.through(p, [delay], [gain], tail=PERIOD - 300 - len(p.samples))
        stream += np.tile(one, COUNT) * np.exp(2j * np.pi * doppler * time)
    sounder = cs.Sounder(p)
    for each in sim.detect(cs.Receiver(p, period=period), stream):
        sounder.add(each)
    found = sounder.scattering()
    for listed, (delay, gain, doppler) in zip(found.paths, paths, strict=True):
        assert listed.delay - found.paths[0].delay == pytest.approx(delay, abs=0.25 * width)
        assert abs(listed.gain) == pytest.approx(gain, rel=0.2)
        assert listed.doppler == pytest.approx(doppler, abs=0.25 * cell)
    row, column = np.unravel_index(np.argmax(found.power), found.power.shape)
    assert (found.dopplers[row], found.delays[column]) == (
        pytest.approx(1e-4, abs=cell / 2),
        pytest.approx(0, abs=0.5),
    )
    assert sim.db(found.power.max()) == pytest.approx(0, abs=1)
