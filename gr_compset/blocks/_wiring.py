"""What a block learns of its flowgraph: when it runs, and what is connected to it.

GNU Radio tells a block neither, so the graph's own methods take note.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakValueDictionary

from gnuradio import gr


class KeptAlive:
    """GNU Radio crashes if Python frees a block that it still runs, so the graph gets to own it."""

    def to_basic_block(self) -> Any:
        """GNU Radio's own, which a hierarchy has only on its implementation."""
        owner: Any = vars(self).get("_impl") or super()
        return owner.to_basic_block()

    def before_run(self, wiring: "Wiring") -> None:
        """The graph is about to start. An error comes out of its `start`."""

    def before_rewiring(self) -> None:
        """The graph is about to be unlocked, which empties its buffers and starts its blocks."""


class Wiring:
    """The connections of one graph or hierarchy, for streams and messages alike."""

    def __init__(self) -> None:
        self.owned: dict[int, Any] = {}
        self._blocks = WeakValueDictionary[int, Any]()
        self._edges = Counter[tuple[int, int]]()

    def note(self, graph: Any, points: list[Any], change: int) -> None:
        blocks = [each[0] if isinstance(each, tuple | list) and each else each for each in points]
        blocks = [each for each in blocks if hasattr(each, "to_basic_block")]
        numbers = [each.to_basic_block().unique_id() for each in blocks]
        for number, block in zip(numbers, blocks, strict=True):
            if block is not graph:
                self._blocks[number] = block
                if isinstance(block, KeptAlive | gr.hier_block2):
                    self.owned[number] = block
        for edge in zip(numbers, numbers[1:], strict=False):
            self._edges[edge] += change

    def upstream(self, block: Any) -> list[Any]:
        """The blocks that feed it, nearest first, as far as Python still has them."""
        return self._reached(block, [(to, start) for start, to in +self._edges])

    def downstream(self, block: Any) -> list[Any]:
        return self._reached(block, list(+self._edges))

    def _reached(self, block: Any, edges: list[tuple[int, int]]) -> list[Any]:
        reached = [block.to_basic_block().unique_id()]
        for number in reached:
            reached += [to for start, to in edges if start == number and to not in reached]
        return [each for each in map(self._blocks.get, reached[1:]) if each is not None]


def _wiring_of(graph: Any) -> Wiring:
    return vars(graph).setdefault("_compset_wiring", Wiring())


def _ours_in(graph: Any) -> Iterator[tuple[KeptAlive, Wiring]]:
    wiring = _wiring_of(graph)
    for block in list(wiring.owned.values()):
        if isinstance(block, KeptAlive):
            yield block, wiring
        if isinstance(block, gr.hier_block2):
            yield from _ours_in(block)


def _noting(method: Callable[..., Any], change: int) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(graph: Any, *points: Any, **keywords: Any) -> Any:
        result = method(graph, *points, **keywords)
        _wiring_of(graph).note(graph, [*points, *keywords.values()], change)
        return result

    return call


def _announcing(
    method: Callable[..., Any], tell: Callable[[KeptAlive, Wiring], None]
) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(graph: Any, *arguments: Any, **keywords: Any) -> Any:
        for block, wiring in _ours_in(graph):
            tell(block, wiring)
        return method(graph, *arguments, **keywords)

    return call


_CHANGES = {"connect": 1, "msg_connect": 1, "disconnect": -1, "msg_disconnect": -1}
for _graph in (gr.hier_block2, gr.top_block):
    for _name in _CHANGES.keys() & vars(_graph):
        setattr(_graph, _name, _noting(getattr(_graph, _name), _CHANGES[_name]))
gr.top_block.start = _announcing(gr.top_block.start, lambda block, wiring: block.before_run(wiring))
gr.top_block.unlock = _announcing(gr.top_block.unlock, lambda block, _: block.before_rewiring())
