"""The first stage: a cheap scan for windows that might hold a preamble.

With y the window of samples that starts at n, less its mean, and s_f the preamble at CFO f with
unit energy,

    score(n) = max over f of Σ |⟨s_f, y⟩|² / ‖y‖²

is the fraction of the window's energy that one path explains. The sum is over the antennas and the
channels, which are whitened first. Many weak paths show instead as power in a run of neighbouring
windows. The correlations are by overlap-save.
Blocks lie on a fixed grid, so the result does not depend on how the stream was cut. The scan here
is the NumPy reference of _scan_kernel.py.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...dsp import GROUP, bin_order, from_rows, shared
from ...dsp import vectors as v
from ..model import SURE
from ._bank import BURST_SPAN, LEAK_SKIRT, SUB_BANDS, Bank
from ._whiten import whiten

# Below these, a window's energy is float32's rounding error: of its own mean (6e-8 for each of a
# group's 16 terms), of its block's FFT (the square of 3e-7), and of the smallest signal, 1e-11.
MEAN_FLOOR, BLOCK_FLOOR, ABSOLUTE_FLOOR = 1e-6, 1e-13, 1e-22
# A narrowband preamble colours its own block, and must still pass when it fills the window.
HIGHEST_THRESHOLD = 0.6
IN_A_RUN = 0.3  # of the threshold: enough for the best window of a run whose paths add up
COLOURED = 2.0  # other signals cost the scan this factor before they are worth filtering out
_IN_A_BURST = 0.8  # noise's share is 0.2, and reaches this less than once in 1e12
_MORE_THAN_HALF = 0.55  # half a preamble in silence scores 0.5
_SURE_OVERLAP = 0.9  # of a window; a following preamble comes no closer, whatever its paths
_CANDIDATE_EVERY = 1000  # windows of noise, which keeps verifying cheaper than scanning
_LOWEST_SHARE = 0.6  # of the final threshold, for the strongest of several paths
_HIGHEST_SHARE = 0.72  # of the final threshold: below the 0.76 that the filters keep


class Hit(NamedTuple):
    start: int  # of the window
    score: float
    cfo: float  # the middle of the range that matched best
    is_disturbed: bool  # whether it took a filter against other signals to find it


class Scanned(NamedTuple):
    hits: int
    length: int  # of the windows that were scanned
    is_coloured: bool  # whether other signals dominate the last block


class Scan(Protocol):
    def __call__(self, samples: np.ndarray, threshold: float, hits: np.ndarray) -> Scanned:
        """Scan whole blocks, and put a row into `hits` for each: start, score and CFO range.

        It stops after a block that other signals dominate, or where `hits` could overflow.
        """


def scan_threshold(window: int, entries: int, log_odds: float) -> float:
    """The score that makes a window a candidate.

    It lies below the final test by more than the CFO grid can lose. Long preambles cost more to
    verify and need less room, since every path of theirs stands clear of the others.
    """
    from scipy.special import gammainccinv

    affordable = math.log(_CANDIDATE_EVERY * window) / log_odds
    lowered = min(max(affordable, _LOWEST_SHARE), _HIGHEST_SHARE)
    total = gammainccinv(entries, math.exp(-log_odds)) if entries > 1 else log_odds
    final = 1 - math.exp(-total / max(window - 1 - entries, 0.5))
    return lowered * final + (1 - lowered) * min((entries - 1) / window, final)


@shared
def add_hits(
    hits: np.ndarray, count: int, scores: np.ndarray, winners: np.ndarray, origin: int, bank: Bank
) -> int:
    """After `count` rows of `hits`, add the best of each cluster of `scores`, and clear those."""
    first = count
    for at in range(len(scores)):
        if scores[at] > 0:
            is_new = count == first or origin + at - hits[count - 1, 0] > bank.max_delay
            count += is_new
            if is_new or scores[at] > hits[count - 1, 1]:
                hits[count - 1, 0], hits[count - 1, 1] = origin + at, scores[at]
                hits[count - 1, 2] = winners[at]
            scores[at] = 0
    # A match too good to be a partial one leaves nothing to ask about what it overlaps.
    # With several antennas, a part of the preamble can match as well as the whole.
    for best in range(first, count if bank.steering.shape[2] == 1 else first):
        for other in range(first, count if hits[best, 1] > _MORE_THAN_HALF else first):
            overlaps = abs(hits[other, 0] - hits[best, 0]) < _SURE_OVERLAP * bank.window
            if overlaps and hits[best, 1] > 2 * hits[other, 1]:
                hits[other, 2] = -1
    kept = first
    for row in range(first, count):
        for column in range(3):
            hits[kept, column] = hits[row, column]
        kept += hits[row, 2] >= 0
    return kept


@shared
def leak_bins(powers: np.ndarray) -> tuple[int, int]:
    """Where a tone starts and stops among these bins: the sender's carrier leak, if it shows.

    The search at any other CFO meets it on a carrier, so that noise would make many candidates.
    """
    peak, around = 4 * LEAK_SKIRT, 0.0
    for at in range(peak, len(powers) - 4 * LEAK_SKIRT):
        peak = at if powers[at] > powers[peak] else peak
    for distance in range(LEAK_SKIRT + 1, 4 * LEAK_SKIRT + 1):
        around += (powers[peak - distance] + powers[peak + distance]) / (6 * LEAK_SKIRT)
    return (
        (peak - LEAK_SKIRT, peak + LEAK_SKIRT + 1) if powers[peak] > 2 * SURE * around else (0, 0)
    )


@shared
def is_full(hits: np.ndarray, count: int, bank: Bank) -> bool:
    """Whether the next block's hits could overflow."""
    return count + bank.hop // bank.max_delay >= len(hits)


