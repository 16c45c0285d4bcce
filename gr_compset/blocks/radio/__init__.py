"""Radios and the flowgraph behind `gr-compset sound`. None of it is promised to users."""

from ._devices import Radio, Tuning, open_radio
from ._session import Health, Plan, Session

__all__ = ["Health", "Plan", "Radio", "Session", "Tuning", "open_radio"]
