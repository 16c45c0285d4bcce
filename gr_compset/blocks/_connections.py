"""What is connected to what, in one graph and in the hierarchies within it."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple
from weakref import WeakValueDictionary


class End(NamedTuple):
    block: int  # its unique_id
    port: int | str  # a stream's number, or a message port's name


def number_of(block: Any) -> int:
    return int(block.to_basic_block().unique_id())


class Connections:
    """Of one graph or hierarchy, for streams and messages alike. It keeps only `owned` alive."""

    def __init__(self, number: int) -> None:
        self._number = number
        self._edges: dict[tuple[End, End], None] = {}  # in the order in which they were made
        self.blocks = WeakValueDictionary[int, Any]()
        self.owned: dict[int, Any] = {}
        self.inner: dict[int, Connections] = {}
        # A block that is disconnected runs on until the graph is unlocked or has ended.
        self.is_running = False
        self._retired: list[Any] = []

    def add(self, edges: list[tuple[End, End]]) -> None:
        self._edges |= dict.fromkeys(edges)

    def remove(self, edges: list[tuple[End, End]] | None = None) -> None:
        """Forget those, or all, and let go of the blocks that no other edge has."""
        for edge in list(self._edges) if edges is None else edges:
            self._edges.pop(edge, None)
        connected = {end.block for edge in self._edges for end in edge}
        for kept in (self.owned, self.inner):
            released = [kept.pop(number) for number in list(kept) if number not in connected]
            if self.is_running:
                self._retired += released

    def set_running(self, is_running: bool) -> None:
        """Note that the scheduler now has exactly the connected blocks, or none."""
        for each in self._with_inner():
            each.is_running, each._retired = is_running, []

    def all_owned(self) -> list[Any]:
        return [block for each in self._with_inner() for block in each.owned.values()]

    def upstream(self, block: Any) -> list[Any]:
        """Return the blocks that feed it, nearest first, as far as Python still has them."""
        return self._reached(block, [(to, start) for start, to in self._flat_edges()])

    def downstream(self, block: Any) -> list[Any]:
        return self._reached(block, list(self._flat_edges()))

    def _with_inner(self) -> Iterator["Connections"]:
        yield self
        for each in self.inner.values():
            yield from each._with_inner()

    def _flat_edges(self) -> Iterator[tuple[Hashable, Hashable]]:
        """Yield all edges. A plain block is one node, and each port of a hierarchy is another."""
        for each in self._with_inner():
            for start, to in each._edges:
                yield each._node(start, is_start=True), each._node(to, is_start=False)

    def _node(self, end: End, is_start: bool) -> Hashable:
        if end.block == self._number:  # seen from within, its inputs are where edges start
            return end, "input" if is_start else "output"
        if end.block in self.inner and self.inner[end.block]._edges:
            return end, "output" if is_start else "input"
        return end.block

    def _reached(self, block: Any, edges: list[tuple[Hashable, Hashable]]) -> list[Any]:
        reached: list[Hashable] = [number_of(block)]
        for node in reached:
            reached += dict.fromkeys(
                to for start, to in edges if start == node and to not in reached
            )
        known: dict[Hashable, Any] = {}
        for each in self._with_inner():
            known.update(each.blocks.items())
        return [known[node] for node in reached[1:] if node in known]
