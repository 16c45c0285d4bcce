"""The stateless half of the receiver: one preamble's search, estimator and canceller, joined."""

import math

import numpy as np

from ..waveforms import Layout, Preamble, lay_out
from ._detection import Detection
from ._ghosts import Examined
from .estimate import CLIPPING, ECHOES, GAIN_STEP, INTERFERENCE, Estimate, Estimator, Follower
from .interference import Canceller, Parts
from .search import Hit, Screened, Searcher

_WORDS = {
    ECHOES: "echoes",
    INTERFERENCE: "interference",
    CLIPPING: "clipping",
    GAIN_STEP: "gain_step",
}
_NOISE_FREE = 1e6  # an SNR at which chips sit on their own peak, with no converter's help
_MOST_ROUNDS = 5  # of fitting and cancelling; each takes about 15 dB off what the last one left
_DOMINANT = 0.25  # a score that needs no cleaning, whose ringing could only hide it


def doubts_of(
    flags: int, cfo: float, snr: float, max_cfo: float, layout: Layout
) -> tuple[str, ...]:
    doubts = tuple(word for flag, word in _WORDS.items() if flags & flag)
    if abs(cfo) > max_cfo:
        # Five times the Cramér-Rao deviation of a CFO, and the 5% that multipath can add.
        deviation = math.sqrt(1.5 / (snr * layout.window**3)) / math.pi
        doubts += ("cfo_range",) * (abs(cfo) > 1.05 * max_cfo + 5 * deviation)
    return doubts


class Engine:
    """`scan` finds candidates, and `examine` turns one into a detection or nothing.

    Both are given `context` more samples on either side than they work on.
    """

    def __init__(self, sent: list[Preamble], max_cfo: float, compiled: bool) -> None:
        self.sent, self.max_cfo, self.layout = sent, max_cfo, lay_out(sent[0])
        self.searcher = Searcher(sent, self.layout, self.max_cfo, compiled)
        self._estimator = Estimator(sent, self.layout, self.max_cfo, compiled)
        self._canceller = Canceller(sent, self.layout, self.max_cfo, compiled)
        self.scan_context = self._canceller.bands.context
        self.context = max(self.scan_context, self.layout.window)
        self._inner = slice(self.context, -self.context)

    def set_false_alarm(self, rate: float) -> None:
        self.searcher.set_false_alarm(rate)

    def follower(self) -> Follower | None:
        return self._estimator.follower()

    def scan(self, samples: np.ndarray) -> list[Hit]:
        """Blocks in which other signals dominate are filtered, and scanned again."""
        context, bank = self.scan_context, self.searcher.bank
        hits, coloured = self.searcher.scan(samples[context:-context])
        for origin in coloured:
            block = samples[origin : origin + bank.block + 2 * context]
            for clean in (self._canceller.bands.clean, self._canceller.clean):  # the cheaper first
                again, is_left = self.searcher.scan(clean(block)[context:-context])
                if not is_left:
                    break
            hits = [h for h in hits if h.score > _DOMINANT or not 0 <= h.start - origin < bank.hop]
            hits += [hit._replace(start=origin + hit.start, disturbed=True) for hit in again]
        return sorted(hits) if coloured else hits

    def examine(
        self,
        raw: np.ndarray,
        origin: int,
        hypothesis: int,
        disturbed: bool,
        cfo: float | None = None,
    ) -> Examined | None:
        """`raw` is a candidate's segment, from stream index `origin` on. A lock knows `cfo`."""
        inner, searcher = self._inner, self.searcher
        screened = searcher.screen(raw[inner], hypothesis, cfo)
        plain = self._estimate(screened, screened.cfo) if screened.passed else None
        suspect = (
            plain.flags & INTERFERENCE
            if plain
            else disturbed or screened.has_burst or cfo is not None
        )
        if suspect:
            parts = self._canceller.first_parts(raw, self.context + self.layout.margin)
            again = searcher.screen(parts.cleaned[inner], hypothesis, cfo)
            first = self._estimate(again, again.cfo) if again.passed else plain
            if first is None:
                return None
            if plain and plain.share > first.share:  # what was taken out was the preamble's own
                parts, first = self._canceller.no_parts(raw), plain
            parts = self._next_parts(raw, parts, first)
            if plain is None or parts.found_any:
                return self._among_others(raw, origin, parts, first, hypothesis, cfo)
            plain = plain._replace(flags=plain.flags & ~INTERFERENCE)  # it was the fit's own error
        return plain and Examined(self._describe(plain, screened, origin), plain.share, raw)

    def _estimate(self, screened: Screened, cfo: float) -> Estimate:
        return self._estimator.estimate(screened.segment, cfo, screened.mean, screened.level)

    def _next_parts(self, raw: np.ndarray, parts: Parts, found: Estimate) -> Parts:
        start = self.context + found.offset
        return self._canceller.next_parts(raw, parts, start, found.cfo, found.snr)

    def _among_others(
        self,
        raw: np.ndarray,
        origin: int,
        parts: Parts,
        found: Estimate,
        hypothesis: int,
        cfo: float | None,
    ) -> Examined | None:
        """Estimate from the cleaned samples, clean them again with that fit, and so on."""
        for rounds in range(1, _MOST_ROUNDS + 1):
            screened = self.searcher.screen(parts.cleaned[self._inner], hypothesis, cfo)
            if not screened.passed:
                return None
            found = self._estimate(screened, found.cfo)
            if parts.settled or rounds == _MOST_ROUNDS:
                break
            parts = self._next_parts(raw, parts, found)
        flags = found.flags & ~INTERFERENCE | INTERFERENCE * parts.found_any
        detection = self._describe(found._replace(flags=flags), screened, origin)
        if parts.found_any:
            detection.snr_db = 10 * math.log10(parts.snr)
        return Examined(detection, found.share, parts.cleaned)

    def _describe(self, found: Estimate, screened: Screened, origin: int) -> Detection:
        first, flags = origin + self.context, found.flags
        if screened.on_rail and found.snr < _NOISE_FREE:
            flags |= CLIPPING
        detection = Detection(
            offset=first + found.offset,
            fraction=found.fraction,
            cfo=found.cfo,
            snr_db=10 * math.log10(found.snr),
            taps=found.taps,
            taps_start=first + found.taps_start,
            response=found.response,
            dc_offset=screened.mean + found.dc * screened.level,
        )
        if flags or abs(found.cfo) > self.max_cfo:
            detection.doubts = doubts_of(flags, found.cfo, found.snr, self.max_cfo, self.layout)
        if len(found.mate_taps):
            detection.mate_taps = found.mate_taps
        if len(found.raw_response):
            detection.raw_response = found.raw_response
        return detection
