"""Scans a stream, through a filter for as long as other signals dominate it."""

import copy

import numpy as np

from ...dsp import vectors as v
from ..model import Budget, Canceller, Filter
from ._scan import Hit
from ._search import Search

CLEAR_SCORE = 0.25  # a score that needs no cleaning, whose ringing could only hide it
_LONGEST_RUN = 2**17  # samples of several channels, which are copied for each scan
_STILL_THERE = 0.8  # of the energy; a filter that leaves more is no longer needed


class Finder:
    """A neighbour is steady, so the filter against it is measured once and kept."""

    def __init__(self, search: Search, canceller: Canceller) -> None:
        self.search, self._canceller = search, canceller
        self.context = canceller.bands.context
        self.budget = Budget(search.bank.window)
        self._filters: list[Filter] | None = None

    def copied(self) -> "Finder":
        other = copy.copy(self)
        other.budget = copy.copy(self.budget)
        return other

    def scan(self, samples: np.ndarray, blocks: int, origin: int) -> list[Hit]:
        """Hits in so many blocks, which have `context` samples before and after them.

        The first block starts at the stream index `origin`, and the hits count from that too.
        """
        bank, context, found, at = self.search.bank, self.context, list[Hit](), 0
        while at < blocks * bank.hop:
            self.budget.advance(origin + at)
            hits, length = self._filtered(samples[:, at : at + bank.block + 2 * context]), bank.hop
            if hits is None:
                left = min((blocks - 1) * bank.hop - at, _LONGEST_RUN) + bank.block
                hits, (_, length, is_coloured) = self.search.scan(
                    samples[:, context + at :][:, :left]
                )
                if is_coloured:
                    last = length - bank.hop
                    self.budget.advance(origin + at + last)
                    block = samples[:, at + last :][:, : bank.block + 2 * context]
                    hits = self._with_cleaned(hits, block, last)
            found += [hit._replace(start=origin + at + hit.start) for hit in hits]
            at += length
        return found

    def _scan_block(self, rows: list[np.ndarray]) -> tuple[list[Hit], bool]:
        inner = [row[self.context : -self.context] for row in rows]
        hits, scanned = self.search.scan(inner[0][None] if len(inner) == 1 else np.array(inner))
        return [hit._replace(is_disturbed=True) for hit in hits], scanned.is_coloured

    def _filtered(self, block: np.ndarray) -> list[Hit] | None:
        """Through the filters that are kept, if those still fit."""
        if not self._filters:
            return None
        rows = [
            self._canceller.bands.clean(*pair)[0] for pair in zip(block, self._filters, strict=True)
        ]
        part = slice(self.context, 3 * self.context)
        left = (_variation(a[part]) / _variation(b[part]) for a, b in zip(rows, block, strict=True))
        if min(left) < _STILL_THERE:
            hits, is_coloured = self._scan_block(rows)
            if not is_coloured:
                return hits
        self._filters = None
        return None

    def _with_cleaned(self, hits: list[Hit], block: np.ndarray, origin: int) -> list[Hit]:
        """With those from `origin` on replaced by the hits in that block, once it is cleaned."""
        if not self.budget.allows():
            return hits
        rows, filters = zip(*map(self._canceller.bands.clean, block), strict=True)
        again, is_coloured = self._scan_block(list(rows))
        work = self._canceller.work(block.shape[1]) * len(block) / 8
        if is_coloured:  # there are bursts too
            rows, works = zip(*map(self._canceller.clean, block), strict=True)
            again, work = self._scan_block(list(rows))[0], work + sum(works)
        else:
            self._filters = list(filters)
        self.budget.spend(work, any(hit.score > CLEAR_SCORE for hit in (*hits, *again)))
        kept = [hit for hit in hits if hit.score > CLEAR_SCORE or hit.start < origin]
        return sorted(kept + [hit._replace(start=origin + hit.start) for hit in again])


def _variation(samples: np.ndarray) -> float:
    """The energy about the mean."""
    return v.energy(samples - samples.sum() / len(samples)) + 1e-37
