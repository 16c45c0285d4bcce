"""Is there a preamble, and about where? A cheap scan offers candidates, and a test judges each."""

from ._bank import cfo_grid
from ._finder import CLEAR_SCORE, Finder
from ._scan import Hit
from ._screen import Screened
from ._search import Search
from ._verify import FAILED, UNDECIDED
from ._whiten import whiten

__all__ = [
    "CLEAR_SCORE",
    "FAILED",
    "UNDECIDED",
    "Finder",
    "Hit",
    "Screened",
    "Search",
    "cfo_grid",
    "whiten",
]
