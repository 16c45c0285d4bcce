import hashlib
import inspect

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, digital, gr, pdu

import gr_compset as cs
from gr_compset import blocks
from gr_compset.blocks._link import packet_format
from gr_compset.link._demodulator import Demodulator
from gr_compset.link._plan import carrier_plan
from tests import flowgraphs as fg
from tests import simulate as sim
from tests import spectrum


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def impaired(rng, samples, snr_db, cfo=0.0):
    turned = samples * np.exp(2j * np.pi * cfo * np.arange(len(samples)))
    return turned + sim.noise(rng, len(samples), sim.power(samples) / 10 ** (snr_db / 10))


def delivered(samples, **keywords):
    return fg.packets_of(fg.receive(samples, **keywords)[0])


@pytest.mark.parametrize(
    "ours, theirs",
    [(blocks.ofdm_transmitter, digital.ofdm_tx), (blocks.ofdm_receiver, digital.ofdm_rx)],
)
def test_keywords_are_the_stock_ones_in_their_order(ours, theirs):
    mine, stock_ones = (inspect.signature(block.__init__).parameters for block in (ours, theirs))
    assert list(mine)[: len(stock_ones)] == list(stock_ones)
    plans = ("occupied_carriers", "pilot_carriers", "pilot_symbols")
    assert all(
        mine[name].default == p.default for name, p in stock_ones.items() if name not in plans
    )
    given = carrier_plan(**{name: stock_ones[name].default for name in plans[:2]})
    assert np.array_equal(given.is_data, carrier_plan().is_data)
    assert np.array_equal(given.pilots, carrier_plan().pilots)


@pytest.mark.parametrize("count, max_items", [(5, 1), (300, 97), (5000, 10**7)])
def test_back_to_back_packets_all_arrive(rng, count, max_items):
    packets, sink = fg.random_packets(rng, count, 48), stock.vector_sink_b()
    receiver = blocks.ofdm_receiver()
    fg.run(
        fg.graph_of(fg.packet_source(packets), blocks.ofdm_transmitter(), receiver, sink), max_items
    )
    assert fg.packets_of(sink) == packets
    assert [number for _, number in fg.tags(sink, "packet_num")] == [n % 4096 for n in range(count)]
    assert receiver.counters() == dict(detected=count, bad_header=0, bad_crc=0, delivered=count)


@pytest.mark.parametrize(
    "keywords",
    [
        *(
            {"bps_payload": bits, "bps_header": bits, "scramble_bits": bits > 2}
            for bits in (1, 2, 3, 4)
        ),
        *(
            {"preset": name, "bps_payload": 2}
            for name in ("802.11n-40", "lte-1.4", "lte-15", "nr-100")
        ),
        {"fft_len": 128, "cp_len": 9},
        {
            "fft_len": 32,
            "cp_len": 8,
            "occupied_carriers": [range(1, 12), range(20, 32)],
            "pilot_carriers": [[5], []],
        },
        {"pilot_symbols": [(1, 1, 1, -1), (-1, -1, -1, 1), (1, 1, 1, -1)]},
        {"pilot_carriers": [[]], "pilot_symbols": [[]]},
        {"occupied_carriers": (), "pilot_carriers": (), "pilot_symbols": (), "sync_word1": ()},
    ],
    ids=str,
)
def test_formats_through_multipath(rng, keywords):
    packets = [rng.bytes(length) for length in (1, 2, 47, 4095, 300)] + [bytes(100), b"\xff" * 9]
    samples = fg.transmit(packets, **keywords)
    assert np.abs(samples).max() <= 1
    received = impaired(rng, np.convolve(samples, [0.5, 0, 1j, 0.2]), 45, 1e-4)
    assert delivered(received, **keywords) == packets


def test_the_waveform_of_format_1_never_changes():
    sent = [
        fg.transmit([bytes(range(100))], bps_payload=b, scramble_bits=b > 2) for b in (1, 2, 3, 4)
    ]
    coarse = np.rint(np.concatenate(sent).view("f4") * 1000).astype("<i2")
    assert hashlib.sha256(coarse.tobytes()).hexdigest()[:16] == "e4e460baa4c01b90"


