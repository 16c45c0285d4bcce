"""Estimates against what a `FadingChannel` really did."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..channels import FadingChannel, paths_of
from ..receiver import Detection, has_matrix
from ..sounding import measured_band
from ..waveforms import OfdmPreamble, PilotGrid, Preamble


class Comparison(NamedTuple):
    """Responses with DC in the middle, in the estimate's own frame of delay and phase."""

    estimate: np.ndarray
    truth: np.ndarray
    used: np.ndarray  # the frequencies that count

    def energies(self) -> tuple[float, float]:
        """Of the error and of the truth. Their ratio is the normalised mean-square error."""
        error, truth = (self.estimate - self.truth)[..., self.used], self.truth[..., self.used]
        return float(np.mean(np.abs(error) ** 2)), float(np.mean(np.abs(truth) ** 2))


def arrival(channel: FadingChannel, sent_at: float) -> float:
    """When the first path brings what was sent at that sample."""
    first_path = paths_of(channel).delays.min() * channel.sample_rate
    return sent_at * (1 + channel.clock_ppm * 1e-6) + first_path


def _seen(channel: FadingChannel, index: float, late: float, points: int) -> np.ndarray:
    """The response at `index`, through a window that starts `late` samples after it was sent."""
    frequencies = (np.arange(points) - points // 2) / points
    return channel.response(index, points) * np.exp(2j * np.pi * frequencies * late)


@lru_cache(maxsize=8)
def sent_length(preamble: Preamble, antennas: int) -> int:
    return len(preamble.for_antennas(antennas)[0].samples)


def compare_detection(
    channel: FadingChannel, preamble: Preamble, found: Detection, sent_at: int
) -> Comparison:
    """At the middle of the preamble, where the errors of the phase and the CFO are independent."""
    half, cfo = sent_length(preamble, channel.antennas) / 2, channel.cfo_hz / channel.sample_rate
    middle, is_ofdm = found.offset + half, isinstance(preamble, OfdmPreamble)
    estimate = found.response_matrix if has_matrix(found) else found.response
    # A lock takes the clock's stretch out, which leaves the delay that the first sample had.
    stretch = half * channel.clock_ppm * 1e-6 * (found.clock_ppm is not None)
    truth = _seen(channel, middle, found.offset - sent_at + stretch, len(found.response))
    if truth.shape != estimate.shape:
        raise ValueError(
            f"the channel has {channel.channels} channels and {channel.antennas} antennas, and the "
            f"detection has {found.response_matrix.shape[:2]}"
        )
    truth *= np.exp(2j * np.pi * (cfo * middle - found.cfo * half))
    frequencies, used = measured_band(preamble)
    if isinstance(preamble, OfdmPreamble):
        used = preamble.symbols.any(axis=0)
    # Beyond 80% of the band, a delay between samples has tails that no guard holds.
    return Comparison(estimate, truth, used & (is_ofdm | (np.abs(frequencies) <= 0.4)))


def compare_frame(
    channel: FadingChannel,
    grid: PilotGrid,
    response: np.ndarray,
    cp_len: int,
    sent_at: int,
    taken_at: int,
    removed_cfo: float = 0.0,
    removed_from: int = 0,
) -> Comparison:
    """For a frame sent from `sent_at` and cut out from `taken_at`, after some CFO was removed."""
    slot_len = grid.fft_len + cp_len
    middles = taken_at + cp_len + (grid.fft_len - 1) / 2 + slot_len * np.arange(grid.symbols)
    truth = np.array([_seen(channel, each, taken_at - sent_at, grid.fft_len) for each in middles])
    cycles = channel.cfo_hz / channel.sample_rate * middles - removed_cfo * (middles - removed_from)
    used = np.isin(np.arange(grid.fft_len) - grid.fft_len // 2, grid.carriers)
    return Comparison(response, truth * np.exp(2j * np.pi * cycles)[:, None], used)
