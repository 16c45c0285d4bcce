"""One timing, one CFO, and the channel from every antenna to every receive channel."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble
from ..estimate import ECHOES, from_offset, judge, reaches_past_prefix
from ._model import Model, model_of, response_of
from ._solve import State, solve, unknowns_in
from ._timing import arrival, best_run, correlations, lags_needed

_MOST_TIMINGS = 3
_FIRST_NOISE = 0.1  # of a channel's power, until a fit has measured it


class MatrixEstimate(NamedTuple):
    """Positions count from the samples' start. Arrays run over channels, and then over antennas."""

    arrival: float
    cfo: float
    taps_start: int
    taps: np.ndarray
    short_taps: np.ndarray  # without what was put back beyond the fewest that fit
    response: np.ndarray
    raw: np.ndarray  # each carrier's own estimate; empty without carriers
    dc: np.ndarray
    snrs: np.ndarray
    shares: np.ndarray  # of the energy, that the fit explains
    flags: int


class _Found(NamedTuple):
    """The kernel's part of a `MatrixEstimate`, with a row of taps and a response for each entry."""

    arrival: float
    cfo: float
    row_start: int
    earliest: int  # the taps that any entry uses, within a row
    latest: int
    taps: np.ndarray
    responses: np.ndarray
    dc: np.ndarray
    snrs: np.ndarray
    shares: np.ndarray
    flags: int
    earlier: int  # the most by which a path that was left out precedes delay zero


@shared
def _near_lags(
    samples: np.ndarray,
    start: int,
    cfo: float,
    dc: np.ndarray,
    noise: np.ndarray,
    layout: Layout,
    model: Model,
) -> tuple[np.ndarray, int]:
    """Each entry's correlation over its noise, and the place in it of the lag `start`."""
    (before, count), antennas = lags_needed(layout, model), len(model.spectra)
    near = v.zero_rows(len(samples) * antennas, count)
    for channel in range(len(samples)):
        part = samples[channel, start - model.lead :][: layout.length + 2 * model.lead]
        turned = v.mixed(part, complex(dc[channel]), 1 + 0j, -cfo, 0.0)
        correlations(turned, noise[channel], before, near[channel * antennas :], model)
    return near, before


def _explained(
    samples: np.ndarray, cfo: float, powers: np.ndarray, layout: Layout, model: Model
) -> float:
    dc = v.zeros(len(samples))
    near, before = _near_lags(samples, model.lead, cfo, dc, powers, layout, model)
    return best_run(near, before, layout.reach)


@shared
def _time(
    samples: np.ndarray, start: int, cfo: float, state: State, layout: Layout, model: Model
) -> tuple[float, int]:
    """The first path's place, and that of the taps' delay zero."""
    near, before = _near_lags(samples, start, cfo, state.dc, state.noise, layout, model)
    delay, first = arrival(near, before, layout.reach, model)
    return start + delay, start + first


@shared
def _put_back(response: np.ndarray, raw: np.ndarray, taps: int, noise: float, model: Model) -> bool:
    """Move `response` towards `raw`, after James and Stein, if they differ by more than noise."""
    band = model.band
    rest = v.times(v.times(v.difference(raw, response), band.power), model.inverse_power)
    misfit = v.weighted_energy(rest, band.power) / (len(rest) * noise)
    dof = max(band.carriers - taps / band.width, 1.0)
    is_short = misfit < dof + 6 * math.sqrt(dof) + 8
    if not is_short:
        v.add_scaled(response, rest, 1 - dof / misfit + 0j)
    return not is_short


