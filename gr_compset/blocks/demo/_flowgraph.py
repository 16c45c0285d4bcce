"""The demo's flowgraph."""

from gnuradio import gr

from ...channels import FadingChannel
from ...dsp import compiled_together
from ...receiver import Detection
from ...waveforms import Preamble
from .. import correlator_sink, fading_channel, preamble_source


def sound(preamble: Preamble, model: FadingChannel, lead: int, count: int) -> list[Detection]:
    """The detections of `count` preambles, each with `lead` zeros on either side."""
    graph, source = gr.top_block(), preamble_source(preamble, count=count, padding=lead)
    with compiled_together():
        channel = fading_channel(model)
        sink = correlator_sink(preamble, sample_rate=model.sample_rate)
    graph.connect(source, channel, sink)
    graph.run()
    return sink.detections()
