"""Flowgraphs that run for a while. Each test counts samples, and none judges by the clock."""

import itertools
import time
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import filter as filters
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from gr_compset.blocks import _channel_sounder
from gr_compset.blocks.runtime import _pace
from tests import flowgraphs as fg

CHIPS = cs.ChipPreamble(64, guard=16)


@pytest.mark.parametrize("through", [None, "synchronizer", "correlator"])
def test_a_slow_stream_is_not_buffered_far_ahead(monkeypatch, through):
    source, sink = blocks.preamble_source(CHIPS, gap=1000), stock.vector_sink_c()
    between = [getattr(blocks, through)(CHIPS)] if through else []
    # The blocks' clock is that of the reader's samples, so a busy host slows both alike.
    clock = SimpleNamespace(monotonic=lambda: len(sink.data()) / 32e3, sleep=time.sleep)
    monkeypatch.setattr(_pace, "time", clock)
    with fg.running(fg.graph_of(source, *between, stock.throttle(8, 32e3), sink)):
        fg.wait_until(lambda: sink.nitems_read(0) > 16_000)
        ahead, clock.monotonic = source.nitems_written(0) - sink.nitems_read(0), time.monotonic
    assert ahead < 20_000


def test_a_reader_that_needs_a_lot_at_once_gets_it():
    source = blocks.preamble_source(CHIPS, gap=840, count=100)
    assert len(fg.collect(source, filters.fft_filter_ccc(1, [1] * 9000)).data()) > 70_000


def test_the_sink_waits_for_a_slow_sounder():
    p = cs.OfdmPreamble.preset("lte-5")
    sink, sounder = blocks.correlator_sink(p), blocks.channel_sounder(p, report_every=1)
    graph, reports = fg.graph_of(blocks.preamble_source(p, count=3000), sink), stock.message_debug()
    graph.msg_connect(sink, "detections", sounder, "detections")
    graph.msg_connect(sounder, "profile", reports, "store")
    with fg.running(graph):
        while len(sink.detections()) < 3000:
            assert sounder.nmsgs(pmt.intern("detections")) < 600
            time.sleep(0.02)
        fg.wait_until(lambda: sounder.statistics().count == 3000)
        fg.wait_until(lambda: pmt.to_python(pmt.car(fg.messages(reports)[-1]))["count"] == 3000)


def sound_queued(count, **keywords):
    """A sounder and its reports, after a foreign sender has posted so many detections at once."""
    sink, debug = blocks.correlator_sink(CHIPS), stock.message_debug()
    graph = fg.graph_of(fg.source(CHIPS.samples), sink)
    graph.msg_connect(sink, "detections", debug, "store")
    fg.run(graph)
    sounder, reports = blocks.channel_sounder(CHIPS, **keywords), stock.message_debug()
    graph = gr.top_block()
    graph.msg_connect(sounder, "profile", reports, "store")
    for _ in range(count):
        sounder.to_basic_block()._post(pmt.intern("detections"), debug.get_message(0))

    def is_done():
        last = [pmt.to_python(pmt.car(each)) for each in fg.messages(reports)[-1:]]
        return last and last[0]["count"] + last[0]["dropped"] > count - sounder._report_every

    with fg.running(graph):
        fg.wait_until(lambda: is_done() and not sounder.nmsgs(pmt.intern("detections")))
    return sounder, reports


def test_a_sounder_skips_reports_before_it_falls_behind(monkeypatch):
    looks = itertools.count()  # each look at the clock, and so each report, takes 10 ms
    clock = SimpleNamespace(monotonic=lambda: 0.01 * next(looks), sleep=time.sleep)
    monkeypatch.setattr(_channel_sounder, "time", clock)
    monkeypatch.setattr(_channel_sounder, "_REPORT_SHARE", 0.05)
    sounder, reports = sound_queued(600, report_every=1)
    assert sounder.statistics().count == 600 and reports.num_messages() < 300


def test_a_sounder_counts_what_it_must_drop():
    sounder, reports = sound_queued(3000)
    dropped = pmt.to_python(pmt.car(fg.messages(reports)[-1]))["dropped"]
    assert dropped and dropped + sounder.statistics().count == 3000


def test_the_synchronizer_lets_a_lone_burst_go():
    source, sink = blocks.preamble_source(CHIPS, padding=20, triggered=True), stock.vector_sink_c()
    with fg.running(fg.graph_of(source, blocks.synchronizer(CHIPS), sink)):
        for count in (1, 2):
            source.trigger()
            fg.wait_until(lambda count=count: len(sink.data()) == 200 * count)
    assert [at for at, _ in fg.tags(sink, "corr_start")] == [20, 220]


def test_a_pause_within_a_preamble_does_not_move_its_tags():
    class pausing(gr.sync_block):
        def __init__(self):
            super().__init__("pausing", None, [np.complex64])
            self.parts = np.split(np.pad(CHIPS.samples, 300), [400])

        def work(self, _, outputs):
            if not self.parts:
                return -1
            time.sleep(1.0 * (len(self.parts) == 1))
            part = self.parts.pop(0)
            outputs[0][: len(part)] = part
            return len(part)

    source, sink = pausing(), stock.vector_sink_c()
    fg.run(fg.graph_of(source, blocks.synchronizer(CHIPS), sink), may_pause=True)
    assert [at for at, _ in fg.tags(sink, "offset")] == [300]


def test_a_foreign_senders_queue_is_bounded_beside_our_own_sink():
    sink, debug = blocks.correlator_sink(CHIPS), stock.message_debug()
    sounder = blocks.channel_sounder(CHIPS)
    graph = fg.graph_of(source := blocks.preamble_source(CHIPS, triggered=True), sink)
    graph.msg_connect(sink, "detections", sounder, "detections")
    graph.msg_connect(sink, "detections", debug, "store")
    with fg.running(graph):
        source.trigger()
        fg.wait_until(lambda: debug.num_messages() and sounder.statistics())
        with sounder._lock:  # so that the flood is all there before any of it is handled
            for _ in range(3000):
                sounder.to_basic_block()._post(pmt.intern("detections"), debug.get_message(0))
        fg.wait_until(lambda: not sounder.nmsgs(pmt.intern("detections")))
    assert 2000 < sounder.statistics().count < 2100


def test_the_stream_runs_on_while_a_setter_prepares(monkeypatch):
    sink = blocks.correlator_sink(CHIPS)
    prepare = sink._receiver.prepare

    def slowly(*settings):
        position = sink._receiver.position
        fg.wait_until(lambda: sink._receiver.position > position)
        return prepare(*settings)

    monkeypatch.setattr(sink._receiver, "prepare", slowly)
    with fg.running(
        fg.graph_of(blocks.preamble_source(CHIPS, 10_000), stock.throttle(8, 1e6), sink)
    ):
        sink.set_max_cfo(0.01)
        sink.set_preamble(cs.ChipPreamble(32, 8))
    assert (sink._receiver.max_cfo, sink._receiver.preamble.length) == (0.01, 32)
