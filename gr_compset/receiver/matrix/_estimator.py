"""One timing, one CFO, and the channel from every antenna to every receive channel.

    y_c[n] = exp(2πj·cfo·n) · Σ over antennas t of (h_ct * s_t)[n] + dc_c + noise of power σ_c².

A CFO turns the slots against each other, much as another antenna's signs do. So its Gauss-Newton
step uses only the part of the derivative that no taps could explain (variable projection). Each
channel counts with 1 / σ_c².
"""

import math
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...waveforms import Layout, OfdmPreamble, Preamble
from ..estimate import first_path, judge, lead_in, path_shape_of, residual_tables
from ._channels import ChipChannel, Fit, OfdmChannel, Shape

_MOST_STEPS = 10
_LEAST_NOISE = 1e-13  # of a channel's power: float32's rounding
_WEAKEST_FIRST_PATH, _HEARD = 10**-1.5, 28.0  # beside the strongest, and times the noise


class MatrixEstimate(NamedTuple):
    """Positions count from the samples' start."""

    arrival: float
    cfo: float
    taps_start: int
    taps: np.ndarray
    response: np.ndarray
    raw: np.ndarray | None
    dc: np.ndarray
    snrs: np.ndarray  # of each channel
    shares: np.ndarray  # of its energy, that the fit explains
    flags: int
    fitted: np.ndarray  # as received, for all of the samples


class _Solution(NamedTuple):
    fit: Fit
    shape: Shape
    cfo: float
    dc: np.ndarray
    noise: np.ndarray


def _energy(values: np.ndarray) -> np.ndarray:
    return np.sum(values.real**2 + values.imag**2, axis=-1)


def _on_whole_samples(profile: np.ndarray, reach: int, entries: int) -> tuple[float, int]:
    """The first path's delay and the first tap's, for chips; delay zero is in the middle."""
    centre = len(profile) // 2
    near = profile[centre - reach : centre + reach + 1]
    chance = entries + 5 * math.sqrt(entries) + 9  # noise passes it about once in a million
    least = min(max(_WEAKEST_FIRST_PATH * near.max(), chance), near.max())
    at = centre - reach + int(np.argmax(near >= least))
    # A path between samples has a sinc's tail before it, which rises less steeply than a path does.
    while (
        at < centre + reach
        and profile[at + 1] > 2 * profile[at]
        and profile[at - 1] > 0.1 * profile[at]
    ):
        at += 1
    before, peak, after = np.sqrt(np.maximum(profile[at - 1 : at + 2] - entries, 1e-30))
    side, larger, smaller = (1, after, before) if after > before else (-1, before, after)
    fraction = min(larger / (larger + peak), 0.499)
    is_sinc = smaller > 0.6 * peak * fraction / (1 + fraction)
    held = np.convolve(profile, np.ones(reach + 1), "valid")[at - reach : at + 1]
    slack = 8 + 6 * math.sqrt(reach * entries) + 1e-9 * held.max()  # what noise can add to a start
    lead = reach - int(np.flatnonzero(held >= held.max() - slack)[-1])
    return at - centre + float(side * fraction * is_sinc), at - centre - lead