def test_no_more_airtime_than_stock_and_tagged_for_a_radio(rng):
    packets = fg.random_packets(rng, 2, 48)
    ours = fg.collect(fg.packet_source(packets), blocks.ofdm_transmitter())
    theirs = fg.collect(fg.packet_source(packets), digital.ofdm_tx())
    assert (
        fg.tags(ours, "packet_length") == fg.tags(theirs, "packet_length") == [(0, 960), (960, 960)]
    )
    assert fg.tags(ours, "tx_sob") == [(0, True), (960, True)]
    assert fg.tags(ours, "tx_eob") == [(959, True), (1919, True)]


def test_rolloff_cleans_the_spectrum(rng):
    packets = fg.random_packets(rng, 20, 200)
    plain, soft = (fg.transmit(packets, rolloff=rolloff, bps_payload=4) for rolloff in (0, 6))
    edges = [sim.power(np.fft.fft(x)[np.abs(np.fft.fftfreq(len(x))) > 0.48]) for x in (plain, soft)]
    assert sim.db(edges[0] / edges[1]) > 3
    assert delivered(soft, bps_payload=4) == packets


@pytest.mark.parametrize("subcarriers", [1.3, -2.5])
def test_short_packets_at_8_db(rng, subcarriers):
    packets = fg.random_packets(rng, 600, 48)
    got = delivered(impaired(rng, fg.transmit(packets), 8, subcarriers / 64))
    assert set(got) <= set(packets)
    assert len(got) >= 0.95 * 600


@pytest.mark.parametrize("ppm", [40, -40])
@pytest.mark.parametrize("resampler", ["ideal", "channel_model"])
def test_long_16qam_packets_with_a_clock_offset(rng, ppm, resampler):
    packets, taps = fg.random_packets(rng, 100, 1500), np.array([1, 0, 0.35j, 0, -0.2, 0.1]) / 1.083
    samples = np.pad(fg.transmit(packets, bps_payload=4), 20)
    if resampler == "ideal":
        received = impaired(rng, sim.resample(np.convolve(samples, taps), ppm), 30, 0.01)
        got = delivered(received, bps_payload=4)
    else:
        noise = np.sqrt(sim.power(samples) / 1000)
        model = channels.channel_model(noise, 0.01, 1 + ppm * 1e-6, taps.tolist(), 1)
        got = delivered(samples, through=[model], bps_payload=4)
    assert len(got) >= 99


def test_the_clock_may_slip_by_whole_samples(rng):
    packets = fg.random_packets(rng, 3, 4095)
    for ppm in (150, -150):
        assert (
            delivered(impaired(rng, sim.resample(np.pad(fg.transmit(packets), 30), ppm), 18))
            == packets
        )


