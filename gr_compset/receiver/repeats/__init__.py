"""A preamble that repeats: where the next one is due, and how many become one."""

from ._align import Aligner, Matcher
from ._average import Average, finite
from ._coherence import Coherence, measure_coherence
from ._fold import MOST_CLOCK_OFFSET, Folder, Track, period_in
from ._profile import Profile
from ._schedule import Origin, Schedule

__all__ = [
    "MOST_CLOCK_OFFSET",
    "Aligner",
    "Average",
    "Coherence",
    "Folder",
    "Matcher",
    "Origin",
    "Profile",
    "Schedule",
    "Track",
    "finite",
    "measure_coherence",
    "period_in",
]
