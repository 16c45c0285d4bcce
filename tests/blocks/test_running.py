"""Flowgraphs that run for a while. Each test counts samples, and none judges by the clock."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import filter as filters
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg

CHIPS = cs.ChipPreamble(64, guard=16)


@pytest.mark.parametrize("through", [None, "synchronizer", "correlator"])
def test_a_slow_stream_is_not_buffered_far_ahead(through):
    source, sink = blocks.preamble_source(CHIPS, gap=1000), stock.vector_sink_c()
    between = [getattr(blocks, through)(CHIPS)] if through else []
    with fg.running(fg.graph_of(source, *between, stock.throttle(8, 32e3), sink)):
        fg.wait_until(lambda: sink.nitems_read(0) > 16_000)
        assert source.nitems_written(0) - sink.nitems_read(0) < 20_000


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
    assert reports.num_messages() < 1500  # it skips reports before it holds the stream up


def test_a_sounder_counts_what_it_must_drop():
    sink, debug = blocks.correlator_sink(CHIPS), stock.message_debug()
    graph = fg.graph_of(fg.source(CHIPS.samples), sink)
    graph.msg_connect(sink, "detections", debug, "store")
    fg.run(graph)
    sounder, reports, graph = blocks.channel_sounder(CHIPS), stock.message_debug(), gr.top_block()
    graph.msg_connect(sounder, "profile", reports, "store")
    for _ in range(3000):
        sounder.to_basic_block()._post(pmt.intern("detections"), debug.get_message(0))
    with fg.running(graph):
        fg.wait_until(
            lambda: reports.num_messages() and not sounder.nmsgs(pmt.intern("detections"))
        )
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

    source = pausing()
    assert [at for at, _ in fg.tags(fg.collect(source, blocks.synchronizer(CHIPS)), "offset")] == [
        300
    ]
