"""Simulated channels that state their own truth."""

from ._channel import FadingChannel, compile_kernels, paths_of, require_channel, successor, varied
from ._profiles import PROFILES

__all__ = [
    "PROFILES",
    "FadingChannel",
    "compile_kernels",
    "paths_of",
    "require_channel",
    "successor",
    "varied",
]
