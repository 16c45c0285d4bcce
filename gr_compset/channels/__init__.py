"""Simulated channels that state their own truth."""

from ._amplifier import Amplified, amplified, compressed_share
from ._channel import (
    FadingChannel,
    compile_kernels,
    has_levels,
    has_same_truth,
    mean_response,
    paths_of,
    require_channel,
    saturation_of,
    stated_power,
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
    "compressed_share",
    "compile_kernels",
    "has_levels",
    "has_same_truth",
    "mean_response",
    "paths_of",
    "require_channel",
    "saturation_of",
    "stated_power",
    "successor",
    "varied",
]
