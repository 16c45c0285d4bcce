"""Simulated channels that state their own truth."""

from ._amplifier import Amplified, amplified
from ._channel import (
    FadingChannel,
    compile_kernels,
    mean_response,
    paths_of,
    require_channel,
    saturation_of,
    successor,
    varied,
)
from ._impairments import Impairments
from ._profiles import PROFILES

__all__ = [
    "PROFILES",
    "Amplified",
    "FadingChannel",
    "Impairments",
    "amplified",
    "compile_kernels",
    "mean_response",
    "paths_of",
    "require_channel",
    "saturation_of",
    "successor",
    "varied",
]
