import inspect
import sys

import numpy as np
import pytest
import yaml

import gr_compset as cs
from gr_compset import blocks, companion
from tests.simulate import ROOT

DEFINITIONS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text())
    for path in sorted(ROOT.glob("grc/*.yml"))
}
ofdm, chips = cs.OfdmPreamble, cs.ChipPreamble
# What each variable can call. Its other parameters only choose among those, or name their inputs.
VARIABLES = {
    "variable_compset_chip_preamble": [chips],
    "variable_compset_ofdm_preamble": [ofdm, ofdm.of_length],
    "variable_compset_channel": [cs.FadingChannel],
    "variable_compset_frame": [cs.Frame],
    "variable_compset_pilot_grid": [cs.PilotGrid],
    "variable_compset_set": [cs.complementary_set],
    "variable_compset_stock_ofdm": [cs.stock_ofdm],
    "variable_compset_template_preamble": [cs.TemplatePreamble],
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


@pytest.mark.parametrize("name", sorted(set(DEFINITIONS) - {"compset_throttle"}))
def test_yaml_has_pythons_parameters_and_defaults(name):
    shown = {each["id"]: each for each in DEFINITIONS[name]["parameters"]}
    shown.pop("gui_hint", None)
    signature = {}
    for target in VARIABLES.get(name) or [getattr(blocks, name.removeprefix("compset_"))]:
        own = inspect.signature(target.__init__ if inspect.isclass(target) else target).parameters
        signature = {**own, **signature}
    wanted = set(signature) - {"self", "sync_word1", "sync_word2", "arguments", "keywords"}
    wanted -= {"delay_spread"}  # GRC shows it only where it applies, with a default of its own
    assert set(shown) >= wanted if name in VARIABLES else set(shown) == wanted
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
    ) - {*VARIABLES, "compset_throttle"}  # which is the stock block


def test_every_block_works_with_its_defaults_and_text_stays_text(grcc, shell, tmp_path):
    text = 'it\'s "${len}" \\n'
    graph = {name.split("compset_")[1]: (name, {}) for name in DEFINITIONS}
    del graph["channel_viewer"]  # it needs a window, and the examples give it one
    graph["a_set"] = graph.pop("set")  # GRC refuses the names of built-ins
    graph["preamble_source"] = "compset_preamble_source", {"count": "2", "length_tag_key": text}
    graph["preamble_inserter"] = "compset_preamble_inserter", {"length_tag_key": text}
    graph["pilot_source"] = "compset_pilot_source", {"count": "2"}
    graph["vectors"] = "blocks_null_sink", {"vlen": "64"}
    graph["tail"] = "blocks_null_sink", {}
    chain = ["preamble_source", "preamble_inserter", "synchronizer", "correlator_sink"]
    links = [*zip(chain, chain[1:], strict=False), ("pilot_source", "vectors")]
    graph |= {f"number_{n}": ("blocks_null_sink", {"type": "float"}) for n in range(4)}
    graph["plot"] = "blocks_null_sink", {"type": "float", "vlen": "512"}
    graph["summed"] = "blocks_null_sink", {}
    links += [("preamble_source", "correlator"), ("correlator", "summed"), ("curve", "plot")]
    links += [
        ("synchronizer", "ofdm_receiver"),
        ("ofdm_receiver", "ofdm_transmitter"),
        ("ofdm_transmitter", "tail"),
    ]
    ports = [[a, "0", b, "0"] for a, b in links] + [
        ["correlator_sink", "detections", "channel_sounder", "detections"]
    ]
    ports += [["readout", str(n), f"number_{n}", "0"] for n in range(4)]
    ports += [["correlator_sink", "detections", "readout", "detections"]]
    ports += [["correlator_sink", "impulse", "curve", "in"]]
    graph["error_meter"] = "compset_error_meter", {"preamble": "ofdm_preamble"}
    graph["data"] = "blocks_null_sink", {}
    chain = ["preamble_source", "fading_channel", "pilot_inserter", "pilot_estimator", "data"]
    ports += [[a, "0", b, "0"] for a, b in zip(chain, chain[1:], strict=False)]
    ports += [["correlator_sink", "detections", "error_meter", "in"]]
    chain = ["pilot_estimator", "frame_transmitter", "throttle", "frame_receiver"]
    ports += [[a, "0", b, "0"] for a, b in zip(chain, chain[1:], strict=False)]
    graph["decoded"] = "blocks_null_sink", {"type": "byte"}
    chain = ["ofdm_receiver", "frame_encoder", "frame_decoder", "decoded"]
    ports += [[a, "0", b, "0"] for a, b in zip(chain, chain[1:], strict=False)]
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
        "import graph; g = graph.graph(); g.set_length(87); g.set_hertz(2000);"
        "g.set_length(0); g.set_hertz(-5); g.run();"
        "rx = g.sink._receiver; print(len(g.sink.detections()), rx.preamble.length, rx.max_cfo)"
    )
    said = shell(sys.executable, "-c", code)
    assert "1 87 0.002\n" in said
    assert "length must be at least 1, got 0; keeping" in said and "got -5; keeping" in said


