"""Frames that the decoder does not deliver, against SNR; and the speed of the two blocks."""

import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from gr_compset.blocks._convolutional import frame_format
from tests import flowgraphs as fg

from .frames import FRAME, RATE
from .report import header, row
from .speed import timed

FORMATS = [("qpsk", True), ("qpsk", False), ("16qam", True), ("64qam", True)]


def heard(modulation: str, coded: bool, frames: int, snr_db: float, seed: int) -> np.ndarray:
    form, rng = frame_format(FRAME, modulation, coded), np.random.default_rng(seed)
    sent = [FRAME.samples(form.encode(rng.bytes(form.capacity), n)) for n in range(frames)]
    flaws = cs.Impairments.typical()
    channel = cs.FadingChannel(
        "EVA", RATE, 70, snr_db, FRAME.power, 1500, 20, seed, impairments=flaws
    )
    return np.hstack([channel.push(np.hstack(sent)), channel.flush()])


def receiving(source: object, decoder: blocks.frame_decoder) -> gr.top_block:
    receiver = blocks.frame_receiver(FRAME, with_noise=True)
    graph = fg.graph_of(source, receiver, decoder, stock.null_sink(1))
    graph.connect((receiver, 1), (decoder, 1))
    return graph


def losses(path: Path, frames: int = 1000) -> None:
    header("SNR, dB", *(frame_format(FRAME, *each).name for each in FORMATS))
    for snr_db in range(5, 35, 5):
        shares = []
        for modulation, coded in FORMATS:
            heard(modulation, coded, frames, snr_db, snr_db).tofile(path)
            decoder = blocks.frame_decoder(FRAME, modulation, coded=coded)
            fg.run(receiving(stock.file_source(8, str(path)), decoder))
            shares.append(1 - decoder.counters()["delivered"] / frames)
        row(snr_db, *(f"{each:.1%}" for each in shares))


def speed(path: Path, frames: int = 2000) -> None:
    form, count = frame_format(FRAME, "qpsk", True), frames * FRAME.length
    values_path, bytes_path = path.with_name("values"), path.with_name("bytes")
    heard("qpsk", True, frames, 20, 0).tofile(path)
    bytes_path.write_bytes(np.random.default_rng(0).bytes(frames * form.capacity))
    graphs = {
        "encoder": lambda: fg.graph_of(
            stock.file_source(1, str(bytes_path)),
            blocks.frame_encoder(FRAME),
            stock.file_sink(8, str(values_path)),
        ),
        "decoder": lambda: fg.graph_of(
            stock.file_source(8, str(values_path)), blocks.frame_decoder(FRAME), stock.null_sink(1)
        ),
        "frame receiver and decoder": lambda: receiving(
            stock.file_source(8, str(path)), blocks.frame_decoder(FRAME)
        ),
    }
    header("`lte-5` with coded QPSK", "MS/s for a CPU second", "times real time")
    for name, make in graphs.items():
        rate = float(np.median([timed(make(), count) for _ in range(3)]))
        row(name, f"{rate:.1f}", f"{rate * 1e6 / RATE:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder) / "heard.cf32")
        losses(Path(folder) / "heard.cf32")
