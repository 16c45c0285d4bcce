"""Estimates against what a `FadingChannel` really did."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..channels import (
    Amplified,
    FadingChannel,
    amplified,
    compressed_share,
    mean_responses,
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


def is_within_reach(channel: FadingChannel, offset: int, sent_at: int, reach: int) -> bool:
    """Return whether a detection lies no further than `reach` from the paths that bring it."""
    late = offset - arrival(channel, sent_at)
    return -reach - 1 <= late <= np.ptp(channel.path_delays) * channel.sample_rate + reach + 1


def advanced(late: float | np.ndarray, points: int) -> np.ndarray:
    """Return exp(2πj·f·late), by which a response turns if delays count from so much later."""
    frequencies = (np.arange(points) - points // 2) / points
    return np.exp(2j * np.pi * np.multiply.outer(late, frequencies))


@lru_cache(maxsize=64)
def _preamble_gains(
    preamble: Preamble, antennas: int, saturation: float | None, points: int
) -> np.ndarray:
    """Each amplifier's mean gain at each frequency. It belongs to the channel, and is no error."""
    sent = preamble.for_antennas(antennas)
    gains = [amplified(each.samples, saturation).gain if saturation else 1 for each in sent]
    return 1 + np.outer(np.subtract(gains, 1), compressed_share(points))


@lru_cache(maxsize=8)
def frame_gain(grid: PilotGrid, backoff_db: float | None) -> float:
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


def preamble_response(
    channel: FadingChannel, preamble: Preamble, offset: int, late: float, points: int
) -> np.ndarray:
    """Return the response in the middle of a preamble that is taken from `offset`, without the CFO.

    Its delays count from `late` samples after the preamble was sent.
    """
    length = sent_length(preamble, channel.antennas)
    (response,) = mean_responses(channel, np.array([offset + length / 2]), points, length)
    gains = _preamble_gains(preamble, channel.antennas, saturation_of(channel), points)
    return response * advanced(late, points) * (gains if response.ndim > 1 else gains[0])


def compare_detection(
    channel: FadingChannel, preamble: Preamble, found: Detection, sent_at: int
) -> Comparison:
    """At the middle of the preamble, where the errors of the phase and the CFO are independent."""
    half, cfo = sent_length(preamble, channel.antennas) / 2, channel.cfo_hz / channel.sample_rate
    middle = found.offset + half
    estimate = found.response_matrix if has_matrix(found) else found.response
    # A lock takes the clock's stretch out, which leaves the delay that the first sample had.
    stretch = half * channel.clock_ppm * 1e-6 * (found.clock_ppm is not None)
    late = found.offset - sent_at + stretch
    truth = preamble_response(channel, preamble, found.offset, late, len(found.response))
    if truth.shape != estimate.shape:
        raise ValueError(
            f"the channel has {channel.channels} channels and {channel.antennas} antennas, and the "
            f"detection has {found.response_matrix.shape[:2]}"
        )
    truth *= np.exp(2j * np.pi * (cfo * middle - found.cfo * half))
    return Comparison(estimate, truth, compared_band(preamble))


@lru_cache(maxsize=16)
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
    truth = mean_responses(channel, middles, grid.fft_len, grid.fft_len)
    truth *= advanced(taken_at - sent_at, grid.fft_len)
    truth *= frame_gain(grid, channel.impairments.backoff_db)
    cycles = channel.cfo_hz / channel.sample_rate * middles - removed_cfo * (middles - removed_from)
    return Comparison(response, truth * np.exp(2j * np.pi * cycles)[:, None], used_carriers(grid))


def used_carriers(grid: PilotGrid) -> np.ndarray:
    """Return True for each of the grid's carriers, among all bins with DC in the middle."""
    used = np.zeros(grid.fft_len, bool)
    used[np.add(grid.carriers, grid.fft_len // 2)] = True
    return used
