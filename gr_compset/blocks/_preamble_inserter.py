"""A preamble before each packet."""

from typing import Any

import numpy as np

from ..waveforms import Preamble, require_preamble
from ._guards import tag_key
from .runtime import Announcement, BurstTags, PacketBlock, announced


class preamble_inserter(PacketBlock):
    """Puts the preamble before each packet of a tagged stream, and updates the length tag.

    Tags stay on their samples, except that a packet's tx_time and tx_sob move to the front of the
    burst. `burst_tags` adds tx_sob and tx_eob, and `padding` zeros on either side.
    """

    def __init__(
        self,
        preamble: Preamble,
        length_tag_key: str = "packet_len",
        *,
        burst_tags: bool = False,
        padding: int = 0,
    ) -> None:
        require_preamble(preamble)
        bursts = BurstTags(burst_tags, tag_key("length_tag_key", length_tag_key), padding)
        super().__init__("preamble_inserter", np.complex64, length_tag_key, bursts, growth=2)
        self.set_preamble(preamble)

    def set_preamble(self, preamble: Preamble) -> None:
        """From the next packet on."""
        require_preamble(preamble)
        self._announcer.latest = announcement = announced(preamble)
        self._next = preamble.samples, announcement

    def frame(self, packet: np.ndarray) -> list[np.ndarray]:
        self._inserted, self._announced = self._next
        return [self._inserted, packet]

    def _announcement(self) -> Announcement:
        return self._announced

    def place(self, tag: Any, index: int) -> int | None:
        leads = index == 0 and str(tag.key) in ("tx_time", "tx_sob", "tx_freq", "tx_command")
        return None if leads else len(self._inserted) + index

    def stray(self, items: np.ndarray) -> list[np.ndarray]:
        return [items]
