"""What the stream blocks are built from: their pacing, their two halves, bursts and packets."""

from ._bursts import BurstTags
from ._feed import Consumer, Feed
from ._outlets import PAUSE_SECONDS, Outlet, Tag, tags_in
from ._pace import BATCH, Paced, has_ended
from ._packets import PacketBlock
from ._provenance import (
    CHANNEL_KEY,
    EXPECTED_KEY,
    FRAME_START_KEY,
    SENDER_KEY,
    SHIFT_KEY,
    Announcement,
    Announcer,
    Handover,
    Named,
    Provenance,
    is_announcement,
)
from ._radio_tags import radio_tags
from ._receiving import ReceivingBlock
from ._sender import Sender, Wave, announced
from ._streaming import StreamingBlock

__all__ = [
    "BATCH",
    "CHANNEL_KEY",
    "EXPECTED_KEY",
    "FRAME_START_KEY",
    "PAUSE_SECONDS",
    "SENDER_KEY",
    "SHIFT_KEY",
    "Announcement",
    "Announcer",
    "BurstTags",
    "Consumer",
    "Feed",
    "Handover",
    "Named",
    "Outlet",
    "Paced",
    "PacketBlock",
    "Provenance",
    "ReceivingBlock",
    "Sender",
    "StreamingBlock",
    "Tag",
    "Wave",
    "announced",
    "has_ended",
    "is_announcement",
    "radio_tags",
    "tags_in",
]
