"""Sets with free phases from the descent, judged by their definitions."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.sequences._descent import PHASES
from gr_compset.sequences._exact_dft import UNIT, ExactDft, integer_roots, points_for
from gr_compset.waveforms import from_definition, to_definition
from tests import simulate as sim
from tests.exact import sidelobe_db, worst_cross_db

pytestmark = pytest.mark.filterwarnings("error")
optimised = cs.OfdmPreamble.optimised
PAIR, FOUR, FLAT = {}, {"size": 4}, {"complementary": False}


def worst_papr_db(preamble):
    powers = np.abs(np.fft.fft(preamble.symbols, 32 * preamble.fft_len)) ** 2
    return sim.db((powers.max(axis=1) / powers.mean(axis=1)).max())


@pytest.mark.parametrize("carriers", [24, 87, 421, "802.11n-40"])
@pytest.mark.parametrize("kind, papr, depth", [(PAIR, 3.15, -40), (FOUR, 2.8, -60), (FLAT, 1.8, 0)])
def test_each_kind_keeps_its_papr_and_its_depth(carriers, kind, papr, depth):
    p = optimised(carriers, **kind)
    assert worst_papr_db(p) < papr and sidelobe_db(p.symbols) < depth
    assert np.allclose(np.abs(p.symbols[:, np.add(p.carriers, p.fft_len // 2)]), 1, atol=1e-6)
    assert f"{sidelobe_db(p.symbols):.0f} dB" in p.recipe


def test_the_carriers_are_a_count_a_preset_or_any_plan():
    assert optimised(87).carriers == (*range(-44, 0), *range(1, 44))
    by_name = optimised("802.11n-40")
    assert (by_name.fft_len, by_name.cp_len, by_name.carriers) == cs.PRESETS["802.11n-40"]
    blocks = [12 * block + k for block in (6, -9, -4, -3, 1) for k in range(12)]
    ragged = optimised(blocks, 2, 256, 9)
    assert ragged.carriers == tuple(sorted(blocks)) and worst_papr_db(ragged) < 5
    assert worst_papr_db(optimised(range(-90, 91, 6))) < 3.15
    assert [len(optimised(count, 3).carriers) for count in (1, 2)] == [1, 2]


PINNED = {
    "24": "c7dbd507a548ff00",
    "24, number=5": "66fd0fd07eed6f35",
    "87, 4": "6412282b04a531b7",
    "'802.11n-40', complementary=False": "4e34f8bf99b6ca17",
    "421, 1, complementary=False": "838ec88fb0fb02c8",
}


@pytest.mark.parametrize("kernel", ["", "Prescott", "Nehalem"])
def test_the_samples_are_pinned_whatever_blas_and_numpy_dispatch_to(kernel):
    """A failure here is a break for users: mend the code, never the checksum."""
    prints = (f"print(cs.OfdmPreamble.optimised({each}).checksum[:16])" for each in PINNED)
    older = {"OPENBLAS_CORETYPE": kernel, "NPY_DISABLE_CPU_FEATURES": "AVX2 FMA3 AVX512F"}
    done = subprocess.run(
        [sys.executable, "-c", ";".join(["import gr_compset as cs", *prints])],
        env=os.environ | (older if kernel else {}),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.stdout.split() == list(PINNED.values()), done.stderr


def test_no_root_in_any_table_is_near_a_half():
    for order in {PHASES, *(points_for(least) for least in range(4 * 8192 + 1))}:
        exact = (UNIT * np.exp(2j * np.pi * np.arange(order) / order)).view(float)
        assert np.abs(exact - integer_roots(order).view(float)).max() < 0.5 - 1e-7


def test_the_largest_dft_is_exact_for_the_largest_sums():
    """All values in phase make every sum as large as it can be. Integers give the reference."""
    dft = ExactDft(np.arange(8193), 4 * 8192)
    values = np.full((1, 8193), UNIT * (1 + 1j))
    spread = np.pad(values[0], (0, np.prod(dft._shape) - 8193)).reshape(dft._shape)

    def parts(array):
        return array.real.astype(np.int64), array.imag.astype(np.int64)

    (a, b), (c, d), (e, f) = parts(dft._first), parts(spread), parts(dft._twiddle)
    real, imag = a @ c - b @ d, a @ d + b @ c
    twiddled = real * e - imag * f, real * f + imag * e
    assert max(np.abs(each).max() for each in twiddled) < 2**52
    assert np.array_equal(parts((dft._first @ spread) * dft._twiddle), twiddled)


def test_the_exact_dft_is_a_dft():
    slots = np.array([0, 1, 2, 5, 9, 20])
    dft, values = ExactDft(slots, 90), integer_roots(7)[None, :6]
    expected = np.fft.fft(np.bincount(slots, values[0].real) + 0j, 96)
    expected += 1j * np.fft.fft(np.bincount(slots, values[0].imag), 96)
    waves = dft.to_time(values) / UNIT
    assert np.allclose(np.sort(np.abs(waves[0])), np.sort(np.abs(expected)), atol=10)
    assert np.allclose(dft.to_slots(np.rint(waves).conj()).conj() / (96 * UNIT), values, atol=3)


@pytest.mark.parametrize("kind, gain_db", [(FOUR, 0.7), (FLAT, 1.5)])
def test_it_beats_the_best_zadoff_chu_behind_an_amplifier(kind, gain_db):
    channel = cs.FadingChannel("EPA", 7.68e6, cfo_hz=500)
    curves = cs.simulate(
        optimised(87, **kind), channel, 40, trials=24, backoff_db=range(2, 8), workers=1
    )
    chirps = min(curves[name].nmse_db.min() for name in ("Zadoff-Chu", "tuned Zadoff-Chu"))
    assert curves["ours"].nmse_db.min() < chirps - gain_db


@pytest.mark.parametrize("kind", [PAIR, FLAT])
def test_a_receiver_finds_its_own_member_under_another_and_takes_no_other(kind):
    family = [optimised(180, number=number, **kind) for number in range(4)]
    assert worst_cross_db(family) < -14
    rng, own = np.random.default_rng(0), family[0]
    for other in family[1:]:
        for lag in (0, 7, 200):
            theirs = sim.through(other, [0, 2], [1, 0.4j], 1e-4, lead=300 + lag, tail=500 - lag)
            ours = sim.through(own, cfo=-2e-4, tail=500)
            noise = sim.noise(rng, len(ours), 1e-4)
            assert sim.offsets(sim.detect(cs.Receiver(own), ours + theirs + noise)) == [300]
            assert not sim.detect(cs.Receiver(own), theirs + noise)


def test_another_member_does_not_pass_for_an_early_path_of_two_antennas():
    own, other = (optimised("802.11a", number=number) for number in (0, 1))
    rng = np.random.default_rng(0)
    for lag in range(-35, 40, 10):
        ours, theirs = (
            sim.noise(rng, 2) @ [np.pad(each.samples, 300) for each in p.for_antennas(2)]
            for p in (own, other)
        )
        heard = ours / np.std(ours) + np.roll(theirs, lag) / np.std(theirs)
        found = sim.detect(cs.Receiver(own, antennas=2), heard + sim.noise(rng, len(heard), 1e-2))
        assert sim.offsets(found) == [300]


def test_it_serves_several_antennas_frames_and_definitions():
    p = optimised(87)
    first, second, *_ = p.for_antennas(4)
    assert np.abs(np.sum(first.symbols * second.symbols.conj(), axis=0)).max() < 1e-5
    assert worst_papr_db(second) < 3.15
    again = from_definition(to_definition(p))
    assert (again.checksum, again.recipe) == (p.checksum, p.recipe)
    frame = cs.Frame(p, cs.PilotGrid(p.fft_len, p.carriers, 4))
    rx = cs.FrameReceiver(frame)
    data = 1j ** np.random.default_rng(0).integers(4, size=frame.data_count)
    (got,) = rx.push(np.convolve(np.pad(frame.samples(data), 99), [1, 0.5j])) + rx.flush()
    assert np.allclose(got.equalised, data, atol=0.02)


@pytest.mark.parametrize(
    "arguments, options, message",
    [
        ((0,), {}, "carriers must be"),
        ((24.5,), {}, "carriers must be"),
        (([1, 1],), {}, "carrier 1 is repeated"),
        (("lte-6",), {}, "unknown preset"),
        ((100, 2, 64), {}, "carriers must be"),
        (([40], 2, 64), {}, "outside an FFT of 64"),
        ((24, 2, 64, 65), {}, "cp_len"),
        ((24, 1), {}, "size must be at least 2"),
        ((24, 65), {}, "size must be"),
        ((24,), {"number": -1}, "number must be"),
        ((24,), {"number": 1.5}, "number must be"),
        ((24,), {"complementary": "no"}, "complementary must be"),
        ((8000,), {"peak": 2}, "peak must be"),
        ((8193,), {}, "may span 8193"),
        ((4096, 16), {}, "size must be at most 8"),
    ],
)
def test_a_bad_argument_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        optimised(*arguments, **options)
