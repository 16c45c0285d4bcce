"""Simulated channels that state their own truth."""

from ._amplifier import Amplified, amplified, compressed_share
from ._channel import (
    FadingChannel,
    compile_kernels,
    fastest_hz,
    has_levels,
    has_same_truth,
    leak_of,
    mean_phasors,
    mean_responses,
    noise_of,
    path_gains,
    path_responses,
    paths_of,
    redrawn,
    require_channel,
    saturation_of,
    stated_power,
    successor,
    varied,
    without_receiver_flaws,
)
from ._filters import HALF_SPAN
from ._impairments import Impairments
from ._profiles import PROFILES

__all__ = [
    "HALF_SPAN",
    "PROFILES",
    "Amplified",
    "FadingChannel",
    "Impairments",
    "amplified",
    "compressed_share",
    "compile_kernels",
    "fastest_hz",
    "has_levels",
    "has_same_truth",
    "leak_of",
    "mean_phasors",
    "mean_responses",
    "noise_of",
    "path_gains",
    "path_responses",
    "paths_of",
    "redrawn",
    "require_channel",
    "saturation_of",
    "stated_power",
    "successor",
    "varied",
    "without_receiver_flaws",
]
