"""What a window of samples gave, on each channel, and the `Detection` that it adds up to."""

import math
from typing import NamedTuple

import numpy as np

from ..waveforms import Layout
from ._detection import Detection
from .estimate import ChannelFit, Estimate
from .model import (
    ECHOES,
    INTERFERENCE,
    NEGLIGIBLE,
    SURE,
    Drift,
    Fitted,
    Verdict,
    doubts_of,
    sum_limit,
)
from .search import Screened

_HOLLOW = 0.1  # of the mean energy; antennas with random phases cancel so in a tenth of the slots
_PIECES = 8  # as many as the largest usual set has slots
_FAINT = 1e-3  # of the best channel's SNR; cross-talk alone puts so much into an open input


class Candidate(NamedTuple):
    """What is known of a preamble before its samples are looked at."""

    cfo: float
    cfo_span: float = 0.0  # around `cfo`
    may_be_hidden: bool = True  # whether it is worth cleaning if it fails the test
    may_be_cleaned: bool = True  # not if it only competes with a fit that needed no cleaning
    is_verified: bool = (
        False  # whether these samples have passed the test, before they were retimed
    )


class Window(NamedTuple):
    """A candidate's samples: one stretch of the stream, or the average of several."""

    samples: np.ndarray  # (channels, n), with `Toolkit.side` to spare around the preamble
    start: int  # where it is thought to begin in them
    origin: int  # the position of the first sample, from which a detection's will count
    received: np.ndarray  # one preamble's window as the converters gave it, for each channel
    pivot: float = 0.5  # the place in the preamble, from 0 to 1, that resampling leaves where it is

    def moved(self, start: int, side: int, layout: Layout) -> "Window":
        """Return the window of a preamble at samples[start]. What this one lacks is missing."""
        lacking = max(side - start, start + layout.length + side - self.samples.shape[1], 0)
        padded = np.pad(self.samples, ((0, 0), (lacking, lacking)), constant_values=np.nan)
        return self._replace(samples=padded, start=start + lacking, origin=self.origin - lacking)


class Tested(NamedTuple):
    """The samples that were measured. Both arrays are (channels, n)."""

    samples: np.ndarray
    raw: np.ndarray  # the same before other signals were cancelled
    segment_start: int  # from which the estimate's positions count


