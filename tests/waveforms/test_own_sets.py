"""A user's own sets: as pilots, and with free phases."""

import numpy as np
import pytest
from scipy.io import savemat

import gr_compset as cs
from gr_compset import companion
from gr_compset.files import write_csv, write_mat
from gr_compset.waveforms import from_definition, to_definition
from tests import simulate as sim
from tests.exact import is_complementary, summed_correlation

pytestmark = pytest.mark.filterwarnings("error")


def free_rows(steps=5, seed=9):
    a, b = np.ones((2, 1), complex)
    for turn in np.exp(2j * np.pi * np.random.default_rng(seed).random(steps)):
        a, b = np.r_[a, turn * b], np.r_[a, -turn * b]
    return np.array([a, b])


FREE = cs.ComplementarySet.from_sequences(free_rows(), None)


@pytest.mark.parametrize(
    "s", [*map(cs.complementary_set, (1, 13, 29, 50, 87, 150)), FREE], ids=repr
)
@pytest.mark.parametrize("carriers", [300, range(-150, 151)], ids=["around DC", "with DC"])
def test_pilots_are_the_set_on_a_regular_comb(s, carriers):
    grid = cs.PilotGrid.from_set(s, 512, carriers, 3)
    comb = np.flatnonzero(grid.values[0])
    assert grid.symbols == 3 * s.size and len(set(np.diff(comb))) <= 1
    assert np.array_equal(grid.values[::3, comb], s.sequences)
    assert is_complementary(grid.values) and grid.is_complementary
    assert np.count_nonzero(grid.values) + grid.data.sum() == grid.symbols * len(grid.carriers)


@pytest.mark.parametrize("steps, stagger", [((6, 4), 0), ((4, 1), 2), ((3, 2), 1), ((1, 3), 0)])
def test_a_grid_says_whether_it_holds_whole_sets_and_how_many_symbols_would(steps, stagger):
    for symbols in range(1, 30):
        arguments = 128, 87, steps, symbols, 4, stagger, None
        grid = companion.pilot_grid(*arguments)
        assert grid.is_complementary == is_complementary(grid.values)
        words = companion.caption(companion.pilot_grid, *arguments)
        assert (words == "Whole sets") == grid.is_complementary
        if not grid.is_complementary:
            advised = int(words.split()[-2])
            assert is_complementary(cs.PilotGrid(128, 87, *steps, advised, stagger=stagger).values)


def test_one_symbol_too_many_shows_in_a_long_frame_of_free_phases():
    assert cs.PilotGrid.from_set(FREE, 128, 96, 1, 2000).is_complementary
    assert not cs.PilotGrid.from_set(FREE, 128, 96, 1, 2001).is_complementary


def test_a_set_that_does_not_fit_the_carriers_is_named_with_one_that_would():
    with pytest.raises(ValueError, match="no such comb.*a length of 150 would fit"):
        cs.PilotGrid.from_set(cs.complementary_set(200), 512, 300)
    with pytest.raises(ValueError, match="no such comb"):
        cs.PilotGrid.from_set(cs.complementary_set(87), 128, 87)
    with pytest.warns(UserWarning, match="reaches only.*a length of 100 would fit"):
        cs.PilotGrid.from_set(cs.complementary_set(101), 512, 300)
    with pytest.raises(ValueError, match="s must be a ComplementarySet"):
        cs.PilotGrid.from_set([[1, 1], [1, -1]], 64, 48)


def test_a_frame_with_such_pilots_is_received():
    frame = cs.Frame(cs.OfdmPreamble.preset("lte-5"), cs.PilotGrid.from_set(FREE, 512, 300, 2))
    data, rx = np.exp(1j * np.arange(frame.data_count) ** 2), cs.FrameReceiver(frame)
    (got,) = rx.push(np.convolve(np.pad(frame.samples(data), 99), [1, 0, 0.5j])) + rx.flush()
    assert np.allclose(got.equalised, data, atol=0.02)


