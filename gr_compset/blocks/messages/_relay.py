"""The message ports of a block that is a hierarchy."""

from typing import Any

import pmt
from gnuradio import gr

from ._screens import Screens
from ._subscriber import BURST, subscribers_keep_up, subscribers_of
from ._wire import key


class Relay(gr.basic_block):
    """Owns the message ports, so that subscribers do not finish before the last message."""

    def __init__(self, name: str, ports: tuple[str, ...]) -> None:
        gr.basic_block.__init__(self, name, None, None)
        self.ports, self.wanted = ports, set[str]()
        self.subscribers: list[str] = []
        self.screens = Screens()
        for port in ports:
            self.message_port_register_out(key(port))

    def find_subscribers(self) -> None:
        lists = self.screens.divide({port: subscribers_of(self, port) for port in self.ports})
        self.wanted = set(lists)
        self.subscribers = [alias for aliases in lists.values() for alias in aliases]

    def start(self) -> bool:
        self.find_subscribers()
        return True

    def publish(self, port: str, messages: list[Any]) -> None:
        """Sent together, they wake the subscriber once. It gets time to keep up with very many."""
        for index, message in enumerate(messages, 1):
            self.gateway.message_port_pub(key(port), message)
            while not index % BURST and not subscribers_keep_up(self.subscribers):
                pass

    def close(self) -> None:
        self.to_basic_block()._post(key("system"), pmt.cons(key("done"), pmt.from_long(1)))
