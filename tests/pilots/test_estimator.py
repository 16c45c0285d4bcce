import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests.exact import is_complementary
from tests.pilot_frames import Scenario

pytestmark = pytest.mark.filterwarnings("error")
LONG, SHORT = cs.PilotGrid(512, 300, symbols=140), cs.PilotGrid(512, 300)


def lte_grid():
    """Two combs, three carriers apart, at unequal steps in time."""
    rng, values, carriers = (
        np.random.default_rng(0),
        np.zeros((14, 512), complex),
        np.add(SHORT.carriers, 256),
    )
    for symbol, first in ((0, 0), (4, 3), (7, 0), (11, 3)):
        values[symbol, carriers[first::6]] = 1.4 * 1j ** (rng.integers(4, size=50) + 0.5)
    return cs.PilotGrid.from_values(values, SHORT.carriers)


@pytest.mark.parametrize("carriers, steps", [(300, (6, 4)), (29, (1, 2)), (range(-40, 47), (5, 1))])
def test_pilot_symbols_cycle_through_a_complementary_set(carriers, steps):
    grid = cs.PilotGrid(512, carriers, *steps, symbols=32)
    assert is_complementary(grid.values[:: steps[1]][:8])
    assert np.array_equal(
        np.abs(grid.values) + grid.data, np.tile(np.isin(range(-256, 256), grid.carriers), (32, 1))
    )


def ours_linear_and_lmmse_db(*conditions):
    scenario = Scenario(LONG, *conditions)
    estimators = (cs.PilotEstimator(LONG, method=method) for method in ("wiener", "linear"))
    return *(scenario.error_db(each, 4) for each in estimators), scenario.lmmse_db()


MOVING = [("TDL-C300", 70), ("ETU", 300), ("two clusters", 150)]


@pytest.mark.parametrize(
    "conditions",
    [("TDL-A30", 5, 30), *((*each, snr_db) for each in MOVING for snr_db in (0, 30))],
    ids=str,
)
def test_10_db_better_than_linear_and_within_3_db_of_an_lmmse_told_everything(conditions):
    ours, linear, lmmse = ours_linear_and_lmmse_db(*conditions)
    assert ours < linear - 10 and ours < lmmse + 3


def test_within_6_db_of_that_lmmse_on_a_flat_and_still_channel_in_strong_noise():
    """The LMMSE has so few unknowns there that learning the statistics costs more than they do.

    The error is still under a hundredth of the noise, which costs the data 0.04 dB.
    """
    ours, linear, lmmse = ours_linear_and_lmmse_db("TDL-A30", 5, 0)
    assert ours < linear - 10 and ours < lmmse + 6 and ours < -20


@pytest.mark.parametrize(
    "grid",
    [SHORT, lte_grid(), cs.PilotGrid(512, 300, 6, 1), cs.PilotGrid(512, 300, 8, 2, stagger=2)],
    ids=repr,
)
@pytest.mark.parametrize("late_ns, cfo_hz", [(0, 0), (2500, 250), (-500, -100)])
def test_short_frames_with_a_timing_error_and_a_cfo(grid, late_ns, cfo_hz):
    scenario, estimator = Scenario(grid, "EVA", 70, 15, late_ns, cfo_hz), cs.PilotEstimator(grid)
    assert scenario.error_db(estimator, 6) < scenario.lmmse_db() + 4.5
    assert scenario.error_db(estimator, 40, carried=True) < scenario.lmmse_db() + 2


def test_it_follows_a_channel_that_changes_and_reports_noise_and_data():
    rng, estimator = np.random.default_rng(1), cs.PilotEstimator(SHORT)
    for scenario in (Scenario(SHORT, "EPA", 5, 30), Scenario(SHORT, "ETU", 300, 18, 900)):
        noises, errors = [], []
        for _ in range(20):
            _, data, received = scenario.frame(rng)
            found = estimator.estimate(1e-4 * received)
            noises.append(found.noise_power * 1e8)
            errors.append(np.median(np.abs(found.equalised - data)))
        assert np.mean(noises) == pytest.approx(scenario.noise, rel=0.15)
        assert np.median(errors) < 1.5 * np.sqrt(scenario.noise)


@pytest.mark.parametrize(
    "profile, hertz, cause",
    [(([0, 13_000], [0, -2]), 5, "lower carrier_step"), ("EVA", 2500, "lower symbol_step")],
)
def test_pilots_too_sparse(profile, hertz, cause):
    received = Scenario(LONG, profile, hertz, 25).frame(np.random.default_rng(2))[2]
    with pytest.warns(UserWarning, match=f"too sparse.*{cause}"):
        cs.PilotEstimator(LONG).estimate(received)


def test_silence_and_bad_input():
    estimator = cs.PilotEstimator(SHORT)
    assert sim.power(estimator.estimate(np.zeros((14, 512))).response) == 0
    with pytest.raises(ValueError, match=r"\(14, 512\), got the shape \(512, 14\)"):
        estimator.estimate(np.zeros((512, 14)))
    with pytest.raises(ValueError, match="pilot on carrier -2, which is not among"):
        cs.PilotGrid.from_values([[1, 0, 0, 0]], [1])
