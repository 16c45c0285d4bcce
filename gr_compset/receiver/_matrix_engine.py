"""Finds and measures preambles in a stretch of several channels, or from several antennas."""

import math
from typing import NamedTuple

import numpy as np

from .. import dsp
from ..dsp import vectors as v
from ..waveforms import Preamble, lay_out
from ._detection import Detection
from ._engine import doubts_of
from ._ghosts import Examined, GhostCheck
from .estimate import INTERFERENCE
from .interference import Canceller, zero_missing
from .matrix import Candidate, MatrixEstimate, MatrixEstimator, MatrixSearch

_FEW_ROWS = 12  # spectra, which show a band that would hide a preamble
_ROUNDS = 4  # of fitting and cancelling
_RIVAL = 0.5  # of a candidate's energy, which the scan gets wrong by up to a third
_MOST_MISSING = 1 / 32  # of a preamble's samples, as with one channel


class _Stretch(NamedTuple):
    """Three forms of the same samples."""

    raw: np.ndarray
    centred: np.ndarray  # without `means`, and with zeros for what is missing
    cleaned: np.ndarray  # without other signals' bands too; `centred` itself if there are none
    means: np.ndarray
    is_whole: bool  # whether nothing is missing


def _centre(target: np.ndarray, samples: np.ndarray) -> tuple[complex, bool]:
    """Copy `samples` without their mean, which it returns, if all of them are numbers in range."""
    if not v.energy(samples) < v.LARGEST_POWER:
        return 0j, False
    mean = v.total(samples) / max(len(samples), 1)
    v.put(target, v.affine(samples, 1 + 0j, -mean))
    return mean, True


def _cut(rows: np.ndarray, start: int, count: int, missing: float = 0) -> np.ndarray:
    part = rows[:, max(start, 0) : max(start + count, 0)]
    if part.shape[1] == count:
        return part
    whole = np.full((len(rows), count), missing, np.complex64)
    whole[:, max(-start, 0) :][:, : part.shape[1]] = part
    return whole


