"""What earlier frames have taught never spoils a later one. Any warning fails a test."""

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests.frames.trains import BY_LENGTH, LTE, WIFI, Train, frame_on

pytestmark = pytest.mark.filterwarnings("error")

GAPS = {
    "one is shorter": [200] * 25 + [196] + [200] * 8,
    "one is longer": [200] * 25 + [207] + [200] * 8,
    "they change for good": [200] * 25 + [199] * 12,
    "they jitter": 200 + np.random.default_rng(0).integers(40, size=25),
    "they creep": 200 + np.arange(25) // 3,
}


@pytest.mark.parametrize("frame", [WIFI, BY_LENGTH], ids=["802.11a", "290"])
@pytest.mark.parametrize("gaps", GAPS)
def test_the_gaps_do_not_matter(frame, gaps):
    train = Train(frame, GAPS[gaps])
    got = train.receive(train.heard())
    assert train.counters == {"frames": len(GAPS[gaps])}
    for index in got:
        true, stated = train.errors_db(got, index)
        assert true < -27 and abs(true - stated) < 3


def test_two_senders_take_turns_and_each_frame_is_as_good_as_a_new_receiver_makes_it():
    train = Train(LTE, [300] * 12)
    near = train.heard(35, (1, 0, 0.3j), 1e-4)
    far = sim.resample(train.heard(20, [0.5] + [0] * 20 + [0.4], -2e-4), 30)[: len(near)]
    turn = np.searchsorted(train.starts - 150, np.arange(len(far))) - 1
    heard = np.where(turn % 3 == 2, far, near[: len(far)])
    got = train.receive(heard)
    for index, start in enumerate(train.starts):
        alone = train.receive(np.where(turn == index, heard, 0)[: start + LTE.length + 150])
        assert train.errors_db(got, index)[0] < train.errors_db(alone, index)[0] + 1


def test_two_senders_clocks_are_not_averaged():
    train = Train(frame_on(LTE.preamble, carrier_step=2, symbol_step=14, symbols=10), [800] * 12)
    cuts = np.split(train.heard(40), train.starts[1:] - 400)
    heard = np.hstack([sim.resample(each, -20 * (n % 2)) for n, each in enumerate(cuts)])
    got = train.receive(heard)
    assert max(train.errors_db(got, index)[0] for index in range(12)) < -36


def test_a_clock_is_no_slip_even_where_pilots_are_far_apart():
    preamble = cs.OfdmPreamble.preset("lte-20")
    train = Train(frame_on(preamble, carrier_step=3, symbol_step=7, symbols=31, stagger=2), [0])
    assert train.errors_db(train.receive(sim.resample(train.heard(), -19)), 0)[0] < -28


@pytest.mark.parametrize("step", [1j, 0.5, -2])
def test_a_step_of_gain_within_a_frame_is_followed_and_forgotten(step):
    train = Train(LTE, [500] * 12)
    train.sent[train.symbol_start(5, 6) + 100 :] *= step
    got = train.receive(train.heard())
    for index in set(got) - {5}:
        true, stated = train.errors_db(got, index)
        assert abs(true - stated) < 1
    assert train.errors_db(got, 5, [0, 1, 2, 3, 4, 8, 9, 10, 11, 12, 13])[0] < -23
    true, stated = train.errors_db(got, 5, [6])
    assert true < stated + 3


@pytest.mark.parametrize("slip", [-1, 1, -3])
def test_a_slip_within_a_frame_costs_its_symbol_alone(slip):
    train = Train(LTE, [500] * 6)
    heard, at = train.heard(), train.symbol_start(3, 5) + 300
    got = train.receive(np.r_[heard[:at], heard[at - slip :]])
    assert train.errors_db(got, 3, [0, 1, 2, 3, 4, 8, 9, 10, 11, 12, 13])[0] < -28
    for symbol in (5, 6, 7):
        true, stated = train.errors_db(got, 3, [symbol])
        assert true < stated + 3


@pytest.mark.parametrize("stagger, ppm", [(1, 20), (1, -40), (5, 20), (2, 40)])
def test_staggered_pilots_tell_the_clock(stagger, ppm):
    frame = frame_on(cs.OfdmPreamble.preset("lte-20"), stagger=stagger)
    train = Train(frame, [500] * 3)
    got = train.receive(sim.resample(train.heard(), ppm))
    for index in range(3):
        true, stated = train.errors_db(got, index)
        assert true < -26.5 and abs(true - stated) < 2


@pytest.mark.parametrize("seed", [1, 10])
def test_two_senders_in_turn_on_a_thin_comb_cost_little_beside_a_new_receiver(seed):
    preamble = cs.OfdmPreamble.preset("802.11a")
    values = np.zeros((30, 64), complex)
    values[0], values[1:, [11, 25, 39, 53]] = preamble.symbols[0], [1, 1, 1, -1]
    frame = cs.Frame(preamble, cs.PilotGrid.from_values(values, preamble.carriers))
    train, flaws = Train(frame, [1200] * 9), cs.Impairments.typical()
    heard = [
        cs.FadingChannel("EPA", 20e6, *radio, 2 * seed + index, impairments=flaws).push(train.sent)
        for index, radio in enumerate(
            [(5, 30, frame.power, 900, 20), (100, 20, frame.power, -1200, -15)]
        )
    ]
    rx = cs.FrameReceiver(frame)
    for index, (start, data) in enumerate(zip(train.starts, train.data, strict=True)):
        samples = heard[index // 3 % 2][start - 400 : start + frame.length + 800]
        errors = []
        for each in (rx, cs.FrameReceiver(frame)):
            (got,) = each.push(samples) + each.flush()
            errors.append(sim.db(np.minimum(np.abs(got.equalised - data) ** 2, 1).mean()))
        assert errors[0] < errors[1] + 1
