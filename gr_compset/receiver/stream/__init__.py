"""The samples that are still needed, and the choice among the candidates that overlap in them."""

from ._history import History, Tracker
from ._scanner import Scanner

__all__ = ["History", "Scanner", "Tracker"]
