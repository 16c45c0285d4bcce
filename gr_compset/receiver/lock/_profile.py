"""By how much a repeat was late."""

import math
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...dsp import DftPlan, dft_plan, fft_size
from ...dsp import vectors as v
from ...waveforms import Layout, Preamble, occupied_band, resolution

_STEPS = 4  # delays a sample
_FLOOR = 0.03  # of the mean's peak, so that no delay where it is empty decides alone
_BEST_VARIANCE = 0.003**2  # samples²; the estimators' own bias


class _Tables(NamedTuple):
    taper: np.ndarray
    first_lag: int  # of those that are interpolated
    first_step: int  # of the profile
    plan: DftPlan
    near_plan: DftPlan
    fine_plan: DftPlan


def _add_profile(profile: np.ndarray, response: np.ndarray, delay: float, tables: _Tables) -> None:
    sample, count = round(delay), tables.near_plan.size
    tapered = v.wrapped(v.times(response, tables.taper), len(response) // 2, len(response))
    near = v.wrapped(v.inverse_dft(tapered, tables.plan), tables.first_lag + sample, count)
    spectrum, fine = v.centred(v.dft(near, tables.near_plan)), v.zeros(_STEPS * count)
    advance = (delay - sample - tables.first_lag) / count
    v.put(fine, v.mixed(spectrum, 0j, 1 + 0j, advance, float(-(count // 2))))
    values = v.wrapped(v.inverse_dft(fine, tables.fine_plan), tables.first_step, len(profile))
    for step in range(len(profile)):
        profile[step] += v.power(values[step])


class Profile:
    """Times a repeat by sliding its whole delay profile along the mean of those before.

    The first path fades, and then seems to jump. The profile as a whole stays where it is.
    """

    def __init__(self, preamble: Preamble, layout: Layout, points: int, compiled: bool) -> None:
        (low, high), self.width = occupied_band(preamble), resolution(preamble)
        places = np.clip((np.fft.fftshift(np.fft.fftfreq(points, 1)) - low) / (high - low), 0, 1)
        spare = min(math.ceil(8 * self.width), (points - layout.max_delay) // 2)
        self._steps = np.arange(-spare * _STEPS, (layout.max_delay + spare) * _STEPS)
        count = min(fft_size(layout.max_delay + 4 * spare), points)
        self._tables = _Tables(
            taper=(np.sin(np.pi * places) ** 2).astype(np.complex64),
            first_lag=-((count - layout.max_delay) // 2),
            first_step=-spare * _STEPS,
            plan=dft_plan(points),
            near_plan=dft_plan(count),
            fine_plan=dft_plan(_STEPS * count),
        )
        self._add = _add_profile
        if compiled:
            self._add = dsp.compiled(_add_profile, np.zeros(1), v.zeros(1), 0.0, self._tables)

    def of(self, responses: np.ndarray, delay: float) -> np.ndarray:
        """Summed over a matrix of responses, from that delay on. Near lags are interpolated."""
        profile, responses = np.zeros(len(self._steps)), np.ascontiguousarray(responses, "c8")
        for response in responses.reshape(-1, responses.shape[-1]):
            self._add(profile, response, float(delay), self._tables)
        return profile

    def strongest(self, mean: np.ndarray) -> float:
        return float(self._steps[np.argmax(mean)] / _STEPS)

    def lateness(self, profile: np.ndarray, mean: np.ndarray, most: float) -> tuple[float, float]:
        """In samples, and its variance, which grows as the two differ in shape.

        For fading paths the likeliest shift δ minimises Σ profile(τ + δ) / mean(τ). It has no bias,
        which would add up to a drift as the mean follows.
        """
        side = min(math.ceil(most * _STEPS) + 1, len(mean) // 2)
        weights = 1 / (mean + _FLOOR * mean.max() + 1e-300)

        def best_shift(values: np.ndarray) -> float:
            costs = np.correlate(
                np.concatenate([values[-side:], values, values[:side]]), weights - weights.max()
            )
            best = 1 + int(np.argmin(costs[1:-1]))
            return best - side + v.vertex(*-costs[best - 1 : best + 2])

        shift = best_shift(profile) - best_shift(mean)  # the parabola's own error cancels
        steps = np.arange(len(mean))
        ours, theirs = (
            np.sqrt(np.maximum(each - np.sort(each)[len(each) // 10], 0))
            for each in (np.interp(steps + shift, steps, profile), mean)
        )
        likeness = ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300)
        return float(shift) / _STEPS, float(
            4 * self.width**2 * max(1 - likeness, 0) + _BEST_VARIANCE
        )
