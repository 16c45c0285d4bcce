"""One timing, one CFO, and the channel from every antenna to every receive channel.

    y_c[n] = exp(2πj·cfo·n) · Σ over antennas t of (h_ct * s_t)[n] + dc_c + noise of power σ_c².

A CFO turns the slots against each other, much as another antenna's signs do. So its Gauss-Newton step
uses only the part of the derivative that no taps could explain (variable projection). Each channel
counts with 1 / σ_c².
"""

import math
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...waveforms import Layout, OfdmPreamble, Preamble, occupied_band
from ..estimate import judge, residual_tables
from ._channels import ChipChannel, Fit, OfdmChannel, Shape

_MOST_STEPS = 10
_LEAST_NOISE = 1e-13  # of a channel's power: float32's rounding
_WEAKEST_FIRST_PATH, _STEPS = 10**-1.5, 8  # as with one channel; and delays a sample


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


class MatrixEstimator:
    def __init__(
        self, sent: list[Preamble], layout: Layout, max_cfo: float, compiled: bool
    ) -> None:
        self._layout, self._has_cfo, self._band = layout, max_cfo > 0, occupied_band(sent[0])
        self._in_time, self._sent = (
            ChipChannel(sent, layout),
            np.array([each.samples for each in sent]),
        )
        self._channel = (
            OfdmChannel(sent, layout) if isinstance(sent[0], OfdmPreamble) else self._in_time
        )
        self._tables, self._judge = residual_tables(sent[0], layout), judge
        if compiled:
            nothing = np.zeros(0, np.complex64)
            self._judge = dsp.compiled(judge, nothing, nothing, layout, self._tables)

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
        assert placed is not None
        return self._report(samples, solution, arrival, placed, levels)

    def _time(
        self, samples: np.ndarray, start: int, cfo: float, noise: np.ndarray
    ) -> tuple[float, int]:
        """The first path in the profile of all entries, and where the taps must start."""
        from scipy import fft

        layout, reach = self._layout, self._layout.reach
        part = samples[:, start - layout.margin :][:, : layout.length + 2 * layout.margin]
        lags = self._in_time.lags(part * np.exp(-2j * np.pi * cfo * np.arange(part.shape[1])))
        lags = (
            lags[..., : 2 * layout.margin] * np.sqrt(_energy(self._sent[0]) / noise)[:, None, None]
        )
        entries, coarse = lags.shape[0] * lags.shape[1], np.sum(np.abs(lags) ** 2, axis=(0, 1))
        near = slice(layout.margin - reach, layout.margin + reach + 1)
        chance = entries + 5 * math.sqrt(entries) + 9  # noise passes it about once in a million
        if self._in_time.is_exact:
            profile, steps = coarse, 1
        else:  # a Hann taper keeps a path's sidelobes from passing for earlier paths
            (low, high), size = self._band, 4 * layout.margin
            place = np.clip((fft.fftfreq(size) - low) / (high - low), 0, 1)
            spectra = fft.fftshift(fft.fft(lags, size) * np.sin(np.pi * place) ** 2, axes=-1)
            profile = np.sum(np.abs(fft.ifft(spectra, _STEPS * size) * _STEPS) ** 2, axis=(0, 1))
            steps, chance = _STEPS, chance * 3 / 8
        window = profile[near.start * steps : near.stop * steps]
        least = min(max(_WEAKEST_FIRST_PATH * window.max(), chance), window.max())
        at = near.start * steps + int(np.argmax(window >= least))
        tail = 1 if steps > 1 else 2.5  # chips between samples: a weaker one before them is a tail
        while at + 1 < near.stop * steps and profile[at + 1] > tail * profile[at]:
            if steps == 1 and profile[at - 1] < 0.05 * profile[at]:
                break
            at += 1
        arrival = at / steps + self._fraction(profile, at, steps)
        first = round(arrival)
        if self._in_time.is_exact:  # the latest start that loses no more than noise
            held = np.convolve(coarse, np.ones(reach + 1), "valid")[first - reach : first + 1]
            slack = (8 + 6 * math.sqrt(reach * entries)) + 1e-9 * held.max()
            first += int(np.flatnonzero(held >= held.max() - slack)[-1]) - reach
        return start - layout.margin + arrival, start - layout.margin + first

    @staticmethod
    def _fraction(profile: np.ndarray, at: int, steps: int) -> float:
        """By a parabola; or for whole samples from a sinc's ratio, if its other tail agrees."""
        before, peak, after = np.sqrt(profile[at - 1 : at + 2])
        if steps > 1:
            return dsp.vectors.vertex(before, peak, after) / steps
        side, larger, smaller = (1, after, before) if after > before else (-1, before, after)
        fraction = min(larger / (larger + peak), 0.499)
        return float(side * fraction) if smaller > 0.6 * peak * fraction / (1 + fraction) else 0.0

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
            pair = (each[index].astype(np.complex64) for each in (fit.fitted, residual))
            verdict = self._judge(*pair, layout, self._tables)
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
