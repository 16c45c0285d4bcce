"""Bytes through the frame encoder and the frame decoder, in real flowgraphs."""

import queue
import zlib

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from gr_compset.blocks.viewer import Inbox, scene_of
from tests import flowgraphs as fg
from tests.blocks.test_changes import Valve, logged, run_with_change
from tests.simulate import ROOT

SMALL = cs.Frame(cs.OfdmPreamble.preset("lte-1.4"), cs.PilotGrid(128, 72))
LTE = cs.Frame(cs.OfdmPreamble.preset("lte-5"), cs.PilotGrid(512, 300))
TEXT = b"".join(b"line %d of a plain text\n" % line for line in range(3000))
FITS = (SMALL.data_count - 6) // 8 - 11  # bytes of coded QPSK
RECORDING = ROOT / "tests/link/coded-frames-1.cs8"


def bytes_source(data, tags=()):
    return stock.vector_source_b(list(data), False, 1, list(tags))


def encoded(source, frame=SMALL, *arguments, **keywords):
    sink = fg.collect(source, blocks.frame_encoder(frame, *arguments, **keywords))
    return fg.samples_of(sink).reshape(-1, frame.data_count)


def receiving(graph, last, frame, decoder):
    receiver, sink = blocks.frame_receiver(frame, with_noise=True), stock.vector_sink_b()
    graph.connect(last, receiver, decoder, sink)
    graph.connect((receiver, 1), (decoder, 1))
    return receiver, sink


def through(source, frame, between, *arguments, **keywords):
    chain = blocks.frame_encoder(frame, *arguments, **keywords), blocks.frame_transmitter(frame)
    graph = fg.graph_of(source, *chain, *between)
    decoder = blocks.frame_decoder(frame, *arguments, **keywords)
    _, sink = receiving(graph, (*chain, *between)[-1], frame, decoder)
    fg.run(graph)
    return sink, decoder.counters()


def decoded(values, decoder, tags=()):
    fg.run(fg.graph_of(fg.source(np.ravel(values), tags), decoder, sink := stock.vector_sink_b()))
    return sink


@pytest.mark.parametrize("seed, data", [(1, TEXT[:50_000]), (2, bytes(50_000))], ids=["text", "0"])
def test_a_file_arrives_whole_through_fading_and_a_radios_flaws(seed, data, capfd):
    flaws = cs.Impairments.typical()
    channel = blocks.fading_channel("EVA", 7.68e6, 70, 20, None, 1500, 20, seed, impairments=flaws)
    sink, counters = through(bytes_source(data), LTE, [channel])
    assert bytes(sink.data()) == data and not logged(capfd)
    assert counters == {"delivered": 103, "bad_crc": 0, "lost": 0}
    assert fg.tags(sink, "frame") == [(488 * number, number) for number in range(103)]


@pytest.mark.parametrize("coded", [True, False])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64QAM"])
def test_packets_keep_their_bounds_with_every_modulation(modulation, coded, capfd):
    packets = [TEXT[:length] for length in (1, 40, 7, 48, 2)]
    channel = blocks.fading_channel(
        cs.FadingChannel.from_taps([1, 0.3j], 1e6, snr_db=40, signal_power=None, cfo_hz=300)
    )
    keywords = {"coded": coded, "length_tag_key": "packet_length"}
    sink, _ = through(fg.packet_source(packets), SMALL, [channel], modulation, **keywords)
    assert fg.packets_of(sink) == packets and not logged(capfd)


def test_a_packet_that_does_not_fit_is_refused_and_costs_no_other(capfd):
    packets = [TEXT[:FITS], TEXT[: FITS + 1], TEXT[:20_000], b"end"]
    sink, _ = through(fg.packet_source(packets), SMALL, [], length_tag_key="packet_length")
    assert fg.packets_of(sink) == [packets[0], b"end"]
    assert f"{FITS + 1} bytes is not sent: this frame holds {FITS} " in logged(capfd)[0]


