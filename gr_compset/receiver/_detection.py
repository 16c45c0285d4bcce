"""What the receiver reports."""

import cmath
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

Time = tuple[int, float]
_ONE_ENTRY = cast(Any, None)  # stands for the matrix that holds `taps` or `response` alone


@dataclass(eq=False, slots=True)
class Detection:
    """One preamble, and the channel that it came through.

    It describes the received samples as

        exp(2πj·cfo·(n - offset)) · convolve(taps, preamble.samples)[n - taps_start] + dc_offset
    """

    offset: int
    """The stream index of the preamble's first sample, by the first path to arrive."""
    fraction: float
    """The rest of that delay, from -0.5 to 0.5 samples."""
    cfo: float
    """Cycles a sample."""
    snr_db: float
    """The received preamble's mean power, guards included, over the noise power."""
    taps: np.ndarray
    """`guard + 1` of them for chips; for OFDM, the fewest that fit."""
    taps_start: int
    """The stream index from which the taps count."""
    response: np.ndarray
    """The taps' spectrum with `offset` as delay zero and DC in the middle. It has `fft_len` points
    for OFDM, and a power of 2 for chips."""
    dc_offset: complex = 0j
    """The receiver's DC."""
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
    repeats: int = 1
    """How many preambles were averaged. `offset` is the first one's, and `snr_db` that of one."""
    clock_ppm: float | None = None
    """With a `period`: by how much the received one is longer, once that is known."""
    tap_matrix: np.ndarray = _ONE_ENTRY
    """(channels, antennas, taps), all from `taps_start`. `taps` is entry [0, 0]."""
    response_matrix: np.ndarray = _ONE_ENTRY
    """Likewise for `response`."""

    def __post_init__(self) -> None:
        if self.tap_matrix is _ONE_ENTRY:
            self.tap_matrix = np.asarray(self.taps)[None, None]
            self.response_matrix = np.asarray(self.response)[None, None]

    def __str__(self) -> str:
        """One line for a log."""
        cfo = f"{self.cfo:.3g} cycles a sample" if self.cfo_hz is None else f"{self.cfo_hz:.1f} Hz"
        arrival = f"{self.offset} {self.fraction:+.2f}"
        doubts = f"; doubts: {', '.join(self.doubts)}" * bool(self.doubts)
        clock = "" if self.clock_ppm is None else f", clock {self.clock_ppm:+.2f} ppm"
        return f"preamble at sample {arrival}, SNR {self.snr_db:.1f} dB, CFO {cfo}{clock}{doubts}"


def has_matrix(found: Detection) -> bool:
    """Whether its matrices hold more than `taps` and `response` do."""
    return found.tap_matrix.shape[:2] != (1, 1)


def moved(found: Detection, samples: int) -> Detection:
    """The same object, counted in a stream that began that much earlier."""
    found.offset, found.taps_start = found.offset + samples, found.taps_start + samples
    return found


@lru_cache(maxsize=64)
def _advance(points: int, samples: float) -> np.ndarray:
    return np.exp(2j * np.pi * samples * np.fft.fftshift(np.fft.fftfreq(points, 1))).astype("c8")


def retimed(found: Detection, arrival: float) -> Detection:
    """The same object and the same channel, with its delays counted from `arrival`."""
    later = round(arrival) - found.offset
    found.offset, found.fraction = round(arrival), arrival - round(arrival)
    if later:
        rotation = np.complex64(cmath.exp(2j * cmath.pi * found.cfo * later))
        ramp = _advance(len(found.response), later) * rotation
        found.tap_matrix, found.response_matrix = (
            found.tap_matrix * rotation,
            found.response_matrix * ramp,
        )
        found.taps, found.response = found.tap_matrix[0, 0], found.response_matrix[0, 0]
        if found.raw_response is not None:
            found.raw_response = found.raw_response * ramp
    return found


def delayed(found: Detection, samples: float) -> Detection:
    """The same object, with a channel that is part of a sample later. That takes more taps."""
    points = len(found.response)
    lead, early = found.offset - found.taps_start, points // 4
    delay = np.exp(-2j * np.pi * np.fft.fftfreq(points, 1) * (samples + early - lead))

    def later(taps: np.ndarray) -> np.ndarray:
        return np.fft.ifft(np.fft.fft(taps, points) * delay).astype(np.complex64)

    found.tap_matrix = later(found.tap_matrix)
    found.response_matrix = found.response_matrix * _advance(points, -samples)
    found.taps, found.response = found.tap_matrix[0, 0], found.response_matrix[0, 0]
    found.taps_start, found.fraction = found.offset - early, found.fraction + samples
    return found


def as_mates(found: Detection, keeps_matrices: bool) -> Detection:
    """The same object, with the second antenna's taps by their older name."""
    found.mate_taps = found.tap_matrix[0, 1]
    if not keeps_matrices:
        found.tap_matrix = found.tap_matrix[:1, :1]
        found.response_matrix = found.response_matrix[:1, :1]
    return found
