"""Cuts out the symbols behind each detected preamble, and equalises them."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..pilots import PilotEstimate, PilotEstimator, estimate_quietly
from ..receiver import BandFilter, Detection, History, LiveReceiver
from ..waveforms import Frame
from ._drift import Cadence, PhaseSteps

_MOST_CUTS = 3  # of one frame, while its pilots show that the clock has moved its windows


class _Correction(NamedTuple):
    """A phase and a delay for each symbol, in cycles and samples."""

    cycles: np.ndarray
    delays: np.ndarray

    def factors(self, fft_len: int) -> np.ndarray:
        """exp(2πj·(f·delay - cycles)), which takes both out of a spectrum with DC in the middle."""
        radians = (np.arange(fft_len, dtype=np.float32) - fft_len // 2) * (2 * math.pi / fft_len)
        phases = self.delays.astype(np.float32)[:, None] * radians
        phases -= (self.cycles % 1 * (2 * math.pi)).astype(np.float32)[:, None]
        return _phasors(phases)


def _phasors(radians: np.ndarray) -> np.ndarray:
    """exp(j·radians). NumPy's sine and cosine of a float32 are ten times as fast."""
    values = np.empty(radians.shape, np.complex64)
    values.real, values.imag = np.cos(radians), np.sin(radians)
    return values


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """One whole frame. Its `response` counts delay and phase as its `detection` does."""

    detection: Detection
    """Of its preamble."""
    equalised: np.ndarray
    """The data values, at the scale at which they were sent."""
    noise_power: float
    """On one carrier, where the data have a power of 1 before the channel."""
    _estimate: PilotEstimate = field(repr=False)
    _followed: _Correction = field(repr=False)

    @cached_property
    def response(self) -> np.ndarray:
        """The channel at every carrier of every symbol: (symbols, fft_len), DC in the middle."""
        response = self._estimate.response
        return response * self._followed.factors(response.shape[1]).conj()

    @property
    def error_power(self) -> np.ndarray:
        """Like `response`: the expected |response - truth|²."""
        return self._estimate.error_power

    @property
    def equalised_noise(self) -> np.ndarray:
        """Like `equalised`: the expected |equalised - sent|², for data of unit power."""
        return self._estimate.equalised_noise


