"""Binds a preamble to its kind's arithmetic, compiled or as the NumPy reference."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ... import dsp
from ...dsp import vectors as v
from ...waveforms import Layout, OfdmPreamble, Preamble
from ._chip_timing import time_chips
from ._chips import can_measure_cfo, fit_chips
from ._edges import EdgeFit
from ._fit import ChannelFit, Guess, Timing
from ._ofdm import fit_ofdm, time_ofdm
from ._tables import ChipTables, OfdmTables, chip_tables, ofdm_tables


class Estimator(Protocol):
    """Measures one receive channel, from every antenna. The segment has a mean power of 1."""

    measures_cfo: bool
    can_be_quick: bool  # whether `fit` obeys the extent of the taps in a `Timing`
    timing_tolerance: float  # the fraction of the energy that a guess's error may leave

    def time(self, segment: np.ndarray, guess: Guess) -> Timing: ...

    def fit(
        self, segment: np.ndarray, timing: Timing, guess: Guess, cfo_mode: int, level: float
    ) -> ChannelFit:
        """The taps and responses are scaled by `level`."""

    def finish(
        self, segment: np.ndarray, timing: Timing, fit: ChannelFit, level: float
    ) -> ChannelFit:
        """Return the last fit, with whatever is worth doing only once."""


class _Kernels:
    def __init__(
        self,
        time: Callable[..., Timing],
        fit: Callable[..., ChannelFit],
        tables: tuple[Layout, OfdmTables | ChipTables],
        measures_cfo: bool,
        compiled: bool,
        edges: EdgeFit | None = None,
    ) -> None:
        self._edges = edges
        self._time, self._fit, self._tables = time, fit, tables
        self.measures_cfo = measures_cfo
        self.can_be_quick = fit is fit_ofdm
        # Unshaped chips show the weakest path. Else it is that of a CFO error of 0.01 cycles, which
        # moves a chirp by 1% of what its band resolves.
        is_exact = isinstance(tables[1], ChipTables) and not tables[1].pad
        self.timing_tolerance = 0.0 if is_exact else (0.01 * math.pi) ** 2 / 3
        if compiled:
            guess, timing = Guess(0.0, 0j, 0j), Timing(0.0, 0, 0.0, 0.0)
            self._time = dsp.compiled(time, v.zeros(0), guess, *tables)
            self._fit = dsp.compiled(fit, v.zeros(0), timing, guess, 0, 0.0, *tables)

    def time(self, segment: np.ndarray, guess: Guess) -> Timing:
        return self._time(segment, guess, *self._tables)

    def fit(
        self, segment: np.ndarray, timing: Timing, guess: Guess, cfo_mode: int, level: float
    ) -> ChannelFit:
        return self._fit(segment, timing, guess, cfo_mode, level, *self._tables)

    def finish(
        self, segment: np.ndarray, timing: Timing, fit: ChannelFit, level: float
    ) -> ChannelFit:
        return self._edges.refined(segment, timing, fit, level) if self._edges else fit


def make_estimator(
    sent: list[Preamble], layout: Layout, has_cfo: bool, compiled: bool
) -> Estimator:
    if isinstance(sent[0], OfdmPreamble):
        return _Kernels(time_ofdm, fit_ofdm, (layout, ofdm_tables(sent, layout)), has_cfo, compiled)
    tables = chip_tables(sent, layout)
    has_cfo = has_cfo and can_measure_cfo(sent[0], tables)  # else the search's guess is kept
    edges = EdgeFit(sent[0], layout, tables) if tables.first_usable else None
    if edges and not edges.matters():
        edges = None
    return _Kernels(time_chips, fit_chips, (layout, tables), has_cfo, compiled, edges)
