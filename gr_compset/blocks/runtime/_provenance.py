"""Where a stream comes from, as tags: what its sender sends, and which channel it went through.

A tag goes out when a run begins and at each change. It holds plain numbers and a short name, so any
stock block can carry, print or store it. Within this process the name leads back to the object.
"""

import hashlib
import time
import uuid
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import pmt

from ...waveforms import Frame, PilotGrid, Preamble
from ..messages import key
from ._outlets import Tag

SENDER_KEY, CHANNEL_KEY = "compset_sender", "compset_channel"
EXPECTED_KEY = "compset_expected"  # in a PDU: the waveform that the receiver was given
SHIFT_KEY = "compset_delay"  # in a PDU: samples by which blocks behind the channel delay the stream
FRAME_START_KEY = "compset_frame"  # on the first value of an encoder's frame, with their number
_KEPT = 64  # changes, which may all still be on their way through the buffers
_GRACE_SECONDS = 0.25  # within which one slider has reached both ends


class Named:
    """An object that can be found by its `name` for as long as someone holds this."""

    _all = WeakValueDictionary[str, "Named"]()

    def __init__(self, name: str, value: Any) -> None:
        self.name, self.value = name, value

    @classmethod
    def of(cls, value: Any) -> "Named":
        """Waveforms with the same content share a name."""
        name = _digest(value)[:16]
        return cls._all.setdefault(name, cls(name, value))

    @classmethod
    def find(cls, name: Any) -> "Named | None":
        return cls._all.get(str(name))


def _digest(value: Any) -> str:
    if isinstance(value, Preamble):
        content = f"{value!r} {value.checksum}".encode()
    elif isinstance(value, PilotGrid):
        content = repr(value).encode() + value.values.tobytes() + value.data.tobytes()
    elif isinstance(value, Frame):
        content = (_digest(value.preamble) + _digest(value.grid)).encode()
    else:
        return uuid.uuid4().hex
    return hashlib.sha256(content).hexdigest()


class Announcement(NamedTuple):
    named: Named | None  # the waveform, or the channel's model
    power: float | None = None  # a sender's mean power, from which an SNR counts
    active_power: float | None = None  # the same over the samples that are not zero
    period: int | None = None  # samples from one of its waves to the next, with the gap
    may_pause: bool | None = None  # between two waves, since it waits for data or a trigger
    at: int | None = None  # the sample of the channel's output that the tag was put on

    def to_pmt(self) -> Any:
        fields = {"name": self.named and self.named.name, **self._asdict(), "named": None}
        return pmt.to_pmt({name: value for name, value in fields.items() if value is not None})

    @classmethod
    def from_pmt(cls, value: Any) -> "Announcement":
        fields = pmt.to_python(value) if pmt.is_dict(value) else {}
        return cls(Named.find(fields.get("name")), *map(fields.get, cls._fields[1:]))


class Announcer:
    """Makes one block's tags. `latest` is what the block was last given, and may not yet send."""

    _all = WeakValueDictionary[str, "Announcer"]()

    def __init__(self, tag_key: str) -> None:
        self.key, self.source = tag_key, f"compset_{uuid.uuid4().hex[:8]}"
        self.latest = Announcement(None)
        self._tagged: Announcement | None = None
        self._in_flight = deque[Announcement](maxlen=_KEPT)
        self._all[self.source] = self

    def restart(self) -> None:
        self._tagged = None

    def tag(self, at: int, announcement: Announcement) -> Tag | None:
        """Return the tag for that item, unless the stream has been told already."""
        if announcement == self._tagged:
            return None
        self._tagged = announcement
        self._in_flight.append(announcement)
        return Tag(at, key(self.key), announcement.to_pmt(), key(self.source))

    def mark(self, block: Any, at: int, announcement: Announcement) -> None:
        if tag := self.tag(at, announcement):
            block.add_item_tag(0, at, tag.key, tag.value, tag.source)

    @classmethod
    def among(cls, blocks: Iterable[Any], tag_key: str) -> list["Announcer"]:
        found = (getattr(each, "__dict__", {}).get("_announcer") for each in blocks)
        return [each for each in found if isinstance(each, cls) and each.key == tag_key]


def is_announcement(tag: Any) -> bool:
    return str(tag.key) in (SENDER_KEY, CHANNEL_KEY)


class Provenance:
    """What the tags of a stream have announced, by their key and their source."""

    def __init__(self) -> None:
        self._heard: dict[tuple[str, str], deque[tuple[int, Announcement]]] = {}
        self._shift: int | None = None

    def __bool__(self) -> bool:
        return bool(self._heard)

    def note(self, tags: Iterable[Tag], origin: int | None = None) -> None:
        """`origin` is the sample from which the tags count, if the stream is one of samples."""
        for tag in filter(is_announcement, tags):
            heard = self._heard.setdefault((str(tag.key), str(tag.source)), deque(maxlen=_KEPT))
            announcement = Announcement.from_pmt(tag.value)
            heard.append((0 if origin is None else origin + tag.at, announcement))
            if self._shift is None and origin is not None and announcement.at is not None:
                self._shift = origin + tag.at - announcement.at

    def _only(self, tag_key: str, position: float) -> tuple[str, Named] | None:
        """Return the source and what it had announced by then; None unless there is just one."""
        sources = [source for each, source in self._heard if each == tag_key]
        if len(sources) != 1:
            return None
        heard = self._heard[tag_key, sources[0]]
        named = next((each for at, each in reversed(heard) if at <= position), heard[0][1]).named
        return (sources[0], named) if named else None

    def sent(self, position: float) -> Named | None:
        found = self._only(SENDER_KEY, position)
        return found[1] if found else None

    def senders_latest(self) -> Named | None:
        """Return what the sender has last been given, which may still be on its way."""
        found = self._only(SENDER_KEY, 0)
        announcer = Announcer._all.get(found[0]) if found else None
        return announcer.latest.named if announcer else None

    def fields(self, position: float, expected: Named) -> dict[str, Any]:
        """Return what a PDU tells a meter: those names, and that of the receiver's own waveform."""
        found = {name: self._only(name, position) for name in (SENDER_KEY, CHANNEL_KEY)}
        fields = {name: key(each[1].name) for name, each in found.items() if each}
        if self._shift and CHANNEL_KEY in fields:
            fields[SHIFT_KEY] = pmt.from_long(self._shift)
        return fields and fields | {EXPECTED_KEY: key(expected.name)}


class Handover:
    """Chooses among the waveforms that a block was given, so that it changes when its input does.

    A slider reaches both ends at once, while the buffers between them still hold the old waveform.
    """

    def __init__(self, waveform: Any) -> None:
        self._given = deque([Named.of(waveform)], _KEPT)
        self._given_at = -float("inf")

    @property
    def latest(self) -> Named:
        return self._given[-1]

    @property
    def has_changed(self) -> bool:
        return len(self._given) > 1

    def offer(self, waveform: Any) -> None:
        if (named := Named.of(waveform)) is not self.latest:
            self._given_at = time.monotonic()
            self._given.append(named)

    def due(self, provenance: Provenance, position: float) -> Named:
        """Return the latest, unless the stream has an earlier one and its sender changes too."""
        latest = self.latest
        if not self.has_changed or (sent := provenance.sent(position)) not in self._given.copy():
            return latest
        assert sent
        is_recent = time.monotonic() < self._given_at + _GRACE_SECONDS
        return sent if is_recent or provenance.senders_latest() is latest else latest
