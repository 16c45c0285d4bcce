import dataclasses
import gc
import pickle

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, gr, pdu, zeromq

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests import simulate as sim

WIFI, CHIPS = cs.OfdmPreamble.preset("802.11a"), cs.ChipPreamble(290, 32)
both = pytest.mark.parametrize("p", [WIFI, CHIPS], ids=repr)


def listened_to(graph, block, port="detections"):
    debug = stock.message_debug()
    graph.msg_connect(block, port, debug, "store")
    return debug


@both
def test_the_main_job(p):
    taps = np.array([0.4, 0, 0, 1j, 0, -0.3])
    sink = blocks.correlator_sink(p, sample_rate=2e6)
    channel = channels.channel_model(0.02, 5e-4, 1.0, taps.tolist(), 3)
    fg.run(fg.graph_of(blocks.preamble_source(p, 500, 20, padding=100), channel, sink))
    found = sink.detections()
    assert sim.offsets(found) == [97 + n * (len(p.samples) + 700) for n in range(20)]
    assert np.mean([each.cfo_hz for each in found]) == pytest.approx(1000, rel=0.02)
    frequencies = np.fft.fftshift(np.fft.fftfreq(len(found[0].response)))
    inside = np.abs(frequencies) < 0.4
    truth = np.abs(sim.path_response(frequencies, range(6), taps))
    assert np.allclose(np.abs(found[5].response)[inside], truth[inside], atol=0.06)


@both
@pytest.mark.parametrize("max_items", [1, 61, 10**7])
def test_every_pdu_arrives_the_last_included(p, max_items):
    sink = blocks.correlator_sink(p)
    graph = fg.graph_of(blocks.preamble_source(p, count=6), sink)
    debug = listened_to(graph, sink)
    fg.run(graph, max_items)
    expected = [n * len(p.samples) for n in range(6)]
    assert sim.offsets(map(blocks.from_pdu, fg.messages(debug))) == expected
    assert sim.offsets(sink.detections()) == expected


def test_pdus_hold_plain_pmts_that_stock_blocks_accept():
    sink = blocks.correlator_sink(CHIPS, mate=True)
    radio = [fg.tag(0, "rx_rate", 1e3), fg.tag(0, "rx_time", (2**33, 0.5))]
    graph = fg.graph_of(
        fg.source(np.pad(CHIPS.samples + 0.5 * CHIPS.mate().samples, 750), radio), sink
    )
    ports = {port: listened_to(graph, sink, port) for port in ("detections", "response", "mate")}
    fg.run(graph)
    (found,) = sink.detections()
    for port, vector in zip(ports, (found.taps, found.response, found.mate_taps), strict=True):
        (message,) = fg.messages(ports[port])
        assert pmt.is_pdu(message)
        assert np.array_equal(pmt.c32vector_elements(pmt.cdr(message)), vector)
    metadata = pmt.car(message)
    assert pmt.to_long(pmt.dict_ref(metadata, pmt.intern("offset"), pmt.PMT_NIL)) == 750
    assert pmt.to_python(metadata)["rx_time"] == (2**33 + 1, 0.25)
    assert pmt.to_python(metadata)["snr_db"] == found.snr_db

    to_stream, taps = pdu.pdu_to_tagged_stream(gr.types.complex_t), stock.vector_sink_c()
    with fg.running(fg.graph_of(to_stream, taps)):
        to_stream.to_basic_block()._post(pmt.intern("pdus"), message)
        fg.wait_until(lambda: len(taps.data()) == 33)
    assert fg.tags(taps, "offset") == [(0, 750)]


@pytest.mark.parametrize("message", [pmt.PMT_T, pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(1, [1]))])
def test_from_pdu_refuses_other_messages(message):
    with pytest.raises(ValueError, match="no detection"):
        blocks.from_pdu(message)


def test_detections_from_two_receivers_reach_one_host_over_zeromq():
    host = zeromq.pull_msg_source("tcp://127.0.0.1:*", 50, True)
    collector = gr.top_block()
    debug = listened_to(collector, host, "out")
    sinks = [blocks.correlator_sink(p, sample_rate=1e6) for p in (WIFI, CHIPS)]
    senders = []
    with fg.running(collector):
        for sink, p in zip(sinks, (WIFI, CHIPS), strict=True):
            graph = fg.graph_of(
                fg.source(np.tile(p.samples, 3), [fg.tag(0, "rx_time", (9, 0.0))]), sink
            )
            senders.append(zeromq.push_msg_sink(host.last_endpoint(), 1000, False))
            graph.msg_connect(sink, "detections", senders[-1], "in")
            fg.run(graph)
            fg.wait_until(lambda: debug.num_messages() == 3 * len(senders))
    sent = sinks[0].detections() + sinks[1].detections()
    for before, after in zip(sent, map(blocks.from_pdu, fg.messages(debug)), strict=True):
        for name in cs.Detection.__slots__:
            assert np.array_equal(getattr(before, name), getattr(after, name)), name


