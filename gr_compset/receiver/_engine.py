"""The stateless half of the receiver: one preamble's search and estimator, joined."""

import math

import numpy as np

from .._checks import real
from ..waveforms import ChipPreamble, Preamble, lay_out, require_preamble
from ._detection import Detection
from ._settings import default_max_cfo
from .estimate import Estimator
from .search import Searcher


class Engine:
    """`searcher.scan` finds candidates, and `examine` turns one into a detection or nothing."""

    def __init__(
        self, preamble: Preamble, max_cfo: float | None, mate: bool, compiled: bool
    ) -> None:
        require_preamble(preamble)
        sent = [preamble]
        if mate:
            if not isinstance(preamble, ChipPreamble):
                raise ValueError(
                    "mate=True needs a ChipPreamble: mates separate two channels in time"
                )
            sent.append(preamble.mate())
        self.layout = lay_out(preamble)
        if max_cfo is None:
            max_cfo = default_max_cfo(self.layout)
        self.max_cfo = real("max_cfo (cycles a sample)", max_cfo, 0, 0.5)
        self.searcher = Searcher(sent, self.layout, self.max_cfo, compiled)
        self._estimator = Estimator(sent, self.layout, self.max_cfo, compiled)

    def examine(self, raw: np.ndarray, origin: int, hypothesis: int) -> Detection | None:
        """`raw` is a candidate's segment, and starts at stream index `origin`."""
        screened = self.searcher.screen(raw, hypothesis)
        if not screened.passed:
            return None
        mean, level = screened.mean, screened.level
        found = self._estimator.estimate(screened.segment, screened.cfo, mean, level)
        return Detection(
            offset=origin + found.offset,
            fraction=float(found.fraction),
            cfo=float(found.cfo),
            snr_db=10 * math.log10(found.snr),
            taps=found.taps,
            taps_start=origin + found.taps_start,
            response=found.response,
            dc_offset=complex(mean + found.dc * level),
            mate_taps=found.mate_taps if len(found.mate_taps) else None,
        )
