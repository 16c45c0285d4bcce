import inspect
import sys

import numpy as np
import pytest
import yaml

import gr_compset as cs
from gr_compset import blocks
from tests.simulate import ROOT

DEFINITIONS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text())
    for path in sorted(ROOT.glob("grc/*.yml"))
}
VARIABLES = {
    "variable_compset_chip_preamble": cs.ChipPreamble,
    "variable_compset_ofdm_preamble": cs.OfdmPreamble,
    "variable_compset_stock_ofdm": cs.stock_ofdm,
}


def flowgraph(folder, named_blocks, connections=()):
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    listed = [
        {"name": name, "id": kind, "parameters": parameters, "states": states}
        for name, (kind, parameters) in named_blocks.items()
    ]
    options = {
        "parameters": {"id": "graph", "generate_options": "no_gui", "run_options": "run"},
        "states": states,
    }
    document = {
        "options": options,
        "blocks": listed,
        "connections": list(connections),
        "metadata": {"file_format": 1},
    }
    (folder / "graph.grc").write_text(yaml.safe_dump(document))
    return folder / "graph.grc"


@pytest.mark.parametrize("name", DEFINITIONS)
def test_yaml_has_pythons_parameters_and_defaults(name):
    target = VARIABLES.get(name) or getattr(blocks, name.removeprefix("compset_"))
    signature = inspect.signature(target.__init__ if inspect.isclass(target) else target).parameters
    shown = {each["id"]: each for each in DEFINITIONS[name]["parameters"]}
    assert set(shown) - {"plan"} == set(signature) - {"self", "sync_word1", "sync_word2"}
    for key in set(shown) & set(signature):
        expected, text = signature[key].default, str(shown[key]["default"])
        value = (
            (text or None)
            if shown[key]["dtype"] in ("string", "file_open")
            else eval(text, {"gr_compset": cs})
        )
        assert expected is inspect.Parameter.empty or np.array_equal(value, expected), key
    assert len(DEFINITIONS[name]["documentation"]) > 200


def test_every_block_has_yaml():
    assert {f"compset_{name}" for name in blocks.__all__ if name != "from_pdu"} == set(
        DEFINITIONS
    ) - set(VARIABLES)


def test_every_block_works_with_its_defaults_and_text_stays_text(grcc, shell, tmp_path):
    text = 'it\'s "${len}" \\n'
    graph = {name.split("compset_")[1]: (name, {}) for name in DEFINITIONS}
    graph["preamble_source"] = "compset_preamble_source", {"count": "2", "length_tag_key": text}
    graph["preamble_inserter"] = "compset_preamble_inserter", {"length_tag_key": text}
    graph["pilot_source"] = "compset_pilot_source", {"count": "2"}
    graph["vectors"] = "blocks_null_sink", {"vlen": "64"}
    graph["tail"] = "blocks_null_sink", {}
    chain = ["preamble_source", "preamble_inserter", "synchronizer", "correlator_sink"]
    links = [*zip(chain, chain[1:], strict=False), ("pilot_source", "vectors")]
    links += [
        ("synchronizer", "ofdm_receiver"),
        ("ofdm_receiver", "ofdm_transmitter"),
        ("ofdm_transmitter", "tail"),
    ]
    ports = [[a, "0", b, "0"] for a, b in links] + [
        ["correlator_sink", "detections", "channel_sounder", "detections"]
    ]
    grcc(flowgraph(tmp_path, graph, ports))
    code = "import graph; g = graph.graph(); g.run()\n"
    code += "print(g.channel_sounder.statistics().count, g.preamble_inserter._length_name)"
    assert f"4 {text}\n" in shell(sys.executable, "-c", code)


def test_variables_reach_the_running_blocks(grcc, shell, tmp_path):
    graph = {
        "length": ("variable", {"value": "26"}),
        "hertz": ("variable", {"value": "100"}),
        "p": ("variable_compset_chip_preamble", {"length": "length"}),
        "source": ("compset_preamble_source", {"preamble": "p", "count": "1"}),
        "sink": (
            "compset_correlator_sink",
            {"preamble": "p", "sample_rate": "1e6", "max_cfo_hz": "hertz"},
        ),
    }
    grcc(flowgraph(tmp_path, graph, [["source", "0", "sink", "0"]]))
    code = (
        "import graph; g = graph.graph(); g.set_length(87); g.set_hertz(2000); g.run();"
        "rx = g.sink._receiver; print(len(g.sink.detections()), rx.preamble.length, rx.max_cfo)"
    )
    assert "1 87 0.002\n" in shell(sys.executable, "-c", code)


def test_grc_shows_clear_errors(grcc, tmp_path):
    graph = {
        "a": ("variable_compset_chip_preamble", {"length": "27", "q": "2", "size": "2"}),
        "b": ("variable_compset_ofdm_preamble", {"plan": "custom", "carriers": "[1, 1]"}),
        "source": ("compset_preamble_source", {"preamble": "5", "gap": "-1"}),
        "sink": ("compset_correlator_sink", {"max_cfo": "3000"}),
    }
    said = grcc(flowgraph(tmp_path, graph, [["source", "0", "sink", "0"]]), ok=False)
    for text in (
        "are 26 and 32",
        "carrier 1 is repeated",
        "gap >= 0",
        "isinstance(preamble",
        "max_cfo <= 0.5",
    ):
        assert text in said


@pytest.mark.parametrize(
    "name, parameter",
    [
        ("variable_compset_ofdm_preamble", "plan"),
        ("compset_ofdm_transmitter", "preset"),
        ("compset_ofdm_receiver", "preset"),
    ],
)
def test_grc_offers_every_preset(name, parameter):
    (shown,) = (each for each in DEFINITIONS[name]["parameters"] if each["id"] == parameter)
    assert set(cs.PRESETS) <= set(shown["options"])
