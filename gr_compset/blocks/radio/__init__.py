"""Radios and the flowgraph behind `gr-compset sound`. None of it is promised to users."""

from ._devices import Radio, Tuning, open_radio
from ._sounding import Health, Plan, Sounding

__all__ = ["Health", "Plan", "Radio", "Sounding", "Tuning", "open_radio"]