FORMS = {
    "complex": lambda rows: rows,
    "four decimals": lambda rows: rows.round(4),
    "radians": lambda rows: np.angle(rows).round(4),
    "degrees": lambda rows: np.angle(rows, deg=True).round(2),
    "turns": lambda rows: (np.angle(rows) / (2 * np.pi) % 1).round(5),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("steps", [2, 3, 8])
def test_free_phases_are_read_as_they_are_published(tmp_path, form, steps):
    rows = free_rows(steps)
    savemat(tmp_path / "pair.mat", {"pair": FORMS[form](rows).T})
    np.savetxt(tmp_path / "pair.csv", FORMS[form](rows), "%s", ",")
    for name in ("pair.mat", "pair.csv"):
        assert np.allclose(cs.read_set(tmp_path / name).sequences, rows, atol=2e-4)


def test_what_is_not_complementary_to_the_tolerance_is_refused(tmp_path):
    rows = free_rows()
    rows[0, 7] *= np.exp(0.1j)
    with pytest.raises(ValueError, match=r"sum to -5\d\.\d dB of the peak.*-60 dB"):
        cs.ComplementarySet.from_sequences(rows, None)
    with pytest.raises(ValueError, match="magnitude is not 1"):
        cs.ComplementarySet.from_sequences(2 * free_rows(), None)
    mistyped = cs.golay_pair(2048).sequences.copy()
    mistyped[1, 100] = np.exp(0.345j) * mistyped[1, 100]
    np.save(tmp_path / "long.npy", mistyped)
    with pytest.raises(ValueError, match="not complementary|entry 101"):
        cs.read_set(tmp_path / "long.npy")


def test_a_long_set_with_an_entry_lost_or_negated_is_refused():
    rows = free_rows(11)
    for spoilt in (rows[:, :-1], rows * np.where(np.arange(2048) == 700, [[-1], [1]], 1)):
        with pytest.raises(ValueError, match="not complementary"):
            cs.ComplementarySet.from_sequences(spoilt, None)


def test_exact_values_are_not_moved_to_an_alphabet_that_happens_to_lie_near(tmp_path):
    rows = cs.golay_pair(8).sequences * (0.6 + 0.8j)
    np.save(tmp_path / "turned.npy", rows)
    assert np.allclose(cs.read_set(tmp_path / "turned.npy").sequences, rows, atol=1e-6)


def test_whole_degrees_and_numpys_print_are_read_and_an_unclear_unit_is_refused(tmp_path):
    path = tmp_path / "set.txt"
    path.write_text("0 10 75 265 200 210 95 285\n0 10 75 265 20 30 275 105")
    assert np.angle(cs.read_set(path).sequences[0, 2], deg=True) == pytest.approx(75)
    for seed in range(10):
        path.write_text(str(free_rows(4, seed)))
        assert np.allclose(cs.read_set(path).sequences, free_rows(4, seed), atol=1e-6)
    path.write_text("0 0 0\n0 .6667 1.3333\n0 1.3333 .6667")
    with pytest.raises(ValueError, match="could be in turns or units of pi"):
        cs.read_set(path)


@pytest.mark.parametrize("write, name", [(write_csv, "s.csv"), (write_mat, "s.mat")])
def test_free_phases_are_stored_whole(tmp_path, write, name):
    write(tmp_path / name, FREE)
    assert cs.read_set(tmp_path / name) == FREE
    chips = cs.ChipPreamble.from_set(FREE, 8, samples_per_chip=2)
    assert from_definition(to_definition(chips)).checksum == chips.checksum


def test_free_phases_are_joined_mated_and_sent():
    turn = np.exp(0.3j)
    joined = cs.join_pairs(FREE, cs.golay_pair(3, q=12), (1, turn), (1, -turn))
    assert is_complementary(joined.sequences) and cs.stack(FREE, cs.golay_pair(32)).size == 4
    assert np.abs(summed_correlation(FREE.sequences, FREE.mate().sequences)).max() < 1e-4
    chips = cs.ChipPreamble.from_set(FREE, 8)
    rows = [each.set.sequences for each in chips.for_antennas(4)]
    assert np.abs(summed_correlation(rows[1], rows[2])).max() < 1e-4
    (found,) = sim.detect(cs.Receiver(chips), np.convolve(np.pad(chips.samples, 99), [1, 0, 0.5j]))
    assert np.allclose(found.taps[found.offset - found.taps_start :][:3], [1, 0, 0.5j], atol=1e-4)
    carriers = [k for k in range(-32, 33) if k]
    assert cs.papr_db(cs.OfdmPreamble.from_set(FREE, 128, 16, carriers).symbols).max() < 3.02
