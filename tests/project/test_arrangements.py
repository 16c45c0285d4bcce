"""Each main chain gives the same numbers however its flowgraph is drawn, or run."""

import importlib.util

import numpy as np
import pytest
import yaml
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from tests import flowgraphs as fg
from tests.project.conftest import run_grcc, shell_in

PREAMBLE = 'gr_compset.OfdmPreamble.preset("lte-1.4")'
CHIPS = "gr_compset.ChipPreamble(104, 16)"
FRAME = f"gr_compset.Frame({PREAMBLE}, gr_compset.PilotGrid(128, 72))"
MODEL = (
    'gr_compset.FadingChannel("EPA", 1.92e6, 20, 25, None, 300, 10, '
    "impairments=gr_compset.Impairments.typical())"
)
COUNT = 12
SENDING = {"gap": "300", "count": str(COUNT), "padding": "100"}
# Each block's name and parameters: the sender, the receiver, and the receiver's port for a meter.
CHAINS = {
    "preamble": (
        ("preamble_source", {"preamble": PREAMBLE, **SENDING}),
        ("correlator_sink", {"preamble": PREAMBLE}),
        "detections",
    ),
    "chips": (
        ("preamble_source", {"preamble": CHIPS, **SENDING}),
        ("correlator_sink", {"preamble": CHIPS}),
        "detections",
    ),
    "frames": (
        ("frame_transmitter", {"frame": FRAME, "test_data": "'qpsk'", **SENDING}),
        ("frame_receiver", {"frame": FRAME, "test_data": "'qpsk'"}),
        "response",
    ),
}
CHANNEL = "fading_channel", {"profile": MODEL}


def made(name, parameters):
    return getattr(blocks, name)(**{k: eval(v, {"gr_compset": cs}) for k, v in parameters.items()})


def hierarchy(folder, name, block, has_input, message_port):
    """A .grc of one block of ours between pads. Its output is a stream, or that message port."""
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    listed = {"inner": (f"compset_{block[0]}", block[1])}
    listed["out"] = "pad_sink", {"type": "message" if message_port else "complex", "label": "out"}
    links = [["inner", message_port or "0", "out", "in" if message_port else "0"]]
    if has_input:
        listed["source"] = "pad_source", {}
        links.append(["source", "0", "inner", "0"])
    document = {
        "options": {"parameters": {"id": name, "generate_options": "hb"}, "states": states},
        "blocks": [
            {"name": key, "id": kind, "parameters": parameters, "states": states}
            for key, (kind, parameters) in listed.items()
        ],
        "connections": links,
        "metadata": {"file_format": 1},
    }
    (folder / f"{name}.grc").write_text(yaml.safe_dump(document))
    return folder / f"{name}.grc"


@pytest.fixture(scope="module")
def from_grcc(tmp_path_factory, block_cache):
    """Makes a hier block that grcc has generated, by its name."""
    folder = tmp_path_factory.mktemp("hierarchies")
    paths = [hierarchy(folder, "channel_hier", CHANNEL, True, None)]
    for name, (sender, receiver, port) in CHAINS.items():
        paths.append(hierarchy(folder, f"{name}_sender", sender, False, None))
        paths.append(hierarchy(folder, f"{name}_receiver", receiver, True, port))
    run_grcc(shell_in(folder, block_cache), *paths)

    def make(name):
        (path,) = folder.rglob(f"{name}.py")
        spec = importlib.util.spec_from_file_location(name, path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return getattr(module, name)()

    return make


def meter_for(name):
    waveform = next(iter(CHAINS[name][1][1].values()))
    return made("error_meter", {"channel": MODEL, "preamble": waveform})


def numbers(receiver, meter):
    snrs = [each.snr_db for each in receiver.detections()[-COUNT:]]
    return np.array([snrs, [each["nmse_db"] for each in meter.errors()[-COUNT:]]])


def connect(graph, name, drops_tags=False):
    sender, receiver, port = CHAINS[name]
    receiver, meter = made(*receiver), meter_for(name)
    before, after = ([stock.tag_gate(8)] if drops_tags else [] for _ in range(2))
    graph.connect(made(*sender), *before, made(*CHANNEL), *after, receiver)
    graph.msg_connect(receiver, port, meter, "in")
    return receiver, meter


def flat(name, _, runs=1, drops_tags=False):
    graph = gr.top_block()
    ends = connect(graph, name, drops_tags)
    for _ in range(runs):
        fg.run(graph)
    assert len(ends[0].detections()) == runs * COUNT
    return numbers(*ends)


def in_hier_blocks(name, from_grcc):
    receiver, meter = from_grcc(f"{name}_receiver"), meter_for(name)
    graph = fg.graph_of(from_grcc(f"{name}_sender"), from_grcc("channel_hier"), receiver)
    graph.msg_connect(receiver, "out", meter, "in")
    fg.run(graph)
    return numbers(receiver.inner, meter)


def rewired(name, _):
    graph = fg.graph_of(stock.null_source(8), stock.throttle(8, 1e5), stock.null_sink(8))
    with fg.running(graph):
        graph.lock()
        receiver, meter = connect(graph, name)
        graph.unlock()
        fg.wait_until(lambda: len(meter.errors()) == COUNT)
    return numbers(receiver, meter)


def replayed(name, _):
    """In two graphs, so that only the tags join the sender to the channel."""
    sender, receiver, port = CHAINS[name]
    sent = fg.collect(first := made(*sender))
    receiver, meter = made(*receiver), meter_for(name)
    graph = fg.graph_of(fg.source(sent.data(), sent.tags()), made(*CHANNEL), receiver)
    graph.msg_connect(receiver, port, meter, "in")
    fg.run(graph)
    assert first.nitems_written(0) == len(sent.data())
    return numbers(receiver, meter)


ARRANGEMENTS = {
    "in hier blocks": in_hier_blocks,
    "rewired under lock": rewired,
    "run twice": lambda name, _: flat(name, _, runs=2),
    "by tags alone": replayed,
    "without tags": lambda name, _: flat(name, _, drops_tags=True),
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
@pytest.mark.parametrize("name", CHAINS)
def test_the_numbers_are_those_of_the_flat_graph(name, arrangement, from_grcc, capfd):
    expected = flat(name, None)
    assert expected.shape == (2, COUNT) and 10 < expected[0].mean() < 30
    assert np.allclose(ARRANGEMENTS[arrangement](name, from_grcc), expected, atol=1e-3)
    assert not any(word in "".join(capfd.readouterr()) for word in (":warn", ":error"))