@pytest.mark.skipif(not sim.CAPTURES.is_dir(), reason="../shared/captures is absent")
def test_recorded_frames_are_found():
    count = 0
    for samples, frames in sim.captures():
        sink = blocks.correlator_sink(sim.wifi_training_field())
        fg.run(fg.graph_of(fg.source(samples), sink))
        for found in sink.detections():
            assert any(abs(frame["offset"] - found.offset) <= 8 for frame in frames)
            count += 1
    assert count == 35


@pytest.mark.parametrize(
    "later, offsets",
    [
        ({"rx_time": (5, 250e-6), "rx_rate": 1e6, "rx_freq": 1e9}, [0, 160, 320]),
        ({"rx_time": (5, 251e-6), "rx_rate": 1e6, "rx_freq": 1e9}, [0, 320]),
        ({"rx_time": (5, 250e-6), "rx_rate": 1e6, "rx_freq": 2e9}, [0, 320]),
        ({"rx_rate": 2e6}, [0, 320]),
        ({"rx_rate": 1e6, "rx_freq": 1e9}, [0, 320]),  # an overflow on a radio without a clock
        ({"rx_rate": "fast", "rx_freq": None}, [0, 160, 320]),
    ],
)
@pytest.mark.parametrize("max_items", [50, 10**7])
def test_radio_tags(later, offsets, max_items):
    first = {"rx_time": (5, 0.0), "rx_rate": 1e6, "rx_freq": 1e9}
    radio = [
        fg.tag(at, *item) for at, group in ((0, first), (250, later)) for item in group.items()
    ]
    sink = blocks.correlator_sink(WIFI)
    fg.run(fg.graph_of(fg.source(np.tile(WIFI.samples, 3), radio), sink), max_items)
    found = sink.detections()
    assert sim.offsets(found) == offsets
    if "rx_time" in later:
        assert found[-1].time == (5, pytest.approx(later["rx_time"][1] + 70e-6, abs=1e-12))


@pytest.mark.parametrize("p", [WIFI, cs.OfdmPreamble.preset("lte-3"), CHIPS], ids=repr)
def test_selective_fading(p):
    fading = channels.selective_fading_model(
        8, 2e-5, False, 4.0, 1, (2, 3.4, 6.1), (1, 0.8, 0.5), 12
    )
    channel = channels.channel_model(0.01, 2e-4, 1 + 40e-6, [1.0], 2)
    sink = blocks.correlator_sink(p)
    fg.run(fg.graph_of(blocks.preamble_source(p, 600, 200, padding=50), fading, channel, sink))
    found = sink.detections()
    starts = (50 + (len(p.samples) + 700) * np.arange(200) - 3) / (1 + 40e-6)
    late = np.array(sim.offsets(found)) - starts
    assert np.median(late) == pytest.approx(2, abs=0.7)
    assert late.min() > -1 and late.max() < 7.5
    assert np.median([each.cfo for each in found]) == pytest.approx(2e-4, abs=2e-5)


def test_settings_change_while_it_runs():
    rng = np.random.default_rng(1)
    far = sim.noisy(rng, sim.through(WIFI, cfo=0.03, lead=3000), WIFI, 10)
    sink = blocks.correlator_sink(WIFI, sample_rate=1e6)
    graph = fg.graph_of(fg.source(far, repeat=True), stock.throttle(8, 2e6), sink)
    with fg.running(graph):
        fg.wait_until(lambda: sink._receiver.position > 100 * len(far))
        assert not sink.detections()
        sink.set_max_cfo_hz(35e3)
        fg.wait_until(sink.detections)
        assert sink.detections()[0].cfo_hz == pytest.approx(30e3, rel=0.02)
        with pytest.raises(ValueError, match="false_alarm"):
            sink.set_false_alarm(2)
        sink.set_false_alarm(1e-2)
        fg.wait_until(lambda: any(each.snr_db < 0 for each in sink.detections()))


def test_both_ends_can_change_preamble_and_survive_a_lock():
    source, sink = blocks.preamble_source(WIFI, 2000), blocks.correlator_sink(WIFI)
    graph = fg.graph_of(source, stock.throttle(8, 2e6), sink)
    with fg.running(graph):
        fg.wait_until(sink.detections)
        graph.lock()
        graph.unlock()
        source.set_preamble(CHIPS)
        sink.set_preamble(CHIPS)
        fg.wait_until(lambda: len(sink.detections()[-1].taps) == 33)
    assert sink.detections()[0].offset == 0


def test_a_lone_burst_is_reported_without_more_samples():
    source, sink = blocks.preamble_source(CHIPS, triggered=True), blocks.correlator_sink(CHIPS)
    with fg.running(fg.graph_of(source, sink)):
        for count in (1, 2, 3):
            source.trigger()
            fg.wait_until(lambda count=count: len(sink.detections()) == count)
    assert sim.offsets(sink.detections()) == [0, 1288, 2576]


def test_a_second_run_starts_afresh():
    sink = blocks.correlator_sink(WIFI)
    graph = fg.graph_of(blocks.preamble_source(WIFI, 10, 2), sink)
    debug = listened_to(graph, sink)
    fg.run(graph)
    fg.run(graph)
    assert sim.offsets(sink.detections()) == [0, 170, 0, 170]
    assert debug.num_messages() == 4


