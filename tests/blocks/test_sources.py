import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import digital, fft

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg

WIFI = cs.OfdmPreamble.preset("802.11a")


@pytest.mark.parametrize("gap, count", [(0, 0), (0, 1), (7, 1000), (300_000, 2)])
@pytest.mark.parametrize("max_items", [997, 10**7])
def test_source_sends_the_preamble_then_the_gap(gap, count, max_items):
    out = fg.collect(blocks.preamble_source(WIFI, gap, count), max_items=max_items)
    assert np.array_equal(fg.samples_of(out), np.tile(np.pad(WIFI.samples, (0, gap)), count))
    assert [(tag.offset, str(tag.key)) for tag in out.tags()] == [(0, "compset_sender")][:count]


def test_source_repeats_for_ever():
    out = fg.collect(blocks.preamble_source(WIFI, np.int64(3)), stock.head(8, 400_000))
    assert np.array_equal(fg.samples_of(out), np.resize(np.pad(WIFI.samples, (0, 3)), 400_000))


@pytest.mark.parametrize("max_items", [1, 10**7])
def test_bursts_follow_uhd_rules(max_items):
    source = blocks.preamble_source(
        WIFI, 5, 3, burst_tags=True, padding=10, start_time=(1_800_000_000, 0.75), period=0.125
    )
    out = fg.collect(source, max_items=max_items)
    assert np.array_equal(fg.samples_of(out), np.tile(np.pad(WIFI.samples, (10, 15)), 3))
    assert fg.tags(out, "tx_sob") == [(0, True), (185, True), (370, True)]
    assert fg.tags(out, "tx_eob") == [(184, True), (369, True), (554, True)]
    times = [(1_800_000_000, 0.75), (1_800_000_000, 0.875), (1_800_000_001, 0.0)]
    assert fg.tags(out, "tx_time") == list(zip((0, 185, 370), times, strict=True))
    for tag in out.tags():
        if str(tag.key) == "tx_time":
            assert pmt.is_uint64(pmt.tuple_ref(tag.value, 0))
        elif str(tag.key) != "compset_sender":
            assert pmt.is_bool(tag.value)


def test_length_tags_are_longs_that_cover_every_sample():
    out = fg.collect(blocks.preamble_source(WIFI, 40, 3, length_tag_key="burst"))
    assert fg.tags(out, "burst") == [(0, 200), (200, 200), (400, 200)]
    others = [tag for tag in out.tags() if str(tag.key) != "compset_sender"]
    assert len(others) == 3 and len(out.data()) == 600
    assert all(pmt.is_integer(tag.value) for tag in others)


def test_each_message_sends_one_whole_burst():
    source, sink = (
        blocks.preamble_source(WIFI, burst_tags=True, triggered=True),
        stock.vector_sink_c(),
    )
    time = fg.tag(0, "tx_time", (4, 0.5))
    timed = pmt.dict_add(pmt.make_dict(), time.key, time.value)
    triggers = [
        pmt.intern("go"),
        timed,
        pmt.cons(timed, pmt.init_u8vector(1, [0])),
        pmt.cons(time.key, time.value),
        pmt.cons(pmt.intern("pressed"), pmt.from_long(1)),
        pmt.PMT_NIL,
    ]
    with fg.running(fg.graph_of(source, sink)):
        post = source.to_basic_block()._post
        post(pmt.intern("trigger"), pmt.make_tuple(pmt.PMT_T))
        for count, message in enumerate(triggers, 1):
            post(pmt.intern("trigger"), message)
            fg.wait_until(lambda count=count: len(sink.data()) == 160 * count)
    assert np.array_equal(fg.samples_of(sink), np.tile(WIFI.samples, 6))
    assert fg.tags(sink, "tx_time") == [(at, (4, 0.5)) for at in (160, 320, 480)]


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"gap": -1}, "gap must be at least 0"),
        ({"count": 1.5}, "count must be a whole number"),
        ({"period": 1}, "needs a start_time"),
        ({"start_time": 1, "burst_tags": True}, "needs a period"),
        ({"start_time": 1, "period": 1}, "needs bursts"),
        ({"length_tag_key": 5}, "must be a tag's name"),
    ],
)
def test_source_refuses(keywords, message):
    with pytest.raises(ValueError, match=message):
        blocks.preamble_source(WIFI, **keywords)