def test_pilots_follow_a_phase_that_decisions_alone_would_lose(rng):
    packets = fg.random_packets(rng, 1, 1500)
    samples = fg.transmit(packets, bps_payload=4)
    jumps = np.repeat(np.cumsum(np.append([0, 0], rng.normal(0, 0.4, len(samples) // 80 - 2))), 80)
    assert delivered(impaired(rng, samples * np.exp(1j * jumps), 35), bps_payload=4) == packets


def test_gain_and_dc_do_not_matter(rng):
    packets = fg.random_packets(rng, 20, 100)
    received = impaired(rng, fg.transmit(packets, bps_payload=3), 30, 1.3 / 64)
    for gain in (1e-6, 3e4):
        assert delivered(gain * (received + 0.5j), bps_payload=3) == packets


def test_packets_carry_their_measurements(rng):
    received = impaired(rng, fg.transmit(fg.random_packets(rng, 50, 48)), 20, 0.02)
    sink, _ = fg.receive(received, [fg.tag(0, "rx_time", (7, 0.0)), fg.tag(0, "rx_rate", 960.0)])
    assert fg.tags(sink, "rx_time") == [(48 * n, (7 + n, 0.0)) for n in range(50)]
    assert fg.tags(sink, "offset") == [(48 * n, 960 * n) for n in range(50)]
    assert np.mean([v for _, v in fg.tags(sink, "snr_db")]) == pytest.approx(20, abs=1)
    assert np.mean([v for _, v in fg.tags(sink, "cfo_hz")]) == pytest.approx(19.2, rel=0.01)


def test_damage_is_counted_and_never_delivered(rng):
    packets = fg.random_packets(rng, 7, 48)
    bursts = fg.transmit(packets).reshape(7, -1)
    bursts[1, 160:240] = sim.noise(rng, 80, 0.06)
    bursts[3, 500:600] *= -1
    bursts[5, 400:480] = np.nan
    sink, receiver = fg.receive(bursts.ravel())
    assert fg.packets_of(sink) == packets[::2]
    assert receiver.counters() == dict(detected=7, bad_header=1, bad_crc=2, delivered=4)


def test_a_cut_off_packet_swallows_nothing(rng):
    packets = fg.random_packets(rng, 5, 48)
    stump, good = fg.transmit([rng.bytes(4095)])[:400], fg.transmit(packets)
    sink, receiver = fg.receive(np.concatenate([stump, good, sim.noise(rng, 3000), stump]))
    assert fg.packets_of(sink) == packets
    assert receiver.counters()["bad_crc"] == 2


def test_nor_does_it_hold_up_a_live_stream(rng):
    packet = rng.bytes(48)
    samples = np.append(fg.transmit([rng.bytes(4095)])[:400], fg.transmit([packet]))
    live, sink = pdu.pdu_to_tagged_stream(gr.types.complex_t), stock.vector_sink_b()
    with fg.running(fg.graph_of(live, blocks.ofdm_receiver(), sink)):
        vector = pmt.init_c32vector(len(samples), samples.tolist())
        live.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, vector))
        fg.wait_until(lambda: bytes(sink.data()) == packet)


def test_lone_packets_cross_the_channel_model(rng):
    live, sink = pdu.pdu_to_tagged_stream(gr.types.byte_t, "packet_length"), stock.vector_sink_b()
    chain = (
        live,
        blocks.ofdm_transmitter(),
        channels.channel_model(0.01),
        blocks.ofdm_receiver(),
        sink,
    )
    packets = fg.random_packets(rng, 3, 30)
    with fg.running(fg.graph_of(*chain)):
        for count, packet in enumerate(packets, 1):
            message = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(30, list(packet)))
            live.to_basic_block()._post(pmt.intern("pdus"), message)
            fg.wait_until(lambda count=count: fg.packets_of(sink) == packets[:count])


def test_a_packet_too_long_is_logged_and_its_neighbours_arrive(rng, capfd):
    packets = [rng.bytes(length) for length in (10, 4096, 20, 300_000, 30)]
    assert delivered(fg.transmit(packets)) == packets[::2]
    assert "4096 bytes does not fit the header, whose limit is 4095" in "".join(capfd.readouterr())


@pytest.mark.parametrize("block", [blocks.ofdm_transmitter, blocks.ofdm_receiver])
@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"sync_word1": [1] * 64}, "sync_word1 has no use"),
        ({"sync_word2": np.ones(64)}, "sync_word2 has no use"),
        ({"bps_payload": 5}, "bps_payload must be at most 4"),
        ({"preset": "lte-5", "fft_len": 128}, "sets fft_len"),
        ({"occupied_carriers": [1, 2]}, "list of lists"),
        ({"occupied_carriers": [[-7]]}, "needs a data carrier"),
        ({"fft_len": 16, "cp_len": 4}, "outside an FFT of 16"),
        ({"pilot_symbols": [[1, 1]]}, "4 pilot_carriers but 2 pilot_symbols"),
    ],
)
def test_bad_keywords(block, keywords, message):
    with pytest.raises(ValueError, match=message):
        block(**keywords)


def test_the_reference_decodes_the_same_packets(rng):
    samples = impaired(rng, fg.transmit(fg.random_packets(rng, 20, 60), bps_payload=2), 9.5, 0.02)
    packets, results = packet_format(carrier_plan(), 1, 2, False), []
    for compiled in (True, False):
        receiver = cs.Receiver(packets.plan.preamble, 0.03, compiled=compiled)
        demodulator = Demodulator(packets, receiver, compiled)
        demodulator.store(samples)
        found = demodulator.decode(sim.detect(receiver, samples), ended=True)
        results.append([packet.payload for packet in found])
    assert results[0] == results[1]
    assert 0 < len(results[0]) < 20


@pytest.mark.parametrize("kind", ["neighbour", "weak"])
@pytest.mark.parametrize("keywords", [{}, {"preset": "lte-1.4", "bps_payload": 2}], ids=str)
def test_packets_arrive_beside_a_neighbour(rng, kind, keywords):
    packets = fg.random_packets(rng, 30, 48)
    sent = fg.transmit(packets, **keywords)
    stream = np.pad(impaired(rng, sent, 20), 500)
    power = sim.power(sent) * (1000 if kind == "neighbour" else 2)
    stream += spectrum.band(rng, len(stream), 0.45, 0.49, power)
    assert delivered(stream, **keywords) == packets
