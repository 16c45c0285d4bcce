"""The frame receiver's speed, and what its noise output gains in the stock decoder."""

import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks as stock
from gnuradio import fec

import gr_compset as cs
from gr_compset import blocks
from gr_compset.frames import KnownData
from tests import flowgraphs as fg

from .report import header, row
from .speed import timed

FRAME = cs.Frame(cs.OfdmPreamble.preset("lte-5"), cs.PilotGrid(512, 300))
RATE = 7.68e6


def heard(data: np.ndarray, frames: int, snr_db: float) -> np.ndarray:
    flaws = cs.Impairments.typical()
    channel = cs.FadingChannel("EVA", RATE, 70, snr_db, FRAME.power, 1500, 20, impairments=flaws)
    sent = np.pad(np.tile(FRAME.samples(data), frames), (0, 100))
    return np.hstack([channel.push(sent), channel.flush()])


def speed() -> None:
    samples = heard(KnownData("qpsk", FRAME.data_count).values, 3000, 20)
    header("`lte-5` frames back to back", "MS/s for a CPU second", "times real time")
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(path := Path(folder) / "frames.cf32")
        for name, keywords in {
            "searching": {},
            "with `period`": {"period": FRAME.length},
            "searching, with test data": {"test_data": "qpsk"},
        }.items():
            speeds = []
            for _ in range(3):
                receiver = blocks.frame_receiver(FRAME, **keywords)
                graph = fg.graph_of(stock.file_source(8, str(path)), receiver, stock.null_sink(8))
                speeds.append(timed(graph, len(samples)))
                assert receiver.counters()["frames"] == 3000
            row(name, f"{np.median(speeds):.1f}", f"{np.median(speeds) * 1e6 / RATE:.2f}")


def _through(source: object, coder: object) -> np.ndarray:
    fg.run(fg.graph_of(source, coder, sink := stock.vector_sink_b()))
    return np.array(sink.data())


def decoding(frames: int = 1000) -> None:
    """As in the example `soft_decoding`."""
    count = FRAME.data_count
    code, bits = (count, 7, 2, [109, 79]), np.random.default_rng(0).integers(2, size=count)
    encoder = fec.extended_encoder(fec.cc_encoder_make(*code, 0, fec.CC_TAILBITING), None, "11")
    coded = _through(stock.vector_source_b(bits.tolist()), encoder)
    order = np.arange(count).reshape(100, -1).T.ravel()
    data = ((2.0 * coded - 1).view(complex) / 2**0.5)[order]
    header("SNR, dB", "not weighted", "weighted by `equalised_noise`")
    for snr_db in range(4, 22, 2):
        rx = cs.FrameReceiver(FRAME)
        got, rates = rx.push(heard(data, frames, snr_db)) + rx.flush(), []
        values, noise = (
            np.array([e.equalised for e in got]),
            np.array([e.equalised_noise for e in got]),
        )
        scale = 0.7 * 10 ** (-snr_db / 20)  # the example's, for the decoder's range of soft values
        for soft in (values, values / noise * scale):
            parts = np.ascontiguousarray(soft[:, np.argsort(order)], "c8").view("f4").ravel()
            decoder = fec.cc_decoder.make(*code, 0, -1, fec.CC_TAILBITING)
            source = stock.vector_source_f(np.pad(parts, (0, 2 * count)).tolist())
            decoded = _through(source, fec.extended_decoder(decoder, None, None, "11"))
            rates.append(np.mean(decoded[: len(got) * count].reshape(-1, count) != bits))
        row(snr_db, *(f"{each:.1e}" for each in rates))


if __name__ == "__main__":
    speed()
    decoding()
