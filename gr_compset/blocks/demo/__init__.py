"""The flowgraph behind `gr-compset demo`. It has its own door, as it is not promised to users."""

from ._flowgraph import channel_model_delay, sound

__all__ = ["channel_model_delay", "sound"]
