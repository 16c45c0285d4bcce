"""Real flowgraphs, each with a time-out. Without GNU Radio this import fails, as it should."""

import threading
import time
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

from gr_compset import blocks
from gr_compset.blocks.runtime import _feed


def graph_of(*chain):
    graph = gr.top_block()
    graph.connect(*chain)
    return graph


def run(graph, max_items=10**7, seconds=120, may_pause=False):
    """To its end. Unless it `may_pause`, a busy host does not pass for a pause in the stream."""
    with mock.patch.object(_feed, "_STALL_SECONDS", _feed._STALL_SECONDS if may_pause else seconds):
        graph.start(max_items)
        waiter = threading.Thread(target=graph.wait, daemon=True)
        waiter.start()
        waiter.join(seconds)
    if waiter.is_alive():
        graph.stop()
        raise TimeoutError(f"the flowgraph did not end within {seconds} s")


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.005)


def tag(offset, key, value):
    if key.endswith("_time"):
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    else:
        value = pmt.to_pmt(value)
    return gr.python_to_tag({"offset": int(offset), "key": pmt.intern(key), "value": value})


def tags(sink, key):
    found = [each for each in sink.tags() if str(each.key) == key]
    return sorted(((each.offset, pmt.to_python(each.value)) for each in found), key=lambda t: t[0])


def source(samples, stream_tags=(), repeat=False):
    return stock.vector_source_c(np.asarray(samples, "c8").tolist(), repeat, 1, list(stream_tags))


def collect(*chain, max_items=10**7):
    sink = stock.vector_sink_c()
    run(graph_of(*chain, sink), max_items)
    return sink


def samples_of(sink):
    return np.array(sink.data(), "c8")


def messages(debug):
    return [debug.get_message(index) for index in range(debug.num_messages())]


def packet_source(packets, key="packet_length"):
    starts = np.cumsum([0, *map(len, packets)])
    lengths = [tag(at, key, len(packet)) for at, packet in zip(starts, packets, strict=False)]
    return stock.vector_source_b(list(b"".join(packets)), False, 1, lengths)


def packets_of(sink, key="packet_length"):
    data = bytes(sink.data())
    return [data[at : at + length] for at, length in tags(sink, key)]


def random_packets(rng, count, length):
    return [rng.bytes(length) for _ in range(count)]


def transmit(packets, **keywords):
    return samples_of(collect(packet_source(packets), blocks.ofdm_transmitter(**keywords)))


def receive(samples, stream_tags=(), through=(), max_items=10**7, **keywords):
    """The byte sink and the receiver."""
    receiver, sink = blocks.ofdm_receiver(**keywords), stock.vector_sink_b()
    run(graph_of(source(samples, stream_tags), *through, receiver, sink), max_items)
    return sink, receiver