@shared
def _channels(
    state: State, gains: np.ndarray, lead: int, model: Model
) -> tuple[np.ndarray, np.ndarray, int, int]:
    """The best taps and responses, as received, and where the taps of any entry start and stop.

    The state's own taps and carriers are scaled alike. The first path is `lead` after delay zero.
    """
    channels, antennas, plan = len(gains), len(model.spectra), model.response_plan
    best = v.zero_rows(channels * antennas, model.taps)
    responses, earliest, latest = v.zero_rows(channels * antennas, plan.size), model.taps, 0
    for entry in range(len(best)):
        channel, antenna = entry // antennas, entry % antennas
        taps, raw, gain = (
            state.taps[channel, antenna],
            state.raw[channel, antenna],
            complex(gains[channel]),
        )
        first, stop = state.spans[channel, antenna, 0], state.spans[channel, antenna, 1]
        response, whole = response_of(taps, model.early, plan), taps
        if model.is_ofdm:
            if _put_back(response, raw, stop - first, state.noise[channel], model):
                whole = v.wrapped(v.inverse_dft(response, plan), -model.early, plan.size)
                first, stop = 0, max(stop, plan.size)
            v.put(raw, from_offset(raw, gain, lead))
        v.add_scaled(best[entry], whole, gain)
        v.put(taps, v.scaled(taps, gain))
        v.put(responses[entry], from_offset(response, gain, lead))
        earliest, latest = min(earliest, first), max(latest, stop)
    return best, responses, earliest, latest


@shared
def _is_late(state: State, channel: int, layout: Layout, model: Model) -> bool:
    """Whether the taps from any antenna hold a path after the prefix."""
    for antenna in range(len(model.spectra) if model.is_ofdm else 0):
        last = state.spans[channel, antenna, 1] - model.early
        if last > layout.prefix:
            response = response_of(state.taps[channel, antenna], model.early, model.band.plan)
            energy = v.weighted_energy(response, model.band.power) / layout.body
            if reaches_past_prefix(
                response, last, 0, energy / state.noise[channel], layout, model.band
            ):
                return True
    return False


@shared
def _verdicts(
    state: State, layout: Layout, model: Model
) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Each channel's SNR and share, and the doubts and earlier paths of any that hears it."""
    snrs, shares = np.empty(len(state.dc), np.float64), np.empty(len(state.dc), np.float64)
    flags = earlier = 0
    for channel in range(len(snrs)):
        unknowns = unknowns_in(state.spans[channel], model)
        heard = max(state.signal[channel] / state.noise[channel] - unknowns, 1e-3)
        snrs[channel], shares[channel] = heard / v.energy(model.weights), 0.0
        if heard > 4 * unknowns:
            verdict = judge(state.fitted[channel], state.residual[channel], layout, model.residual)
            flags, shares[channel] = flags | verdict.flags, verdict.share
            flags |= ECHOES * _is_late(state, channel, layout, model)
            earlier = max(earlier, verdict.earlier)
    return snrs, shares, flags, earlier