def test_bad_and_lost_frames_are_counted_and_shown_and_cost_no_other(capfd):
    frames = encoded(bytes_source(TEXT[: 10 * FITS]))
    frames[3], frames[8] = np.nan, frames[8, ::-1]
    decoder, debug, inbox = blocks.frame_decoder(SMALL), stock.message_debug(), Inbox()
    graph = fg.graph_of(fg.source(np.delete(frames, [0, 4, 5], 0).ravel()), decoder)
    graph.connect(decoder, sink := stock.vector_sink_b())
    graph.msg_connect(decoder, "counters", debug, "store")
    fg.run(graph)
    kept = [1, 2, 6, 7, 9]
    assert bytes(sink.data()) == b"".join(TEXT[FITS * each :][:FITS] for each in kept)
    assert [number for _, number in fg.tags(sink, "frame")] == kept
    assert decoder.counters() == {"delivered": 5, "bad_crc": 2, "lost": 3}
    inbox.put(fg.messages(debug)[-1])
    assert scene_of(inbox.read()).numbers == {"delivered": "5", "bad CRC": "2", "lost": "3"}
    assert "1 missing before frame 1" in logged(capfd)[0]


def test_a_sender_that_starts_again_loses_nothing():
    frames, decoder = encoded(bytes_source(TEXT[: 3 * FITS])), blocks.frame_decoder(SMALL)
    assert bytes(decoded([frames, frames], decoder).data()) == 2 * TEXT[: 3 * FITS]
    assert decoder.counters() == {"delivered": 6, "bad_crc": 0, "lost": 0}


def test_a_frame_that_comes_twice_is_given_once_and_none_is_lost(capfd):
    frames, decoder = encoded(bytes_source(TEXT[: 9 * FITS])), blocks.frame_decoder(SMALL)
    sink = decoded(frames[[0, 1, 2, 3, 4, 5, 5, 6, 7, 8, 7]], decoder)
    assert bytes(sink.data()) == TEXT[: 9 * FITS] + TEXT[7 * FITS : 8 * FITS]
    assert decoder.counters()["lost"] == 0 and "numbers have gone back" in logged(capfd)[0]


@pytest.mark.parametrize("delay", [10, 60])
def test_the_last_frame_arrives_although_the_channel_delays_its_end(delay):
    model = cs.FadingChannel.from_taps([0] * delay + [1], 1e6, snr_db=20, signal_power=None)
    sink, _ = through(bytes_source(TEXT[:500]), SMALL, [blocks.fading_channel(model)])
    assert bytes(sink.data()) == TEXT[:500]


def test_the_receivers_length_tag_stays_off_the_bytes():
    values, decoder = encoded(bytes_source(b"short")), blocks.frame_decoder(SMALL)
    tags = [fg.tag(0, "packet_len", SMALL.data_count), fg.tag(0, "snr_db", 9.0)]
    sink = decoded(values, decoder, tags)
    assert {str(each.key) for each in sink.tags()} == {"frame", "snr_db"}


def test_a_long_frames_data_are_not_taken_for_another_preamble(capfd):
    frame = cs.Frame(cs.OfdmPreamble.preset("lte-20"), cs.PilotGrid(2048, 1200, symbols=140))
    sink, _ = through(bytes_source(TEXT[:30_000]), frame, [])
    assert bytes(sink.data()) == TEXT[:30_000] and not logged(capfd)


def test_the_noise_input_saves_frames_whose_carriers_are_jammed():
    rng, frames = np.random.default_rng(0), encoded(bytes_source(TEXT[: 20 * FITS]))
    noise = np.tile(np.where(np.nonzero(SMALL.grid.data)[1] < 46, 10, 0.05), len(frames))
    values = frames.ravel() + rng.normal(size=2 * frames.size).view(complex) * np.sqrt(noise / 2)
    assert not decoded(values, blocks.frame_decoder(SMALL)).data()
    decoder, sink = blocks.frame_decoder(SMALL), stock.vector_sink_b()
    graph = fg.graph_of(fg.source(values), decoder, sink)
    graph.connect(stock.vector_source_f(noise.tolist()), (decoder, 1))
    fg.run(graph)
    assert bytes(sink.data()) == TEXT[: 20 * FITS]


