"""Other people's grids, with and without a radio's flaws, beside the textbook receivers."""

import re

import numpy as np
import pytest

import gr_compset as cs
from tests import pilot_layouts as pl
from tests import simulate as sim

pytestmark = pytest.mark.filterwarnings("error")
TYPICAL = cs.Impairments.typical()


@pytest.mark.parametrize("flaws", [None, TYPICAL], ids=["perfect", "typical"])
@pytest.mark.parametrize("name", pl.LAYOUTS)
def test_a_first_frame_is_never_behind_the_textbook(name, flaws):
    layout = pl.LAYOUTS[name]
    for channel, snr_db in zip(layout.channels * 2, (20, 0, 40, 10), strict=False):
        score = pl.score(layout, *channel, snr_db, flaws, range(6))
        assert max(score.over_textbook, score.at_the_edges, score.outside) < 0.5


@pytest.mark.parametrize("flaws", [None, TYPICAL], ids=["perfect", "typical"])
def test_the_stated_errors_are_true_on_average_and_nothing_warns(flaws):
    layouts = [pl.LAYOUTS[name] for name in ("LTE down", "LTE sidelink", "DVB-T", "ours")]
    scores = [
        pl.score(layout, *channel, snr_db, flaws, range(2), 6)
        for layout in layouts
        for channel, snr_db in zip(layout.channels, (20, 10, 30, 20), strict=False)
    ]
    assert abs(np.mean([score.claimed for score in scores])) < 1.5
    assert abs(np.mean([score.claimed_noise for score in scores])) < 0.5
    for score in scores:
        assert abs(score.claimed) < 4.5  # a flat channel's error is overstated
        assert abs(score.claimed_noise) < 3  # DVB-T has data under the radio's DC
        assert score.over_textbook < -4 and not score.warnings


@pytest.mark.skipif(not sim.CAPTURES.is_dir(), reason="../shared/captures is absent")
def test_recorded_wi_fi_is_equalised_as_well_as_by_the_textbook():
    ours, textbook = pl.wifi_errors()
    assert len(ours) >= 30 and sim.db(np.mean(ours) / np.mean(textbook)) < 0
    assert sim.db(np.median(ours / textbook)) < 0


def test_pilots_may_change_while_what_was_learnt_is_kept():
    layout, rng = pl.LAYOUTS["NR"], np.random.default_rng(0)
    fixed, changing = cs.PilotEstimator(layout.grid), cs.PilotEstimator(layout.grid)
    for _, data, received in pl.frames(layout, "TDL-C300", 100, 30, None, 1, 5):
        turns = np.where(layout.grid.values != 0, 1j ** rng.integers(4, size=received.shape), 1)
        found = changing.estimate(received * turns, values=layout.grid.values * turns)
        assert np.allclose(found.response, fixed.estimate(received).response, atol=1e-3)
        assert len(found.equalised) == len(data) == 12 * 288  # nothing from beside the DMRS


@pytest.mark.parametrize(
    "profile, hertz, step",
    [([(0, 0), (12e-6, -3)], 5, "carrier_step"), ("EVA", 2000, "symbol_step")],
)
def test_the_step_that_a_warning_gives_does(profile, hertz, step):
    def estimate(**steps):
        layout = pl.Layout(cs.PilotGrid(512, 300, symbols=56, **steps), 7.68e6, 128, [])
        ((truth, _, received),) = pl.frames(layout, profile, hertz, 25, TYPICAL, 0)
        error = cs.PilotEstimator(layout.grid).estimate(received).response - truth
        return sim.db(sim.power(error[layout.grid.data]) / sim.power(truth[layout.grid.data]))

    with pytest.warns(UserWarning, match=f"lower {step} to") as caught:
        estimate()
    advised = int(re.search(r"\d+$", str(caught[0].message)).group())
    assert estimate(**{step: advised}) < -15


def test_a_wide_grid_is_estimated_in_tiles_without_seams():
    layout = pl.Layout(pl.nr(3276, 4096), 122.88e6, 288, [])
    ((truth, _, received),) = pl.frames(layout, "TDL-B100", 50, 20, None, 0)
    errors = np.abs(cs.PilotEstimator(layout.grid).estimate(received).response - truth) ** 2
    by_part = errors[:, 410:3686].reshape(14, -1, 78).mean(axis=(0, 2))
    assert sim.db(by_part.mean()) < -30 and sim.db(by_part.max()) < -25


def test_bad_masks_and_values_are_named():
    grid = pl.nr()
    with pytest.raises(ValueError, match=r"empty must have the shape of values, \(14, 512\)"):
        cs.PilotGrid.from_values(grid.values, grid.carriers, empty=grid.data.T)
    with pytest.raises(ValueError, match="pilot in an empty place: symbol 2, carrier -144"):
        cs.PilotGrid.from_values(grid.values, grid.carriers, empty=~grid.data)
    estimate = cs.PilotEstimator(grid).estimate
    with pytest.raises(ValueError, match=r"values must be .* \(14, 512\), got the shape \(512,\)"):
        estimate(grid.values, values=grid.values[2])
    with pytest.raises(ValueError, match="carrier -143, values has a pilot, where .* empty place"):
        estimate(grid.values, values=grid.values + np.roll(grid.values, 1))


def test_a_frame_past_the_limit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("gr_compset.pilots._tiles.MOST_PLACES", 7000)
    with pytest.raises(ValueError, match="7168 places.*limit is 7000"):
        cs.PilotEstimator(pl.nr())
