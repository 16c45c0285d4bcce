"""The frame blocks, and the meter and the viewer behind them."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock

import gr_compset as cs
from gr_compset import blocks
from gr_compset.blocks.viewer import scene_of
from tests import flowgraphs as fg
from tests import simulate as sim

LTE = cs.OfdmPreamble.preset("lte-5")
FRAME = cs.Frame(LTE, cs.PilotGrid(512, 300))
DATA = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=(8, 4000)))


def model(**changes):
    usual = {"doppler_hz": 70, "snr_db": 30, "signal_power": None, "cfo_hz": 900, "clock_ppm": 20}
    usual |= {"profile": "EVA", "sample_rate": 7.68e6, "impairments": cs.Impairments.typical()}
    return cs.FadingChannel(**usual | changes)


@pytest.mark.parametrize("max_items", [997, 10**7])
def test_the_transmitter_sends_whole_frames_as_bursts(max_items, capfd):
    timing = {"burst_tags": True, "start_time": 2, "period": 0.5}
    sender = blocks.frame_transmitter(FRAME, 7, padding=10, length_tag_key="n", **timing)
    source = fg.source(DATA.ravel()[:-1], [fg.tag(4001, "note", 5)])
    out, length = fg.collect(source, sender, max_items=max_items), FRAME.length + 27
    frames = [np.pad(FRAME.samples(each), (10, 17)) for each in DATA[:7]]
    assert np.allclose(fg.samples_of(out), np.hstack(frames), atol=1e-6)
    assert fg.tags(out, "n") == [(n * length, length) for n in range(7)]
    assert fg.tags(out, "tx_time")[3] == (3 * length, (3, 0.5))
    assert fg.tags(out, "note") == [(length, 5)]
    assert "the last 3999 values are not sent" in "".join(capfd.readouterr())


def test_the_receiver_gives_what_the_library_does_and_drops_a_frame_across_a_gap():
    sent = np.hstack([FRAME.samples(each) for each in DATA]) + 0
    samples = sent + sim.noise(np.random.default_rng(1), len(sent), FRAME.power / 100)
    times = [fg.tag(0, "rx_time", (1, 0.0)), fg.tag(3 * FRAME.length - 900, "rx_time", (9, 0.0))]
    block = blocks.frame_receiver(FRAME, sample_rate=7.68e6, with_noise=True, length_tag_key="n")
    values, noise, kept = stock.vector_sink_c(), stock.vector_sink_f(), [0, 1, 3, 4, 5, 6, 7]
    graph = fg.graph_of(fg.source(samples, times), block, values)
    graph.connect((block, 1), noise)
    fg.run(graph)
    errors = np.abs(fg.samples_of(values) - DATA[kept].ravel()) ** 2
    assert errors.mean() == pytest.approx(np.mean(noise.data()), rel=0.2) and errors.mean() < 0.01
    assert fg.tags(values, "offset") == [(4000 * n, k * FRAME.length) for n, k in enumerate(kept)]
    assert fg.tags(noise, "n") == [(4000 * n, 4000) for n in range(7)]
    assert all(abs(snr - 20) < 1 for _, snr in fg.tags(values, "snr_db"))
    assert len(fg.tags(values, "doubts")) == 7


def five_blocks(meter, channel, port="response", **sending):
    sender = blocks.frame_transmitter(FRAME, count=20, test_data="16qam", **sending)
    receiver = blocks.frame_receiver(FRAME, sample_rate=7.68e6, test_data="16qam")
    viewer, graph = blocks.channel_viewer(), fg.graph_of(sender, channel, receiver)
    graph.msg_connect(receiver, port, meter, "in")
    graph.msg_connect(receiver, port, viewer, "in")
    graph.msg_connect(meter, "errors", viewer, "in")
    fg.run(graph)
    return receiver, viewer


def shown(viewer):
    """With what is still in its queue, since it ends with the first of its senders."""
    block, port = viewer.to_basic_block(), pmt.intern("in")
    while block.nmsgs(port):
        viewer.handle_pdu(block.delete_head_nowait(port))
    return scene_of(viewer._inbox.read())


@pytest.mark.parametrize("port", ["response", "detections"])
def test_five_blocks_need_no_number(port, capfd):
    channel = model()
    meter = blocks.error_meter(channel, FRAME)
    receiver, viewer = five_blocks(meter, blocks.fading_channel(channel), port, gap=777, padding=55)
    counters, scene = receiver.counters(), shown(viewer)
    assert counters["frames"] == len(meter.errors()) == 20 and counters["bits"] == 320_000
    assert counters["bit_errors"] < 3000 and max(e["nmse_db"] for e in meter.errors()) < -28
    assert scene.numbers["found"] == "20" and scene.numbers["EVM"].endswith(" dB")
    assert float(scene.numbers["bit error rate"]) == pytest.approx(
        counters["bit_errors"] / 32e4, 0.1
    )
    truth, estimate = scene.plots["Frequency response"].traces
    assert truth.x[[0, -1]].tolist() == [-2.25e6, 2.25e6]
    assert np.median(np.abs(truth.y - estimate.y)) < 0.3
    assert list(scene.plots)[0] == "Summed correlation" and not scene.warnings
    assert "signal_power" not in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    "changes, numbers, message",
    [
        ({"seed": 1}, {}, "not the one that the fading channel runs"),
        ({"doppler_hz": 60}, {}, "not the one that the fading channel runs"),
        ({}, {"start": 54}, "entered the channel at sample 55"),
        ({}, {"start": 50, "period": FRAME.length + 110}, "start and period say 50"),
        ({}, {"gain": 1.2}, "0.83"),
    ],
)
def test_the_meter_gives_no_figure_for_what_contradicts_the_stream(
    changes, numbers, message, capfd
):
    meter = blocks.error_meter(model(**changes), FRAME, **numbers)
    _, viewer = five_blocks(meter, blocks.fading_channel(model()), padding=55)
    assert not meter.errors() and message in "".join(capfd.readouterr())
    assert shown(viewer).warnings[0].startswith("No figure")


def metered(meter, *chain, preamble=LTE):
    graph = fg.graph_of(*chain, sink := blocks.correlator_sink(preamble))
    graph.msg_connect(sink, "detections", meter, "in")
    fg.run(graph)
    return [each["nmse_db"] for each in meter.errors()]


@pytest.mark.parametrize("preamble", [LTE, cs.ChipPreamble(130, guard=24, samples_per_chip=2)])
@pytest.mark.parametrize("snr_db", [-8, 10, 40])
def test_the_meter_finds_the_timing_that_it_could_be_told(preamble, snr_db):
    def errors(**numbers):
        source = blocks.preamble_source(preamble, 5000, 40, padding=100)
        meter = blocks.error_meter(channel, preamble, **numbers)
        return metered(meter, source, blocks.fading_channel(channel), preamble=preamble)

    channel = model(snr_db=snr_db, doppler_hz=200)
    told = errors(start=100, period=len(preamble.samples) + 5200)
    assert len(told) > 30 and np.allclose(errors(), told, atol=0.01)


def test_a_wrong_period_spoils_no_figure(capfd):
    source, meter = (
        blocks.preamble_source(LTE, 5000, 9),
        blocks.error_meter(model(), LTE, period=6000),
    )
    (first,) = metered(meter, source, blocks.fading_channel(model()))
    assert first < -30 and "6096, where start and period say 6000" in "".join(capfd.readouterr())


def test_a_model_that_is_not_the_streams_is_noticed_from_the_estimates(capfd):
    channel = model(signal_power=0.25)
    samples = channel.push(np.tile(np.pad(LTE.samples, 3000), 9))
    assert len(metered(blocks.error_meter(channel, LTE), fg.source(samples))) == 9
    assert not metered(blocks.error_meter(model(seed=3), LTE), fg.source(samples))
    assert "does not resemble" in "".join(capfd.readouterr())


def test_the_meter_knows_that_a_frame_turns_its_preamble_down():
    sender, channel = blocks.frame_transmitter(FRAME, 100, 5, test_data="qpsk"), model()
    errors = metered(blocks.error_meter(channel, LTE), sender, blocks.fading_channel(channel))
    assert len(errors) == 5 and max(errors) < -30


@pytest.mark.parametrize("power, snr_db", [(None, 20), (1, 14)])
def test_the_signal_power_is_the_senders_or_is_questioned(power, snr_db, capfd):
    channel = blocks.fading_channel(
        cs.FadingChannel.from_taps([1], 1e6, snr_db=20, signal_power=power)
    )
    sink = blocks.correlator_sink(LTE)
    fg.run(fg.graph_of(blocks.preamble_source(LTE, 9000, 9), stock.copy(8), channel, sink))
    assert np.mean([each.snr_db for each in sink.detections()]) == pytest.approx(snr_db, abs=0.5)
    assert ("dB stronger than you set" in "".join(capfd.readouterr())) == (power == 1)


def test_the_viewer_takes_a_detection_from_another_host():
    stream = np.convolve(np.pad(LTE.samples, 99), [1] + [0] * 15 + [0.5j])
    sink, debug = blocks.correlator_sink(LTE, sample_rate=8e6), stock.message_debug()
    graph = fg.graph_of(fg.source(stream * np.exp(1e-3j * np.arange(len(stream)))), sink)
    graph.msg_connect(sink, "detections", debug, "store")
    fg.run(graph)
    viewer = blocks.channel_viewer()
    viewer.handle_pdu(pmt.PMT_T)
    assert "no PDUs" in shown(viewer).warnings[0]
    viewer.handle_pdu(pmt.deserialize_str(pmt.serialize_str(debug.get_message(0))))
    (trace,) = shown(viewer).plots["Impulse response"].traces
    assert np.allclose(np.interp([0, 2e-6], trace.x, trace.y), [1, 0.5], atol=0.03)


@pytest.mark.filterwarnings("ignore:.*too short")
def test_the_viewer_shows_an_fft_of_16():
    p, viewer = cs.OfdmPreamble.of_length(7), blocks.channel_viewer()
    graph = fg.graph_of(blocks.preamble_source(p, 500, 3), sink := blocks.correlator_sink(p))
    graph.msg_connect(sink, "detections", viewer, "in")
    fg.run(graph)
    (trace,) = shown(viewer).plots["Impulse response"].traces
    assert trace.x[trace.y.argmax()] == 0
