"""The blocks' lifetimes, their radio, and what the tags tell."""

import gc
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests import simulate as sim

LTE = cs.OfdmPreamble.preset("lte-1.4")


def wrapped(block, inputs=1, outputs=1):
    ends = gr.io_signature(inputs, inputs, 8), gr.io_signature(outputs, outputs, 8)
    hier = gr.hier_block2("wrapped", *ends)
    hier.connect(*[hier] * inputs, block, *[hier] * outputs)
    return hier


def flat_channel():
    return blocks.fading_channel(cs.FadingChannel.from_taps([1], 1e6, snr_db=20, signal_power=None))


def snr_db(sink):
    return np.median([each.snr_db for each in sink.detections()])


def is_freed(reference):
    gc.collect()
    return reference() is None


@pytest.mark.parametrize("all_at_once", [False, True])
def test_a_channel_takes_the_next_senders_power_and_the_last_is_freed(all_at_once):
    graph, channel = gr.top_block(), flat_channel()
    for peak in (0.25, 0.7):
        p = cs.OfdmPreamble.preset("lte-1.4", peak=peak)
        chain = wrapped(blocks.preamble_source(p, 500, 20), 0), channel, blocks.correlator_sink(p)
        graph.connect(*chain)
        fg.run(graph)
        assert snr_db(chain[2]) == pytest.approx(20, abs=0.5)
        graph.disconnect_all() if all_at_once else graph.disconnect(*chain)
        sink = weakref.ref(chain[2])
        del chain
        assert is_freed(sink)


def test_a_block_that_is_disconnected_under_lock_lives_until_the_unlock():
    graph = fg.graph_of(stock.null_source(8), throttle := stock.throttle(8, 1e6))
    graph.connect(throttle, sink := blocks.correlator_sink(LTE))
    with fg.running(graph):
        graph.lock()
        graph.lock()
        graph.disconnect(throttle, sink)
        graph.connect(throttle, stock.null_sink(8))
        sink = weakref.ref(sink)
        graph.unlock()
        assert not is_freed(sink)
        graph.unlock()
        assert is_freed(sink)


def test_a_graph_without_ours_is_left_as_it_was():
    graph, hier = gr.top_block(), wrapped(stock.head(8, 10))
    before = set(vars(graph)), set(vars(hier))
    graph.connect(stock.null_source(8), hier, stock.null_sink(8))
    fg.run(graph)
    assert (set(vars(graph)), set(vars(hier))) == before
    hier = weakref.ref(hier)
    assert is_freed(hier)


class Usrp(gr.sync_block):
    """Its clock stands at 100.5 s, plus what has passed since it was read."""

    def __init__(self):
        super().__init__("usrp", [np.complex64], None)

    def work(self, inputs, _):
        return len(inputs[0])

    def get_time_now(self):
        return type("Time", (), {"get_full_secs": lambda: 100, "get_frac_secs": lambda: 0.5})

    def get_samp_rate(self):
        return 1e6


@pytest.mark.parametrize("way", ["hierarchies", "argument", "function", "none"])
def test_a_timed_sender_reads_its_radios_clock_or_says_once_that_it_has_none(way, capfd):
    usrp = Usrp()
    radio = {"argument": usrp, "function": lambda: usrp}.get(way)
    timing = {"burst_tags": True, "start_time": 100, "period": 0.001}
    source = blocks.preamble_source(LTE, count=3, radio=radio, **timing)
    sink = wrapped(wrapped(usrp, 1, 0), 1, 0) if way == "hierarchies" else stock.null_sink(8)
    fg.run(fg.graph_of(wrapped(source, 0), wrapped(stock.copy(8)), sink))
    assert (source.skipped_bursts() > 500) == (way != "none")
    assert "".join(capfd.readouterr()).count("no radio's clock") == (way == "none")


def test_a_radio_must_be_one():
    with pytest.raises(ValueError, match="radio must be a USRP Sink or a Soapy Sink, got 'usrp'"):
        blocks.preamble_source(LTE, radio="usrp")


def test_a_gain_before_the_channel_is_warned_of(capfd):
    source = blocks.preamble_source(LTE, 500, 40)
    fg.collect(source, stock.multiply_const_cc(3), flat_channel())
    assert "9.5 dB weaker" in "".join(capfd.readouterr())


def test_a_meter_with_another_model_gives_no_figure_behind_a_hierarchy(capfd):
    runs, told = (cs.FadingChannel("EPA", 1.92e6, each, 30, None) for each in (20, 25))
    sink, meter = blocks.correlator_sink(LTE), blocks.error_meter(told, LTE)
    source = blocks.preamble_source(LTE, 500, 9)
    graph = fg.graph_of(source, wrapped(blocks.fading_channel(runs)), sink)
    graph.msg_connect(sink, "detections", meter, "in")
    fg.run(graph)
    assert not meter.errors() and "is not the one that" in "".join(capfd.readouterr())


def test_our_tags_are_few_and_plain_and_pass_stock_blocks(tmp_path):
    frame = cs.Frame(LTE, cs.PilotGrid(128, 72))
    sender = blocks.frame_transmitter(frame, count=5, test_data="qpsk", length_tag_key="len")
    scaled = stock.tagged_stream_multiply_length(8, "len", 1)
    graph = fg.graph_of(sender, flat_channel(), scaled, out := stock.vector_sink_c())
    graph.connect(scaled, stock.file_meta_sink(8, str(tmp_path / "meta")))
    fg.run(graph)
    ours = {str(tag.key): tag for tag in out.tags() if str(tag.key) != "len"}
    assert len(out.tags()) == 7 and [tag.offset for tag in ours.values()] == [0, 0]
    value = pmt.deserialize_str(pmt.serialize_str(ours["compset_sender"].value))
    assert pmt.to_python(value)["power"] == frame.power
    assert sim.power(fg.samples_of(out)) == pytest.approx(1.01 * frame.power, rel=0.05)


def test_a_gnu_radio_that_hides_block_details(monkeypatch):
    def hidden(_):
        raise TypeError("Unable to convert function return value to a Python type")

    for kind in (gr.basic_block, gr.sync_block):
        monkeypatch.setattr(kind, "detail", hidden, raising=False)
    frame = cs.Frame(LTE, cs.PilotGrid(128, 72))
    sender = blocks.frame_transmitter(frame, 100, 9, test_data="qpsk")
    out = fg.collect(sender, flat_channel(), blocks.frame_receiver(frame))
    assert len(out.data()) == 9 * frame.data_count
