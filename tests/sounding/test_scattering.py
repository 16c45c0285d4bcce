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


def listed_paths(p, profile, snr_db, **radio):
    """Each path's delay in µs, level in dB and Doppler in Hz, counted from the strongest."""
    power = sim.power(p.samples)
    channel = cs.FadingChannel(profile, 7.68e6, snr_db=snr_db, signal_power=power, **radio)
    sent = np.pad(np.tile(np.pad(p.samples, (0, 3840 - len(p.samples))), 128), 500)
    sounder = cs.Sounder(p, sample_rate=7.68e6)
    for each in sim.detect(cs.Receiver(p), np.r_[channel.push(sent), channel.flush()]):
        sounder.add(each)
    first, *others = sounder.scattering().paths
    return [
        (
            (each.delay - first.delay) * 1e6,
            sim.db(abs(each.gain / first.gain) ** 2),
            each.doppler - first.doppler,
        )
        for each in others
    ]


SOUNDED = [cs.OfdmPreamble.preset("lte-5"), cs.ChipPreamble(130, 16, samples_per_chip=2)]
RADIOS = [{}, {"cfo_hz": 900, "clock_ppm": 12, "impairments": cs.Impairments.typical(), "seed": 35}]


@pytest.mark.parametrize("radio", RADIOS, ids=["flawless", "typical"])
@pytest.mark.parametrize("snr_db", [28, 50])
@pytest.mark.parametrize("p", SOUNDED, ids=str)
def test_a_moving_reflector_55_db_down_is_listed_and_nothing_else(p, snr_db, radio):
    (echo,) = listed_paths(p, [(0, 0, 0), (2e-6, -55, 400)], snr_db, **radio)
    assert echo == (
        pytest.approx(2, abs=0.05),
        pytest.approx(-55, abs=1.5),
        pytest.approx(400, abs=4),
    )


def test_a_path_at_the_strongest_ones_delay_is_not_taken_for_phase_noise():
    (echo,) = listed_paths(SOUNDED[0], [(0, 0, 0), (0, -20, 400)], 40, **RADIOS[1])
    assert echo == (
        pytest.approx(0, abs=0.02),
        pytest.approx(-20, abs=1),
        pytest.approx(400, abs=4),
    )


@pytest.mark.parametrize(
    "p, radio",
    [
        (cs.ChipPreamble(290, 32), {"impairments": cs.Impairments(backoff_db=3)}),
        (SOUNDED[1], {"impairments": cs.Impairments(backoff_db=3)}),
        (
            cs.TemplatePreamble(1j ** np.random.default_rng(0).integers(4, size=800)),
            {"clock_ppm": 5},
        ),
    ],
    ids=["chips", "shaped", "clock"],
)
def test_a_still_channel_has_no_moving_path(p, radio):
    assert all(abs(hertz) < 10 for _, _, hertz in listed_paths(p, [(0, 0, 0)], 50, **radio))
