"""What the receiver reports."""

from dataclasses import dataclass

import numpy as np

Time = tuple[int, float]


@dataclass(eq=False, slots=True)
class Detection:
    """One preamble, and the channel that it came through.

    received[n] ≈ exp(2πj·cfo·(n - offset)) · convolve(taps, preamble.samples)[n - taps_start]
    + dc_offset
    """

    offset: int
    """The stream index of the preamble's first sample, by the first path to arrive."""
    fraction: float
    """The rest of that delay, from -0.5 to 0.5 samples."""
    cfo: float
    """Cycles a sample."""
    snr_db: float
    """Received preamble power over noise power, a sample."""
    taps: np.ndarray
    taps_start: int
    response: np.ndarray
    """The taps' spectrum with `offset` as delay zero and DC in the middle."""
    dc_offset: complex = 0j
    mate_taps: np.ndarray | None = None
    """The second antenna's taps, also from `taps_start`; only with `mate=True`."""
    cfo_hz: float | None = None
    """Only when the sample rate is known."""
    time: Time | None = None
    """Whole and fractional seconds at sample `offset`; only when the stream's time is known."""
    doubts: tuple[str, ...] = ()
    """Empty when the model fits; else words for what it lacks, which docs/model.md lists."""
    raw_response: np.ndarray | None = None
    """For OFDM, least squares on each carrier alone: noisier than `response`, but unbiased."""
    gaps: int = 0
    """How many gaps the stream has had before it. Phase and timing run on only between gaps."""

    def __str__(self) -> str:
        """One line for a log."""
        cfo = f"{self.cfo:.3g} cycles a sample" if self.cfo_hz is None else f"{self.cfo_hz:.1f} Hz"
        arrival = f"{self.offset} {self.fraction:+.2f}"
        doubts = f"; doubts: {', '.join(self.doubts)}" * bool(self.doubts)
        return f"preamble at sample {arrival}, SNR {self.snr_db:.1f} dB, CFO {cfo}{doubts}"