@pytest.mark.parametrize("lengths, max_items", [([1, 50, 3], 1), ([9, 200_000, 1] * 2, 10**7)])
def test_inserter(lengths, max_items):
    starts, data = np.cumsum([0, *lengths]), np.arange(sum(lengths), dtype="c8")
    tags = [fg.tag(at, "packet_len", n) for at, n in zip(starts, lengths, strict=False)]
    tags += [fg.tag(at, "last", 0) for at in starts[1:] - 1] + [
        fg.tag(starts[1], "tx_time", (1, 0.0))
    ]
    inserter = blocks.preamble_inserter(WIFI, burst_tags=True, padding=2)
    out = fg.collect(fg.source(data, tags), inserter, max_items=max_items)
    bursts = [np.pad(np.append(WIFI.samples, part), 2) for part in np.split(data, starts[1:-1])]
    edges = np.cumsum([0, *map(len, bursts)]).tolist()
    assert np.array_equal(fg.samples_of(out), np.concatenate(bursts))
    assert fg.tags(out, "packet_len") == list(zip(edges, map(len, bursts), strict=False))
    assert [at for at, _ in fg.tags(out, "last")] == [edge - 3 for edge in edges[1:]]
    assert [at for at, _ in fg.tags(out, "tx_eob")] == [edge - 1 for edge in edges[1:]]
    assert fg.tags(out, "tx_time") == [(edges[1], (1, 0.0))]


def test_inserter_matches_the_stock_mux():
    def packets(samples, length):
        return fg.source(samples), stock.stream_to_tagged_stream(8, 1, length, "packet_len")

    data, mux, theirs = (
        np.arange(900),
        stock.tagged_stream_mux(8, "packet_len"),
        stock.vector_sink_c(),
    )
    graph = fg.graph_of(*packets(np.tile(WIFI.samples, 9), 160), (mux, 0), theirs)
    graph.connect(*packets(data, 100), (mux, 1))
    fg.run(graph)
    ours = fg.collect(*packets(data, 100), blocks.preamble_inserter(WIFI))
    assert ours.data() == theirs.data()
    assert fg.tags(ours, "packet_len") == fg.tags(theirs, "packet_len")


def test_inserter_loses_nothing_of_a_badly_tagged_stream(capfd):
    data = np.arange(1, 41, dtype="c8")
    tags = [
        fg.tag(at, "packet_len", n) for at, n in ((5, 20), (15, 5), (20, "x"), (25, -1), (30, 10))
    ]
    out = fg.samples_of(fg.collect(fg.source(data, tags), blocks.preamble_inserter(WIFI)))
    parts = data[:5], WIFI.samples, data[5:15], WIFI.samples, data[15:30], WIFI.samples, data[30:]
    assert np.array_equal(out, np.concatenate(parts))
    assert "without a 'packet_len' length tag" in "".join(capfd.readouterr())


def test_pilot_source_feeds_the_stock_modulator():
    p = cs.OfdmPreamble(64, 16, range(-24, 25, 4))
    source = blocks.pilot_source(p, 3, length_tag_key="frame")
    inverse = fft.fft_vcc(64, False, (), True)
    out = fg.samples_of(
        fg.collect(source, inverse, digital.ofdm_cyclic_prefixer(64, 80, 0, "frame"))
    )
    assert np.allclose(out * p.peak / np.abs(out).max(), np.tile(p.samples, 3), atol=1e-5)
    with pytest.raises(ValueError, match="need an OfdmPreamble"):
        blocks.pilot_source(cs.ChipPreamble(8, 0))


@pytest.mark.parametrize(
    "fft_len, edge, pilots", [(64, 26, (-21, -7, 7, 21)), (128, 50, (-40, 3, 40))]
)
def test_stock_link_runs_on_our_sync_words_and_pilots(fft_len, edge, pilots):
    plan = cs.stock_ofdm(fft_len, [k for k in range(-edge, edge + 1) if k], pilots)
    packets = fg.random_packets(np.random.default_rng(0), 10, 40)
    sent = fg.collect(fg.packet_source(packets), digital.ofdm_tx(**plan.keywords))
    spaced = np.pad(fg.samples_of(sent).reshape(10, -1), ((0, 0), (500, 1500))).ravel()
    spaced += 0.05 * np.random.default_rng(1).standard_normal(2 * len(spaced)).view(complex)
    sink = stock.vector_sink_b()
    fg.run(fg.graph_of(fg.source(spaced), digital.ofdm_rx(**plan.keywords), sink))
    assert fg.packets_of(sink) == packets


def test_stock_allocator_takes_our_plan():
    plan = cs.stock_ofdm()
    allocator = digital.ofdm_carrier_allocator_cvc(
        64, plan.occupied_carriers, plan.pilot_carriers, plan.pilot_symbols, plan.sync_words, "n"
    )
    sink = stock.vector_sink_c(64)
    fg.run(fg.graph_of(fg.source(np.zeros(96), [fg.tag(0, "n", 96)]), allocator, sink))
    symbols = fg.samples_of(sink).reshape(4, 64)
    assert np.allclose(symbols[:2], plan.sync_words)
    assert np.array_equal(symbols[2:, np.add(plan.pilot_carriers[0], 32)], plan.pilot_symbols)
