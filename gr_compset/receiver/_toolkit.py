"""The tables and kernels for one preamble and one CFO range. They outlast any stream."""

from .._checks import real
from ..waveforms import Preamble, lay_out
from ._settings import Setup, default_max_cfo
from .estimate import JointEstimator, make_estimator
from .model import Aligner, Ambiguities, Canceller, GhostCheck, ResidualTest
from .search import Search


class Toolkit:
    def __init__(self, preamble: Preamble, max_cfo: float | None, setup: Setup) -> None:
        self.sent = sent = setup.sent(preamble)
        self.layout = layout = lay_out(sent[0])
        self.channels, compiled = setup.channels, setup.compiled
        asked = default_max_cfo(layout) if max_cfo is None else max_cfo
        self.max_cfo = real("max_cfo (cycles a sample)", asked, 0, 0.5)
        self.search = Search(sent, layout, self.max_cfo, self.channels, compiled)
        estimator = make_estimator(sent, layout, self.max_cfo > 0, compiled)
        self.estimator = JointEstimator(estimator, sent, layout, self.max_cfo)
        # One sweep of a chirp hides its CFO, which may then lie anywhere in the range.
        unknown_cfo = 0.0 if estimator.measures_cfo else self.max_cfo
        self.doubted_cfo = 0.5 if unknown_cfo else self.max_cfo  # beyond which it is out of range
        self.residual = ResidualTest(sent, layout, unknown_cfo > 0, compiled)
        self.canceller = Canceller(sent, layout, self.max_cfo, unknown_cfo, compiled)
        self.aligner = Aligner(sent[0], compiled)
        self.ambiguities = Ambiguities(sent, layout, self.max_cfo, unknown_cfo > 0)
        self.ghosts = GhostCheck(sent, layout, self.ambiguities)
        # On either side of a preamble, for the filters and for the check for ghosts.
        self.side = layout.margin + max(self.canceller.bands.context, layout.window)
        # A match may move this far, to where the preamble explains it better.
        self.farthest_move = layout.window // 2 + layout.max_delay
        # Of a candidate that fails its test, in a `Budget`'s unit.
        self.test_work = 15 + 0.02 * layout.window * self.channels * len(sent)
