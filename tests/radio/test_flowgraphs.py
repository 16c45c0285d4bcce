"""Every radio example, and the timed source, on the virtual radio."""

import shutil

import numpy as np
import pytest

import gr_compset as cs
from tests.project.test_examples import WITH_RADIOS
from tests.radio import truth

RUN = """
import os, pickle, sys, time
from PyQt5 import Qt
app, graphs = Qt.QApplication([]), []
for name, keywords in {examples}.items():
    module = __import__(name)
    graphs.append(getattr(module, name)(samp_rate=1e6, **keywords))
    getattr(module, "snippets_main_after_init", id)(graphs[-1])
for graph in graphs:
    graph.start()
graph.show()
while len(graph.correlator.detections()) < 12 or not graph.viewer.widget()._panels:
    app.processEvents()
    time.sleep(0.01)
with open("found.pickle", "wb") as file:
    pickle.dump(graph.correlator.detections()[:12], file)
os._exit(0)
"""
UHD = {"device": truth.UHD}
PAIRS = [
    {"usrp_transmit": UHD, "usrp_receive": {"device": f"{truth.UHD},serial=b"}},
    {
        "soapy_transmit": {"driver": "virtual", "antenna": "TX/RX"},
        "soapy_receive": {"driver": "virtual", "antenna": "RX2"},
    },
    {"usrp_matrix": UHD},
]


def test_no_radio_example_is_left_out():
    assert sorted(name for pair in PAIRS for name in pair) == WITH_RADIOS


@pytest.mark.parametrize("examples", PAIRS, ids=lambda pair: list(pair)[-1])
def test_the_examples_measure_the_truth(bench, generated_examples, examples):
    for path in generated_examples:
        shutil.copy(path, bench.folder)
    is_matrix = "usrp_matrix" in examples
    cfo_hz = 0 if is_matrix else 9000  # one USRP has one oscillator
    bench.run(
        "-c",
        RUN.format(examples=examples),
        cfo_hz=cfo_hz,
        idle_seconds=0.9 * ("usrp_transmit" in examples),
    )
    found = np.load(bench.folder / "found.pickle", allow_pickle=True)
    mixing = truth.MIXING if is_matrix else np.ones((1, 1))
    for each in found:
        assert isinstance(each, cs.Detection) and not each.doubts and not each.gaps
        assert truth.error_db(each.response_matrix, mixing) < -30
        assert each.cfo_hz == pytest.approx(cfo_hz, abs=3)
    assert not bench.events("late")


MAKE = """
import os
module = __import__("{name}")
graph = getattr(module, "{name}")(**{keywords})
getattr(module, "snippets_main_after_init", id)(graph)
os._exit(0)
"""


@pytest.mark.parametrize("rate, offset", [(5e6, 5e6), (20e6, 0)])
def test_the_example_sends_on_its_frequency_on_a_b200(bench, generated_examples, rate, offset):
    for path in generated_examples:
        shutil.copy(path, bench.folder)
    code = MAKE.format(name="usrp_transmit", keywords=UHD | {"samp_rate": rate})
    _, errors = bench.run("-c", code, like="b200")
    assert bench.events("tx_frequency")[-1] == [2.45e9, offset]
    assert ("no LO offset" in errors) == (not offset)


def test_the_example_opens_a_plutos_filter(bench, generated_examples):
    for path in generated_examples:
        shutil.copy(path, bench.folder)
    bench.run(
        "-c", MAKE.format(name="soapy_transmit", keywords=PAIRS[1]["soapy_transmit"]), like="pluto"
    )
    assert bench.events("tx_bandwidth")[-1][0] >= 2e6


SEND = f"""
import time
from gnuradio import gr, uhd
import gr_compset as cs
from gr_compset import blocks

radio = uhd.usrp_sink("{truth.UHD}", uhd.stream_args("fc32", channels=[0]), "")
radio.set_samp_rate(1e6)
graph, p = gr.top_block(), cs.ChipPreamble(290, guard=32)


def send_until(seconds):
    while radio.get_time_now().get_real_secs() < seconds:
        time.sleep(0.01)


def connected(**timing):
    graph.connect(source := blocks.preamble_source(p, burst_tags=True, **timing), radio)
    return source
"""
STOP = "graph.stop(); graph.wait()\n"


