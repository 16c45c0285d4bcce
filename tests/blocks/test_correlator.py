"""The summed correlation as a stream and as PDUs, and the blocks that show results."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests import simulate as sim

WIFI, CHIPS = cs.OfdmPreamble.preset("802.11a"), cs.ChipPreamble(29, 20)


@pytest.mark.parametrize("p", [WIFI, CHIPS], ids=repr)
@pytest.mark.parametrize("count, max_items", [(50, 1), (3000, 97), (300_000, 10**7)])
def test_the_stream_is_the_function_to_its_last_sample(p, count, max_items):
    samples = sim.noise(np.random.default_rng(0), count)
    samples[7] = np.nan
    block, sinks = (
        blocks.correlator(p, each=True),
        [stock.vector_sink_c() for _ in range(1 + p.size)],
    )
    graph = fg.graph_of(fg.source(samples, [fg.tag(40, "mark", 1)]), block)
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    fg.run(graph, max_items)
    each = cs.correlations(p, samples)
    assert np.allclose([fg.samples_of(sink) for sink in sinks], [each.sum(0), *each], atol=1e-5)
    assert fg.tags(sinks[0], "mark") == [(40, 1)]


def test_a_new_preamble_takes_over():
    block = blocks.correlator(WIFI)
    block.set_preamble(CHIPS)
    summed = fg.samples_of(fg.collect(fg.source(np.pad(CHIPS.samples, 9)), block))
    assert summed[9] == pytest.approx(1, abs=1e-5)
    with pytest.raises(ValueError, match="outputs for size 2"):
        blocks.correlator(WIFI, each=True).set_preamble(CHIPS)


def test_the_sinks_sum_has_no_cfo_and_reaches_the_displays(capfd):
    taps = np.array([1, 0, 0, 0.5j])
    stream = np.tile(sim.through(CHIPS, range(4), taps, 5e-3, lead=9000), 3) + 0.2
    sink = blocks.correlator_sink(CHIPS, sample_rate=1e6, log=True)
    graph, debug = fg.graph_of(fg.source(stream), sink), stock.message_debug()
    readout, curve = blocks.readout(len(stream) // 3), blocks.curve(-2e-6, 1e-6, 8)
    numbers, vectors = [stock.vector_sink_f() for _ in range(4)], stock.vector_sink_f(8)
    graph.msg_connect(sink, "correlation", debug, "store")
    graph.msg_connect(sink, "detections", readout, "detections")
    graph.msg_connect(sink, "impulse", curve, "in")
    graph.connect(curve, vectors)
    for port, each in enumerate(numbers):
        graph.connect((readout, port), each)
    fg.run(graph, 4096)
    assert debug.num_messages() == 3
    for message in fg.messages(debug):
        metadata, summed = pmt.to_python(message)
        assert (metadata["x_start"], metadata["x_step"]) == pytest.approx((-20e-6, 1e-6))
        assert np.allclose(summed[3:], np.pad(taps, 17), atol=1e-4)
    assert np.allclose(vectors.data(), np.tile(np.pad(np.abs(taps), 2), 2 * 3), atol=0.02)
    _, cfo, timing, count = (each.data() for each in numbers)
    assert np.allclose([cfo, timing, count], [[5000] * 3, [9000] * 3, [1, 2, 3]], atol=0.1)
    assert "".join(capfd.readouterr()).count("CFO 5000.0 Hz") == 3


@pytest.mark.parametrize("make", [blocks.correlator_sink, blocks.synchronizer])
def test_a_block_that_finds_nothing_logs_one_hint(make, capfd):
    block, tail = make(WIFI), [stock.null_sink(8)] * (make is blocks.synchronizer)
    fg.run(fg.graph_of(blocks.preamble_source(CHIPS, 1000, 300), block, *tail))
    assert "".join(capfd.readouterr()).count(block.hint()) == 1


def test_the_sounder_takes_a_new_preamble():
    sink, sounder = blocks.correlator_sink(cs.ChipPreamble(64, 40)), blocks.channel_sounder(WIFI)
    sounder.set_preamble(cs.ChipPreamble(64, 40))
    graph = fg.graph_of(blocks.preamble_source(cs.ChipPreamble(64, 40), count=3), sink)
    graph.msg_connect(sink, "detections", sounder, "detections")
    fg.run(graph)
    assert sounder.statistics().count == 3