def test_every_way_to_a_set_or_a_preamble(grcc, shell, tmp_path):
    shell(sys.executable, "-m", "gr_compset.cli", "generate", "p.json", "--preset", "lte-3")
    (tmp_path / "rows.txt").write_text("++-\n+i+\n")
    (tmp_path / "symbols.txt").write_text("1 2 3 4\n0 0 0 0\n")
    sets, on_carriers, in_time = (
        f"variable_compset_{x}" for x in ("set", "ofdm_preamble", "chip_preamble")
    )
    model, named = "variable_compset_channel", {"channels": "4", "rx_correlation": "'high'"}
    grid = "variable_compset_pilot_grid"
    cases = {
        "a": (sets, {"method": "file", "file": "rows.txt"}, "size=2, length=3"),
        "b": (sets, {"method": "theorem_1", "pair_b": "a", "y": "(1j, -1j)"}, "size=4, length=13"),
        "c": (sets, {"method": "theorem_2", "q": "2"}, "size=8, length=13"),
        "d": (sets, {"method": "rows", "rows": "'++ +-'"}, "size=2, length=2"),
        "e": (on_carriers, {"plan": "set", "set": "b"}, "13 carriers from -6 to 6, size=4"),
        "f": (on_carriers, {"plan": "length", "chosen_fft_len": "32"}, "32, cp_len=8, 29 carriers"),
        "g": (on_carriers, {"plan": "file", "file": "p.json"}, "180 carriers"),
        "h": (on_carriers, {"plan": "symbols", "file": "symbols.txt", "cp_len": "1"}, "4 carriers"),
        "i": (in_time, {"source": "set", "set": "c"}, "13, guard=32, q=2, size=8"),
        "j": (in_time, {"source": "file", "file": "p.json"}, "180 carriers"),
        "k": (model, {"profile": "taps", "impairments": "'typical'"}, "backoff_db=6.0"),
        "m": (model, {"impairments": "'custom'", "leak_db": "None", **named}, "leak_db=None"),
        "n": (on_carriers, {"plan": "length", "phases": "optimised", "number": "3"}, "14, size=2"),
        "o": (on_carriers, {"phases": "lowest PAPR", "size": "1"}, "26, size=1"),
        "p": (on_carriers, {"plan": "length", "length": "421", "centred": "True"}, "-211 to 210"),
        "r": (grid, {"set": "b", "symbols": "None"}, "16 symbols, 52 pilots"),
    }
    graph = {name: (kind, parameters) for name, (kind, parameters, _) in cases.items()}
    graph |= {"source": ("compset_preamble_source", {}), "sink": ("blocks_null_sink", {})}
    grcc(flowgraph(tmp_path, graph, [["source", "0", "sink", "0"]]))
    code = f"import graph; g = graph.graph(); shown = map(vars(g).get, {list(cases)})\n"
    code += "for each in shown: print(getattr(each, 'impairments', each))"
    lines = shell(sys.executable, "-c", code).splitlines()
    assert all(text in line for (_, _, text), line in zip(cases.values(), lines, strict=True))


def test_grc_shows_clear_errors(grcc, tmp_path):
    graph = {
        "a": ("variable_compset_chip_preamble", {"length": "27", "q": "2", "size": "2"}),
        "b": ("variable_compset_ofdm_preamble", {"plan": "custom", "carriers": "[1, 1]"}),
        "c": ("variable_compset_set", {"method": "theorem_1", "y": "(1, 1)"}),
        "d": ("variable_compset_frame", {"grid": "gr_compset.PilotGrid(128, 52)"}),
        "source": ("compset_preamble_source", {"preamble": "5", "gap": "-1"}),
        "sink": ("compset_correlator_sink", {"max_cfo": "3000"}),
    }
    said = grcc(flowgraph(tmp_path, graph, [["source", "0", "sink", "0"]]), ok=False)
    for text in (
        "are 26 and 32",
        "carrier 1 is repeated",
        "break the condition of Theorem 1",
        "fft_len is 64 and the grid's is 128",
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


def test_a_slider_reaches_a_frame_and_what_cannot_follow_says_so(grcc, shell, tmp_path):
    on_preamble = {"fft_len": "p.fft_len", "carriers": "p.carriers"}
    graph = {
        "length": ("variable", {"value": "87"}),
        "number": ("variable", {"value": "2"}),
        "frame": ("variable_compset_frame", {"preamble": "p", "grid": "grid"}),
        "grid": ("variable_compset_pilot_grid", on_preamble | {"symbols": "7 * number"}),
        "p": ("variable_compset_ofdm_preamble", {"plan": "length", "length": "length"}),
        "tx": (
            "compset_frame_transmitter",
            {"frame": "frame", "test_data": "'qpsk'", "count": "number"},
        ),
        "rx": ("compset_frame_receiver", {"frame": "frame", "test_data": "'qpsk'"}),
    }
    grcc(flowgraph(tmp_path, graph, [["tx", "0", "rx", "0"]]))
    code = (
        "import graph; g = graph.graph(); g.set_length(290); g.set_number(2); g.set_number(3);"
        "g.run(); print(g.rx.counters()['frames'], len(g.rx.detections()[0].response))"
    )
    said = shell(sys.executable, "-c", code)
    assert "2 512\n" in said and said.count("error") == 1
    assert "count cannot change while the flowgraph runs; the frame_transmitter keeps 2" in said


@pytest.mark.parametrize(
    "typed, seen",
    [
        ("len(p.samples) + 1.5e3", "len((p).samples) + 1.5e3"),
        ("p.mate().set.size + np.pi", "(p).mate().set.size + (np).pi"),
        (r"""load('a.csv', "b.c", 'it\'s.x')""",) * 2,
    ],
)
def test_grc_is_shown_the_variable_before_a_dot_and_text_stays(typed, seen):
    assert companion.followed(typed) == seen


@pytest.mark.parametrize("name", sorted(set(DEFINITIONS) - {*VARIABLES, "compset_throttle"}))
def test_no_parameter_ignores_its_variable(name):
    callbacks = " ".join(DEFINITIONS[name]["templates"].get("callbacks", ()))
    typed = {each["id"] for each in DEFINITIONS[name]["parameters"] if each["dtype"] != "enum"}
    assert {each for each in typed - {"gui_hint", "radio"} if each not in callbacks} == set()
