"""Every example compiles, and those without a radio run."""

import sys

import numpy as np
import pytest

from tests.simulate import ROOT

EXAMPLES = sorted(path.stem for path in ROOT.glob("examples/*.grc"))
# These are compiled and never run, since a radio block searches the network.
WITH_RADIOS = ["soapy_transmit", "usrp_receive", "usrp_transmit"]


@pytest.mark.parametrize("name", WITH_RADIOS)
def test_radio_examples_compile(grcc, tmp_path, name):
    grcc(ROOT / "examples" / f"{name}.grc")
    assert compile((tmp_path / f"{name}.py").read_text(), name, "exec")


SHOW = """
import os, sys, time
from PyQt5 import Qt
app = Qt.QApplication([])
graph = getattr(__import__(sys.argv[1]), sys.argv[1])()
graph.start()
graph.show()
while len(graph.correlator.detections()) < 25:
    app.processEvents()
    time.sleep(0.01)
graph.stop()
graph.wait()
found = graph.correlator.detections()[-1]
taps = found.taps if found.mate_taps is None else found.mate_taps
delay = abs(taps).argmax() + found.taps_start - found.offset
print("strongest", delay, round(abs(taps).max(), 1), flush=True)
os._exit(0)
"""


@pytest.mark.parametrize(
    "name, strongest",
    [("chip_sounding", "3 1.0"), ("ofdm_channel_estimation", "0 0."), ("two_antennas", "6 0.7")],
)
def test_gui_examples_run(grcc, shell, name, strongest):
    grcc(ROOT / "examples" / f"{name}.grc")
    said = shell(sys.executable, "-c", SHOW, name)
    assert f"strongest {strongest}" in said and "error" not in said.lower()


def test_stock_ofdm_example(grcc, shell):
    grcc(ROOT / "examples" / "stock_ofdm.grc")
    assert shell(sys.executable, "stock_ofdm.py").count("Key: packet_num") >= 15


@pytest.mark.parametrize("size", [1, 20_123])
def test_file_transfer_example(grcc, shell, tmp_path, size):
    grcc(ROOT / "examples" / "file_transfer.grc")
    (tmp_path / "in").write_bytes(np.random.default_rng(0).bytes(size))
    shell(sys.executable, "file_transfer.py", "--source-file", "in", "--sink-file", "out")
    assert (tmp_path / "out").read_bytes() == (tmp_path / "in").read_bytes()


def test_no_example_is_left_out():
    run = [
        "chip_sounding",
        "file_transfer",
        "ofdm_channel_estimation",
        "stock_ofdm",
        "two_antennas",
    ]
    assert sorted(run + WITH_RADIOS) == EXAMPLES
