"""Each symbol states its own error, and sparse pilots are blamed only when they are the cause."""

import warnings

import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim
from tests.frames.trains import LTE, WIFI, Train, frame_on

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("symbols", [[5, 6, 7], [4], [13], [0, 1]], ids=str)
@pytest.mark.parametrize("length, level_db", [(None, 5), (None, -12), (4, 20)])
def test_a_burst_or_a_spike_shows_in_the_symbols_that_it_hit(symbols, length, level_db):
    train, slot = Train(LTE, [500] * 5), LTE.preamble.slot_len
    for symbol in symbols:
        first = train.symbol_start(3, symbol) + (240 if length else 0)
        train.sent[first : first + (length or slot - 4)] += train.noise(
            length or slot - 4, level_db
        )
    got = train.receive(train.heard())
    for symbol in range(14):
        true, stated = train.errors_db(got, 3, [symbol])
        assert abs(true - stated) < 3.5
        assert (true < -26) == (symbol not in symbols)
    assert np.ptp(train.errors_db(got, 4)) < 1


@pytest.mark.parametrize("factor", [0.5, 0.8, np.exp(0.6j)])
def test_a_dip_between_pilots_shows_in_its_symbols(factor):
    train = Train(LTE, [500])
    train.sent[train.symbol_start(0, 5) : train.symbol_start(0, 7)] *= factor
    got = train.receive(train.heard())
    for symbol in range(14):
        true, stated = train.errors_db(got, 0, [symbol])
        assert stated - 5 < true < stated + 3


def test_data_that_leave_places_empty_or_mix_constellations_are_no_error():
    train = Train(LTE, [500])
    data, levels = train.data[0], train.rng.choice([-3, -1, 1, 3], (4000, 2)) @ [1, 1j] / 10**0.5
    data[train.symbol_of == 2] = levels[train.symbol_of == 2]
    data[train.symbol_of == 6] *= np.exp(0.25j * np.pi * train.rng.integers(2, size=300))
    data[-500:] = 0
    train.sent[500 : 500 + LTE.length] = LTE.samples(data)
    got = train.receive(train.heard())
    assert max(train.errors_db(got, 0, [symbol])[1] for symbol in range(14)) < -29


def two_moving_paths(cycles):
    """Two paths turn by so many cycles a symbol, in opposite ways. The pilots' limit is 0.125."""
    train = Train(LTE, [500] * 3)
    turns = np.exp(2j * np.pi * cycles / LTE.preamble.slot_len * np.arange(len(train.sent)))
    train.sent = 0.8 * train.sent * turns + 0.6j * np.roll(train.sent, 3) / turns
    got = train.receive(train.heard(taps=[1]))[2]
    return sim.db(np.median(np.abs(got.equalised - train.data[2]) ** 2))


def test_fast_motion_is_followed_and_faster_motion_is_named():
    assert two_moving_paths(0.05) < -20
    with pytest.warns(UserWarning, match="too fast"):
        assert two_moving_paths(0.07) < -14  # their mean turn between pilots is half a cycle
    with pytest.warns(UserWarning, match="too fast"):
        two_moving_paths(0.15)


def test_the_error_of_the_cfo_grows_after_a_single_pilot_symbol():
    frame = frame_on(WIFI.preamble, carrier_step=1, symbol_step=100, symbols=100)
    train = Train(frame, [500] * 30)
    got = train.receive(train.heard(15))
    for symbols in (range(1, 10), range(40, 50), range(90, 100)):
        errors = 10 ** (np.array([train.errors_db(got, each, symbols) for each in got]) / 10)
        assert abs(sim.db(errors[:, 0].mean() / errors[:, 1].mean())) < 3


def test_the_error_of_the_response_is_stated_after_a_single_pilot_symbol():
    frame = frame_on(WIFI.preamble, carrier_step=1, symbol_step=40, symbols=40)
    train, used = Train(frame, [500] * 30), np.add(frame.grid.carriers, 32)
    got = train.receive(train.heard(20, taps=[1], cfo=0)).values()
    # The response counts its phase from the detection's, whose CFO it leaves out.
    seconds = (np.arange(40) + 2) * 80 + 48
    true = np.mean(
        [
            np.abs(each.response * np.exp(2j * np.pi * each.detection.cfo * seconds)[:, None] - 1)
            ** 2
            for each in got
        ],
        axis=0,
    )
    stated = np.mean([each.error_power for each in got], axis=0)
    for rows in (slice(0, 10), slice(30, 40)):
        assert abs(sim.db(true[rows, used].mean() / stated[rows, used].mean())) < 3


