"""One timing and one CFO for all receive channels, and each channel's own fit with those.

    y_c[n] = exp(2πj·cfo·n) · (Σ over antennas t of (h_ct * s_t)[n] + leak_c) + dc_c + noise

A channel counts in the CFO with 1 / σ_c². The timing is the earliest path of any that is heard
well.
"""

import math
from typing import NamedTuple

from ...waveforms import SPARE_CHIPS, Layout, Preamble
from ..model import CFO_ROOM, LIKELY, SURE
from ..search import Screened
from ._estimator import Estimator
from ._first_path import WEAKEST_FIRST_PATH
from ._fit import (
    GIVE_SLOPE,
    KEEP_CFO,
    REFINE_CFO,
    CfoSlope,
    ChannelFit,
    Guess,
    Timing,
    cfo_step,
    is_same_noise,
)
from ._short_channel import CAUSAL_START, USUAL_START

_MOST_STEPS = 16  # of the joint CFO
_MOST_TIMINGS = 3  # that of a channel with no clear first path may swing for ever
_SPARE_TAPS = 4  # beyond the last that any full estimate has needed


class Estimate(NamedTuple):
    """The lists have an entry for each channel in `channels`, which are those that give samples."""

    channels: list[int]
    timings: list[Timing]
    fits: list[ChannelFit]

    @property
    def cfo(self) -> float:
        return self.fits[0].guess.cfo

    @property
    def strength(self) -> float:
        return sum(fit.strength for fit in self.fits)


class Steady(NamedTuple):
    """What a full estimate found. While it holds, a quick one needs no timing and no trials."""

    channels: list[int]
    timing: Timing
    guesses: list[Guess]  # with the DC as received


def _alias_step(antennas: int, layout: Layout) -> float:
    """Return the change of CFO that the phases from slot to slot do not show, or 0 if none is near.

    Only the turn within each slot then tells the aliases apart, which takes the full fit. A whole
    cycle a slot is one, if the slots are short bursts. OFDM's antennas repeat their pattern after
    as many slots as there are antennas, so a cycle over those passes for another matrix.
    """
    if layout.prefix and 1 < antennas < layout.slots:
        return 1 / (antennas * layout.slot_len)
    return 1 / layout.slot_len if layout.slot_len > 2 * layout.body else 0.0