class FrameDemodulator:
    """Feed it each chunk that the receiver gets, and the detections that the receiver returns."""

    def __init__(self, frame: Frame, receiver: LiveReceiver, warn: Callable[[str], None]) -> None:
        setup = receiver.setup
        if (setup.antennas, setup.channels, setup.average) != (1, 1, 1):
            raise ValueError("frames take one antenna, one channel and no average")
        if setup.period is not None and setup.period < frame.length * 0.99:
            raise ValueError(
                f"period is {setup.period:g} samples, and a frame alone has {frame.length}"
            )
        self._frame, self._receiver, self._warn = frame, receiver, warn
        self._estimator = PilotEstimator(frame.grid)
        self._bands = BandFilter(frame.preamble, receiver.max_cfo, setup.compiled)
        preamble = frame.preamble
        # From the frame's first sample to each symbol's, without its prefix.
        self._bodies = (preamble.size + np.arange(frame.grid.symbols)) * preamble.slot_len
        self._bodies += preamble.cp_len
        radians, middle = 2 * np.pi * np.arange(preamble.fft_len), preamble.fft_len // 2
        self._radians = radians.astype(np.float32)
        # It puts DC in the middle of the spectrum, and takes the frame's gain out.
        centring = np.exp(1j * radians * middle / preamble.fft_len) / frame.gain
        self._centring = centring.astype(np.complex64)
        self.reset()

    def reset(self) -> None:
        self._history = History(1, 0)
        self._waiting: deque[Detection] = deque()
        self._cadence = Cadence(self._frame.preamble.cp_len / 2 + 1)
        self._steps = PhaseSteps(self._frame.grid, self._frame.preamble.slot_len)
        self._estimator.reset()

    def store(self, samples: np.ndarray) -> None:
        """Call this before the receiver gets the same samples."""
        oldest = self._history.position - self._receiver.latency
        oldest = min(oldest, self._waiting[0].offset) if self._waiting else oldest
        self._history.forget(oldest - self._bands.context)
        with np.errstate(all="ignore"):
            self._history.add(samples.reshape(1, -1))

    def decode(
        self, detections: list[Detection], *, stalled: bool = False, ended: bool = False
    ) -> list[ReceivedFrame]:
        """A frame waits until no preamble can still turn up within it, or the stream stops."""
        self._waiting.extend(detections)
        frames, position = [], self._receiver.position
        spare = max(self._receiver.latency, self._bands.context)
        while self._waiting:
            found = self._waiting[0]
            end = self._windows(found)[-1] + self._frame.grid.fft_len
            if not ended and position < end + spare * (not stalled):
                break
            self._waiting.popleft()
            next_preamble = self._waiting[0].offset if self._waiting else math.inf
            is_cut = next_preamble < end - self._frame.preamble.slot_len / 2 or position < end
            is_whole = not is_cut and not self._receiver.has_gap(found.offset, end)
            if is_whole and (frame := self._equalised(found)):
                frames.append(frame)
        return frames

    def _windows(self, found: Detection) -> np.ndarray:
        """Where each FFT starts: inside the prefix, clear of the first path and of the last."""
        cp_len = self._frame.preamble.cp_len
        last_path = found.taps_start + len(found.taps) - found.offset
        early = min(max((cp_len - last_path) // 2, cp_len // 16), cp_len // 4)
        stretched = np.rint(self._bodies * (1 + self._steps.clock_offset)).astype(np.int64)
        return found.offset - early + stretched

    def _spectra(self, found: Detection, windows: np.ndarray) -> np.ndarray:
        """Without the DC and the gain, and with the CFO taken out from each window's start."""
        from scipy import fft

        fft_len, first = self._frame.grid.fft_len, int(windows[0])
        stop = int(windows[-1]) + fft_len
        if "interference" in found.doubts:
            context = self._bands.context
            around = self._history.take(first - context, stop + context, 0)[0]
            samples = self._bands.clean(around - np.complex64(found.dc_offset))[0][context:]
        else:
            samples = self._history.take(first, stop, 0)[0] - np.complex64(found.dc_offset)
        bodies = np.array([samples[at : at + fft_len] for at in (windows - first).tolist()])
        bodies *= _phasors(self._radians * np.float32(-found.cfo)) * self._centring
        return fft.fft(bodies, overwrite_x=True)

    def _equalised(self, found: Detection) -> ReceivedFrame | None:
        """None, if samples are missing."""
        fft_len, steps = self._frame.grid.fft_len, self._steps
        late = self._cadence.smoothed(found.offset + found.fraction) - found.offset
        middles = self._bodies + fft_len / 2
        with np.errstate(all="ignore"):
            for _ in range(_MOST_CUTS):
                windows, clock_offset = self._windows(found), steps.clock_offset
                spectra, starts = self._spectra(found, windows), windows - found.offset
                if not np.isfinite(np.vdot(spectra, spectra)):
                    return None
                cycles, early = found.cfo * starts, self._bodies - starts
                cfo = steps.learn(spectra, cycles, early + clock_offset * middles)
                if abs(steps.clock_offset - clock_offset) * self._frame.length < 1:
                    break
        followed = _Correction(cfo * middles, late + steps.clock_offset * middles)
        spectra *= _Correction(cycles + followed.cycles, early + followed.delays).factors(fft_len)
        estimate, warning = estimate_quietly(self._estimator, spectra)
        if warning:
            self._warn(warning)
        return ReceivedFrame(found, estimate.equalised, estimate.noise_power, estimate, followed)