class Measurement:
    """`verdicts` has an entry for each of the estimate's fits."""

    __slots__ = (
        "_raw",
        "_segment_start",
        "best",
        "earlier",
        "estimate",
        "flags",
        "heard",
        "interference",
        "is_disturbed",
        "samples",
        "screened",
        "verdicts",
    )

    def __init__(
        self, tested: Tested, screened: Screened, estimate: Estimate, verdicts: list[Verdict]
    ) -> None:
        samples, self._raw, self._segment_start = tested
        self.samples, self.screened, self.estimate = samples, screened, estimate
        self.verdicts, fits = verdicts, estimate.fits
        self.best = max(range(len(fits)), key=lambda i: fits[i].strength) if len(fits) > 1 else 0
        self.heard: list[int] = []  # the fits that show the preamble beyond chance, or the best
        self.flags = self.earlier = 0
        for index, (fit, verdict) in enumerate(zip(fits, verdicts, strict=True)):
            if index == self.best or fit.strength > sum_limit(fit.unknowns, SURE) - fit.unknowns:
                self.heard.append(index)
                self.flags |= fit.flags | verdict.flags
                self.earlier = max(self.earlier, verdict.earlier)
            else:  # it may still hear the preamble, outside its taps
                self.flags |= verdict.flags & ECHOES
        self.is_disturbed = bool(self.flags & INTERFERENCE)  # by what is still in the samples
        self.interference: list[float] | None = None  # cancelled in the band, over the signal

    @property
    def best_channel(self) -> int:
        return self.estimate.channels[self.best]

    @property
    def heard_channels(self) -> list[int]:
        return [self.estimate.channels[index] for index in self.heard]

    @property
    def energy_fraction(self) -> float:
        """That the fit explains on the best channel."""
        return self.verdicts[self.best].energy_fraction

    @property
    def best_fit(self) -> Fitted:
        return self.estimate.fits[self.best].fitted

    @property
    def drift(self) -> Drift:
        """Return the best channel's, or that of another where only that one shows harm."""
        drifts = [self.verdicts[index].drift for index in (self.best, *self.heard)]
        return next((each for each in drifts if each.flags), drifts[0])

    @property
    def fit_start(self) -> int:
        """The index in `samples` at which the fit begins."""
        return self._segment_start + self.estimate.timings[0].start

    @property
    def raw_fraction(self) -> float:
        """Return the same with what was cancelled in the preamble's band counted as residual."""
        others = self.interference[self.best_channel] if self.interference else 0.0
        return 1 / (1 / self.energy_fraction + others)

    @property
    def total_fraction(self) -> float:
        return sum(verdict.energy_fraction for verdict in self.verdicts)

    def log_likelihood(self) -> float:
        """Return the log of the odds for this fit against noise, on the samples as received.

        The noise may have another power in each piece. A piece of n samples with the fit f and the
        residual r then gives n·ln(1 + ‖f‖² / ‖r‖²). So silence adds nothing to a match, and a burst
        takes nothing from the other pieces. What was cancelled counts as residual.

        With several antennas, some of the slots can pass for the whole through another matrix,
        which has them cancel in the rest. That seldom happens, so hollow pieces lower the result.
        """
        total, first = 0.0, self.fit_start
        for channel, fit in zip(self.estimate.channels, self.estimate.fits, strict=True):
            wave, residual = fit.fitted.wave, fit.fitted.residual
            span = np.s_[channel, first : first + len(wave)]
            cancelled = (self._raw[span] - self.samples[span]) / self.screened.levels[channel]
            edges = np.unique(np.arange(_PIECES) * len(wave) // _PIECES)
            powers = np.abs([wave, residual, np.nan_to_num(cancelled)]).astype(float) ** 2
            fitted, left, removed = np.add.reduceat(powers, edges, axis=1)
            floor = NEGLIGIBLE * fitted.mean() + 1e-30
            filled = np.mean(fitted > _HOLLOW * fitted.mean())
            total += np.log1p(fitted / (left + removed + floor)).mean() * len(wave) * filled
        return float(total)

    def with_interference(
        self, found_any: bool = True, powers: list[float] | None = None
    ) -> "Measurement":
        """The same object, once the samples are cleaned of these `powers`, by channel."""
        self.flags = self.flags & ~INTERFERENCE | INTERFERENCE * found_any
        self.is_disturbed, self.interference = False, powers
        return self

    def snr(self) -> float:
        """The mean over the channels, but for those that clearly hear nothing."""
        fits, snrs = self.estimate.fits, []
        best = fits[self.best]
        for index, (fit, verdict) in enumerate(zip(fits, self.verdicts, strict=True)):
            chance = math.sqrt(2 * SURE * (2 * max(best.strength, 0) + fit.unknowns))
            is_dead = index not in self.heard and best.strength - fit.strength > chance
            if not is_dead and fit.snr >= _FAINT * best.snr:
                noise = (verdict.in_band_noise if fit.is_noise_white else 1) / fit.snr
                others = (
                    self.interference[self.estimate.channels[index]] if self.interference else 0
                )
                snrs.append(1 / (noise + others))
        return sum(snrs) / len(snrs)


def _matrices(
    fits: list[ChannelFit], channels: list[int], count: int
) -> tuple[int, np.ndarray, np.ndarray]:
    """Where all taps start, and the two matrices. A channel that gave nothing has zeros."""
    if count == 1:
        return fits[0].taps_start, fits[0].taps[None], fits[0].response[None]
    first = min(fit.taps_start for fit in fits)
    length = max(fit.taps_start + fit.taps.shape[1] for fit in fits) - first
    taps = np.zeros((count, len(fits[0].taps), length), np.complex64)
    responses = np.zeros((count, *fits[0].response.shape), np.complex64)
    for channel, fit in zip(channels, fits, strict=True):
        taps[channel, :, fit.taps_start - first :][:, : fit.taps.shape[1]] = fit.taps
        responses[channel] = fit.response
    return first, taps, responses


def describe(measured: Measurement, window: Window, max_cfo: float, layout: Layout) -> Detection:
    (channels, timings, fits), screened = measured.estimate, measured.screened
    origin, arrival = window.origin + window.start - layout.margin, timings[0].arrival
    offset, cfo, snr = math.floor(arrival + 0.5), fits[0].guess.cfo, measured.snr()
    taps_start, taps, responses = _matrices(fits, channels, len(screened.levels))
    raw, has_first = fits[0].raw_response[0], channels[0] == 0
    return Detection(
        offset=origin + offset,
        fraction=arrival - offset,
        cfo=cfo,
        snr_db=10 * math.log10(snr),
        taps=taps[0, 0],
        taps_start=origin + taps_start,
        response=responses[0, 0],
        dc_offset=screened.means.item(0) + fits[0].guess.dc * screened.levels.item(0),
        # The antennas' taps take up much of a CFO's error, which makes it less certain.
        doubts=doubts_of(measured.flags, cfo, snr / taps.shape[1] ** 2, max_cfo, layout),
        raw_response=(raw if has_first else 0 * raw) if len(raw) else None,
        tap_matrix=taps,
        response_matrix=responses,
    )
