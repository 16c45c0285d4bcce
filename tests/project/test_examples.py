"""Every example compiles, and those without a radio run."""

import sys

import numpy as np
import pytest
import yaml

from tests.simulate import ROOT

pytestmark = pytest.mark.usefixtures("examples")
EXAMPLES = sorted(path.stem for path in ROOT.glob("examples/*.grc"))
# A radio block searches the network, so these run only in `make test-radio`.
WITH_RADIOS = ["soapy_receive", "soapy_transmit", "usrp_matrix", "usrp_receive", "usrp_transmit"]


@pytest.mark.parametrize("name", WITH_RADIOS)
def test_radio_examples_compile(tmp_path, name):
    assert compile((tmp_path / f"{name}.py").read_text(), name, "exec")


SHOW = """
import os, sys, time
from PyQt5 import Qt
app, COUNT = Qt.QApplication([]), int(sys.argv[2])
graph = getattr(__import__(sys.argv[1]), sys.argv[1])()
graph.start()
graph.show()
meter = getattr(graph, "meter", None)
while len(graph.correlator.detections()) < COUNT or meter and len(meter.errors()) < COUNT:
    app.processEvents()
    time.sleep(0.01)
view = graph.viewer.widget()
while "Frequency response" not in view._panels and not view._warnings.text():
    app.processEvents()
app.processEvents()
if "cannot" in view._warnings.text() or graph.top_scroll.verticalScrollBar().maximum():
    print("error:", view._warnings.text() or "the window is too small")
graph.stop()
graph.wait()
found = graph.correlator.detections()[COUNT - 1]  # however many more have come by now
taps = found.taps if found.mate_taps is None else found.mate_taps
delay = abs(taps).argmax() + found.taps_start - found.offset
print("strongest", delay, round(abs(taps).max(), 1), flush=True)
os._exit(0)
"""


@pytest.mark.parametrize(
    "name, strongest",
    [("chip_sounding", "3 1.0"), ("ofdm_channel_estimation", "0 0."), ("two_antennas", "6 0.7")],
)
def test_gui_examples_run(shell, name, strongest):
    said = shell(sys.executable, "-c", SHOW, name, "25")
    assert f"strongest {strongest}" in said and "error" not in said.lower()


@pytest.mark.parametrize(
    "name, count, holds",
    [
        ("antenna_matrix", 25, "meter.errors()[24]['nmse_db'] < -20"),
        ("delay_doppler", 300, "abs(found.clock_ppm - 12) < 3"),
    ],
)
def test_gui_examples_measure(shell, name, count, holds):
    said = shell(sys.executable, "-c", SHOW.replace('"strongest"', holds), name, str(count))
    assert "True" in said and "error" not in said.lower()


PROBE = """
import os, sys, time, numpy as np
from gnuradio import blocks
from PyQt5 import Qt
app, (name, block, length) = Qt.QApplication([]), sys.argv[1:]
graph, sink = getattr(__import__(name), name)(), blocks.vector_sink_c()
graph.connect(getattr(graph, block), sink)
graph.start()
meter = getattr(graph, "meter", None)
while len(sink.data()) < int(length) or meter and len(meter.errors()) < 20:
    app.processEvents()
    time.sleep(0.01)
np.save("probe.npy", sink.data()[: int(length)])
if meter:
    np.save("nmse.npy", [each["nmse_db"] for each in meter.errors()[:20]])
os._exit(0)
"""


def test_the_papers_example_sums_to_one_spike(shell, tmp_path):
    shell(sys.executable, "-c", PROBE, "paper_examples", "near_2_0", "32")
    assert np.allclose(np.load(tmp_path / "probe.npy"), np.arange(32) == 16, atol=1e-5)


def test_the_stock_equaliser_gives_the_data_back(shell, tmp_path):
    shell(sys.executable, "-c", PROBE, "stock_equaliser", "serializer", "10400")
    values = np.load(tmp_path / "probe.npy")
    decided = (np.sign(values.real) + 1j * np.sign(values.imag)) / np.sqrt(2)
    assert np.array_equal(decided[:5200], decided[5200:])  # the source repeats after 5200
    assert np.mean(np.abs(values - decided) ** 2) < 0.03


def test_the_whole_chain_with_pilots(shell, tmp_path):
    shell(sys.executable, "-c", PROBE, "pilot_estimation", "receiver", "20000")
    assert np.median(np.abs(np.load(tmp_path / "probe.npy") ** 4 + 1)) < 0.4
    assert np.median(np.load(tmp_path / "nmse.npy")) < -25


DECODE = """
import os, time, numpy as np
from gnuradio import blocks
from PyQt5 import Qt
app, graph = Qt.QApplication([]), __import__("soft_decoding").soft_decoding()
sinks = [blocks.vector_sink_f(), blocks.vector_sink_f()]
graph.connect(graph.plain_sum, sinks[0])
graph.connect(graph.weighted_sum, sinks[1])
graph.start()
while min(len(each.data()) for each in sinks) < 100:
    time.sleep(0.01)
np.save("errors.npy", [each.data()[:100] for each in sinks])
os._exit(0)
"""


def test_the_noise_helps_the_stock_decoder(shell, tmp_path):
    shell(sys.executable, "-c", DECODE)
    plain, weighted = np.load(tmp_path / "errors.npy").mean(axis=1) / 4000
    assert weighted < plain / 5 < 0.02


def test_the_main_example_is_five_blocks():
    listed = yaml.safe_load((ROOT / "examples/pilot_estimation.grc").read_text())["blocks"]
    assert sum("variable" not in b["id"] and "throttle" not in b["id"] for b in listed) == 5


def test_file_transfer_needs_no_file(shell, tmp_path):
    shell(sys.executable, "file_transfer.py")
    assert (tmp_path / "received.bin").read_bytes() == b"Hello from gr-compset. " * 100


def test_stock_ofdm_example(shell):
    assert shell(sys.executable, "stock_ofdm.py").count("Key: packet_num") >= 15


@pytest.mark.parametrize("size", [1, 20_123])
def test_file_transfer_example(shell, tmp_path, size):
    (tmp_path / "in").write_bytes(np.random.default_rng(0).bytes(size))
    shell(sys.executable, "file_transfer.py", "--source-file", "in", "--sink-file", "out")
    assert (tmp_path / "out").read_bytes() == (tmp_path / "in").read_bytes()


def test_a_file_goes_through_fading_in_seven_blocks(shell, tmp_path):
    listed = yaml.safe_load((ROOT / "examples/file_through_fading.grc").read_text())["blocks"]
    assert sum(not each["id"].startswith(("variable", "parameter")) for each in listed) == 7
    (tmp_path / "sent.bin").write_bytes(text := (b"Plain text, as users send. " * 2000)[:50_000])
    said = shell(sys.executable, "file_through_fading.py")
    assert (tmp_path / "received.bin").read_bytes() == text and ":warn" not in said


def test_no_example_is_left_out():
    run = [
        "antenna_matrix",
        "chip_sounding",
        "delay_doppler",
        "file_through_fading",
        "file_transfer",
        "ofdm_channel_estimation",
        "paper_examples",
        "pilot_estimation",
        "soft_decoding",
        "stock_equaliser",
        "stock_ofdm",
        "two_antennas",
    ]
    assert sorted(run + WITH_RADIOS) == EXAMPLES
