"""Binds a preamble to its kind's estimator, compiled or as the NumPy reference."""

from collections.abc import Callable

import numpy as np

from ... import dsp
from ...waveforms import SPARE_CHIPS, Layout, OfdmPreamble, Preamble
from ._chips import can_measure_cfo, estimate_chips
from ._fit import Estimate
from ._follow import follow_ofdm
from ._ofdm import estimate_ofdm
from ._tables import ChipTables, OfdmTables, chip_tables, ofdm_tables

_EDGE_ROOM = 1.05  # a CFO at the end of the range is estimated a little beyond it half the time
_RETIME_AFTER = 0.01  # cycles over the window; they move a chirp by 1% of what its band resolves
Follower = Callable[[np.ndarray, float, complex, bool, int], tuple[Estimate, float]]


class Estimator:
    """Measures the channel from each antenna in `sent`."""

    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        self._layout, self._max_cfo, self._compiled = layout, max_cfo, compiled
        self._tables: ChipTables | OfdmTables
        self._fit: Callable[..., Estimate]
        if isinstance(sent[0], OfdmPreamble):
            self._tables, self._fit = ofdm_tables(sent, layout), estimate_ofdm
        else:
            self._tables, self._fit = chip_tables(sent, layout), estimate_chips
            if max_cfo and not can_measure_cfo(sent[0], self._tables):
                self._max_cfo = 0.0  # keep the search's guess
        self._hides_cfo = isinstance(self._tables, OfdmTables) and self._tables.hides_cfo
        if compiled:
            nothing = np.zeros(0, np.complex64)
            self._fit = dsp.compiled(self._fit, nothing, layout, self._tables, 0.0, 0j, 0.0, 0.0, 0)

    def follower(self) -> Follower | None:
        """`follow_ofdm` for this preamble, if it has it."""
        layout, tables, follow, has_cfo = self._layout, self._tables, follow_ofdm, self._max_cfo > 0
        if not isinstance(tables, OfdmTables) or layout.slots < 2:
            return None
        if self._compiled:
            follow = dsp.compiled(
                follow, np.zeros(0, np.complex64), 0.0, 0j, True, 0, True, layout, tables
            )
        return lambda samples, cfo, dc, is_causal, latest: follow(
            samples, cfo, dc, is_causal, latest, has_cfo, layout, tables
        )

    def estimate(self, segment: np.ndarray, cfo: float, mean: complex, level: float) -> Estimate:
        """From `segment` = (received - mean) / level, and a first guess of the CFO."""
        layout = self._layout
        # With no DC, |mean|²·window is the power of one bin of the spectrum over the mean bin's.
        # A preamble's own is at most its size, or twice that through paths; noise adds a few.
        is_dc = abs(mean / level) ** 2 * layout.window > 2 * layout.slots + 4
        dc = 0j if is_dc else -mean / level

        def fit(cfo: float, dc: complex, latest_start: int = len(segment)) -> Estimate:
            return self._fit(
                segment, layout, self._tables, cfo, dc, self._max_cfo, level, latest_start
            )

        best = fit(cfo, dc)
        if self._hides_cfo and abs(best.cfo - cfo) * layout.window > _RETIME_AFTER:
            best = fit(best.cfo, best.dc)
        if layout.slot_len > 2 * layout.body:
            # Between short bursts a whole extra turn hardly shows, except in the full fit.
            for alias in best.cfo + np.array([-2, -1, 1, 2]) / layout.slot_len:
                if abs(alias) < _EDGE_ROOM * self._max_cfo:
                    best = max(best, fit(alias, dc), key=lambda estimate: estimate.snr)
        if best.earlier:
            sooner = fit(best.cfo, best.dc, max(best.start - best.earlier, SPARE_CHIPS))
            best = max(best, sooner, key=lambda estimate: estimate.share)
        return best
