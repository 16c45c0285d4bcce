"""Everything that a user's program, command line or flowgraph can name, as plain data.

`python -m tests.project.surface > tests/project/releases/NAME.json` records it for a release.
"""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import pmt
import yaml
from gnuradio import blocks as stock

import gr_compset as cs
from gr_compset import blocks, cli
from tests import flowgraphs as fg

GRC = Path(cs.__file__).parents[1] / "grc"
# Methods that the scheduler or a base class calls, and no user does.
PLUMBING = {"ask_for_buffers", "batch", "forecast", "frame", "general_work", "pace", "place"}
PLUMBING |= {"start", "stop", "stray", "work", "before_run", "before_rewiring", "next_wave"}


def parameters(function):
    """[name, kind, default] for each parameter, in order."""
    return [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def own_members(cls):
    """What the package defines on a class, leaving out what GNU Radio's base classes do."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gr_compset")]
    for name in sorted({name for base in ours for name in vars(base)} - PLUMBING):
        if name == "__init__" or not name.startswith("_"):
            yield name, getattr(cls, name)


def python_names():
    """Parameters for what can be called, and None for anything else."""
    names = {}
    for module in (cs, blocks):
        for export in module.__all__:
            value, path = getattr(module, export), f"{module.__name__}.{export}"
            members = own_members(value) if inspect.isclass(value) else ()
            for name, each in [(path, value), *((f"{path}.{k}", v) for k, v in members)]:
                is_function = inspect.isfunction(each) or inspect.ismethod(each)
                names[name] = parameters(each) if is_function else None
            if dataclasses.is_dataclass(value):
                names |= {f"{path}.{field.name}": None for field in dataclasses.fields(value)}
    chips = cs.ChipPreamble(8, 2)
    for example in (chips, chips.set, cs.OfdmPreamble.preset("802.11a"), cs.stock_ofdm()):
        public = (name for name in dir(example) if not name.startswith("_"))
        names |= {f"a {type(example).__name__}.{name}": None for name in public}
    return names


def flags():
    """Each command's flags and positional arguments, with their defaults."""
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": str(action.default)
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def grc_names():
    """Parameters with their defaults, their options, and ports in their order."""
    names = {}
    for path in sorted(GRC.glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        for each in block["parameters"]:
            names[f"{block['id']} {each['id']}"] = str(each.get("default"))
            names |= {f"{block['id']} {each['id']}={x}": None for x in each.get("options", ())}
        for side in ("inputs", "outputs"):
            for index, port in enumerate(block.get(side, ())):
                name = port["id"] if port["domain"] == "message" else f"{index} {port['dtype']}"
                names[f"{block['id']} {side} {name}"] = None
    return names


def message_keys():
    """The keys of PDUs and tags, from a flowgraph that makes each kind."""
    p = cs.OfdmPreamble.preset("802.11a")
    radio = [fg.tag(0, "rx_rate", 1e6), fg.tag(0, "rx_time", (5, 0.0))]
    source = fg.source(np.tile(np.pad(p.samples, 100), 8), radio)
    sink, sounder = blocks.correlator_sink(p), blocks.channel_sounder(p, report_every=8)
    tagged, debugs = stock.vector_sink_c(), {}
    graph = fg.graph_of(source, blocks.synchronizer(p), tagged)
    graph.connect(source, sink)
    graph.msg_connect(sink, "detections", sounder, "detections")
    for block, port in ((sink, "detections"), (sounder, "profile"), (sounder, "doppler")):
        debugs[port] = stock.message_debug()
        graph.msg_connect(block, port, debugs[port], "store")
    fg.run(graph)
    packets, _ = fg.receive(fg.transmit([b"x"]), radio)
    keys = {port: pmt.to_python(pmt.car(debug.get_message(0))) for port, debug in debugs.items()}
    keys["synchronizer"] = [str(tag.key) for tag in tagged.tags()]
    keys["ofdm_receiver"] = [str(tag.key) for tag in packets.tags()]
    return {f"{where} {key}": None for where, found in keys.items() for key in sorted(found)}


PARTS = {"python": python_names, "flags": flags, "grc": grc_names, "messages": message_keys}

if __name__ == "__main__":
    lines = (
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in read().items())
        + "\n }"
        for part, read in PARTS.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
