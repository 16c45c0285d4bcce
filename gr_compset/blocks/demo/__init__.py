"""The flowgraph behind `gr-compset demo`. It has its own door, as it is not promised to users."""

from ._flowgraph import sound

__all__ = ["sound"]
