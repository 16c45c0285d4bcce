"""Estimates against what a `FadingChannel` really did."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..channels import (
    Amplified,
    FadingChannel,
    amplified,
    compressed_share,
    mean_response,
    paths_of,
    saturation_of,
)
from ..receiver import Detection, has_matrix
from ..sounding import measured_band
from ..waveforms import OfdmPreamble, PilotGrid, Preamble, modulate

_GAIN_SAMPLES = 2**16  # enough to know an amplifier's mean gain to 0.1%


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


def _seen(channel: FadingChannel, index: float, span: int, late: float, points: int) -> np.ndarray:
    """The response in `span` samples around `index`, taken `late` samples after they were sent."""
    frequencies = (np.arange(points) - points // 2) / points
    return mean_response(channel, index, points, span) * np.exp(2j * np.pi * frequencies * late)


@lru_cache(maxsize=64)
def _preamble_gains(
    preamble: Preamble, antennas: int, saturation: float | None, points: int
) -> np.ndarray:
    """Each amplifier's mean gain at each frequency. It belongs to the channel, and is no error."""
    sent = preamble.for_antennas(antennas)
    gains = [amplified(each.samples, saturation).gain if saturation else 1 for each in sent]
    return 1 + np.outer(np.subtract(gains, 1), compressed_share(points))


@lru_cache(maxsize=8)
def _frame_gain(grid: PilotGrid, backoff_db: float | None) -> float:
    """The amplifier's mean gain for frames of random data that have the stated signal power."""
    if backoff_db is None:
        return 1.0
    return backed_off(random_frames(grid, 0), backoff_db).gain


def backed_off(samples: np.ndarray, backoff_db: float) -> Amplified:
    """Through an amplifier that saturates so far above their mean power."""
    return amplified(samples, float(np.mean(np.abs(samples) ** 2)) * 10 ** (backoff_db / 10))


def random_frames(grid: PilotGrid, cp_len: int) -> np.ndarray:
    """Frames of QPSK data, enough to show what an amplifier does to them."""
    shape = -(-_GAIN_SAMPLES // grid.data.size), *grid.data.shape
    sent = grid.values + grid.data * 1j ** np.random.default_rng(0).integers(4, size=shape)
    return modulate(sent.reshape(-1, grid.fft_len), cp_len).ravel()


@lru_cache(maxsize=8)
def sent_length(preamble: Preamble, antennas: int) -> int:
    return len(preamble.for_antennas(antennas)[0].samples)


def compare_detection(
    channel: FadingChannel, preamble: Preamble, found: Detection, sent_at: int
) -> Comparison:
    """At the middle of the preamble, where the errors of the phase and the CFO are independent."""
    half, cfo = sent_length(preamble, channel.antennas) / 2, channel.cfo_hz / channel.sample_rate
    middle = found.offset + half
    estimate = found.response_matrix if has_matrix(found) else found.response
    # A lock takes the clock's stretch out, which leaves the delay that the first sample had.
    stretch = half * channel.clock_ppm * 1e-6 * (found.clock_ppm is not None)
    late, points = found.offset - sent_at + stretch, len(found.response)
    truth = _seen(channel, middle, round(2 * half), late, points)
    if truth.shape != estimate.shape:
        raise ValueError(
            f"the channel has {channel.channels} channels and {channel.antennas} antennas, and the "
            f"detection has {found.response_matrix.shape[:2]}"
        )
    truth *= np.exp(2j * np.pi * (cfo * middle - found.cfo * half))
    gains = _preamble_gains(preamble, channel.antennas, saturation_of(channel), points)
    truth *= gains if has_matrix(found) else gains[0]
    return Comparison(estimate, truth, compared_band(preamble))


def compared_band(preamble: Preamble) -> np.ndarray:
    """True at each point of a detection's response that counts."""
    if isinstance(preamble, OfdmPreamble):
        return np.asarray(preamble.symbols.any(axis=0))
    frequencies, used = measured_band(preamble)
    # Beyond 80% of the band, a delay between samples has tails that no guard holds.
    return used & (np.abs(frequencies) <= 0.4)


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
    size, late = grid.fft_len, taken_at - sent_at
    truth = np.array([_seen(channel, each, size, late, size) for each in middles])
    truth *= _frame_gain(grid, channel.impairments.backoff_db)
    cycles = channel.cfo_hz / channel.sample_rate * middles - removed_cfo * (middles - removed_from)
    used = np.isin(np.arange(grid.fft_len) - grid.fft_len // 2, grid.carriers)
    return Comparison(response, truth * np.exp(2j * np.pi * cycles)[:, None], used)
