"""Among other signals, and through many weak paths."""

import numpy as np
import pytest
from scipy.signal import firwin

import gr_compset as cs
from tests import simulate as sim
from tests import spectrum

preset = cs.OfdmPreamble.preset
WIFI, LTE = preset("802.11a"), preset("lte-5")
CHIPS, SHAPED = cs.ChipPreamble(290, 32), cs.ChipPreamble(130, 24, samples_per_chip=2)
OUTSIDE = [(p, kind) for p in (WIFI, LTE, SHAPED) for kind in ("weak", "neighbour tone")]
OUTSIDE += [(p, "neighbour bursts") for p in (WIFI, LTE, SHAPED)]
INSIDE = [(p, kind) for p in (WIFI, LTE, CHIPS) for kind in ("tone", "bursts")]


@pytest.mark.parametrize("snr_db", [15, 28])
@pytest.mark.parametrize("p, kind", OUTSIDE + INSIDE, ids=str)
def test_other_signals_cost_2_db_and_bursts_3(p, kind, snr_db):
    assert spectrum.loss_db(p, kind, snr_db, count=12) < 2 + ("bursts" in kind)


@pytest.mark.parametrize("level_db", [-25, -10, 5])
def test_a_weak_tone_is_cancelled_too(level_db):
    rng, rx = np.random.default_rng(1), cs.Receiver(LTE)
    stream, starts = spectrum.train(rng, LTE, 12, 30)
    quiet = spectrum.response_error_db(LTE, sim.detect(rx, stream), starts)
    tone = np.sqrt(spectrum.level(LTE, level_db)) * np.exp(0.61j * np.arange(len(stream)))
    found = sim.detect(rx, stream + tone)
    assert spectrum.response_error_db(LTE, found, starts) < quiet + 2
    assert [each.snr_db for each in found] == pytest.approx([-level_db] * 12, abs=2.5)


@pytest.mark.parametrize(
    "name, low, level_db, snr_db",
    [("lte-10", 0.35, 5, 15), ("802.11n-40", 0.46, -10, 28), ("802.11ax-20", 0.48, -10, 28)],
)
def test_a_neighbour_that_fills_the_unused_band(name, low, level_db, snr_db):
    rng, p = np.random.default_rng(1), preset(name)
    (stream, starts), rx = spectrum.train(rng, p, 20, snr_db), cs.Receiver(p)
    quiet = spectrum.response_error_db(p, sim.detect(rx, stream), starts)
    stream += spectrum.band(rng, len(stream), low, 0.5, spectrum.level(p, level_db))
    assert spectrum.response_error_db(p, sim.detect(rx, stream), starts) < quiet + 2


def test_noise_that_a_radios_filter_has_cut_off_beside_the_band():
    rng, rx = np.random.default_rng(1), cs.Receiver(LTE)
    stream, _ = spectrum.train(rng, LTE, 20, 15)
    filtered = np.convolve(stream, firwin(41, 0.72), "same")
    before, after = sim.detect(rx, stream), sim.detect(rx, filtered)
    assert max(len(each.taps) for each in after) < LTE.cp_len + 16
    assert np.mean([a.snr_db - b.snr_db for a, b in zip(after, before, strict=True)]) == (
        pytest.approx(0, abs=0.3)
    )


def test_a_weak_tone_where_the_whole_preambles_spectrum_dips():
    rng, p = np.random.default_rng(1), preset("802.11n-20")
    stream, _ = spectrum.train(rng, p, 10, 15)
    stream += np.sqrt(spectrum.level(p, -15)) * np.exp(-0.2j * np.arange(len(stream)))
    assert [each.doubts for each in sim.detect(cs.Receiver(p), stream)] == [("interference",)] * 10


def test_a_burst_that_hides_a_short_preamble_is_taken_out_first():
    rng = np.random.default_rng(2)
    stream, starts = spectrum.train(rng, WIFI, 20, 15)
    stream += 10**0.5 * spectrum.others("bursts", rng, WIFI, len(stream), starts)
    assert sim.offsets(sim.detect(cs.Receiver(WIFI), stream)) == list(starts)


def test_the_snr_leaves_out_a_neighbour():
    rng, rx = np.random.default_rng(3), cs.Receiver(LTE)
    stream, starts = spectrum.train(rng, LTE, 10, 15)
    beside = stream + spectrum.others("neighbour", rng, LTE, len(stream), starts)
    quiet, disturbed = (np.mean([d.snr_db for d in sim.detect(rx, x)]) for x in (stream, beside))
    assert disturbed == pytest.approx(quiet, abs=0.5)


@pytest.mark.parametrize("compiled", [True, False])
def test_chunking_changes_nothing_among_others(compiled):
    rng, rx = np.random.default_rng(4), cs.Receiver(LTE, compiled=compiled)
    stream, starts = spectrum.train(rng, LTE, 6, 15)
    stream += spectrum.others("neighbour tone bursts", rng, LTE, len(stream), starts)
    whole, cut = (sim.detect(rx, stream.astype("c8"), chunk) for chunk in (None, 333))
    assert sim.offsets(whole) == sim.offsets(cut) == list(starts)
    assert all(np.array_equal(a.response, b.response) for a, b in zip(whole, cut, strict=True))


def test_forty_weak_paths():
    rng, p = np.random.default_rng(5), preset("lte-20")

    def taps():
        gains = sim.noise(rng, 40)
        return gains / np.linalg.norm(gains)

    stream, starts = spectrum.train(rng, p, 200, -17, taps)
    found = sim.detect(cs.Receiver(p), stream)
    assert len(found) >= 180 and not spectrum.strays(found, starts + 20, 40)
