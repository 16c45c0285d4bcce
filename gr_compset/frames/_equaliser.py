"""From one preamble's detection and the samples behind it to a frame of equalised data."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..pilots import (
    EmptyCarriers,
    KnownResponse,
    PilotEstimator,
    SideEvidence,
    estimate_quietly,
    power,
)
from ..receiver import MOST_CLOCK_OFFSET, BandFilter, Detection, History
from ..waveforms import Frame
from ._breaks import Break, BreakFinder
from ._cadence import Cadence
from ._clock import Clock, ClockEstimate
from ._correction import Correction, delay_ramp
from ._cutter import Cut, Cutter
from ._prefixes import Copies
from ._received import ReceivedFrame
from ._steps import PilotPairs, Steps
from ._uncertainty import Uncertainty, Unknowns

_MOST_CUTS = 3  # of one frame, while its pilots show that the clock has moved its windows
_MOST_STEP = 0.25  # samples over the frame; a larger change of the clock is measured again
_ALIASED = 1 / 8  # cycles between pilots; a smaller error of their mean turn does no harm
_DISTURBING = {"interference", "gain_step", "motion", "unchecked"}


class _Preamble(NamedTuple):
    """What a detection tells of its frame."""

    known: KnownResponse  # with `offset` as delay zero
    level: float  # the mean |response|² in the band
    noise: float  # on one carrier
    cfo_variance: float


class _Tracked(NamedTuple):
    """A frame's symbols, and what their pilots and prefixes show."""

    cut: Cut
    preamble: KnownResponse
    followed: Correction  # the residual CFO, the clock and any break
    extra_noise: np.ndarray  # of each symbol
    cfo: float  # beyond the preamble's
    cfo_variance: float
    clock: ClockEstimate
    own_clock: tuple[float, float]  # the offset that this frame alone shows, and its variance
    broken: Break | None