class MatrixEngine:
    """Samples are (channels, n), and positions count from their start."""

    def __init__(self, sent: list[Preamble], max_cfo: float, mate: bool, compiled: bool) -> None:
        self.sent, self.max_cfo, self._mate = sent, max_cfo, mate
        self.layout = layout = lay_out(sent[0])
        self._search = MatrixSearch(sent, layout, max_cfo, compiled)
        self._estimator = MatrixEstimator(sent, layout, max_cfo, compiled)
        self._canceller = Canceller(sent, layout, max_cfo, compiled)
        self.context = max(self._canceller.bands.context, layout.window) + layout.margin
        self._apart = layout.slots * layout.slot_len - 2 * layout.reach  # or preambles overlap
        self._centre = dsp.compiled(_centre, v.zeros(0), v.zeros(0)) if compiled else _centre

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
        layout, stretch = self.layout, self._prepared(samples)
        waiting, found, taken = self._search.scan(stretch.cleaned), [], list[int]()
        while waiting:
            candidate, *waiting = waiting
            if self._is_outdone(stretch, candidate, waiting):
                continue
            start = candidate.start
            cfo = self._search.verify(self._window(stretch, start), candidate.cfo, refine=True)
            if cfo is None:
                continue
            waiting = [each for each in waiting if abs(each.start - start) >= self._apart]
            if first - layout.reach <= start < stop + 2 * layout.reach + 8:
                each = self._measure(stretch, start, 0, cfo, ghosts)
                # Its first path can lie before the candidate, and then inside a better preamble.
                if each and all(abs(each.offset - other) >= self._apart for other in taken):
                    found.append(each)
            taken.append(start)
        return sorted(found, key=lambda each: each.offset)

    def measure(
        self, samples: np.ndarray, start: int, cfo: float, ghosts: GhostCheck
    ) -> Detection | None:
        """The preamble that is due at `start` with this CFO, if it is there."""
        side = self.context + self.layout.margin
        stretch = self._prepared(samples[:, start - side : start + self.layout.length + side])
        if self._search.verify(self._window(stretch, side), cfo, refine=False) is None:
            return None
        return self._measure(stretch, side, start - side, cfo, ghosts)

    def _is_outdone(self, stretch: _Stretch, candidate: Candidate, others: list[Candidate]) -> bool:
        """Whether a candidate that overlaps this one explains more.

        Antennas can cancel in some slots. So a part of the preamble, seen some slots early or
        late, passes for the whole through another matrix, and only the energy tells them apart.
        """
        layout = self.layout
        rivals = [
            each
            for each in others
            if layout.reach // 2 < abs(each.start - candidate.start) < self._apart
            and each.explained > _RIVAL * candidate.explained
        ]
        if not rivals:
            return False
        around = _cut(stretch.cleaned, candidate.start - layout.length, 3 * layout.length)
        powers = np.mean(np.abs(around).astype(float) ** 2, axis=1) + 1e-37

        def explained(each: Candidate) -> float:
            segment = _cut(
                stretch.cleaned, each.start - layout.margin, layout.length + 2 * layout.margin
            )
            cfos = self._search.cfos_near(each.cfo)
            return max(self._estimator.explained(segment, cfo, powers) for cfo in cfos)

        own = explained(candidate)
        return any(explained(each) > own for each in rivals)

    def _prepared(self, samples: np.ndarray) -> _Stretch:
        bands, means, is_whole = self._canceller.bands, v.zeros(len(samples)), True
        centred, gains = np.empty(samples.shape, np.complex64), []
        for index, row in enumerate(samples):
            row, present = np.ascontiguousarray(row, np.complex64), slice(None)
            with np.errstate(all="ignore"):
                means[index], is_centred = self._centre(centred[index], row)
                if not is_centred:
                    (centred[index], present), is_whole = zero_missing(row), False
                    numbers = row[np.abs(row) < 1e12]
                    means[index] = numbers.mean() if len(numbers) else 0
            gains.append(bands.measure(centred[index, present], True, _FEW_ROWS))
        cleaned = centred
        if min(gain.min() for gain in gains) < 1:
            cleaned = np.array([bands.apply(*each) for each in zip(centred, gains, strict=True)])
        return _Stretch(samples, centred, cleaned, means, is_whole)

    def _window(self, stretch: _Stretch, start: int) -> np.ndarray:
        """Of a preamble at `start`, with the reach on either side."""
        layout = self.layout
        first = start + layout.window_start - layout.reach
        return _cut(stretch.cleaned, first, layout.window + 2 * layout.reach)

    def _measure(
        self, stretch: _Stretch, start: int, origin: int, cfo: float, ghosts: GhostCheck
    ) -> Detection | None:
        """The stretch's first sample has the position `origin`."""
        layout, side = self.layout, self.context + self.layout.margin
        span, origin = (start - side, layout.length + 2 * side), origin + start - side
        values, is_present = _cut(stretch.centred, *span), np.ones((len(stretch.raw), 1), bool)
        if not stretch.is_whole or span[0] < 0 or sum(span) > stretch.raw.shape[1]:
            with np.errstate(all="ignore"):
                is_present = np.abs(_cut(stretch.raw, *span, np.nan)) < 1e12
            lacking = np.mean(~is_present[:, side + layout.window_start :][:, : layout.window], 1)
            if np.any((lacking > _MOST_MISSING) & (lacking < 1)) or lacking.min() == 1:
                return None
        found = self._estimator.estimate(values, side, cfo)
        was_filtered = stretch.cleaned is not stretch.centred and np.any(
            np.var(_cut(stretch.cleaned, *span), axis=1) < 0.5 * np.var(values, axis=1)
        )
        if found.flags & INTERFERENCE or was_filtered:
            plain = found._replace(flags=found.flags & ~INTERFERENCE), values
            found, values = (
                self._among_others(np.where(is_present, values, np.nan), side, cfo, found) or plain
            )
        best = int(found.snrs.argmax())
        samples = np.where(is_present[best], values[best], np.nan)
        detection = self._describe(found, origin, complex(stretch.means[0] + found.dc[0]))
        return ghosts.vet(Examined(detection, found.shares[best], samples), origin)

    def _among_others(
        self, raw: np.ndarray, start: int, cfo: float, plain: MatrixEstimate
    ) -> tuple[MatrixEstimate, np.ndarray] | None:
        """The fit and the samples without other signals, or None if there prove to be none."""
        parts = [self._canceller.first_parts(row, start) for row in raw]
        for rounds_left in reversed(range(_ROUNDS)):
            samples = np.nan_to_num([each.cleaned for each in parts])
            found = self._estimator.estimate(samples, start, cfo)
            if rounds_left == _ROUNDS - 1 and plain.shares.sum() > found.shares.sum():
                found = plain  # what was taken out was the preamble's own
            if rounds_left:
                first, cfo = round(found.arrival), found.cfo
                fitted = self._estimator.as_received(found, raw.shape[1])
                parts = [
                    self._canceller.cancel(*pair, first) for pair in zip(raw, fitted, strict=True)
                ]
        if not any(each.found_any for each in parts):
            return None
        snrs = np.array([each.snr for each in parts])
        return found._replace(flags=found.flags | INTERFERENCE, snrs=snrs), samples

    def _describe(self, found: MatrixEstimate, origin: int, dc: complex) -> Detection:
        offset, snrs = round(found.arrival), found.snrs.tolist()
        heard = [snr for snr in snrs if snr > 1e-3 * max(snrs)]  # a dead channel does not count
        snr = sum(heard) / len(heard)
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
            raw_response=found.raw[0, 0] if found.raw.size else None,
            tap_matrix=found.taps,
            response_matrix=found.response,
        )
