"""The fading channel, the pilot blocks and the error meter in flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, digital, fft

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests import simulate as sim

RATE = 7.68e6


@pytest.mark.parametrize("max_items", [61, 10**7])
def test_the_block_is_the_channel(max_items):
    samples, arguments = sim.noise(np.random.default_rng(0), 30_000), ("ETU", RATE, 300, 10)
    source = fg.source(samples, [fg.tag(29_999, "mark", 1)])
    sink = fg.collect(source, blocks.fading_channel(*arguments, seed=2), max_items=max_items)
    channel = cs.FadingChannel(*arguments, seed=2)
    assert np.array_equal(fg.samples_of(sink), np.append(channel.push(samples), channel.flush()))
    assert fg.tags(sink, "mark") == [(29_999, 1)]


def test_the_meter_on_preambles():
    p = cs.OfdmPreamble.preset("lte-5")
    channel = cs.FadingChannel(
        [(4e-7, 0), (2e-6, -6)], RATE, 70, 20, sim.power(p.samples), 1000, 20, k_factor_db=20
    )
    sink, meter = blocks.correlator_sink(p), blocks.error_meter(channel, p, period=9296, start=100)
    graph = fg.graph_of(
        blocks.preamble_source(p, 8000, 30, padding=100), blocks.fading_channel(channel), sink
    )
    graph.msg_connect(sink, "detections", meter, "in")
    fg.run(graph)
    assert len(meter.errors()) == 30
    for errors in meter.errors():
        assert errors["nmse_db"] < -30 and abs(errors["timing_error"]) < 0.1
        assert abs(errors["cfo_error_hz"]) < 100


def test_pilots_through_the_stock_fft_and_prefixer():
    grid, channel = (
        cs.PilotGrid(512, 300),
        cs.FadingChannel([(2e-6, 0), (3e-6, -3)], RATE, 100, 30, 300, 50),
    )
    data, sink = (
        1j ** np.random.default_rng(1).integers(4, size=10 * grid.data.sum()),
        stock.vector_sink_c(),
    )
    estimator, meter = (
        blocks.pilot_estimator(grid, "data"),
        blocks.error_meter(channel, grid=grid, cp_len=36, gain=512),
    )
    graph = fg.graph_of(
        fg.source(data),
        blocks.pilot_inserter(grid),
        fft.fft_vcc(512, False, [], True),
        digital.ofdm_cyclic_prefixer(512, 548),
        blocks.fading_channel(channel),
        stock.keep_m_in_n(8, 512, 548, 36),
        stock.stream_to_vector(8, 512),
        fft.fft_vcc(512, True, [], True),
        estimator,
        sink,
    )
    graph.msg_connect(estimator, "response", meter, "in")
    fg.run(graph)
    assert np.median(np.abs(fg.samples_of(sink) - data)) < 0.05
    assert fg.tags(sink, "data") == [(4000 * n, 4000) for n in range(10)]
    assert np.median([errors["nmse_db"] for errors in meter.errors()]) < -35


def test_the_pilot_block_offers_its_errors():
    grid, rng = cs.PilotGrid(64, 48, 4, 2), np.random.default_rng(0)
    received = (grid.values + grid.data + sim.noise(rng, 14 * 64, 0.01).reshape(14, 64)).astype(
        "c8"
    )
    block = blocks.pilot_estimator(grid, with_noise=True)
    noise, debug = stock.vector_sink_f(), stock.message_debug()
    source = stock.vector_source_c(received.ravel().tolist(), False, 64)
    graph = fg.graph_of(source, block, stock.null_sink(8))
    graph.connect((block, 1), noise)
    graph.msg_connect(block, "response", debug, "store")
    fg.run(graph)
    found, (message,) = cs.PilotEstimator(grid).estimate(received), fg.messages(debug)
    assert np.allclose(noise.data(), found.equalised_noise)
    assert np.allclose(pmt.to_python(pmt.car(message))["error_power"], found.error_power.ravel())


def test_an_estimate_meets_the_taps_of_the_stock_channel_model():
    p, taps = cs.OfdmPreamble.preset("lte-5"), [0.5, 0, 1j]
    sink, stock_model = blocks.correlator_sink(p), channels.channel_model(0.01, 0, 1.0, taps, 1)
    # The stock model's resampler drops the first three samples.
    meter = blocks.error_meter(cs.FadingChannel.from_taps(taps, 1e6), p, period=1296, start=97)
    graph = fg.graph_of(blocks.preamble_source(p, count=5, padding=100), stock_model, sink)
    graph.msg_connect(sink, "detections", meter, "in")
    fg.run(graph)
    assert len(meter.errors()) == 5 and max(each["nmse_db"] for each in meter.errors()) < -45


def test_the_block_applies_a_radios_flaws():
    model = cs.FadingChannel("EVA", 7.68e6, 70, 20, impairments=cs.Impairments.typical())
    x = np.exp(1e-4j * np.arange(20_000) ** 2)
    out = fg.samples_of(fg.collect(fg.source(x), blocks.fading_channel(model), max_items=999))
    assert np.array_equal(out, np.hstack([model.push(x), model.flush()]))
