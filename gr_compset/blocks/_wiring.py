"""What a block needs of its flowgraph, and GNU Radio does not tell it.

A block must live for as long as it is connected, and must know a new run from a rewiring. A sender
that was given no `radio` looks for one downstream. And where a block in between drops our tags, a
channel or a meter looks upstream. So the graph's own methods are wrapped, and take note. A graph
that holds none of our blocks gets no attribute, and keeps nothing alive.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from gnuradio import gr

from .._checks import Settled
from ._connections import Connections, End, number_of

_ATTRIBUTE = "_compset_connections"
_of_others = WeakKeyDictionary[Any, Connections]()
_lock_depths = WeakKeyDictionary[Any, int]()


class KeptAlive(Settled):
    """GNU Radio crashes if Python frees a block that it still runs, so the graph gets to own it."""

    _SET_ONCE = ("preamble",)

    def __init_subclass__(cls) -> None:
        with contextlib.suppress(ValueError):  # GNU Radio's own constructors have no signature
            cls._NOT_KEPT = tuple(inspect.signature(cls.__init__).parameters)[1:]  # but self

    def __new__(cls, *_: Any, **keywords: Any) -> Any:
        block = super().__new__(cls)
        vars(block)["_made_with"] = keywords  # by which `companion.fixed` tells a change
        return block

    def _instead_of_assigning(self, name: str) -> str:
        return f"call set_{name}()" if hasattr(type(self), f"set_{name}") else "make a new block"

    def to_basic_block(self) -> Any:
        """GNU Radio's own, which a hierarchy has only on its implementation."""
        owner: Any = vars(self).get("_impl") or super()
        return owner.to_basic_block()

    def find_neighbours(self, graph: Connections) -> None:
        """The graph is about to start, or to be unlocked."""

    def before_run(self) -> None:
        """The graph is about to start. An error comes out of its `start`."""

    def before_rewiring(self) -> None:
        """The graph is about to be unlocked, which empties its buffers and starts its blocks."""


def _connections_of(graph: Any) -> Connections:
    known = vars(graph).get(_ATTRIBUTE) or _of_others.get(graph)
    return known or _of_others.setdefault(graph, Connections(number_of(graph)))


def _ends(points: tuple[Any, ...], is_message: bool) -> list[tuple[Any, int | str]]:
    """Return each block with its port, from the arguments of `connect` or of `msg_connect`."""
    if is_message:
        pairs = points if len(points) == 2 else (points[:2], points[2:])
        return [(block, str(port)) for block, port in pairs]
    return [(each, 0) if hasattr(each, "to_basic_block") else (each[0], each[1]) for each in points]


def _edges(ends: list[tuple[Any, int | str]]) -> list[tuple[End, End]]:
    """A block that is connected alone has an edge to itself."""
    numbered = [End(number_of(block), port) for block, port in ends]
    return list(zip(numbered, numbered[1:] or numbered, strict=False))


def _note_connected(graph: Any, ends: list[tuple[Any, int | str]]) -> None:
    connections = _connections_of(graph)
    connections.add(_edges(ends))
    for block in (each for each, _ in ends if each is not graph):
        number, is_ours = number_of(block), isinstance(block, KeptAlive)
        connections.blocks[number] = block
        if isinstance(block, gr.hier_block2) and not is_ours:
            connections.inner[number] = inner = _connections_of(block)
            inner.is_running |= connections.is_running
            is_ours = bool(inner.all_owned())
        if is_ours:
            connections.owned[number] = block
    if connections.owned:  # on the graph itself, so that a cycle through it can be collected
        vars(graph)[_ATTRIBUTE] = _of_others.pop(graph, connections)


def _note_disconnected(graph: Any, ends: list[tuple[Any, int | str]]) -> None:
    _connections_of(graph).remove(_edges(ends))


def _noting(method: Callable[..., Any], note: Callable[..., None]) -> Callable[..., Any]:
    is_message = method.__name__.startswith("msg_")

    @functools.wraps(method)
    def call(graph: Any, *points: Any, **keywords: Any) -> Any:
        result = method(graph, *points, **keywords)
        named = (
            keywords[name] for name in ("src", "srcport", "dst", "dstport") if name in keywords
        )
        if not isinstance(graph, KeptAlive):  # ours count as one block, and hold their own parts
            note(graph, _ends((*points, *named), is_message))
        return result

    return call


def _ours_in(connections: Connections) -> list[KeptAlive]:
    return [each for each in connections.all_owned() if isinstance(each, KeptAlive)]


def _disconnect_all(graph: Any) -> None:
    vars(graph)["_impl"].disconnect_all()
    _connections_of(graph).remove()


def _start(graph: Any, *arguments: Any, **keywords: Any) -> Any:
    connections = _connections_of(graph)
    for block in _ours_in(connections):
        block.find_neighbours(connections)
        block.before_run()
    result = _STOCK["start"](graph, *arguments, **keywords)
    connections.set_running(True)
    return result


def _wait(graph: Any) -> Any:
    result = _STOCK["wait"](graph)
    _connections_of(graph).set_running(False)
    return result


def _lock(graph: Any) -> None:
    vars(graph)["_impl"].lock()
    _lock_depths[graph] = _lock_depths.get(graph, 0) + 1


def _unlock(graph: Any) -> Any:
    """Only the outermost of nested locks rewires the graph."""
    connections, depth = _connections_of(graph), max(_lock_depths.get(graph, 0) - 1, 0)
    for block in () if depth else _ours_in(connections):
        block.before_rewiring()
        block.find_neighbours(connections)
    _lock_depths[graph] = depth
    result = _STOCK["unlock"](graph)
    if not depth:
        connections.set_running(connections.is_running)
    return result


_STOCK = {name: getattr(gr.top_block, name) for name in ("start", "wait", "unlock")}
_NOTES = {
    "connect": _note_connected,
    "msg_connect": _note_connected,
    "disconnect": _note_disconnected,
    "msg_disconnect": _note_disconnected,
}
for _name, _note in _NOTES.items():
    setattr(gr.hier_block2, _name, _noting(getattr(gr.hier_block2, _name), _note))
for _name, _method in (("start", _start), ("wait", _wait), ("unlock", _unlock)):
    setattr(gr.top_block, _name, functools.wraps(_STOCK[_name])(_method))
gr.hier_block2.disconnect_all = _disconnect_all
gr.top_block.lock = _lock
