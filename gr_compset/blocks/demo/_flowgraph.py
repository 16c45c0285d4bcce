"""The demo's flowgraph."""

import numpy as np
from gnuradio import blocks, channels, gr

from ...receiver import Detection
from ...waveforms import Preamble
from .. import correlator_sink, preamble_source


def channel_model_delay() -> int:
    """The stock model's resampler moves the stream by a few samples, which is measured here."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        blocks.vector_source_c(np.eye(1, 64, 32)[0].tolist()), channels.channel_model(), sink
    )
    graph.run()
    return int(np.argmax(np.abs(sink.data()))) - 32


def sound(
    preamble: Preamble, taps: np.ndarray, noise: float, cfo: float, lead: int, count: int
) -> tuple[list[Detection], np.ndarray]:
    """The detections and the received samples of `count` preambles, each `lead` zeros late."""
    graph = gr.top_block()
    source = preamble_source(preamble, count=count, padding=lead)
    channel = channels.channel_model(noise**0.5, cfo, 1.0, taps.tolist(), 7)
    sink, received = correlator_sink(preamble), blocks.vector_sink_c()
    graph.connect(source, channel, sink)
    graph.connect(channel, received)
    graph.run()
    return sink.detections(), np.array(received.data())
