"""Where a preamble's parts lie, in the one form that serves every kind of preamble."""

import math
from typing import NamedTuple

import numpy as np

from ._chip import ChipPreamble
from ._ofdm import OfdmPreamble
from ._preamble import Preamble
from ._pulse import HALF_SPAN
from ._template import TemplatePreamble, template_band

# Timing can move this far from where the search put it, and the power of earlier traffic is
# measured over as many.
SPARE_CHIPS = 8
FULL_BAND = 1.1  # the resolution, in samples, below which a band has no free edges


class Layout(NamedTuple):
    """Lengths in samples.

        | margin | prefix  body  guard | prefix  body  guard | margin |
                 |<---- slot_len ----->|
                         |<-------- window ---------->|

    OFDM has no guard, and chips have no prefix. All of the drawing is called a segment.
    """

    slots: int
    slot_len: int
    body: int  # one sequence
    prefix: int
    length: int  # of the whole preamble
    window_start: int  # the window is what is searched for: earlier traffic cannot reach it
    window: int
    max_delay: int  # the longest channel that can be measured
    margin: int


def delay_period(preamble: OfdmPreamble) -> int:
    """After how many samples delays repeat: fft_len / k, on a comb of every k-th carrier."""
    step = math.gcd(*np.diff(preamble.carriers).tolist())
    return preamble.fft_len // step if step else 1


def occupied_band(preamble: Preamble) -> tuple[float, float]:
    """The band's edges, in cycles a sample."""
    if isinstance(preamble, OfdmPreamble):
        first, last = preamble.carriers[0], preamble.carriers[-1]
        return (first - 0.5) / preamble.fft_len, (last + 0.5) / preamble.fft_len
    if isinstance(preamble, ChipPreamble):
        return -0.5 / preamble.samples_per_chip, 0.5 / preamble.samples_per_chip
    return template_band(preamble.samples)


def resolution(preamble: Preamble) -> float:
    """The delay in samples that the band resolves: one over its width."""
    low, high = occupied_band(preamble)
    return round(1 / (high - low), 9)


def sequence_waves(preamble: Preamble) -> np.ndarray:
    """(size, samples): what each sequence adds to the samples. Shaped chips overlap their slots."""
    alone = np.eye(preamble.size)
    if not isinstance(preamble, ChipPreamble):
        return np.repeat(alone, preamble.slot_len, axis=1) * preamble.samples
    waves = np.array([preamble._shaped(preamble.set.sequences * row[:, None]) for row in alone])
    return waves * (preamble.peak / np.abs(waves.sum(axis=0)).max())


def searched_samples(preamble: Preamble) -> np.ndarray:
    """What the receiver correlates with.

    A template that is keyed on and off has much of its energy in its mean. That looks like a
    radio's DC or carrier leak, and tells nothing of the delay, so it is left out.
    """
    is_template = isinstance(preamble, TemplatePreamble)
    return preamble.samples - preamble.samples.mean() if is_template else preamble.samples


def lay_out(preamble: Preamble) -> Layout:
    slots, slot_len = preamble.size, preamble.slot_len
    if isinstance(preamble, OfdmPreamble):
        body, prefix, start = preamble.fft_len, preamble.cp_len, preamble.cp_len
        max_delay = max(min(prefix, delay_period(preamble) // 2 - 1), 0)
        margin = prefix + SPARE_CHIPS
    elif isinstance(preamble, TemplatePreamble):
        body, prefix, start, max_delay = slot_len, 0, 0, preamble.guard
        margin = 2 * max_delay + SPARE_CHIPS * math.ceil(resolution(preamble))
    else:
        assert isinstance(preamble, ChipPreamble)
        step = preamble.samples_per_chip
        body, prefix, max_delay = preamble.length * step, 0, preamble.guard * step
        start = HALF_SPAN * step - step // 2 if step > 1 else 0
        # The first path can lie a guard before the strongest, and the taps start a guard earlier.
        margin = 2 * max_delay + SPARE_CHIPS * step
    window = (slots - 1) * slot_len + body
    return Layout(
        slots, slot_len, body, prefix, len(preamble.samples), start, window, max_delay, margin
    )


def with_chips(preamble: ChipPreamble, rows: np.ndarray) -> TemplatePreamble:
    """The same slots, guard and pulse, with other sequences in them."""
    wave = np.pad(preamble._shaped(rows), (lay_out(preamble).max_delay + SPARE_CHIPS, 0))
    return TemplatePreamble(wave, min(lay_out(preamble).max_delay, len(wave) // 4))