@pytest.mark.parametrize(
    "modulation, coded, said",
    [("16qam", True, "16qam with the code"), ("qpsk", False, "qpsk without the code")],
)
def test_two_ends_that_disagree_are_told_what_is_sent(modulation, coded, said, capfd):
    frames = encoded(bytes_source(TEXT[:2000]), SMALL, modulation, coded=coded)
    assert not decoded(frames, blocks.frame_decoder(SMALL)).data()
    assert f"the encoder sends {said}, but this decoder is set to qpsk with" in logged(capfd)[0]


def test_blocks_with_different_frames_say_so(capfd):
    other = cs.Frame(SMALL.preamble, cs.PilotGrid(128, 72, 4, 2, 9))
    chain = blocks.frame_encoder(other), blocks.frame_transmitter(SMALL)
    fg.collect(bytes_source(TEXT[:500]), *chain)
    assert f"the encoder's frames have {other.data_count} data values" in logged(capfd)[0]
    sender = blocks.frame_transmitter(other, 0, 3, test_data="qpsk")
    fg.run(fg.graph_of(sender, blocks.frame_receiver(SMALL)))
    assert "the transmitter's grid is" in logged(capfd)[0]
    chain = blocks.frame_encoder(other), blocks.frame_decoder(SMALL), stock.null_sink(1)
    fg.run(fg.graph_of(bytes_source(TEXT[:500]), *chain))
    assert f"do not have the {SMALL.data_count} data values" in logged(capfd)[0]


@pytest.mark.parametrize("block", [blocks.frame_encoder, blocks.frame_decoder])
def test_what_cannot_work_is_refused_with_its_cause(block):
    tiny = cs.Frame(cs.OfdmPreamble.preset("802.11a"), cs.PilotGrid(64, 52, 4, 1, 2))
    with pytest.raises(ValueError, match="78 data values is too small .* needs at least 102"):
        block(tiny)
    with pytest.raises(ValueError, match="modulation must be one of bpsk, .*got '8psk'"):
        block(SMALL, "8psk")
    with pytest.raises(ValueError, match="frame must be a Frame"):
        block(SMALL.grid)


class Keyboard(gr.sync_block):
    def __init__(self):
        super().__init__("keyboard", None, [np.uint8])
        self.lines = queue.Queue()

    def work(self, _, outputs):
        try:
            line = self.lines.get(timeout=0.01)
        except queue.Empty:
            return 0
        outputs[0][: len(line)] = list(line)
        return len(line)


@pytest.mark.parametrize("clock_ppm", [None, 0, 20])
def test_the_last_bytes_of_a_source_that_pauses_arrive(clock_ppm):
    chain = [keyboard := Keyboard(), blocks.frame_encoder(SMALL), blocks.frame_transmitter(SMALL)]
    if clock_ppm is not None:
        chain.append(blocks.fading_channel("EPA", 1.92e6, 5, 35, None, 100, clock_ppm))
    graph, typed = fg.graph_of(*chain), b""
    _, sink = receiving(graph, chain[-1], SMALL, blocks.frame_decoder(SMALL))
    with fg.running(graph):
        for line in (b"hello", TEXT[:300], b"!"):
            keyboard.lines.put(line)
            typed += line
            fg.wait_until(lambda typed=typed: bytes(sink.data()) == typed, 20)


