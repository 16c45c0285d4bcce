"""Is there a preamble, and about where? A cheap scan offers candidates, and a test judges each."""

from ._scan import Hit
from ._screen import Screened
from ._searcher import Searcher
from ._wide import best_explanation

__all__ = ["Hit", "Screened", "Searcher", "best_explanation"]
