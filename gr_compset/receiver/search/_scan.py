"""The first stage: a cheap scan for windows that might hold a preamble.

With y the window of samples that starts at n, less its mean, and s_f the preamble at CFO f with
unit energy,

    score(n) = max over f of |⟨s_f, y⟩|² / ‖y‖²

is the share of the window's energy that one path explains. Many weak paths show instead as
power in a run of neighbouring windows. The correlations are by overlap-save.
Blocks lie on a fixed grid, so the result does not depend on how the stream was cut. `scan` here
is the NumPy reference of _scan_kernel.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import GROUP, bin_order, from_rows, shared
from ...dsp import vectors as v
from ._bank import BURST_SPAN, SUB_BANDS, Bank
from ._verify import threshold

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
    hypothesis: int  # which antenna and CFO range
    disturbed: bool  # whether it took a filter against other signals to find it


def scan_threshold(window: int, log_odds: float) -> float:
    """The score that makes a window a candidate.

    It lies below the final test by more than the CFO grid can lose. Long preambles cost more to
    verify and need less room, since every path of theirs stands clear of the others.
    """
    affordable = math.log(_CANDIDATE_EVERY * window) / log_odds
    share = min(max(affordable, _LOWEST_SHARE), _HIGHEST_SHARE)
    return share * threshold(window - 1.0, log_odds) / (window - 1)


@shared
def add_to_clusters(best: list[Hit], hit: Hit, reach: int) -> None:
    """`best` holds each cluster's best hit so far; hits come in order of their start."""
    if len(best) == 0 or hit.start - best[-1].start > reach:
        best.append(hit)
    elif hit.score > best[-1].score:
        best[-1] = hit


@shared
def keep_all_but_sidelobes(found: list[Hit], hits: list[Hit], window: int) -> None:
    """A match too good to be a partial one leaves nothing to ask about what it overlaps."""
    for hit in hits:
        for other in hits:
            overlaps = abs(other.start - hit.start) < _SURE_OVERLAP * window
            if overlaps and other.score > max(_MORE_THAN_HALF, 2 * hit.score):
                break
        else:
            found.append(hit)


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


def _in_hot_run(outputs: np.ndarray, energy: np.ndarray, bank: Bank) -> np.ndarray:
    """True in the loudest group of each run whose filter outputs hold more than noise's do."""
    groups = np.sum(np.abs(outputs) ** 2, axis=0).reshape(-1, GROUP).sum(axis=1)
    is_hot = np.zeros(len(groups), bool)
    for run, limit in zip(bank.runs, bank.run_limits, strict=True):
        ends_here = np.convolve(groups, np.ones(run))[: len(groups)] > limit * energy[::GROUP]
        for last in np.flatnonzero(ends_here):
            first = max(last - run + 1, 0)
            is_hot[first + np.argmax(groups[first : last + 1])] = True
    return np.repeat(is_hot, GROUP)


def _scores(block: np.ndarray, bank: Bank, share: float) -> tuple[np.ndarray, bool]:
    """(hypotheses, windows), zero below the threshold; and whether the block is coloured."""
    order, energy = bin_order(bank.block), _window_energies(block, bank)
    filters = from_rows(bank.filters)[..., np.argsort(order)]
    spectrum = np.fft.fft(block)
    spectrum[0] = 0
    density = np.abs(spectrum[order[: bank.band.shape[1]]]) ** 2
    scores, level = np.zeros((len(filters), bank.hop)), float(np.mean(np.abs(spectrum) ** 2))
    for hypothesis, (matched, band) in enumerate(zip(filters, bank.band, strict=True)):
        # Noise that sits in the preamble's own band correlates more than white noise does.
        colour = max(np.sum(density * band) / (density.sum() + 1e-30), 1.0)
        level = max(level, colour * density.mean())
        outputs = np.fft.ifft(spectrum * matched)[:, : bank.hop] * bank.block
        sums = np.einsum("fs,sn->fn", bank.steering[hypothesis], outputs)
        score = np.max(np.abs(sums) ** 2, axis=0) / energy
        needed = min(share * colour, max(share, HIGHEST_THRESHOLD))
        needed *= np.where(_in_hot_run(outputs, colour * energy, bank), IN_A_RUN, 1)
        scores[hypothesis] = score * (score > needed)
    return scores, is_coloured(density.reshape(-1, SUB_BANDS).mean(axis=0), level, bank.in_band)


def scan(samples: np.ndarray, bank: Bank, share: float) -> tuple[list[Hit], list[int]]:
    """The best window of each cluster above `share`, and the start of each block to be cleaned."""
    found: list[Hit] = []
    coloured: list[int] = []
    for origin in range(0, len(samples) - bank.block + 1, bank.hop):
        block = samples[origin : origin + bank.block].astype(np.complex128)
        block[~(np.abs(block) ** 2 <= v.LARGEST_POWER)] = 0
        scores, needs_filter = _scores(block, bank, share)
        running = np.append(0, np.cumsum(np.abs(block) ** 2)[GROUP - 1 :: GROUP])
        coloured += [origin] if needs_filter or has_burst(running, bank.burst_groups) else []
        best = scores.max(axis=0)
        cluster: list[Hit] = []
        for at in np.flatnonzero(best).tolist():
            hit = Hit(origin + at, float(best[at]), int(np.argmax(scores[:, at])), False)
            add_to_clusters(cluster, hit, bank.reach)
        keep_all_but_sidelobes(found, cluster, bank.window)
    return found, coloured