def _estimate(
    received: np.ndarray,
    start: int,
    cfo: float,
    latest_start: int,
    state: State,
    layout: Layout,
    model: Model,
) -> _Found:
    samples, levels = v.zero_rows(len(received), received.shape[1]), v.zeros(len(received))
    for channel in range(len(received)):
        part = received[channel, start:][: layout.length]
        mean = v.total(part) / layout.length
        level = math.sqrt(v.energy(v.affine(part, 1 + 0j, -mean)) / layout.length)
        level = level if level > 0 else 1.0
        v.add_scaled(samples[channel], received[channel], 1 / level + 0j)
        levels[channel], state.dc[channel] = level, mean / level
    place, placed = 0.0, -1
    for _ in range(_MOST_TIMINGS):  # a better CFO can show an earlier path
        place, first = _time(samples, start, cfo, state, layout, model)
        first = min(first, latest_start)
        if first == placed:
            break
        if placed < 0:
            for channel in range(len(samples)):
                state.noise[channel] = _FIRST_NOISE
        cfo, placed = solve(samples, first, cfo, state, layout, model), first
        start = min(start, round(place) + layout.reach // 4)
    snrs, shares, flags, earlier = _verdicts(state, layout, model)
    lead = round(place) - placed
    gains = v.scaled(levels, cmath.exp(2j * math.pi * cfo * lead))
    taps, responses, earliest, latest = _channels(state, gains, lead, model)
    return _Found(
        place,
        cfo,
        placed - model.early,
        earliest,
        latest,
        taps,
        responses,
        v.times(state.dc, levels),
        snrs,
        shares,
        flags,
        earlier,
    )


class MatrixEstimator:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        self._layout, self._model = layout, model_of(sent, layout, max_cfo > 0)
        self._sent, self._estimate = np.array([each.samples for each in sent]), _estimate
        self._explained = _explained
        if compiled:
            self._explained = dsp.compiled(
                _explained, v.zero_rows(1, 1), 0.0, np.ones(1), layout, self._model
            )
            example = v.zero_rows(1, 1), 0, 0.0, 0, self._first_state(1)
            self._estimate = dsp.compiled(_estimate, *example, layout, self._model)

    def _first_state(self, channels: int) -> State:
        model, entries = self._model, (channels, len(self._sent))
        spans = np.zeros((*entries, 2), np.int64)
        spans[..., 1] = model.taps
        return State(
            dc=v.zeros(channels),
            noise=np.ones(channels),
            signal=np.full(channels, float(self._layout.length)),
            taps=np.zeros((*entries, model.taps), np.complex64),
            spans=spans,
            raw=np.zeros((*entries, len(model.inverse_power)), np.complex64),
            fitted=v.zero_rows(channels, self._layout.length),
            residual=v.zero_rows(channels, self._layout.length),
        )

    def explained(self, segment: np.ndarray, cfo: float, powers: np.ndarray) -> float:
        """Quickly, the energy that `estimate` would explain, each channel over its `powers`."""
        samples = np.ascontiguousarray(segment[:, self._layout.margin - self._model.lead :])
        return self._explained(samples, cfo, powers, self._layout, self._model)

    def estimate(self, samples: np.ndarray, start: int, cfo: float) -> MatrixEstimate:
        """A path arrives near samples[:, start], with a margin on either side."""
        samples = np.ascontiguousarray(samples, np.complex64)

        def fit(cfo: float, latest_start: int) -> tuple[_Found, State]:
            state = self._first_state(len(samples))
            return self._estimate(
                samples, start, cfo, latest_start, state, self._layout, self._model
            ), state

        found, state = fit(cfo, samples.shape[1])
        earlier, reach = found.earlier, self._layout.reach
        if self._model.is_ofdm and self._model.early - found.earliest >= reach:
            # The taps hold an early path, which brings the next symbol into the FFT windows.
            earlier = max(earlier, reach // 2)
        if earlier:
            sooner = fit(found.cfo, max(found.row_start + self._model.early - earlier, 0))
            found, state = max((found, state), sooner, key=lambda each: each[0].snrs.sum())
        used = slice(found.earliest, found.latest)
        return MatrixEstimate(
            arrival=found.arrival,
            cfo=found.cfo,
            taps_start=found.row_start + found.earliest,
            taps=found.taps.reshape(state.taps.shape)[..., used].copy(),
            short_taps=state.taps[..., used],
            response=found.responses.reshape(len(samples), len(self._sent), -1),
            raw=state.raw,
            dc=found.dc,
            snrs=found.snrs,
            shares=found.shares,
            flags=found.flags,
        )

    def as_received(self, found: MatrixEstimate, count: int) -> np.ndarray:
        """The first `count` samples of each channel, by the short taps alone."""
        from scipy import signal

        waves = signal.fftconvolve(found.short_taps, self._sent[None], axes=-1).sum(axis=1)
        at = found.taps_start
        waves = np.pad(waves[:, max(-at, 0) :], ((0, 0), (max(at, 0), count)))[:, :count]
        return (waves * v.phasor(count, found.cfo, -round(found.arrival))).astype(np.complex64)
