"""Chooses the engine and the tracker that a receiver's settings call for."""

from collections import deque
from typing import Any, NamedTuple

from .._checks import real, whole
from ..waveforms import ChipPreamble, Preamble, check_antennas, lay_out, require_preamble
from ._engine import Engine
from ._history import Stepper
from ._lock_tracker import Change, LockTracker, Repeating
from ._matrix_engine import MatrixEngine
from ._settings import default_max_cfo
from ._single import SingleEngine
from ._tracker import Tracker
from ._windows import WindowTracker

MOST_CHANNELS = 8


class Setup(NamedTuple):
    """The settings that are fixed for a receiver's life."""

    mate: bool
    compiled: bool
    period: float | None
    average: int
    antennas: int
    channels: int

    def checked(self) -> "Setup":
        period = None if self.period is None else real("period", self.period, 1)
        average, antennas = whole("average", self.average, 1, 2**16), check_antennas(self.antennas)
        if average > 1 and period is None:
            raise ValueError(
                f"average={average} needs the period, in samples, at which the preamble repeats"
            )
        if self.mate and antennas > 2:
            raise ValueError(f"mate=True means two antennas, but antennas is {antennas}")
        channels = whole("channels", self.channels, 1, MOST_CHANNELS)
        return Setup(bool(self.mate), bool(self.compiled), period, average, antennas, channels)

    def sent(self, preamble: Preamble) -> list[Preamble]:
        require_preamble(preamble)
        if not self.mate:
            return list(preamble.for_antennas(self.antennas))
        if not isinstance(preamble, ChipPreamble):
            raise ValueError("mate=True needs a ChipPreamble: mates separate two channels in time")
        return [preamble, preamble.mate()]

    def engine(
        self, preamble: Preamble, max_cfo: float | None
    ) -> Engine | MatrixEngine | Repeating:
        sent = self.sent(preamble)
        layout = lay_out(sent[0])
        max_cfo = real(
            "max_cfo (cycles a sample)",
            default_max_cfo(layout) if max_cfo is None else max_cfo,
            0,
            0.5,
        )
        if self.period is not None and self.period < layout.slots * layout.slot_len:
            raise ValueError(
                f"period is in samples, and must be at least the preamble's "
                f"{layout.slots * layout.slot_len}; got {self.period:g}"
            )
        engine: Any
        if self.antennas * self.channels > 1:
            engine = MatrixEngine(sent, max_cfo, self.mate, self.compiled)
        else:
            engine = Engine(sent, max_cfo, self.compiled)
            engine = engine if self.period is None else SingleEngine(engine)
        if self.period is None:
            return engine
        return Repeating(engine, self.period, self.average, self.channels, self.compiled)

    def tracker(self, engine: Any, origin: int, changes: deque[Change]) -> Tracker | Stepper:
        if isinstance(engine, Repeating):
            return LockTracker(engine, self.channels, origin, changes)
        if isinstance(engine, MatrixEngine):
            return WindowTracker(engine, self.channels, origin)
        return Tracker(engine, origin)
