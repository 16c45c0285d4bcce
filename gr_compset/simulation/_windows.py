"""The FFT windows of a receiver that knows the true timing, clock and CFO."""

from functools import lru_cache

import numpy as np

from ..channels import HALF_SPAN, FadingChannel
from ._truth import advanced, arrival

LEAD = 200  # samples of noise before and after a waveform


def without_cfo(samples: np.ndarray, cfo: float) -> np.ndarray:
    """Return samples[n] · exp(-2πj·cfo·n), along the last axis."""
    return samples * _derotation(cfo, samples.shape[-1]) if cfo else samples


@lru_cache(maxsize=2)
def _derotation(cfo: float, count: int) -> np.ndarray:
    return np.exp(-2j * np.pi * cfo * np.arange(count))


class Windows:
    """For `count` OFDM symbols that enter the channel from sample `LEAD` on.

    Each window follows the clock, and starts early by half of the prefix that the echoes leave
    free, since a path between samples has a tail before it too. The phase of both moves is undone.
    So delays count from `offset` in every symbol, and a clock offset shows as a delay that drifts.
    """

    def __init__(self, channel: FadingChannel, fft_len: int, cp_len: int, count: int) -> None:
        spread = np.ptp(channel.path_delays) * channel.sample_rate
        early = int(np.clip((cp_len - spread) // 2, 0, HALF_SPAN))
        slots = (fft_len + cp_len) * np.arange(count)
        arrivals = np.array([round(arrival(channel, LEAD + slot)) for slot in slots])
        starts = arrivals + cp_len - early
        self.offset = int(arrivals[0])
        self.middles = starts + (fft_len - 1) / 2
        self.from_offset = advanced(self.offset - LEAD, fft_len)  # turns the channel's own response
        self._indices = starts[:, None] + np.arange(fft_len)
        self._undo_moves = advanced(self.offset + slots + cp_len - starts, fft_len)

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        """Return (..., count, fft_len) with DC in the middle, from (..., n) samples."""
        return np.fft.fftshift(np.fft.fft(samples[..., self._indices]), -1) * self._undo_moves
