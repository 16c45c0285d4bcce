import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg

LTE = cs.OfdmPreamble.preset("lte-5")


def test_two_by_two_through_fading_against_the_truth():
    model = cs.FadingChannel("EVA", 7.68e6, 20, 40, 0.2, 300, 25, antennas=2, channels=2)
    channel, graph, debug = blocks.fading_channel(model), gr.top_block(), stock.message_debug()
    sink = blocks.correlator_sink(LTE, antennas=2, channels=2, period=3000)
    meter = blocks.error_meter(model, LTE, period=3000, start=100)
    for port, each in enumerate(LTE.for_antennas(2)):
        source = blocks.preamble_source(each, 3000 - 1096 - 200, 30, padding=100)
        graph.connect(source, (channel, port))
        graph.connect((channel, port), (sink, port))
    graph.msg_connect(sink, "detections", meter, "in")
    graph.msg_connect(sink, "detections", debug, "store")
    fg.run(graph)
    assert len(meter.errors()) == 30 and np.median([e["nmse_db"] for e in meter.errors()]) < -40
    carried, kept = blocks.from_pdu(fg.messages(debug)[-1]), sink.detections()[-1]
    assert (
        np.array_equal(carried.tap_matrix, kept.tap_matrix) and carried.clock_ppm == kept.clock_ppm
    )


@pytest.mark.parametrize("kind", [blocks.correlator_sink, blocks.synchronizer])
def test_the_locks_changes_are_messages(kind):
    stream = np.pad(np.tile(np.pad(LTE.samples, (100, 804)), 10), (0, 200_000))
    block, debug, out = kind(LTE, period=2000), stock.message_debug(), stock.vector_sink_c()
    graph = fg.graph_of(fg.source(stream), block, *[out] * (kind is blocks.synchronizer))
    graph.msg_connect(block, "lock", debug, "store")
    fg.run(graph)
    changes = [pmt.to_python(pmt.car(each)) for each in fg.messages(debug)]
    assert [each["state"] for each in changes] == ["locked", "holding", "searching"]
    assert [each["offset"] for each in changes[:2]] == [100, 20_100]


def test_the_synchronizer_passes_every_channel():
    wave, graph = np.pad(LTE.samples, 300) * np.exp(1e-3j * np.arange(1696)), gr.top_block()
    block, outs = blocks.synchronizer(LTE, channels=2, correct_cfo=True), []
    for port, gain in enumerate([1, 0.5j]):
        outs.append(stock.vector_sink_c())
        graph.connect(fg.source(gain * wave), (block, port))
        graph.connect((block, port), outs[-1])
    fg.run(graph)
    assert [at for at, _ in fg.tags(outs[0], "response_matrix")] == [300]
    assert np.allclose(
        fg.samples_of(outs[1])[300:-300], 0.5j * np.exp(0.3j) * LTE.samples, atol=1e-3
    )


def test_the_sounder_publishes_delay_against_doppler():
    sink, sounder = blocks.correlator_sink(LTE), blocks.channel_sounder(LTE, report_every=16)
    wave, debug = (
        np.convolve(np.tile(np.pad(LTE.samples, 100), 16), [1, *[0] * 9, 0.5]),
        stock.message_debug(),
    )
    graph = fg.graph_of(fg.source(wave), sink)
    graph.msg_connect(sink, "detections", sounder, "detections")
    graph.msg_connect(sounder, "scattering", debug, "store")
    fg.run(graph)
    about, levels = pmt.to_python(debug.get_message(0))
    assert about["path_delays"] == pytest.approx([0, 10], abs=0.05) and len(levels) == 64 * 64


def test_each_inputs_tags_leave_by_its_own_output():
    graph, block = gr.top_block(), blocks.synchronizer(LTE, channels=2)
    outs, marks = [stock.vector_sink_c() for _ in range(2)], [[5], [0, 1500]]
    for port, out in enumerate(outs):
        source = fg.source(np.pad(LTE.samples, 300), [fg.tag(at, "mark", at) for at in marks[port]])
        graph.connect(source, (block, port))
        graph.connect((block, port), out)
    fg.run(graph)
    assert [[at for at, _ in fg.tags(out, "mark")] for out in outs] == marks
