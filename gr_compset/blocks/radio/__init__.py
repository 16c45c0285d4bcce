"""Radios and the flowgraph behind `gr-compset sound`. Only `tune_usrp` is promised to users."""

from ._devices import Radio, open_radio
from ._sounding import Health, Plan, Sounding
from ._tuning import Tuning
from ._usrp import tune_usrp

__all__ = ["Health", "Plan", "Radio", "Sounding", "Tuning", "open_radio", "tune_usrp"]
