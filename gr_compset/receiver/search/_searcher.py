"""Binds a preamble to the scan and the test, compiled or as their NumPy reference."""

import math
from collections.abc import Callable

import numpy as np

from ... import dsp
from ...waveforms import Layout, Preamble
from ._bank import cfo_ranges, check_memory, make_bank
from ._pattern import make_pattern
from ._scan import Hit, scan, scan_threshold
from ._screen import Screened, screen

_FEWEST_DOF = 4  # the mean, the gain and the CFO would fit any fewer exactly


class Searcher:
    """Looks for what any antenna in `sent` sends. Call `set_false_alarm` before use."""

    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        check_memory(layout, len(sent), max_cfo)
        self._layout, self._max_cfo = layout, max_cfo
        self._patterns = [make_pattern(each, layout) for each in sent]
        if self._patterns[0].band_dof < _FEWEST_DOF:
            raise ValueError(
                f"{sent[0]!r} is too short to tell from noise: it needs at least {_FEWEST_DOF} "
                "chips or carriers in all"
            )
        self.bank = make_bank(layout, self._patterns, max_cfo)
        self._ranges = cfo_ranges(layout, max_cfo)
        self._scan: Callable[..., tuple[list[Hit], list[int]]] = scan
        self._screen = screen
        if compiled:
            self._compile()

    def _compile(self) -> None:
        from . import _scan_kernel

        scratch, nothing = _scan_kernel.make_scratch(self.bank), np.zeros(0, np.complex64)
        kernel = dsp.compiled(_scan_kernel.scan, nothing, self.bank, 0.0, scratch)
        self._scan = lambda samples, bank, share: kernel(samples, bank, share, scratch)
        self._screen = dsp.compiled(screen, nothing, self._layout, self._patterns[0], 0.0, 0.0, 0.0)

    def set_false_alarm(self, rate: float) -> None:
        """Each test gets the odds exp(-log_odds), so that all of a sample's together give `rate`.

        By Rice's formula, noise crosses a threshold t at c·√(πt/3) more places in a range of CFO
        that turns the preamble by c cycles.
        """
        log_odds = -math.log(rate / len(self._patterns))
        cycles = 2 * self._max_cfo * self._layout.slots * self._layout.slot_len
        self._log_odds = log_odds + math.log1p(cycles * math.sqrt(math.pi * log_odds / 3))
        self._least_score = scan_threshold(self._layout.window, self._log_odds)

    def scan(self, samples: np.ndarray) -> tuple[list[Hit], list[int]]:
        return self._scan(samples, self.bank, self._least_score)

    def screen(self, raw: np.ndarray, hypothesis: int, cfo: float | None = None) -> Screened:
        antenna, index = divmod(hypothesis, self._ranges.number)
        pattern, ranges = self._patterns[antenna], self._ranges
        centre, span = (ranges.centre(index), ranges.apart) if cfo is None else (cfo, 0.0)
        return self._screen(raw, self._layout, pattern, centre, span, self._log_odds)