@shared
def whiten_block(rows: np.ndarray, samples: np.ndarray, origin: int) -> int:
    """Fill `rows` from `origin` on, without what is missing. Gives the independent channels."""
    for channel in range(len(rows)):
        row = rows[channel]
        v.put(row, samples[channel, origin:])
        v.blank_above(row, v.LARGEST_POWER)
        if len(rows) > 1:
            v.put(row, v.affine(row, 1 + 0j, v.total(row) * (-1 / len(row))))
    return whiten(rows, rows.shape[1])


def _moving_sum(values: np.ndarray, window: int, count: int) -> np.ndarray:
    sums = np.concatenate([[0], np.cumsum(values)])
    return sums[window : window + count] - sums[:count]


def _window_energies(block: np.ndarray, bank: Bank) -> np.ndarray:
    """‖y‖² of each window, about its own mean."""
    power = np.abs(block) ** 2
    of_mean = np.abs(_moving_sum(block, bank.window, bank.hop)) ** 2 / bank.window
    energy = _moving_sum(power, bank.window, bank.hop) - (1 - MEAN_FLOOR) * of_mean
    return energy + (BLOCK_FLOOR * power.sum() + ABSOLUTE_FLOOR)


@shared
def is_coloured(sub_bands: np.ndarray, level: float, in_band: np.ndarray) -> bool:
    """Whether most of the preamble's band is far quieter than the `level` that a score assumes."""
    quiet = filled = 0.0
    for band in range(SUB_BANDS):
        quiet += in_band[band] * (COLOURED * sub_bands[band] < level)
        filled += in_band[band]
    return 2 * quiet > filled


