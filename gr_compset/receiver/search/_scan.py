"""The first stage: a cheap scan for windows that might hold a preamble.

With y the window of samples that starts at n, less its mean, and s_f the preamble at CFO f with
unit energy,

    score(n) = max over f of |⟨s_f, y⟩|² / ‖y‖²

is the share of the window's energy that one path explains. The correlations are by overlap-save.
Blocks lie on a fixed grid, so the result does not depend on how the stream was cut. `scan` here
is the NumPy reference of _scan_kernel.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import bin_order, from_rows, shared
from ...dsp import vectors as v
from ._bank import Bank
from ._verify import RICH_CHANNEL_SHARE, threshold

# Below these, a window's energy is float32's rounding error: of its own mean (6e-8 for each of a
# group's 16 terms), of its block's FFT (the square of 3e-7), and of the smallest signal, 1e-11.
MEAN_FLOOR, BLOCK_FLOOR, ABSOLUTE_FLOOR = 1e-6, 1e-13, 1e-22
# A narrowband preamble colours its own block, and must still pass when it fills the window.
HIGHEST_THRESHOLD = 0.6
_MORE_THAN_HALF = 0.55  # half a preamble in silence scores 0.5
_SURE_OVERLAP = 0.9  # of a window; a following preamble comes no closer, whatever its paths
_CANDIDATE_EVERY = 1000  # windows of noise, which keeps verifying cheaper than scanning
_HIGHEST_SHARE = 0.72  # of the final threshold: below the 0.76 that the filters keep


class Hit(NamedTuple):
    start: int  # of the window
    score: float
    hypothesis: int  # which antenna and CFO range


def scan_threshold(window: int, log_odds: float) -> float:
    """The score that makes a window a candidate.

    It lies below the final test by more than the CFO grid can lose. Long preambles cost more to
    verify and need less room, since every path of theirs stands clear of the others.
    """
    affordable = math.log(_CANDIDATE_EVERY * window) / log_odds
    share = min(max(affordable, RICH_CHANNEL_SHARE), _HIGHEST_SHARE)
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


def _scores(block: np.ndarray, bank: Bank, share: float) -> np.ndarray:
    """(hypotheses, windows); zero where the score is below the threshold."""
    order, energy = bin_order(bank.block), _window_energies(block, bank)
    filters = from_rows(bank.filters)[..., np.argsort(order)]
    spectrum = np.fft.fft(block)
    spectrum[0] = 0
    density = np.abs(spectrum[order[: bank.band.shape[1]]]) ** 2
    scores = np.zeros((len(filters), bank.hop))
    for hypothesis, (matched, band) in enumerate(zip(filters, bank.band, strict=True)):
        # Noise that sits in the preamble's own band correlates more than white noise does.
        colour = max(np.sum(density * band) / (density.sum() + 1e-30), 1.0)
        outputs = np.fft.ifft(spectrum * matched)[:, : bank.hop] * bank.block
        sums = np.einsum("fs,sn->fn", bank.steering[hypothesis], outputs)
        score = np.max(np.abs(sums) ** 2, axis=0) / energy
        scores[hypothesis] = score * (score > min(share * colour, max(share, HIGHEST_THRESHOLD)))
    return scores


def scan(samples: np.ndarray, bank: Bank, share: float) -> list[Hit]:
    """The best window of each cluster that scores above `share`, in every whole block."""
    found: list[Hit] = []
    for origin in range(0, len(samples) - bank.block + 1, bank.hop):
        block = samples[origin : origin + bank.block].astype(np.complex128)
        block[~(np.abs(block) ** 2 <= v.LARGEST_POWER)] = 0
        scores = _scores(block, bank, share)
        best = scores.max(axis=0)
        cluster: list[Hit] = []
        for at in np.flatnonzero(best).tolist():
            hit = Hit(origin + at, float(best[at]), int(np.argmax(scores[:, at])))
            add_to_clusters(cluster, hit, bank.reach)
        keep_all_but_sidelobes(found, cluster, bank.window)
    return found
