"""Compares a running receiver's estimates with the truth, unless the two cannot belong together.

The truth at any sample follows from the model. What is left to know is the sample at which a
preamble was sent, and that is the whole number that lines the truth up best with the estimate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..channels import FadingChannel
from ._truth import Comparison, arrival

_BEYOND_CHANCE = 30.0  # times what noise gives one fitted number
_SMALLEST_MISMATCH = 1e-3  # of the truth's power: a gain that is 3% off
_UNRELATED = 0.1  # of the truth's power; another draw of the channel gives 2
_TIE = 0.999  # of the best match
_EXPLAINED = 0.9  # of the error, which one gain must explain to be named as its cause
_FAR_WORSE = 10  # times the error that the estimate expects of itself
_MEMORY = 0.97  # from one estimate to the next
_QUARANTINE = 8  # estimates after a contradiction, since a fade can hide it for a while


class Contradiction(ValueError):
    """Its text says what does not fit."""


class Claim(NamedTuple):
    """An estimate, and how good it says that it is."""

    compare: Callable[[int], Comparison]  # given the sample at which it was sent
    offset: int
    max_delay: int
    variance: float  # that the noise gives one number, if it is fitted to all that was heard
    error: float  # that it expects
    is_doubted: bool = False  # then it may be far off with the right model too


def _best_shift(comparison: Comparison, most: int) -> int:
    """By how many samples it was sent later than the comparison assumes."""
    products = (comparison.estimate * comparison.truth.conj() * comparison.used).reshape(
        -1, len(comparison.used)
    )
    matches = np.abs(np.fft.ifft(products.sum(axis=0)))
    most = min(most, (len(matches) - 1) // 2)
    shifts = np.array(sorted(range(-most, most + 1), key=abs))  # a tie goes to the nearest
    return int(shifts[np.argmax(matches[shifts] >= _TIE * matches[shifts].max())])


def _shifted(comparison: Comparison, samples: int) -> Comparison:
    frequencies = np.fft.fftshift(np.fft.fftfreq(len(comparison.used), 1))
    return comparison._replace(truth=comparison.truth * np.exp(-2j * np.pi * frequencies * samples))


class Referee:
    """`period` and `start` are the user's, or None. `length` is that of what is sent."""

    def __init__(self, length: int, period: int | None, start: int | None) -> None:
        self._length, self._period, self._given_start = length, period, start
        self.reset()

    def reset(self) -> None:
        self._start, self._is_first = self._given_start, True
        self._quarantine, self._cause = 0, ""
        self._match, self._energy = 0j, 0.0  # Σ conj(truth)·estimate, and Σ |truth|²

    def judge(self, channel: FadingChannel, claim: Claim) -> tuple[Comparison, int]:
        """With the sample at which it was sent. It raises a `Contradiction` in place of both."""
        try:
            comparison, sent_at = self._line_up(channel, claim)
            self._check_fit(comparison, claim)
        except Contradiction as cause:
            self._quarantine, self._cause = _QUARANTINE, str(cause)
            raise
        if self._quarantine:
            self._quarantine -= 1
            raise Contradiction(self._cause)
        return comparison, sent_at

    def _line_up(self, channel: FadingChannel, claim: Claim) -> tuple[Comparison, int]:
        stretch = 1 + channel.clock_ppm * 1e-6
        guess = round((claim.offset - arrival(channel, 0)) / stretch)
        shift = _best_shift(comparison := claim.compare(guess), claim.max_delay + 2)
        best, sent_at = _shifted(comparison, shift), guess + shift
        error, power = best.energies()
        is_match = error < power / 2 and power - error > _BEYOND_CHANCE * claim.variance
        if self._start is None:
            self._start = sent_at if is_match and self._period else None
            return best, sent_at
        if self._period:
            stated = self._start + self._period * round((sent_at - self._start) / self._period)
        else:  # only the first can be checked, and it may have been missed
            is_later = sent_at >= self._start + self._length and self._is_first
            self._start = None if is_later or sent_at == self._start else self._start
            self._is_first = False
            stated = sent_at if self._start is None else self._start
        if stated == sent_at:
            return best, sent_at
        as_stated = claim.compare(stated)
        excess = as_stated.energies()[0] - error
        if is_match and (
            abs(stated - sent_at) > claim.max_delay
            or excess > max(error, _BEYOND_CHANCE * claim.variance)
        ):
            raise Contradiction(
                f"a preamble entered the channel at sample {sent_at}, where start and period say "
                f"{stated}; correct them, or leave them out"
            )
        return as_stated, stated

    def _check_fit(self, comparison: Comparison, claim: Claim) -> None:
        """A wrong gain is the same in every estimate, so it is fitted to all the latest ones."""
        if claim.is_doubted:
            return
        error, power = comparison.energies()
        estimate, truth = (each[..., comparison.used] for each in comparison[:2])
        self._match = _MEMORY * self._match + complex(np.vdot(truth, estimate))
        self._energy = _MEMORY * self._energy + float(np.vdot(truth, truth).real)
        gain = self._match / (self._energy + 1e-300)
        left = float(np.mean(np.abs(estimate - gain * truth) ** 2))
        least = max(_EXPLAINED * error, _BEYOND_CHANCE * claim.variance, _SMALLEST_MISMATCH * power)
        if error - left > least and left < _UNRELATED * abs(gain) ** 2 * power:
            raise Contradiction(
                f"the estimate is {abs(gain):.4g} times the truth, at {np.angle(gain, True):.0f} "
                "degrees; check the gain, the model's CFO and the blocks in between"
            )
        is_far_off = error > max(_UNRELATED * power, _FAR_WORSE * claim.error)
        if is_far_off and abs(gain - 1) ** 2 > _UNRELATED:
            raise Contradiction(
                "the estimate does not resemble the model's channel; give the meter the very "
                "model, seed and prefix that the stream has"
            )