class FrameEqualiser:
    """What it learns from one frame is only a prior for the next."""

    def __init__(self, frame: Frame, bands: BandFilter, warn: Callable[[str], None]) -> None:
        self._frame, self._warn = frame, warn
        grid, preamble = frame.grid, frame.preamble
        self._cutter, self._estimator = Cutter(frame, bands), PilotEstimator(grid)
        self._empty_carriers = EmptyCarriers(grid)
        self._used = np.add(grid.carriers, grid.fft_len // 2)
        # The preamble's response is that of its middle, so time counts from there.
        self._instants = self._cutter.bodies + (grid.fft_len - len(preamble.samples)) / 2
        self._pairs = PilotPairs(frame, self._cutter.bodies - self._cutter.reference_body)
        self._usual_lag = float(np.median(self._pairs.lags))
        self._breaks = BreakFinder(frame, self._pairs)
        self.reset()

    def reset(self) -> None:
        self._cadence, self._clock = Cadence(self._frame), Clock()
        self._uncertainty = Uncertainty(self._frame, self._instants)
        self._estimator.reset()

    def end(self, found: Detection) -> int:
        """Return the stream index after the last sample that the frame needs."""
        return self._cutter.end(found, self._clock.kept.offset)

    def level(self, found: Detection) -> float:
        """Return the mean |response|² in the band."""
        return float(power(found.response.take(self._used).astype(complex)).mean())

    def equalise(
        self, history: History, found: Detection, others: list[Detection]
    ) -> ReceivedFrame | None:
        """Return the frame, or None if samples are missing. `others` are preambles within it."""
        with np.errstate(all="ignore"):
            tracked = self._track(history, found, self._noise_of(others, found))
        if not tracked:
            return None
        self._clock.learn(*tracked.own_clock)
        fft_len, cut, known = self._frame.grid.fft_len, tracked.cut, tracked.preamble
        origin = self._cadence.origin(found)
        followed = tracked.followed._replace(delays=tracked.followed.delays + origin)
        spectra = cut.spectra * cut.known.plus(followed).factors(fft_len)
        # A lock's response has the delay of the preamble's first sample, and not of its middle.
        stretch = (found.clock_ppm or 0) * 1e-6 * len(self._frame.preamble.samples) / 2
        known = known._replace(response=known.response * delay_ramp(fft_len, origin - stretch))
        unknowns = Unknowns(
            cfo_variance=self._uncertainty.cfo_variance(
                found.cfo + tracked.cfo, tracked.cfo_variance
            ),
            clock_variance=tracked.clock.variance,
            broken=tracked.broken,
            followed=tracked.followed,
            copies=cut.copies,
            preamble=known,
        )
        side = SideEvidence(
            preamble=known,
            extra_noise=tracked.extra_noise,
            carrier_noise=cut.in_preamble.extra if cut.in_preamble else None,
            relative_error=partial(self._uncertainty.relative_error, unknowns),
            is_disturbed=bool(
                tracked.broken or cut.blanked.any() or _DISTURBING.intersection(found.doubts)
            ),
        )
        estimate, warning = estimate_quietly(self._estimator, spectra, side=side)
        if warning:
            self._warn(warning)
        return ReceivedFrame(found, estimate.equalised, estimate.noise_power, estimate, followed)

    def _noise_of(self, others: list[Detection], found: Detection) -> np.ndarray:
        """Return what other preambles add to a carrier of each symbol.

        One that is in step with the symbols shows neither in their prefixes nor beside the band.
        """
        fft_len, windows = self._frame.grid.fft_len, found.offset + self._cutter.bodies
        noise = np.zeros(len(windows))
        for other in others:
            end = other.offset + len(self._frame.preamble.samples)
            overlaps = np.minimum(windows + fft_len, end) - np.maximum(windows, other.offset)
            noise += self.level(other) * np.maximum(overlaps, 0) / fft_len
        return noise

    def _read(self, found: Detection, cut: Cut) -> _Preamble:
        frame, level = self._frame, self.level(found)
        length, fft_len = len(frame.preamble.samples), frame.grid.fft_len
        noise_at_0_db = level * frame.power * fft_len / frame.gain**2
        noise = noise_at_0_db / 10 ** (found.snr_db / 10)
        if cut.in_preamble:  # `snr_db` also counts what has been cancelled
            noise = min(noise, cut.in_preamble.mean)
        noise += 1e-300
        energy_over_noise = length * noise_at_0_db / noise + 1e-30
        # Least squares errs by σ² for each unknown, over the preamble's energy.
        unknowns = len(found.taps) + fft_len / len(self._used)
        known = KnownResponse(found.response, level * unknowns / energy_over_noise)
        cfo_variance = 1.5 / (math.pi**2 * energy_over_noise * length**2)  # Cramér and Rao's bound
        return _Preamble(known, level, noise, cfo_variance)

    def _track(self, history: History, found: Detection, of_others: np.ndarray) -> _Tracked | None:
        """Cut the symbols out on the kept clock, and again while their pilots show another."""
        clock_offset = self._clock.kept.offset
        for _ in range(_MOST_CUTS):
            if not (cut := self._cutter.cut(history, found, clock_offset)):
                return None
            tracked = self._follow(cut, self._read(found, cut), clock_offset, of_others)
            if abs(tracked.clock.offset - clock_offset) * self._frame.length < _MOST_STEP:
                break
            clock_offset = tracked.clock.offset
        return tracked

    def _follow(
        self, cut: Cut, preamble: _Preamble, clock_offset: float, of_others: np.ndarray
    ) -> _Tracked:
        instants = self._instants
        since_reference = self._cutter.bodies - self._cutter.reference_body
        assumed = cut.known.plus(Correction(0 * instants, clock_offset * since_reference))
        # A window that lacks the share z loses z² of the signal, and spreads z·(1 - z).
        of_others = of_others + preamble.level * cut.blanked
        extra = np.maximum(self._extra_noise(cut, np.ones(len(instants))), of_others)
        steps = self._pairs.measure(cut.spectra, assumed, cut.reference, preamble.noise, extra)
        broken = None if cut.blanked.any() else self._find_break(cut, assumed, preamble, steps)
        jump = Correction(0 * instants, 0 * instants)
        if broken:
            jump = broken.correction(len(instants))
            assert jump.levels is not None
            extra = np.maximum(self._extra_noise(cut, jump.levels), of_others / jump.levels**2)
            # A window that the slip has moved out of the prefix swaps so much for another symbol's.
            outside = np.maximum(np.abs(jump.delays) - cut.known.delays, 0)
            extra += 2 * preamble.level * outside / self._frame.grid.fft_len
            if broken.first == broken.last and self._frame.grid.values[broken.first].any():
                extra[broken.first] += broken.jump.explained / 4  # its pilots lie on neither side
            assumed = assumed.plus(jump)
            steps = self._pairs.measure(cut.spectra, assumed, cut.reference, preamble.noise, extra)

        own_clock = clock_offset + steps.clock_offset, steps.clock_variance
        clock = self._clock.estimate(*own_clock)
        # The preamble has measured the CFO too, so the two are weighed by their variances.
        share = preamble.cfo_variance / (preamble.cfo_variance + steps.cfo_variance)
        cfo = share * steps.cfo + clock.offset * steps.centre - share * clock_offset * steps.centre
        cfo = self._unaliased(cfo, cut.copies)
        followed = Correction(cfo * instants, clock.offset * instants).plus(jump)
        variance = share * steps.cfo_variance
        return _Tracked(
            cut, preamble.known, followed, extra, cfo, variance, clock, own_clock, broken
        )

    def _unaliased(self, cfo: float, copies: Copies) -> float:
        """Return the prefixes' CFO if they rule out that of the pilots.

        Paths that turn by +x and -x between two pilots have a mean turn of half a cycle, once x
        passes a quarter.
        """
        lag, fft_len = self._usual_lag, self._frame.grid.fft_len
        if abs(cfo) * lag < _ALIASED:
            return cfo
        turn, variance = copies.turn()
        own, deviation = turn / fft_len, math.sqrt(variance) / fft_len
        return own if abs(cfo - own) > _ALIASED / lag + 2 * deviation else cfo

    def _extra_noise(self, cut: Cut, levels: np.ndarray) -> np.ndarray:
        """Return the noise that each symbol shows beyond the usual, at these gains of theirs.

        Symbols with zeros in them are left out, or they would pass for the only quiet ones.
        """
        prefixes, spectra, copies = self._cutter.prefixes, cut.spectra, cut.copies
        extra, is_whole = np.zeros(len(levels)), cut.blanked == 0
        if not is_whole.any():
            return extra
        if not is_whole.all():
            copies = Copies(*(each[is_whole] for each in copies))
        if np.any(levels != 1):
            spectra = spectra / levels[:, None]
        in_prefixes = prefixes.extra_noise(copies, levels[is_whole])
        extra[is_whole] = prefixes.in_band(in_prefixes, spectra[is_whole])
        return np.maximum(extra, self._empty_carriers.extra_noise(spectra, is_whole))

    def _find_break(
        self, cut: Cut, assumed: Correction, preamble: _Preamble, steps: Steps
    ) -> Break | None:
        row = self._breaks.suspect_row(steps.misfits, preamble.noise)
        odd = self._cutter.prefixes.odd_symbol(cut.copies)
        if row is not None and not odd and abs(steps.clock_offset) < MOST_CLOCK_OFFSET:
            # Over a long lag, a clock that is not yet known moves the channel as a slip does.
            times = self._cutter.bodies - self._cutter.reference_body
            clocked = assumed.plus(Correction(0 * times, steps.clock_offset * times))
            again = self._pairs.measure(
                cut.spectra, clocked, cut.reference, preamble.noise, 0 * times
            )
            row = None if self._breaks.suspect_row(again.misfits, preamble.noise) is None else row
        if row is None and not odd:
            return None
        spectra = cut.spectra * assumed.factors(self._frame.grid.fft_len)
        return self._breaks.find(spectra, cut.reference, row, steps.misfits, cut.copies, odd)
