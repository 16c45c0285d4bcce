"""What the stream blocks are built from: their pacing, their two halves, bursts and packets."""

from ._bursts import BurstTags
from ._feed import Consumer, Feed
from ._outlets import Outlet, Tag
from ._pace import BATCH, Paced
from ._packets import PacketBlock
from ._radio_tags import radio_tags
from ._receiving import ReceivingBlock
from ._sender import Sender
from ._streaming import StreamingBlock

__all__ = [
    "BATCH",
    "BurstTags",
    "Consumer",
    "Feed",
    "Outlet",
    "Paced",
    "PacketBlock",
    "ReceivingBlock",
    "Sender",
    "StreamingBlock",
    "Tag",
    "radio_tags",
]
