"""One draw of a channel, as an estimator meets it and as it truly is."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """One waveform through one draw of the channel: received ≈ response · sent + noise.

    `received` is what a textbook estimator starts from, with the true timing and CFO taken out.
    Carriers have DC in the middle, and delays count from `offset`.

    | waveform | `received` | `sent` | `response` |
    |---|---|---|---|
    | a grid or a frame | (symbols, fft_len) | the same: pilots and data | the same |
    | an OFDM preamble | (size, fft_len) | the same: its `symbols` | (fft_len,) |
    | chips or a template | `np.convolve(sent, response)` and noise | its `samples` | the taps |

    A path between samples has tails, so where there is one or a clock offset, the taps and
    `received` begin 12 samples before `offset`. With several antennas or channels, `received`
    gains a first axis of channels, `sent` one of antennas, and `response` both.
    """

    received: np.ndarray
    sent: np.ndarray
    response: np.ndarray
    """The truth. It holds the phase noise, the clock's drift and an amplifier's mean gain."""
    noise_power: float
    """Of the white noise in each value of `received`."""
    samples: np.ndarray
    """The stream itself, with its CFO, and with noise before and after the waveform."""
    offset: int
    """The sample nearest to where the first path brings the waveform's first sample."""
    cfo: float
    """In cycles a sample. Its phase is zero at `samples[0]`."""
    snr_db: float

    def __repr__(self) -> str:
        return f"Trial(received {self.received.shape} at {self.snr_db:g} dB)"