@pytest.mark.parametrize("seed", range(6))
def test_the_tutorials_grid_on_a_small_fft_states_its_error_or_is_called_too_sparse(seed):
    frame = frame_on(cs.OfdmPreamble.of_length(87))
    train = Train(frame, [0] * 20, seed)
    channel = cs.FadingChannel("EVA", 7.68e6, 5, 35, frame.power, 1500, seed=seed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        got = train.receive(np.r_[channel.push(train.sent), channel.flush()])
    ratios = [np.abs(e.equalised - train.data[n]) ** 2 / e.equalised_noise for n, e in got.items()]
    assert abs(sim.db(np.median(ratios) / np.log(2))) < 4 or said
    assert all("lower carrier_step" in str(each.message) for each in said)


@pytest.mark.parametrize("delay, gain", [(33, 0.3), (27, 0.9)])
def test_an_echo_that_aliases_is_named_and_the_advice_works(delay, gain):
    taps, preamble = [1] + [0] * (delay - 1) + [gain], LTE.preamble
    train = Train(frame_on(preamble, carrier_step=15), [100] * 3)
    with pytest.warns(UserWarning, match="lower carrier_step to") as said:
        train.receive(train.heard(taps=taps))
    train = Train(frame_on(preamble, carrier_step=int(str(said[0].message).split()[-1])), [100] * 3)
    assert train.errors_db(train.receive(train.heard(taps=taps)), 2)[0] < -20


@pytest.mark.parametrize("symbol", [2, 4])
def test_the_bare_estimator_weighs_a_symbol_that_was_hit(symbol):
    rng, grid = np.random.default_rng(0), LTE.grid
    estimator, symbol_of = cs.PilotEstimator(grid), np.nonzero(grid.data)[0]
    response = sim.path_response(np.arange(-256, 256) / 512, [0, 3.3], [1, 0.4j])
    for index in range(6):
        sent = grid.values + grid.data * 1j ** rng.integers(4, size=grid.data.shape)
        received = sent * response + sim.noise(rng, sent.size, 1e-3).reshape(sent.shape)
        received[symbol] += (index == 3) * sim.noise(rng, 512)
        found = estimator.estimate(received)
        errors = np.abs(found.equalised - sent[grid.data]) ** 2
        assert errors[symbol_of != symbol].mean() < 2e-3
        ratios = np.bincount(symbol_of, errors / found.equalised_noise) / np.bincount(symbol_of)
        assert np.abs(sim.db(ratios)).max() < 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [100, 1500])
@pytest.mark.parametrize("symbol", [2, 3, 7, 11])
def test_a_run_of_zeros_shows_in_its_symbols_and_spoils_no_other(symbol, count):
    train = Train(LTE, [300], seed=symbol)
    heard, first = train.heard(25), train.symbol_start(0, symbol) + 200
    heard[first : first + count] = 0
    got = train.receive(heard)
    for each in range(14):
        true, stated = train.errors_db(got, 0, [each])
        assert true == pytest.approx(stated, abs=3)
        assert true < -18 or symbol <= each <= symbol + 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("symbol, count", [(12, 3), (13, 4), (13, 2), (2, 8), (6, 20), (9, 8)])
def test_several_lost_samples_are_stated_and_are_no_sparse_pilots(symbol, count):
    train = Train(LTE, [300], seed=count)
    first = train.symbol_start(0, symbol) + 250
    got = train.receive(np.delete(train.heard(25), slice(first, first + count)))
    for each in range(14):
        true, stated = train.errors_db(got, 0, [each])
        assert true < stated + 4
        assert true < -10 or each == symbol


@pytest.mark.parametrize("seed", range(4))
def test_motion_that_aliases_on_a_flat_channel_is_warned_of(seed):
    train = Train(LTE, [1000] * 5)
    flat = cs.FadingChannel([(0, 0)], 7.68e6, 2000, 25, LTE.power, seed=seed)
    with pytest.warns(UserWarning, match="too fast"):
        train.receive(flat.push(np.pad(train.sent, (0, 2000))))
