"""Simulated channels that state their own truth."""

from ._amplifier import Amplified, amplified, compressed_share
from ._channel import (
    FadingChannel,
    arguments_of,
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
    varied,
    without_receiver_flaws,
)
from ._filters import HALF_SPAN
from ._impairments import Impairments
from ._profiles import PROFILES
from ._switched import SwitchedChannel

__all__ = [
    "HALF_SPAN",
    "PROFILES",
    "Amplified",
    "FadingChannel",
    "Impairments",
    "SwitchedChannel",
    "amplified",
    "arguments_of",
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
    "varied",
    "without_receiver_flaws",
]
