import itertools
import warnings

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.waveforms._pulse import root_raised_cosine
from tests.exact import is_complementary


def papr_db(symbol):
    """By the sum of the carriers, at 16 points a sample."""
    used = np.flatnonzero(symbol)
    if len(symbol) <= 256:
        time = np.arange(16 * len(symbol)) / (16 * len(symbol))
        wave = np.exp(2j * np.pi * np.outer(time, used)) @ np.asarray(symbol)[used]
    else:
        wave = np.fft.ifft(symbol, 16 * len(symbol))
    return 10 * np.log10(np.max(np.abs(wave) ** 2) / np.mean(np.abs(wave) ** 2))


def check_plan(p, carriers):
    assert is_complementary(p.symbols)
    mask = np.isin(np.arange(p.fft_len) - p.fft_len // 2, carriers)
    assert np.array_equal(np.abs(p.symbols), np.tile(mask, (p.size, 1)))


@pytest.mark.parametrize("name", cs.PRESETS)
def test_presets(name):
    p = cs.OfdmPreamble.preset(name)
    check_plan(p, cs.PRESETS[name].carriers)
    measured = [papr_db(symbol) for symbol in p.symbols]
    assert max(measured) <= {2: 3.02, 4: 4.6}[p.size]
    assert cs.papr_db(p.symbols) == pytest.approx(measured, abs=1e-3)


def test_ofdm_samples_are_the_symbols_with_their_prefix():
    p = cs.OfdmPreamble(15, 4, [-7, -6, 1, 2], peak=0.5)
    time, carriers = np.arange(-4, 15), np.arange(-7, 8)
    wave = (p.symbols @ np.exp(2j * np.pi * np.outer(carriers, time) / 15)).ravel()
    assert np.allclose(p.samples, wave * 0.5 / np.abs(wave).max(), atol=1e-6)
    assert p.samples.dtype == np.complex64 and not p.samples.flags.writeable


@pytest.mark.parametrize("run", [3, 7, 26, 39, 87])
@pytest.mark.parametrize("q", [2, 4])
def test_two_equal_runs_and_combs_cost_no_more_than_one_run(run, q):
    for carriers in ([*range(-run - 9, -9), *range(2, run + 2)], range(-130, 3 * run - 130, 3)):
        p = cs.OfdmPreamble(512, 0, carriers, q)
        check_plan(p, carriers)
        assert p.size <= cs.complementary_set(run, q).size


@pytest.mark.parametrize("seed", range(25))
def test_ragged_plans_are_exact(seed):
    rng = np.random.default_rng(seed)
    blocks = rng.choice(20, rng.integers(1, 8), replace=False)
    carriers = {12 * int(block) - 120 + k for block in blocks for k in range(12)}
    carriers ^= set(rng.integers(-128, 128, seed % 4).tolist())
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        p = cs.OfdmPreamble(256, 8, carriers, q=2 + seed % 2 * 2)
    check_plan(p, list(carriers))
    assert any(f"size {p.size}" in str(each.message) for each in said) == (p.size > 8)


@pytest.mark.parametrize(
    "p", [cs.ChipPreamble(290, 0), cs.OfdmPreamble.preset("802.11n-20")], ids=repr
)
def test_no_order_or_signs_match_less_at_whole_slots(p):
    def worst(rows):
        return max(abs(np.vdot(rows[:-shift], rows[shift:])) for shift in range(1, len(rows)))

    rows = p.symbols if isinstance(p, cs.OfdmPreamble) else p.set.sequences
    others = (
        rows[list(order)] * np.array(signs)[:, None]
        for order in itertools.permutations(range(4))
        for signs in itertools.product((1, -1), repeat=4)
    )
    assert worst(rows) == min(map(worst, others))


@pytest.mark.parametrize("length, q", [(1, 2), (39, 2), (290, 4)])
def test_chips_have_no_sidelobes_within_the_guard(length, q):
    p = cs.ChipPreamble(length, 9, q)
    assert np.allclose(
        p.samples.reshape(p.size, -1), 0.7 * np.pad(p.set.sequences, ((0, 0), (0, 9)))
    )
    lags = np.correlate(p.samples.astype(complex), p.samples, "full")[len(p.samples) :]
    assert np.abs(lags[:9]).max() < 1e-6


@pytest.mark.parametrize("step, rolloff", [(2, 0.35), (4, 0.25), (3, 1.0)])
def test_the_pulse_is_gnu_radios_root_raised_cosine(step, rolloff):
    firdes = pytest.importorskip("gnuradio.filter").firdes
    ours = root_raised_cosine(step, rolloff)
    theirs = firdes.root_raised_cosine(1, step, 1, min(rolloff, 0.99999), len(ours))
    assert np.allclose(ours / ours.sum(), theirs, atol=1e-3)
    samples = cs.ChipPreamble(290, 8, samples_per_chip=step, rolloff=rolloff).samples
    power = np.abs(np.fft.fft(samples)) ** 2
    outside = np.abs(np.fft.fftfreq(len(power))) > 0.51 * (1 + rolloff) / step
    assert power[outside].sum() < 1e-4 * power.sum()


def test_a_supplied_set_is_sent_as_it_is():
    pair = cs.ieee80211ad_pair(32)
    assert np.array_equal(cs.ChipPreamble.from_set(pair, 0, peak=1).samples, pair.sequences.ravel())
    plain = cs.OfdmPreamble.from_set(pair, 64, 8, range(-32, 32, 2))
    assert np.array_equal(plain.symbols[:, ::2], pair.sequences)
    two_runs = [k for k in range(-32, 33) if k]
    check_plan(cs.OfdmPreamble.from_set(pair, 128, 8, two_runs), two_runs)
    with pytest.raises(ValueError, match="holes"):
        cs.OfdmPreamble.from_set(pair, 64, 8, [k for k in range(-11, 22) if k])


def test_sync_words_and_pilots():
    plan = cs.stock_ofdm()
    assert max(map(papr_db, plan.sync_words)) <= 3.01
    assert not np.any(plan.sync_word1[::2])
    for carriers in ([21, -7, 7, -21], [5], range(-30, 30, 9)):
        symbols = np.zeros((len(pilots := cs.comb_pilots(carriers, 64)), 64), complex)
        symbols[:, np.add(carriers, 32)] = pilots
        assert is_complementary(symbols)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: cs.OfdmPreamble(64, 16, [32]), "carrier 32 .* from -32 to 31"),
        (lambda: cs.OfdmPreamble(64, 16, [1, 2, 1]), "carrier 1 is repeated"),
        (lambda: cs.OfdmPreamble(64, 16, []), "empty"),
        (lambda: cs.OfdmPreamble(64, 65, [1]), "cp_len must be at most 64"),
        (lambda: cs.OfdmPreamble.preset("802.11n-20", size=2), "needs size 4"),
        (lambda: cs.OfdmPreamble.preset("wifi"), "the presets are 802.11a"),
        (lambda: cs.OfdmPreamble.from_symbols([[1, np.nan]], 0), "finite"),
        (lambda: cs.OfdmPreamble(1024, 0, np.random.RandomState(0).permutation(512)[:200]), "64"),
        (lambda: cs.ChipPreamble(8, -1), "guard must be at least 0"),
        (lambda: cs.ChipPreamble(8, 10**9), "limit"),
        (lambda: cs.ChipPreamble(8, 0, peak=1.5), "peak must be above 0 and at most 1"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
