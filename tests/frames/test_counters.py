"""A frame is left out only for a reason, and that reason is counted."""

import numpy as np
import pytest

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests.frames.trains import BY_LENGTH, LTE, Train

pytestmark = pytest.mark.filterwarnings("error")


def with_another_preamble(level_db):
    train = Train(BY_LENGTH, [BY_LENGTH.length] * 4)
    other, at = BY_LENGTH.preamble.samples, train.symbol_start(2, 5)
    train.sent[at : at + len(other)] += 10 ** (level_db / 20) * other
    return train


@pytest.mark.parametrize("level_db", [-15, -8])
def test_a_weaker_preamble_only_adds_noise(level_db):
    train = with_another_preamble(level_db)
    got = train.receive(train.heard())
    assert list(got) == [0, 1, 2, 3] and "displaced" not in train.counters
    true, stated = train.errors_db(got, 2, [5, 6])
    assert true < level_db + 3 and abs(true - stated) < 4


def test_a_stronger_preamble_displaces_the_frame():
    train = with_another_preamble(6)
    assert list(train.receive(train.heard())) == [0, 1, 3]
    assert train.counters["displaced"] == 1


def test_a_frame_that_stops_is_displaced_by_a_weaker_one():
    train = Train(LTE, [-4000, 100])
    train.sent[train.starts[1] :] *= 0.2
    assert list(train.receive(train.heard(40))) == [1]
    assert train.counters == {"frames": 1, "displaced": 1}


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e13])
def test_a_corrupt_sample_costs_its_frame(value):
    train = Train(LTE, [500] * 3)
    heard = train.heard()
    heard[train.symbol_start(1, 3) + 200] = value
    assert list(train.receive(heard)) == [0, 2]
    assert train.counters == {"frames": 2, "bad_samples": 1}


def test_the_block_counts_as_the_class_does():
    train = Train(LTE, [500] * 5)
    heard, lost_at = train.heard()[:-3000], train.symbol_start(1, 7)
    heard[train.symbol_start(2, 3) + 200] = np.nan
    rx = cs.FrameReceiver(LTE)
    rx.push(heard[:lost_at]), rx.mark_gap(), rx.push(heard[lost_at:]), rx.flush()
    expected = {"frames": 2, "displaced": 0, "gap": 1, "bad_samples": 1, "unfinished": 1}
    assert rx.counters() == expected
    rx.reset()
    assert not any(rx.counters().values())

    times = [fg.tag(0, "rx_time", (1, 0.0)), fg.tag(int(lost_at), "rx_time", (9, 0.0))]
    block = blocks.frame_receiver(LTE, sample_rate=7.68e6)
    fg.run(fg.graph_of(fg.source(heard, times), block))
    assert block.counters() == expected | {"bits": 0, "bit_errors": 0}
