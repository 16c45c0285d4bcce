"""The estimates hold for preambles whose own fit can hide a CFO, a DC offset or an early path."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

WIFI, LTE = cs.OfdmPreamble.preset("802.11a"), cs.OfdmPreamble.preset("lte-5")
WHITE = cs.TemplatePreamble(sim.noise(np.random.default_rng(0), 600), 24)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def zadoff_chu(plan, roots):
    """A symbol for each root, on the carriers of `plan`."""
    used = plan.symbols.any(axis=0)
    index, symbols = np.arange(used.sum()), np.zeros((len(roots), plan.fft_len), complex)
    symbols[:, used] = np.exp(-1j * np.pi * np.outer(roots, index**2) / len(index))
    return cs.OfdmPreamble.from_symbols(symbols, plan.cp_len)


def carrier_error_db(found, p, delays, gains, cfo):
    """At the middle of the preamble, where the CFO's error turns nothing."""
    true = sim.path_response(np.array(p.carriers) / p.fft_len, delays, gains)
    turn = (found.cfo - cfo) * len(p.samples) / 2 - found.cfo * (found.offset - 300)
    error = sim.on_carriers(found, p, 300) * np.exp(2j * np.pi * turn) - true
    return sim.db(sim.power(error) / sim.power(true))


def test_a_chirp_through_a_fade_is_found(rng):
    p = zadoff_chu(LTE, [1, 1])
    rx, bursts = cs.Receiver(p), sim.fading_bursts(rng, p, "EVA", 7.68e6, -5, 200)
    assert sum(len(sim.detect(rx, each)) for each in bursts) >= 194


@pytest.mark.parametrize(
    "p",
    [cs.OfdmPreamble.from_symbols(LTE.symbols[:1], LTE.cp_len), zadoff_chu(LTE, [7])],
    ids=["golay", "zadoff-chu"],
)
def test_one_symbol_has_no_error_floor(rng, p):
    rx = cs.Receiver(p)
    for cfo in np.linspace(-0.9, 0.9, 10) * rx.max_cfo:
        delays, gains = [0, 2, 5], sim.noise(rng, 3) + [2, 0, 0]
        (found,) = sim.detect(rx, sim.noisy(rng, sim.through(p, delays, gains, cfo), p, 45))
        assert carrier_error_db(found, p, delays, gains, cfo) < -45


@pytest.mark.parametrize("dc", [0, 0.3 - 0.2j])
def test_a_used_dc_carrier_is_told_from_a_dc_offset(rng, dc):
    p = cs.OfdmPreamble.of_length(260, null_dc=False)
    rx, dc = cs.Receiver(p), dc * np.sqrt(sim.power(p.samples))
    for cfo in np.linspace(-0.9, 0.9, 10) * rx.max_cfo:
        delays, gains = [0, 2, 5], sim.noise(rng, 3) + [2, 0, 0]
        (found,) = sim.detect(rx, sim.noisy(rng, sim.through(p, delays, gains, cfo), p, 45) + dc)
        assert carrier_error_db(found, p, delays, gains, cfo) < -50


@pytest.mark.parametrize("channels", [1, 2])
def test_one_sweep_of_a_chirp_is_said_to_hide_the_cfo(channels, recwarn):
    sweep = np.exp(1j * np.pi * np.arange(512) ** 2 / 512)
    with pytest.warns(UserWarning, match="cannot tell a CFO from a delay"):
        cs.Receiver(cs.TemplatePreamble(sweep), channels=channels)
    cs.Receiver(cs.TemplatePreamble(sweep), max_cfo=0, channels=channels)
    cs.Receiver(cs.TemplatePreamble(np.concatenate([sweep, sweep.conj()])), channels=channels)
    assert not recwarn.list


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    "p", [cs.ChipPreamble(130, 24, samples_per_chip=2), WHITE, WIFI, LTE], ids=repr
)
@pytest.mark.parametrize("early_db", [-15, -25])
def test_an_early_path_too_weak_for_the_timing_is_still_fitted(rng, p, channels, early_db):
    rx, taps = cs.Receiver(p, channels=channels), np.zeros((channels, 1, 11), complex)
    for cfo in np.linspace(-0.9, 0.9, 6) * rx.max_cfo:
        taps[..., 0], taps[..., -1] = 10 ** (early_db / 20), np.exp(2j * np.pi * rng.random())
        stream = sim.through_matrix(rng, [p], taps, 40, cfo)
        (found,) = rx.push(stream.squeeze()) + rx.flush()
        assert found.doubts == () and found.snr_db == pytest.approx(40, abs=1.5)
        rx.reset()


@pytest.mark.parametrize("carriers", [203, 418])
def test_the_symbol_edges_of_a_narrow_band_are_no_bursts(rng, carriers):
    p = cs.OfdmPreamble.of_length(carriers)
    rx = cs.Receiver(p)
    for cfo in np.linspace(-0.9, 0.9, 20) * rx.max_cfo:
        clean = sim.through(p, rng.uniform(0, 8, 3), sim.noise(rng, 3), cfo)
        (found,) = sim.detect(rx, sim.noisy(rng, clean, p, 45))
        assert found.doubts == ()