def burst_times(bench, code, **settings):
    said = "".join(bench.run("-c", SEND + code + STOP, waits_for="sender", **settings))
    assert not bench.events("late") and {count for _, count in bench.events("burst")} == {1288}
    return np.array(bench.events("burst"))[:, 0], said


def test_a_start_that_is_long_past_is_skipped_with_a_warning(bench):
    code = "connected(start_time=1, period=0.02); graph.start(); send_until(124)\n"
    times, said = burst_times(bench, code)
    assert "start_time is 122." in said and np.allclose(np.diff(times), 0.02)
    assert times[0] > 123.45 and times[0] * 50 == pytest.approx(round(times[0] * 50))


def test_rewiring_loses_no_burst_and_few_are_queued(bench):
    code = """
radio.set_time_now(uhd.time_spec(0.0)); source = connected(start_time=0.2, period=0.02)
graph.start(); send_until(0.5); graph.lock(); graph.unlock(); send_until(1.0)
sent = source.nitems_written(0) / 1288
print("ahead" if sent * 0.02 > radio.get_time_now().get_real_secs() + 0.1 else "in step")
"""
    times, said = burst_times(bench, code)
    assert np.allclose(times, 0.2 + 0.02 * np.arange(len(times))) and "in step" in said


def test_the_schedule_starts_again_with_the_clock(bench):
    code = """
source = connected(start_time=0.5, period=0.02)
for _ in range(2):
    radio.set_time_now(uhd.time_spec(0.0)); source.set_start_time(0.5)
    graph.start(); send_until(0.7); graph.stop(); graph.wait()
"""
    times, _ = burst_times(bench, code, idle_seconds=0.4)
    assert np.count_nonzero(np.isclose(times, 0.5)) == 2


def test_a_period_that_is_shorter_than_the_burst_is_refused(bench):
    _, errors = bench.run(
        "-c", SEND + "connected(start_time=1, period=1e-3); graph.start()", status=1
    )
    assert "period is 0.001 s, and a burst of 1288 samples" in errors


FILE = f"""
import os, time
from gnuradio import blocks as stock, gr, uhd
import gr_compset as cs
from gr_compset import blocks

frame, graph = cs.Frame(cs.OfdmPreamble.preset("lte-1.4"), cs.PilotGrid(128, 72)), gr.top_block()
stream = uhd.stream_args("fc32", channels=[0])
tx, rx = uhd.usrp_sink("{truth.UHD}", stream, ""), uhd.usrp_source("{truth.UHD}", stream)
tx.set_samp_rate(250e3), rx.set_samp_rate(250e3)
sender = blocks.frame_transmitter(frame, burst_tags=True, padding=200, radio=tx)
graph.connect(stock.file_source(1, "sent.bin"), blocks.frame_encoder(frame), sender, tx)
receiver = blocks.frame_receiver(frame, with_noise=True)
graph.connect(rx, receiver, decoder := blocks.frame_decoder(frame), sink := stock.vector_sink_b())
graph.connect((receiver, 1), (decoder, 1))
graph.start()
while b"the end" not in bytes(sink.data()):
    time.sleep(0.05)
with open("received.bin", "wb") as file:
    file.write(bytes(sink.data()))
os._exit(0)
"""


def test_a_file_goes_through_the_radio(bench):
    """The radio's time stops with its sender, so some more bytes must follow the text."""
    text = b"Over the air. " * 700 + b"the end"
    (bench.folder / "sent.bin").write_bytes(text + bytes(2000))
    bench.run("-c", FILE, cfo_hz=300)
    assert (bench.folder / "received.bin").read_bytes().rstrip(b"\0") == text
