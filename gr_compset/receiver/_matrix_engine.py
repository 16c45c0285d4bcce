"""Finds and measures preambles in a stretch of several channels, or from several antennas."""

import math

import numpy as np

from ..waveforms import Preamble, lay_out
from ._detection import Detection
from ._engine import doubts_of
from ._ghosts import Examined, GhostCheck
from .estimate import INTERFERENCE
from .interference import Canceller, zero_missing
from .matrix import MatrixEstimate, MatrixEstimator, MatrixSearch

_FEW_ROWS = 12  # spectra, which show a band that would hide a preamble
_ROUNDS = 4  # of fitting and cancelling
_MOST_MISSING = 1 / 32  # of a preamble's samples, as with one channel


class MatrixEngine:
    """Samples are (channels, n), and positions count from their start."""

    def __init__(self, sent: list[Preamble], max_cfo: float, mate: bool, compiled: bool) -> None:
        self.sent, self.max_cfo, self._mate = sent, max_cfo, mate
        self.layout = layout = lay_out(sent[0])
        self._search = MatrixSearch(sent, layout, max_cfo, compiled)
        self._estimator = MatrixEstimator(sent, layout, max_cfo, compiled)
        self._canceller = Canceller(sent, layout, max_cfo, compiled)
        self.context = max(self._canceller.bands.context, layout.window) + layout.margin

    def set_false_alarm(self, rate: float) -> None:
        self._search.set_false_alarm(rate)

    def best_score(self, samples: np.ndarray) -> float:
        """Of the scan alone, to choose between versions of the same samples."""
        candidates = self._search.scan(np.array([zero_missing(row)[0] for row in samples]))
        return candidates[0].peak if candidates else 0.0

    def find(
        self, samples: np.ndarray, first: int, stop: int, ghosts: GhostCheck
    ) -> list[Detection]:
        """The preambles that start from about `first` to `stop`, in order."""
        layout, side = self.layout, self.context + self.layout.margin
        apart = layout.slots * layout.slot_len - 2 * layout.reach
        cleaned = self._cleaned(samples)
        if not (candidates := self._search.scan(cleaned)):
            return []
        padded = np.pad(samples, ((0, 0), (side, side)), constant_values=np.nan)
        cleaned, taken, found = np.pad(cleaned, ((0, 0), (side, side))), list[int](), []
        for start, coarse, *_ in candidates:
            if any(abs(start - other) < apart for other in taken):
                continue
            cfo = self._search.verify(cleaned, start + side, coarse, refine=True)
            if cfo is None:
                continue
            taken.append(start)
            if first - layout.reach <= start < stop + 2 * layout.reach + 8:
                span = slice(start, start + layout.length + 2 * side)
                each = self._measure(padded[:, span], cleaned[:, span], start - side, cfo, ghosts)
                found += [each] if each else []
        return sorted(found, key=lambda each: each.offset)

    def measure(
        self, samples: np.ndarray, start: int, cfo: float, ghosts: GhostCheck
    ) -> Detection | None:
        """The preamble that is due at `start` with this CFO, if it is there."""
        side = self.context + self.layout.margin
        raw = samples[:, start - side : start + self.layout.length + side]
        cleaned = self._cleaned(raw)
        if self._search.verify(cleaned, side, cfo, refine=False) is None:
            return None
        return self._measure(raw, cleaned, start - side, cfo, ghosts)

    def _cleaned(self, samples: np.ndarray) -> np.ndarray:
        """Without the mean or other signals' bands, and with zeros for what is missing."""
        bands, rows = self._canceller.bands, map(zero_missing, samples)
        return np.array(
            [bands.apply(row, bands.measure(row[at], True, _FEW_ROWS)) for row, at in rows]
        )

    def _measure(
        self, raw: np.ndarray, cleaned: np.ndarray, origin: int, cfo: float, ghosts: GhostCheck
    ) -> Detection | None:
        layout, side = self.layout, self.context + self.layout.margin
        with np.errstate(all="ignore"):
            is_present = np.abs(raw) < 1e12
        lacking = np.mean(~is_present[:, side + layout.window_start :][:, : layout.window], axis=1)
        if np.any((lacking > _MOST_MISSING) & (lacking < 1)) or lacking.min() == 1:
            return None
        values = np.array([zero_missing(row)[0] for row in raw])
        means = np.sum(np.where(is_present, raw - values, 0), axis=1) / np.maximum(
            is_present.sum(axis=1), 1
        )
        found = self._estimator.estimate(values, side, cfo)
        was_filtered = np.any(np.var(cleaned, axis=1) < 0.5 * np.var(values, axis=1))
        if found.flags & INTERFERENCE or was_filtered:
            plain = found._replace(flags=found.flags & ~INTERFERENCE), values
            found, values = (
                self._among_others(np.where(is_present, values, np.nan), side, cfo) or plain
            )
        best = int(np.argmax(found.snrs))
        samples = np.where(is_present[best], values[best], np.nan)
        detection = self._describe(found, origin, complex(means[0] + found.dc[0]))
        return ghosts.vet(Examined(detection, found.shares[best], samples), origin)

    def _among_others(
        self, raw: np.ndarray, start: int, cfo: float
    ) -> tuple[MatrixEstimate, np.ndarray] | None:
        """The fit and the samples without other signals, or None if there prove to be none."""
        parts = [self._canceller.first_parts(row, start) for row in raw]
        for rounds_left in reversed(range(_ROUNDS)):
            samples = np.nan_to_num([each.cleaned for each in parts])
            found = self._estimator.estimate(samples, start, cfo)
            if rounds_left:
                first, cfo = round(found.arrival), found.cfo
                parts = [
                    self._canceller.cancel(*pair, first)
                    for pair in zip(raw, found.fitted, strict=True)
                ]
        if not any(each.found_any for each in parts):
            return None
        snrs = np.array([each.snr for each in parts])
        return found._replace(flags=found.flags | INTERFERENCE, snrs=snrs), samples

    def _describe(self, found: MatrixEstimate, origin: int, dc: complex) -> Detection:
        offset, heard = round(found.arrival), found.snrs[found.snrs > 1e-3 * found.snrs.max()]
        snr = float(np.mean(heard))
        return Detection(
            offset=origin + offset,
            fraction=found.arrival - offset,
            cfo=found.cfo,
            snr_db=10 * math.log10(snr),
            taps=found.taps[0, 0],
            taps_start=origin + found.taps_start,
            response=found.response[0, 0],
            dc_offset=dc,
            mate_taps=found.taps[0, 1] if self._mate else None,
            doubts=doubts_of(
                found.flags, found.cfo, snr / len(self.sent) ** 2, self.max_cfo, self.layout
            ),
            raw_response=None if found.raw is None else found.raw[0, 0],
            tap_matrix=found.taps,
            response_matrix=found.response,
        )