def test_only_the_latest_10000_are_kept():
    sink = blocks.correlator_sink(WIFI)
    fg.run(fg.graph_of(blocks.preamble_source(WIFI, count=10_050), sink))
    assert sim.offsets(sink.detections()) == list(range(50 * 160, 10_050 * 160, 160))


def test_blocks_that_python_has_let_go_of_still_run():
    graph, kept = gr.top_block(), stock.vector_sink_c()
    graph.connect(blocks.preamble_source(WIFI, count=3), blocks.synchronizer(WIFI), kept)
    graph.connect(blocks.preamble_source(WIFI, count=3), blocks.correlator_sink(WIFI))
    gc.collect()
    fg.run(graph)
    assert len(fg.tags(kept, "corr_start")) == 3


def test_an_error_inside_a_block_ends_the_flowgraph(monkeypatch, capfd):
    sink = blocks.correlator_sink(WIFI)
    monkeypatch.setattr(cs.Receiver, "push", lambda *_: 1 / 0)
    fg.run(fg.graph_of(blocks.preamble_source(WIFI), sink))
    assert "ZeroDivisionError" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    "keywords, message",
    [({"max_cfo_hz": 5}, "needs a sample_rate"), ({"max_cfo": 0, "max_cfo_hz": 5}, "not both")],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(ValueError, match=message):
        blocks.correlator_sink(WIFI, **keywords)


def test_sounder_block_reports_the_channel():
    sink = blocks.correlator_sink(CHIPS)
    sounder = blocks.channel_sounder(CHIPS, sample_rate=1e6, report_every=20)
    channel = channels.channel_model(0.05, 1e-4, 1.0, [0.5, *[0] * 7, 0.5], 5)
    graph = fg.graph_of(blocks.preamble_source(CHIPS, count=40, padding=50), channel, sink)
    graph.msg_connect(sink, "detections", sounder, "detections")
    profile, doppler = (listened_to(graph, sounder, port) for port in ("profile", "doppler"))
    assert sounder.statistics() is None
    sounder.handle_detection(pmt.PMT_T)
    fg.run(graph)
    report = pmt.to_python(pmt.car(fg.messages(profile)[-1]))
    assert (report["count"], doppler.num_messages()) == (40, 2)
    assert report["rms_delay_spread"] == pytest.approx(4e-6, rel=0.02)
    assert report["doppler_shift"] == pytest.approx(100, abs=1)
    assert sounder.statistics().path_gain_db == pytest.approx(-3, abs=0.2)
    sounder.reset()
    assert sounder.statistics() is None


def test_a_range_in_hertz_follows_the_radios_own_rate():
    sink = blocks.correlator_sink(CHIPS, sample_rate=4e6, max_cfo_hz=10e3)
    stream = fg.source(sim.through(CHIPS, cfo=8e-3), [fg.tag(0, "rx_rate", 1e6)])
    fg.run(fg.graph_of(stream, sink))
    (found,) = sink.detections()
    assert (found.cfo_hz, found.doubts) == (pytest.approx(8e3, abs=1), ())


@both
@pytest.mark.parametrize("delay", [0, 0.3, 0.5])
def test_the_amplitude_tag_holds_between_samples(p, delay):
    out = fg.collect(fg.source(sim.through(p, [delay], [0.5])), blocks.synchronizer(p))
    ((_, amplitude),) = fg.tags(out, "amp_est")
    assert amplitude * 0.5 * p.peak == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("rate, times", [(1e12, 1), (1e-3, 0)])
def test_it_says_once_that_it_is_too_slow_for_a_radio(monkeypatch, rate, times):
    rng, said = np.random.default_rng(0), []
    monkeypatch.setattr(fg._feed, "log", lambda _, level, text: said.append(text))
    tuning = ("rx_rate", rate), ("rx_freq", 1e9)
    tags = [fg.tag(at, *each) for at in range(0, 40_000, 10_000) for each in tuning]
    sink = blocks.correlator_sink(CHIPS)
    fg.run(fg.graph_of(fg.source(sim.noise(rng, 40_000), tags), sink))
    assert ["too slow" in each and "`period`" in each for each in said] == [True] * times


@pytest.mark.parametrize(
    "p", [cs.OfdmPreamble.preset("lte-5"), cs.ChipPreamble(290, 200)], ids=repr
)
def test_older_detections_are_kept_with_all_of_their_fields(p):
    samples = np.convolve(np.tile(np.pad(p.samples, 50), 300), [1, 0, 0.5j])
    samples += sim.noise(np.random.default_rng(0), len(samples), 1e-3)
    fg.run(fg.graph_of(fg.source(samples), sink := blocks.correlator_sink(p)))
    wanted = cs.Receiver(p).push(samples[:90_000].astype("c8"))[0]
    oldest = sink.detections()[0]
    assert len(sink.detections()) == 300
    for kept in (oldest, pickle.loads(pickle.dumps(oldest)), dataclasses.replace(oldest)):
        for name, value in dataclasses.asdict(wanted).items():
            assert getattr(kept, name) == pytest.approx(value, abs=1e-5), name
