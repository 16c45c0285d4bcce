"""Binds a preamble to the scan and the test, compiled or as their NumPy reference."""

import copy
import itertools
import math
import warnings
from functools import partial

import numpy as np

from ... import dsp
from ...dsp import vectors as v
from ...waveforms import (
    ChipPreamble,
    Layout,
    Preamble,
    TemplatePreamble,
    resolution,
)
from ..model import DOMINANT, NEGLIGIBLE
from ._bank import Bank, cfo_ranges, check_memory, make_bank
from ._pattern import make_pattern
from ._scan import Hit, ReferenceScan, Scan, Scanned, scan_threshold
from ._screen import Screened, screen
from ._threads import SharedScan, thread_count
from ._verify import divergence, path_log_odds

_FEWEST_DOF = 4  # the mean, the gain and the CFO would fit any fewer exactly
_MOST_MEAN = 0.9  # of a template's energy; room for more would make a candidate of every window
_BY_RANGE = ("filters", "band", "steering")  # the tables that have a row for each CFO range
_OTHER_UNKNOWNS = 2.5  # beside the taps: the DC, the leak, and half of one for the real CFO


class Search:
    """Looks in all channels for what all antennas send. Call `set_false_alarm` before use."""

    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, channels: int, compiled: bool
    ) -> None:
        self._width = resolution(sent[0])
        self._sent, self._layout, self._max_cfo = sent, layout, max_cfo
        self._entries = channels * len(sent)
        self._pattern = pattern = make_pattern(sent, layout)
        if pattern.band_dof < _FEWEST_DOF:
            raise ValueError(
                f"{sent[0]!r} is too short to tell from noise: it needs at least {_FEWEST_DOF} "
                "chips or carriers in all"
            )
        # The independent values in a window: the samples of one shaped chip are only one.
        chip = sent[0].samples_per_chip if isinstance(sent[0], ChipPreamble) else 1
        self._dof = min(pattern.band_dof, pattern.time_dof / chip)
        self._ranges = cfo_ranges(layout, pattern, max_cfo)
        check_memory(layout, self._ranges, len(sent), channels)
        self.bank = make_bank(layout, pattern, self._ranges, channels)
        self._hits = np.zeros((2 * self.bank.hop // self.bank.max_delay + 1024, 3))
        self._channels, self._is_compiled, self._first_range = channels, compiled, 0
        self._scan = self._new_scan(self.bank)
        self._screen = screen
        if compiled:
            self._screen = dsp.compiled(screen, v.zero_rows(1, 1), 0.0, 0.0, 0.0, layout, pattern)

    def _new_scan(self, bank: Bank) -> Scan:
        if not self._is_compiled:
            return ReferenceScan(bank)
        from ._scan_kernel import CompiledScan

        make = partial(CompiledScan, bank, self._channels)
        threads = thread_count(bank, self._channels)
        return SharedScan(make, bank, threads) if threads > 1 else make()

    def part(self, index: int, parts: int) -> "Search":
        """Return a search whose scan covers only that share of the CFO ranges."""
        first, stop = (self._ranges.number * each // parts for each in (index, index + 1))
        tables = {name: getattr(self.bank, name)[first:stop] for name in _BY_RANGE}
        part = copy.copy(self)
        part._scan, part._first_range = self._new_scan(self.bank._replace(**tables)), first
        return part

    def set_false_alarm(self, rate: float) -> None:
        """Each test gets the odds exp(-log_odds), so that all of a sample's together give `rate`.

        By Rice's formula, noise crosses a threshold t at c·√(πt/3) more places in a range of CFO
        that turns the preamble by c cycles.
        """
        log_odds, layout = -math.log(rate), self._layout
        cycles = 2 * self._max_cfo * layout.slots * layout.slot_len
        crossings = cycles * math.sqrt(math.pi * (log_odds + self._entries - 1) / 3)
        self._log_odds = log_odds + math.log(1 + crossings)
        least = scan_threshold(layout.window, self._entries, self._log_odds)
        # A template's own mean adds to the energy that the scan divides by, but not to its match.
        mean_share = min(self._pattern.mean_share, _MOST_MEAN)
        self._least_score = least / (1 + least * mean_share / (1 - mean_share))

    def warn_if_too_short(self) -> None:
        """Warn if even without noise, one of two equal paths would not pass the test.

        The other path then counts as noise, so the first explains half of the energy.
        """
        dof = self._dof
        if path_log_odds(0.5, dof, 1, len(self._sent)) >= self._log_odds:
            return
        needed = next(
            count
            for count in itertools.count(math.ceil(dof))
            if path_log_odds(0.5, count, 1, len(self._sent)) >= self._log_odds
        )
        warnings.warn(
            f"{self._sent[0]!r} is too short to find reliably: in multipath or beside data it can "
            f"be missed or mistimed at any SNR. It counts as {dof:.0f} chips or carriers in all, "
            f"and this false-alarm rate needs {needed}. Use a longer preamble or a larger set, or "
            "raise false_alarm",
            stacklevel=5,
        )

    def fit_passes(self, fraction: float, unknowns: float) -> bool:
        """Return whether a least-squares fit explains more of the energy than it could of noise.

        This is the F test. With k unknowns in n degrees of freedom, noise gives a fraction that is
        Beta(k, n - k), and Chernoff's bound on that is exp(-n·D(k/n‖fraction)). Real-valued
        traffic has half of the degrees of freedom.
        """
        layout, first = self._layout, self._sent[0]
        fitted = samples = layout.slots * layout.body
        if isinstance(first, TemplatePreamble):  # whose first samples are left out
            fitted -= layout.max_delay
        dof = self._dof * fitted / samples
        chance = unknowns * self._width / fitted + _OTHER_UNKNOWNS / dof
        if not max(chance, DOMINANT) < fraction:
            return False
        return dof / 2 * divergence(chance, min(fraction, 1 - NEGLIGIBLE)) > self._log_odds

    def scan(self, samples: np.ndarray) -> tuple[list[Hit], Scanned]:
        """From (channels, n), as far as one `Scan` goes."""
        scanned = self._scan(np.ascontiguousarray(samples), self._least_score, self._hits)
        rows, ranges = self._hits[: scanned.hits].tolist(), self._ranges
        first = self._first_range
        hits = [Hit(int(at), score, ranges.centre(first + n), False) for at, score, n in rows]
        return hits, scanned

    @property
    def cfo_span(self) -> float:
        """Around a hit's CFO."""
        return self._ranges.apart

    def screen(self, segment: np.ndarray, cfo: float, cfo_span: float, test: bool) -> Screened:
        """Scale a candidate's segment, and `test` whether it holds a preamble."""
        odds, segment = self._log_odds * test, np.ascontiguousarray(segment)
        return self._screen(segment, cfo, cfo_span, odds, self._layout, self._pattern)