class MatrixEstimator:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        self._layout, self._has_cfo = layout, max_cfo > 0
        self._sent = np.array([each.samples for each in sent])
        self._channel: OfdmChannel | ChipChannel
        self._channel = (OfdmChannel if isinstance(sent[0], OfdmPreamble) else ChipChannel)(
            sent, layout
        )
        self._tables, self._paths = residual_tables(sent[0], layout), path_shape_of(sent[0], layout)
        self._judge, self._first_path = judge, first_path
        if compiled:
            nothing = np.zeros(0, np.complex64)
            self._judge = dsp.compiled(judge, nothing, nothing, layout, self._tables)
            self._first_path = dsp.compiled(first_path, nothing, 0, 0.0, self._paths)

    def estimate(self, samples: np.ndarray, start: int, cfo: float) -> MatrixEstimate:
        """A path arrives near samples[:, start], with a margin on either side."""
        levels = np.sqrt(
            np.var(samples[:, start:][:, : self._layout.length].astype(complex), axis=1)
        )
        levels = np.where(levels > 0, levels, 1)[:, None]
        samples, noise = samples / levels, np.ones(len(samples))
        dc, placed = samples[:, start:][:, : self._layout.length].mean(axis=1), None
        for _ in range(3):  # a better CFO can show an earlier path
            arrival, first = self._time(samples - dc[:, None], start, cfo, noise)
            if placed == first:
                break
            solution, placed = (
                self._solve(samples[:, first:][:, : self._layout.length], cfo, dc),
                first,
            )
            _, _, cfo, dc, noise = solution
            start = min(start, round(arrival) + self._layout.reach // 4)
        assert placed is not None
        return self._report(samples, solution, arrival, placed, levels)

    def _time(
        self, samples: np.ndarray, start: int, cfo: float, noise: np.ndarray
    ) -> tuple[float, int]:
        """The earliest path of any entry that is heard well, and where the taps must start."""
        reach, paths = self._layout.reach, self._paths
        turned = samples * np.exp(-2j * np.pi * cfo * np.arange(samples.shape[1]))
        lags = self._channel.lags_around(turned, start) / np.sqrt(noise)[:, None, None]
        lags, centre = lags.reshape(-1, lags.shape[-1]), lead_in(reach, paths)
        if isinstance(self._channel, ChipChannel) and self._channel.is_exact:
            near = np.take(lags, np.arange(-2 * reach - 1, 2 * reach + 2), axis=1, mode="wrap")
            delay, first = _on_whole_samples(np.sum(np.abs(near) ** 2, axis=0), reach, len(lags))
            return start + delay, start + first
        near = np.take(lags, np.arange(paths.plan.size) - centre, axis=1, mode="wrap")
        powers = np.abs(near[:, centre - reach : centre + reach + 1]) ** 2
        heard = near[powers.max(axis=1) > max(_WEAKEST_FIRST_PATH * powers.max(), _HEARD)]
        if not len(heard):  # then their strongest common path is all that shows
            at = centre - reach + np.argmax(powers.sum(axis=0))
            heard = near[None, :, at].conj() @ near / (np.linalg.norm(near[:, at]) + 1e-30)
        floor = max(
            1.0, float(_WEAKEST_FIRST_PATH * powers.max() / _HEARD * 2)
        )  # of all entries alike
        delay = min(
            self._first_path(row.astype(np.complex64), reach, floor, paths) for row in heard
        )
        return start + delay, start + round(delay)

    def _solve(self, samples: np.ndarray, cfo: float, dc: np.ndarray) -> _Solution:
        channel, time = self._channel, np.arange(samples.shape[1])
        weights, noise, snr = channel.weights, np.full(len(samples), 0.1), 1e3
        for attempt in range(_MOST_STEPS):
            turn = np.exp(-2j * np.pi * cfo * time) * weights
            turned = (samples - dc[:, None]) * turn
            shape = channel.shape(turned, noise, snr)
            fit = channel.fit(turned, shape)
            residual = turned - fit.fitted
            dof = max(weights.sum() - len(self._sent) * shape.taps / channel.width - 1.5, 1)
            last, noise = noise, np.maximum(_energy(residual) / dof, _LEAST_NOISE)
            snr = max(float(np.max(_energy(fit.fitted) / noise)) / len(self._sent), 1.0)
            slopes = np.vstack([1j * (time - time.mean()) * fit.fitted, turn])
            slopes -= channel.fit(slopes, shape).fitted
            dc_step = residual @ slopes[-1].conj() / max(_energy(slopes[-1]), 0.02 * weights.sum())
            # With fitted noise in them, the slopes make the step too short; it still converges.
            curvature = np.sum(_energy(slopes[:-1]) / noise) + 1e-30
            radians = (
                self._has_cfo
                * np.sum(np.sum(slopes[:-1].conj() * residual, axis=1).real / noise)
                / curvature
            )
            explained = (
                radians**2 * curvature
                + np.max(np.abs(dc_step) ** 2 / noise) * _energy(slopes[-1]) / 16
            )
            is_settled = explained < 0.25 and np.all(np.abs(np.log(noise / last)) < 0.3)
            if is_settled or attempt == _MOST_STEPS - 1:
                break
            cfo, dc = cfo + radians / (2 * np.pi), dc + dc_step
        return _Solution(fit, shape, float(cfo), dc, noise)

    def _best_response(self, solution: _Solution) -> tuple[np.ndarray, np.ndarray, int]:
        """With the taps and how many are early. What OFDM's taps miss beyond noise is put back."""
        from scipy import fft

        channel, (fit, shape, _, _, noise) = self._channel, solution
        response = channel.response(fit.taps, shape.early)
        if not isinstance(channel, OfdmChannel) or fit.raw is None:
            return response, fit.taps, shape.early
        rest, dof = (
            (fit.raw - response) * channel.used,
            max(channel.used.sum() - shape.taps / channel.width, 1),
        )
        misfit = (
            np.mean(np.abs(rest) ** 2 * channel.band, axis=-1) * channel.energy / noise[:, None]
        )
        shrink = np.where(misfit > dof + 6 * math.sqrt(dof) + 8, 1 - dof / (misfit + 1e-30), 0)
        if not shrink.any():
            return response, fit.taps, shape.early
        response, early = response + shrink[..., None] * rest, channel.points // 4
        return response, np.roll(fft.ifft(response), early, axis=-1), early

    def _report(
        self,
        samples: np.ndarray,
        solution: _Solution,
        arrival: float,
        first: int,
        levels: np.ndarray,
    ) -> MatrixEstimate:
        from scipy import fft, signal

        channel, layout, (fit, shape, cfo, dc, noise) = self._channel, self._layout, solution
        turn = np.exp(2j * np.pi * cfo * np.arange(layout.length))
        residual = (
            (samples[:, first:][:, : layout.length] - dc[:, None]) / turn - fit.fitted
        ) * channel.weights
        unknowns, count = len(self._sent) * shape.taps / channel.width, channel.weights.sum()
        snrs = np.maximum(_energy(fit.fitted) / noise - unknowns, 1e-3) / count
        shares, flags = np.zeros(len(samples)), 0
        for index in np.flatnonzero(snrs * count > 4 * unknowns):
            explained, left = (each[index].astype(np.complex64) for each in (fit.fitted, residual))
            verdict = self._judge(explained, left, layout, self._tables)
            flags, shares[index] = flags | verdict.flags, verdict.share
        wave = signal.fftconvolve(fit.taps, self._sent[None], axes=-1).sum(axis=1)
        fitted, at = np.zeros(samples.shape, complex), first - shape.early
        wave = wave[:, max(-at, 0) : samples.shape[1] - at]
        fitted[:, max(at, 0) :][:, : wave.shape[1]] = wave
        fitted *= levels * np.exp(2j * np.pi * cfo * (np.arange(samples.shape[1]) - first))

        (response, taps, early), lead = self._best_response(solution), round(arrival) - first
        gain = levels[..., None] * np.exp(2j * np.pi * cfo * lead)
        from_offset = gain * np.exp(2j * np.pi * fft.fftfreq(channel.points) * lead)

        def centred(values: np.ndarray) -> np.ndarray:
            return fft.fftshift(values * from_offset, axes=-1).astype(np.complex64)

        return MatrixEstimate(
            arrival=arrival,
            cfo=cfo,
            taps_start=first - early,
            taps=(taps * gain).astype(np.complex64),
            response=centred(response),
            raw=None if fit.raw is None else centred(fit.raw),
            dc=dc * levels[:, 0],
            snrs=snrs,
            shares=shares,
            flags=flags,
            fitted=fitted.astype(np.complex64),
        )