@shared
def has_burst(running: np.ndarray, groups: int) -> bool:
    """Whether a few groups hold most of the energy around them. `running` sums it by groups."""
    side, count = groups * (BURST_SPAN // 2), 0
    before, first, last, after = (
        running,
        running[side:],
        running[side + groups :],
        running[2 * side + groups :],
    )
    for at in range(len(after) if groups else 0):
        count += last[at] - first[at] > _IN_A_BURST * (after[at] - before[at]) + 1e-9 * running[-1]
    return count > 0


def _in_hot_run(powers: np.ndarray, bank: Bank) -> np.ndarray:
    """True in the loudest group of each run whose filter outputs hold more than noise's do."""
    groups = powers.reshape(-1, GROUP).sum(axis=1)
    is_hot = np.zeros(len(groups), bool)
    for run, limit in zip(bank.runs, bank.run_limits, strict=True):
        for last in np.flatnonzero(np.convolve(groups, np.ones(run))[: len(groups)] > limit):
            first = max(last - run + 1, 0)
            is_hot[first + np.argmax(groups[first : last + 1])] = True
    return np.repeat(is_hot, GROUP)


class ReferenceScan:
    def __init__(self, bank: Bank) -> None:
        self._bank = bank

    def __call__(self, samples: np.ndarray, threshold: float, hits: np.ndarray) -> Scanned:
        bank, count, origin, needs_filter = self._bank, 0, 0, False
        while origin + bank.block <= samples.shape[1] and not needs_filter:
            if is_full(hits, count, bank):
                break
            rows = v.zero_rows(len(samples), bank.block)
            if channels := whiten_block(rows, samples, origin):
                scores, needs_filter = self._scores(rows[:channels].astype(complex), threshold)
                count = add_hits(hits, count, scores.max(0), scores.argmax(0), origin, bank)
            origin += bank.hop
        return Scanned(count, origin, needs_filter)

    def _scores(self, rows: np.ndarray, threshold: float) -> tuple[np.ndarray, bool]:
        """(ranges, windows), zero below the threshold; and whether the block needs a filter."""
        bank, order = self._bank, bin_order(self._bank.block)
        filters = from_rows(bank.filters)[..., np.argsort(order)]
        spectra = np.fft.fft(rows) * (np.arange(bank.block) > 0)
        for spectrum in spectra:
            near = order[bank.leak_bins]
            spectrum[near[slice(*leak_bins(np.abs(spectrum[near]) ** 2))]] = 0
        roots = np.sqrt([_window_energies(row, bank) for row in rows])
        density = np.abs(spectra[:, order[: bank.band.shape[1]]]) ** 2
        # Noise that sits in the preamble's own band correlates more than white noise does.
        colours = np.maximum(bank.band @ density.T / (density.sum(axis=1) + 1e-30), 1)
        scores = np.zeros((len(filters), bank.hop))
        for index, (matched, steering) in enumerate(zip(filters, bank.steering, strict=True)):
            outputs = np.fft.ifft(spectra[:, None] * matched)[..., : bank.hop] * bank.block
            outputs = (outputs / roots[:, None]).reshape(len(rows), *steering.shape[1:], -1)
            sums = np.einsum("far,carn->fcan", steering, outputs)
            score, colour = (
                np.sum(np.abs(sums) ** 2, axis=(1, 2)).max(axis=0),
                colours[index].mean(),
            )
            is_hot = _in_hot_run(np.sum(np.abs(outputs) ** 2, axis=(0, 1, 2)) / colour, bank)
            needed = min(threshold * colour, max(threshold, HIGHEST_THRESHOLD))
            scores[index] = score * (score > needed * np.where(is_hot, IN_A_RUN, 1))
        levels = np.maximum(np.mean(np.abs(spectra) ** 2, 1), colours.max(0) * density.mean(1))
        running = np.cumsum(np.abs(np.pad(rows, ((0, 0), (GROUP, 0)))) ** 2, 1)[
            :, GROUP - 1 :: GROUP
        ]
        return scores, any(
            is_coloured(bins.reshape(-1, SUB_BANDS).mean(axis=0), level, bank.in_band)
            or has_burst(sums, bank.burst_groups)
            for bins, level, sums in zip(density, levels, running, strict=True)
        )