class JointEstimator:
    def __init__(
        self, estimator: Estimator, sent: list[Preamble], layout: Layout, max_cfo: float
    ) -> None:
        preamble = sent[0]
        self._alias_step = _alias_step(len(sent), layout) if estimator.measures_cfo else 0.0
        self._estimator, self._layout, self._max_cfo = estimator, layout, max_cfo
        # The most |mean|² / variance that a window has without DC. One bin of a preamble's spectrum
        # holds at most its size times the mean bin, or twice that through paths, and noise adds a
        # few. A template that is keyed on and off has far more.
        own = abs(preamble.samples.mean()) ** 2 / (preamble.samples.var() + 1e-30)
        self._largest_mean = max((2 * layout.slots + LIKELY) / layout.window, 2 * float(own))

    def estimate(self, screened: Screened, cfo: float) -> Estimate:
        """From a first guess of the CFO."""
        means, levels = screened.means.tolist(), screened.levels.tolist()
        channels = [channel for channel, level in enumerate(levels) if level]
        own = [-means[channel] / levels[channel] for channel in channels]
        dcs = [dc if abs(dc) ** 2 <= self._largest_mean else 0j for dc in own]
        best = self._timed_fit(screened, channels, [Guess(cfo, dc, 0j) for dc in dcs])
        for direction in (-1, 1) if self._alias_step else ():
            best = self._best_alias(screened, best, dcs, direction * self._alias_step)
        return best

    def _best_alias(
        self, screened: Screened, best: Estimate, dcs: list[complex], step: float
    ) -> Estimate:
        """Climb from alias to alias of the CFO, while the fit gains and the range lasts."""
        while abs(alias := best.cfo + step) < CFO_ROOM * self._max_cfo:
            other = self._timed_fit(screened, best.channels, [Guess(alias, dc, 0j) for dc in dcs])
            if other.strength <= best.strength or (other.cfo - best.cfo) / step < 0.5:
                break
            best = other
        return best

    def finished(self, screened: Screened, found: Estimate) -> Estimate:
        """Return the estimate that is to be reported, with the steps that only its taps need."""
        fits = [
            self._estimator.finish(screened.segment[channel], timing, fit, screened.levels[channel])
            for channel, timing, fit in zip(*found, strict=True)
        ]
        return found._replace(fits=fits)

    def sooner(self, screened: Screened, last: Estimate, samples: int) -> Estimate:
        """With the fit starting so much earlier, for a path that is too weak to time by."""
        start = max(last.timings[0].start - samples, SPARE_CHIPS)
        timings = [timing._replace(start=start) for timing in last.timings]
        return self._fit(screened, last.channels, timings, [fit.guess for fit in last.fits])

    def later(self, screened: Screened, last: Estimate) -> Estimate | None:
        """Return a fit that is timed by the search's own path, if the last was far earlier."""
        margin = self._layout.margin
        if last.timings[0].start >= margin - self._layout.max_delay // 2:
            return None
        timings = [each._replace(arrival=float(margin), start=margin) for each in last.timings]
        guesses = [fit.guess._replace(cfo=screened.cfo) for fit in last.fits]
        return self._fit(screened, last.channels, timings, guesses)

    def steady(self, screened: Screened, found: Estimate, last: Steady | None) -> Steady | None:
        """For segments whose fit starts at the margin."""
        if not self._estimator.can_be_quick or not all(fit.is_short for fit in found.fits):
            return None
        timing, layout = found.timings[0], self._layout
        stop = max(fit.taps_start + fit.taps.shape[1] for fit in found.fits) - timing.start
        last_tap = min(max(stop + _SPARE_TAPS, last.timing.last_tap if last else 0), layout.prefix)
        is_causal = all(fit.taps_start == timing.start for fit in found.fits)
        arrival = layout.margin + round(timing.arrival) - timing.start
        first_taps = CAUSAL_START if is_causal else USUAL_START
        means, levels = screened.means.tolist(), screened.levels.tolist()
        guesses = [
            fit.guess._replace(dc=fit.guess.dc * levels[channel] + means[channel])
            for channel, fit in zip(found.channels, found.fits, strict=True)
        ]
        known = Timing(float(arrival), layout.margin, 0.0, 0.0, first_taps, last_tap)
        return Steady(found.channels, known, guesses)

    def quick(self, screened: Screened, cfo: float, steady: Steady) -> Estimate | None:
        """None if the channels that give samples have changed."""
        means, levels = screened.means.tolist(), screened.levels.tolist()
        if [channel for channel, level in enumerate(levels) if level] != steady.channels:
            return None
        # The leak's phase has moved on since, which the fit mends.
        guesses = [
            Guess(cfo, (dc - means[channel]) / levels[channel], leak, noise)
            for channel, (_, dc, leak, noise) in zip(steady.channels, steady.guesses, strict=True)
        ]
        return self._fit(screened, steady.channels, [steady.timing] * len(guesses), guesses)

    def _timed_fit(self, screened: Screened, channels: list[int], guesses: list[Guess]) -> Estimate:
        found = self._fit(screened, channels, self._time(screened, channels, guesses), guesses)
        for _ in range(_MOST_TIMINGS - 1):
            if not self._has_moved(guesses, found):
                break
            guesses = [fit.guess for fit in found.fits]
            timings = self._time(screened, channels, guesses)
            new, old = timings[0], found.timings[0]
            if new.start == old.start and round(new.arrival) == round(old.arrival):
                return Estimate(channels, timings, found.fits)
            found = self._fit(screened, channels, timings, guesses)
        return found

    def _has_moved(self, before: list[Guess], found: Estimate) -> bool:
        """Whether the guess that the timing had was wrong enough to matter, and beyond chance."""
        least, fits = self._estimator.timing_tolerance, found.fits
        cycles = abs(found.cfo - before[0].cfo) * self._layout.window
        fraction = (math.pi * cycles) ** 2 / 3  # of the energy
        if fraction > least and fraction * found.strength > LIKELY:
            return True
        for guess, fit in zip(before, fits, strict=True):
            power = abs(fit.guess.dc - guess.dc) ** 2 + abs(fit.guess.leak - guess.leak) ** 2
            # An offset spreads over all delays, so it may be larger.
            if power > 30 * least and power * self._layout.window > LIKELY * fit.noise:
                return True
        return False

    def _time(self, screened: Screened, channels: list[int], guesses: list[Guess]) -> list[Timing]:
        timings = [
            self._estimator.time(screened.segment[channel], guess)
            for channel, guess in zip(channels, guesses, strict=True)
        ]
        if len(timings) == 1:
            return timings
        best = max(timings, key=lambda timing: timing.peak_snr)
        # Twice what one channel's first path needs, since there are many.
        enough = max(WEAKEST_FIRST_PATH * best.peak_snr, 2 * SURE)
        heard = [timing for timing in timings if timing.peak_snr >= enough]
        if not heard:  # then the search's own delay, which all of them share, is surer
            nearest = min(timings, key=lambda timing: abs(timing.arrival - self._layout.margin))
            heard = [nearest._replace(start=round(nearest.arrival))]
        # The taps start early only as far as that suits every channel.
        arrival = min(each.arrival for each in heard)
        start = min(math.floor(arrival + 0.5), max(each.start for each in heard))
        return [timing._replace(arrival=arrival, start=start) for timing in timings]

    def _fit(
        self, screened: Screened, channels: list[int], timings: list[Timing], guesses: list[Guess]
    ) -> Estimate:
        fit, segment, levels = self._estimator.fit, screened.segment, screened.levels
        mode = REFINE_CFO if len(channels) == 1 else GIVE_SLOPE
        mode, first_cfo = mode if self._estimator.measures_cfo else KEEP_CFO, guesses[0].cfo
        for _ in range(_MOST_STEPS):
            fits = [
                fit(segment[channel], timing, guess, mode, levels[channel])
                for channel, timing, guess in zip(channels, timings, guesses, strict=True)
            ]
            if mode != GIVE_SLOPE:
                break
            match = sum(each.slope.match / each.noise for each in fits)
            energy = sum(each.slope.energy / each.noise for each in fits)
            cfo, joint = guesses[0].cfo, CfoSlope(match, energy, 0.0, True)
            step, _ = cfo_step(joint, 1.0, cfo - first_cfo, self._layout.length)
            if not step and all(
                is_same_noise(a.noise, b.guess.noise) for a, b in zip(guesses, fits, strict=True)
            ):
                break
            guesses = [each.guess._replace(cfo=cfo + step) for each in fits]
        return Estimate(channels, timings, fits)