def test_no_byte_is_lost_when_the_frame_changes(capfd):
    other = cs.Frame(SMALL.preamble, cs.PilotGrid(128, 72, 4, 2, 9))
    valve = Valve(5 * FITS + 9, np.uint8)
    ends = [blocks.frame_encoder(SMALL), blocks.frame_transmitter(SMALL, 20)]
    graph = fg.graph_of(bytes_source(TEXT[:5000]), valve, *ends)
    receiver, sink = receiving(graph, ends[1], SMALL, decoder := blocks.frame_decoder(SMALL))
    run_with_change(graph, valve, lambda: [e.set_frame(other) for e in (decoder, receiver, *ends)])
    assert bytes(sink.data()) == TEXT[:5000] and not logged(capfd)
    assert decoder.counters()["delivered"] > 5000 / FITS + 10


def test_frames_stay_in_step_through_a_rewiring():
    source = stock.vector_source_b(list(TEXT[:FITS]), True)
    chain = blocks.frame_encoder(SMALL), blocks.frame_transmitter(SMALL)
    graph, decoder = fg.graph_of(source, *chain), blocks.frame_decoder(SMALL)
    receiving(graph, chain[1], SMALL, decoder)
    with fg.running(graph):
        for _ in range(3):
            goal = decoder.counters()["delivered"] + 50
            fg.wait_until(lambda goal=goal: decoder.counters()["delivered"] > goal)
            graph.lock()
            graph.unlock()
    assert decoder.counters()["bad_crc"] <= 6


def by_the_manual(is_data, width, payload, number):
    """The values of coded frames, written from docs/data.md alone, one bit at a time."""
    count = int(is_data.sum()) * width
    block = number.to_bytes(4, "big") + len(payload).to_bytes(3, "big") + payload
    block += zlib.crc32(block, 1).to_bytes(4, "little")
    noise = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    while len(noise) < 1000 + count:
        noise.append(noise[-15] ^ noise[-14])
    text = "".join(f"{each:08b}" for each in block.ljust((count // 2 - 6) // 8, b"\0"))
    register, coded = 0, []
    for bit in [int(each) ^ noise[1000 + at] for at, each in enumerate(text)] + [0] * 6:
        register = (register << 1 | bit) & 127
        coded += [(register & polynomial).bit_count() % 2 for polynomial in (109, 79)]
    coded += noise[1000:][: count - len(coded)]
    across = sorted(range(count), key=lambda i: i * 2654435769 % 2**32)
    values = np.zeros(is_data.shape, complex)
    for carrier, column in enumerate(is_data.T):
        own, across = across[: column.sum() * width], across[column.sum() * width :]
        bits = [coded[i] for i in sorted(own, key=lambda i: i * 1779033703 % 2**32)]
        levels = {(0, 0): -3, (0, 1): -1, (1, 1): 1, (1, 0): 3}
        axes = [float(levels[pair]) for pair in zip(bits[::2], bits[1::2], strict=True)]
        values[column, carrier] = np.array(axes).view(complex) / 10**0.5
    return values[is_data]


def test_the_values_are_those_that_the_manual_describes():
    packets = [TEXT[:100], b"x"]
    frames = encoded(fg.packet_source(packets), SMALL, "16qam", length_tag_key="packet_length")
    for number, (values, packet) in enumerate(zip(frames, packets, strict=True)):
        assert np.allclose(values, by_the_manual(SMALL.grid.data, 4, packet, number), atol=1e-6)


@pytest.mark.parametrize("coded", [True, False])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_a_recording_of_version_1_still_decodes_and_is_still_what_is_sent(modulation, coded):
    """It has one frame of each kind, whose payload is its name, as 8-bit I and Q times 127."""
    samples = (np.fromfile(RECORDING, np.int8).astype("f4") / 127).view("c8")
    graph, name = gr.top_block(), f"{modulation} {coded}".encode()
    decoder = blocks.frame_decoder(SMALL, modulation, coded=coded)
    _, sink = receiving(graph, fg.source(samples), SMALL, decoder)
    fg.run(graph)
    assert bytes(sink.data()) == name
    sent = SMALL.samples(encoded(bytes_source(name), SMALL, modulation, coded=coded)[0])
    assert np.abs(samples.reshape(8, -1) - sent).max(axis=1).min() < 0.006
