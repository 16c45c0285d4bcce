import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.fft

import gr_compset as cs
from gr_compset.sequences._base_sequences import searched
from gr_compset.sequences._planner import catalogue
from tests.exact import is_complementary, summed_correlation, text
from tests.simulate import ROOT


@pytest.mark.parametrize("q, least", [(2, 499), (4, 920)])
def test_every_length_to_1000(q, least):
    sets = [cs.complementary_set(length, q) for length in range(1, 1001)]
    assert [each.length for each in sets] == list(range(1, 1001))
    assert all(is_complementary(each.sequences) for each in sets)
    assert {each.size for each in sets} == {2, 4, 8}
    assert sum(each.size <= 4 for each in sets) >= least
    assert q == 4 or not any(each.sequences.imag.any() for each in sets)


@pytest.mark.parametrize("q", [2, 4])
def test_every_length_to_2_20_is_a_set_of_4_or_a_join_of_two(q):
    has_quad = np.bincount(catalogue(q, 2**20).quads, minlength=2**20 + 1)
    joins = np.fft.irfft(np.fft.rfft(has_quad, 2**22) ** 2)[: 2**20 + 1]
    assert np.all((has_quad + joins)[1:] > 0.5)


@pytest.mark.parametrize("q", [2, 4])
def test_a_sample_of_long_lengths(q):
    lengths = np.exp(np.random.default_rng(q).uniform(np.log(1000), np.log(2**20), 24)).astype(int)
    for length in [*lengths, 24175, 2**20 - 1]:
        found = cs.complementary_set(length, q)
        assert found.length == length and found.size <= 8
        size = scipy.fft.next_fast_len(int(2 * length))
        power = sum(
            np.abs(scipy.fft.fft(row.astype(complex), size)) ** 2 for row in found.sequences
        )
        assert np.abs(power - found.size * length).max() < 0.1  # a sidelobe would add 2 or more


def check_base_sequences(found):
    for n, rows in found.items():
        values = [[1 if sign == "+" else -1 for sign in row] for row in rows]
        assert list(map(len, values)) == [n + 1, n + 1, n, n]
        assert is_complementary([row + [0] * (n + 1 - len(row)) for row in values])


def test_shipped_base_sequences():
    assert list(searched()) == list(range(1, 31))
    check_base_sequences(searched())


def test_the_search_tool_finds_the_shipped_ones(tmp_path):
    tool, output = ROOT / "tools" / "search_base_sequences.py", tmp_path / "found.json"
    subprocess.run([sys.executable, tool, output, "--up-to", "14"], check=True, timeout=200)
    found = {int(n): rows for n, rows in json.loads(output.read_text())["sequences"].items()}
    assert found == {n: searched()[n] for n in range(1, 15)}


@pytest.mark.parametrize("length, q", [(1, 2), (26, 2), (29, 4), (39, 2), (87, 8)])
def test_a_mate_is_orthogonal_at_every_lag(length, q):
    found = cs.complementary_set(length, q)
    assert is_complementary(found.mate().sequences)
    assert np.abs(summed_correlation(found.sequences, found.mate().sequences)).max() < 1e-4


def test_802_11ad():
    assert text(cs.ieee80211ad_pair(32).sequences)[0] == "+++++-+---+++--+++--+--+----+-+-"
    for length in (32, 64, 128):
        pair = cs.ieee80211ad_pair(length)
        assert pair.sequences.shape == (2, length) and is_complementary(pair.sequences)


def test_sets_are_read_only_and_take_numpy_integers():
    found = cs.complementary_set(np.int64(29), np.uint8(4), np.int32(8))
    assert found.sequences.dtype == np.complex64 and found.phases.dtype.kind == "i"
    with pytest.raises(ValueError, match="read-only"):
        found.sequences[0, 0] = 0


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: cs.golay_pair(27), "length 27 .* nearest lengths with size 2 are 26 and 32"),
        (lambda: cs.golay_pair(3), "q=4 has size 2 at length 3"),
        (lambda: cs.complementary_set(7, size=3), "needs size 4"),
        (lambda: cs.complementary_set(8, q=3), "got 3: try 2 or 4"),
        (lambda: cs.complementary_set(2**20 + 1), "at most 1048576, got 1048577"),
        (lambda: cs.complementary_set(0), "at least 1, got 0"),
        (lambda: cs.complementary_set(2.5), "whole number, got 2.5"),
        (lambda: cs.complementary_set(float("nan")), "whole number"),
        (lambda: cs.complementary_set(10**400), "at most 1048576"),
        (lambda: cs.ieee80211ad_pair(16), "16"),
        (lambda: cs.ComplementarySet.from_sequences(["+++", "++-"]), "worst lag is 1"),
        (lambda: cs.ComplementarySet.from_sequences(["++-", "+i+"]), "not among the q=2 roots"),
        (lambda: cs.ComplementarySet.from_sequences(["++", "+"]), "one length"),
        (
            lambda: cs.join_pairs(cs.golay_pair(2), cs.complementary_set(7)),
            "b must be a set of size 2",
        ),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
