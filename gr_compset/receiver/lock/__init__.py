"""A preamble that repeats: where the next one is due, and how many become one."""

from ._accumulator import PeriodAccumulator, period_in
from ._tools import LockTools
from ._tracker import Change, LockTracker, State

__all__ = ["Change", "LockTools", "LockTracker", "PeriodAccumulator", "State", "period_in"]
