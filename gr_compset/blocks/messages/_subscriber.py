"""A message block whose queue cannot grow without bound."""

import time
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import pmt
from gnuradio import gr

from .._guards import is_worth_logging, log
from .._wiring import KeptAlive
from ._wire import key

_NAP_SECONDS = 0.002
_BEHIND = 64  # waiting messages; a few hundredths of a second of work
BURST = 256  # messages that one of our senders posts before it looks again
_HOPELESS = 2048  # about a second of work


class Subscriber(KeptAlive, gr.basic_block):
    """Our senders wait while it is behind. What still outruns it is dropped and counted."""

    _running: ClassVar["WeakValueDictionary[str, Any]"] = WeakValueDictionary()

    def __init__(self, name: str, port: str) -> None:
        gr.basic_block.__init__(self, name, None, None)
        self._port, self._dropped = key(port), 0
        self.message_port_register_in(self._port)

    @classmethod
    def is_behind(cls, alias: str) -> bool:
        """Whether waiting would help. Only a sender that does not wait fills half of the queue."""
        block = cls._running.get(alias)
        return block is not None and _BEHIND < block.nmsgs(block._port) < _HOPELESS // 2

    def start(self) -> bool:
        self._running[self.alias()] = self
        return True

    def stop(self) -> bool:
        self._running.pop(self.alias(), None)
        if self._dropped:
            log(self, "warn", f"dropped {self._dropped} messages in all")
        return True

    def must_drop(self) -> bool:
        if self.nmsgs(self._port) < _HOPELESS:
            return False
        self._dropped += 1
        if is_worth_logging(self._dropped):
            log(self, "warn", f"messages outrun this block; dropped {self._dropped} so far")
        return True


def subscribers_of(block: Any, port: str) -> list[str]:
    """The alias of each block that takes this port's messages."""
    found = block.to_basic_block().message_subscribers(key(port))
    return [str(pmt.car(pmt.nth(index, found))) for index in range(pmt.length(found))]


def subscribers_keep_up(aliases: list[str]) -> bool:
    """Whether ours among them are ready for more. If not, it has waited a moment."""
    is_behind = any([Subscriber.is_behind(alias) for alias in aliases])
    if is_behind:
        time.sleep(_NAP_SECONDS)
    return not is_behind
