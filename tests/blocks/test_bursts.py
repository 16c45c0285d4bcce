"""What a radio needs of the blocks that send, with stand-ins for the radio."""

import threading

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from gr_compset.blocks.runtime import _schedule, _sender
from tests import flowgraphs as fg
from tests import simulate as sim

CHIPS = cs.ChipPreamble(290, guard=32, samples_per_chip=2)
LENGTH = len(CHIPS.samples)


class Radio(gr.sync_block):
    """Takes a burst for each permit, and notes how much it was offered."""

    def __init__(self):
        super().__init__("radio", [np.complex64], None)
        self.permits, self.offers, self.peaks = threading.Semaphore(0), [], []

    def work(self, inputs, _):
        if not self.permits.acquire(timeout=0.01):
            return 0
        self.offers.append(len(inputs[0]))
        self.peaks.append(float(np.abs(inputs[0][:LENGTH]).max()))
        return min(len(inputs[0]), LENGTH)

    def take(self, count):
        for _ in range(count):
            taken = len(self.offers)
            self.permits.release()
            fg.wait_until(lambda taken=taken: len(self.offers) > taken)


def test_a_burst_leaves_in_one_piece():
    source, radio = blocks.preamble_source(CHIPS, triggered=True, burst_tags=True), Radio()
    with fg.running(fg.graph_of(source, radio)):
        for _ in range(5):
            source.trigger()
            radio.take(1)
    assert radio.offers == [LENGTH] * 5


def test_a_change_does_not_wait_behind_timed_bursts(monkeypatch):
    monkeypatch.setattr(_sender, "_LEAST_GRACE", 60)
    monkeypatch.setattr(_sender, "_MOST_GRACE", 60)
    source, radio = (
        blocks.preamble_source(CHIPS, burst_tags=True, start_time=1, period=0.05),
        Radio(),
    )
    with fg.running(fg.graph_of(source, radio)):
        radio.take(3)
        threading.Event().wait(0.5)  # in which the queue could grow
        source.set_preamble(cs.ChipPreamble(290, guard=32, samples_per_chip=2, peak=0.3))
        radio.take(5)
    assert radio.peaks[-1] == pytest.approx(0.3) and not np.any(np.mod(radio.offers, LENGTH))


def test_a_finished_source_sends_again_in_a_new_run_but_not_after_rewiring():
    source = blocks.preamble_source(CHIPS, count=3, burst_tags=True, start_time=5, period=0.5)
    graph = fg.graph_of(source, sink := stock.vector_sink_c())
    graph.connect(stock.null_source(8), stock.throttle(8, 1e6), other := stock.null_sink(8))
    with fg.running(graph):
        fg.wait_until(lambda: len(sink.data()) == 3 * LENGTH)
        graph.lock()
        graph.unlock()
        fg.wait_until(lambda: other.nitems_read(0) > 300_000)
    assert len(sink.data()) == 3 * LENGTH
    source.set_start_time(9)
    with fg.running(graph):
        fg.wait_until(lambda: len(sink.data()) == 6 * LENGTH)
    assert sorted(sum(time) for _, time in fg.tags(sink, "tx_time")) == [5, 5.5, 6, 9, 9.5, 10]


def test_a_period_must_hold_the_burst():
    timing = {"burst_tags": True, "start_time": 1, "period": 1e-3, "sample_rate": 3e6}
    source = blocks.preamble_source(CHIPS, **timing)
    for call in (lambda: source.set_gap(500), lambda: blocks.preamble_source(CHIPS, 500, **timing)):
        with pytest.raises(ValueError, match="period is 0.001 s, and a burst of 3108 samples"):
            call()


def test_a_sink_that_throws_timed_bursts_away_is_noticed(monkeypatch):
    now, said = [0.0], []
    monkeypatch.setattr(_schedule, "time", type("time", (), {"monotonic": lambda: now[0]}))
    schedule = _schedule.Schedule(0, 0.01, said.append)
    for seconds_each, warnings in ((0.01, 0), (1e-4, 1)):
        for _ in range(20_000):
            now[0] += seconds_each
            schedule.take()
            schedule.check_pace()
        assert len(said) == warnings
        schedule.follow(None)


def test_a_rounded_rate_gives_the_right_period_and_no_wrong_average(capfd):
    rng, period = np.random.default_rng(0), 9615.38
    samples = sim.noise(rng, 400_000, sim.power(CHIPS.samples) / 250)
    for start in np.rint(500 + period * np.arange(40)).astype(int):
        samples[start : start + LENGTH] += CHIPS.samples
    sink = blocks.correlator_sink(CHIPS, sample_rate=960e3, period=9600, average=4)
    fg.run(fg.graph_of(fg.source(samples, [fg.tag(0, "rx_rate", 100 * period)]), sink))
    assert "the period is 9615.38 samples" in "".join(capfd.readouterr())
    assert all(abs(each.snr_db - 24) < 2 for each in sink.detections()) and "9615" in sink.hint()
