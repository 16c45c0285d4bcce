import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests.exact import is_complementary

of_length = cs.OfdmPreamble.of_length


@pytest.mark.parametrize("q, least", [(4, 826), (2, 274)])
def test_every_length_around_an_empty_dc(q, least):
    sizes = []
    for length in range(2, 1001):
        p = of_length(length, q)
        assert len(p.carriers) == length and 0 not in p.carriers
        assert p.carriers[-1] - p.carriers[0] == length  # the one hole is DC
        power = np.sum(np.abs(np.fft.fft(p.symbols, 2 * p.fft_len)) ** 2, axis=0)
        assert np.ptp(power) < 0.1  # a sidelobe would add 2 or more
        sizes.append(p.size)
    assert max(sizes) <= 8 and sum(size <= 4 for size in sizes) >= least


@pytest.mark.parametrize("length, q", [(1, 4), (14, 2), (29, 4), (87, 2), (50, 8)])
def test_without_a_hole_it_is_the_set_itself(length, q):
    p = of_length(length, q, null_dc=False)
    assert np.all(np.diff(p.carriers) == 1) and 0 in p.carriers
    values = p.symbols[:, np.add(p.carriers, p.fft_len // 2)]
    assert np.array_equal(values, cs.complementary_set(length, q).sequences)


def test_the_split_is_no_less_central_than_any_by_theorem_1():
    pairs = [n for n in range(1, 300) if cs.complementary_set(n).size == 2]
    for length in range(2, 300):
        if firsts := [n for n in pairs if length - n in pairs and 2 * n >= length]:
            p = of_length(length)
            assert p.size <= 4 and -p.carriers[0] <= min(firsts)


def test_a_small_fft_takes_the_larger_size():
    lopsided = next(n for n in range(200, 250) if of_length(n).carriers[0] < -128)
    free, held = of_length(lopsided), of_length(lopsided, fft_len=256, cp_len=9)
    assert (free.size, free.fft_len) == (4, 512)
    assert (held.size, held.fft_len, held.cp_len, len(held.carriers)) == (8, 256, 9, lopsided)
    assert is_complementary(held.symbols)


@pytest.mark.parametrize("p", [of_length(29), of_length(87, 2, 8), of_length(29, null_dc=False)])
def test_it_is_received_once_and_its_papr_is_bounded(p):
    stream = sim.noisy(np.random.default_rng(0), np.tile(sim.through(p), 3), p, 20)
    assert len(sim.detect(cs.Receiver(p), stream)) == 3
    assert cs.papr_db(p.symbols).max() <= sim.db(p.size) + 1e-6


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: of_length(64, fft_len=64), "need an fft_len of at least 65"),
        (lambda: of_length(29, size=2), "needs size 4"),
        (lambda: of_length(0), "at least 1"),
        (lambda: cs.OfdmPreamble(64, 16, 29), "of_length takes a number"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("q", [2, 4])
@pytest.mark.parametrize("null_dc", [True, False])
def test_a_centred_set_is_exact_and_central_at_any_length(q, null_dc):
    for length in [*range(1, 14), 29, 59, 87, 290, 421, 997]:
        p = cs.OfdmPreamble.of_length(length, q, null_dc=null_dc, centred=True)
        assert len(p.carriers) == length and (0 in p.carriers) != null_dc
        assert abs(np.sign(p.carriers).sum()) <= max(0.1 * length, 1)
        assert is_complementary(p.symbols) and p.size <= 8
        assert q == 4 or not p.symbols.imag.any()


def test_a_centred_set_has_a_lower_papr_takes_a_size_and_shows_its_span():
    plain, centred = (cs.OfdmPreamble.of_length(290, centred=each) for each in (False, True))
    assert cs.papr_db(centred.symbols).max() < cs.papr_db(plain.symbols).max() - 0.5
    assert cs.OfdmPreamble.of_length(290, size=8, centred=True).size == 8
    assert "421 carriers from -416 to 5" in repr(cs.OfdmPreamble.of_length(421))
    with pytest.raises(ValueError, match="size"):
        cs.OfdmPreamble.of_length(421, size=2, centred=True)
    tight = cs.OfdmPreamble.of_length(63, fft_len=64, centred=True)
    assert (tight.carriers[0], tight.carriers[-1]) == (-32, 31)
