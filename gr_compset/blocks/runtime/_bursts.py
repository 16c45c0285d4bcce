"""The tags by which UHD and Soapy sinks recognise a burst."""

from typing import Any

import pmt

from ..._checks import whole
from .._guards import tag_key
from ..messages import key

MAX_PADDING = 2**24


class BurstTags:
    def __init__(self, edges: bool, length_tag_key: str | None, padding: int) -> None:
        self.edges = bool(edges)
        self.length_key = key(tag_key("length_tag_key", length_tag_key)) if length_tag_key else None
        self.enabled = self.edges or self.length_key is not None
        self.padding = whole("padding", padding, 0, MAX_PADDING)

    def mark(self, block: Any, first: int, length: int) -> None:
        add = block.gateway.add_item_tag
        if self.length_key is not None:
            add(0, first, self.length_key, pmt.from_long(length), pmt.PMT_F)  # UHD wants a long
        if self.edges:
            add(0, first, key("tx_sob"), pmt.PMT_T, pmt.PMT_F)
            add(0, first + length - 1, key("tx_eob"), pmt.PMT_T, pmt.PMT_F)
