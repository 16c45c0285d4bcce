import importlib.util
import sys

import pytest
import yaml

from tests.project.test_grc import DEFINITIONS, flowgraph
from tests.simulate import ROOT

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("gnuradio.grc.gui_qt"), reason="it came with GNU Radio 3.10.10"
)


def opened(shell, *paths):
    program = ROOT / "tests/project/qt_front_end.py"
    return shell(sys.executable, program, *paths, GRC_BLOCKS_PATH=str(ROOT / "grc"))


def test_every_example_opens_whole(shell):
    examples = sorted(ROOT.glob("examples/*.grc"))
    said = opened(shell, *examples)
    for path in examples:
        count = len(yaml.safe_load(path.read_text())["connections"])
        assert f"opened {path.name}: {count} connections, errors: \n" in said


def test_every_dialog_opens_and_ports_may_depend_on_variables(shell, tmp_path):
    graph = {f"a_{name.split('compset_')[1]}": (name, {}) for name in DEFINITIONS}
    graph |= {"two": ("variable", {"value": "2"})}
    graph["model"] = "variable_compset_channel", {"channels": "two", "own_rx_correlation": "0.3"}
    graph["channel"] = "compset_fading_channel", {"profile": "model"}
    graph["sink"] = "compset_correlator_sink", {"channels": "two", "period": "1000 * two"}
    links = [["channel", "1", "sink", "1"], ["sink", "lock", "a_channel_viewer", "in"]]
    assert "opened graph.grc: 2 connections" in opened(shell, flowgraph(tmp_path, graph, links))
