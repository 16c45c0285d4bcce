"""Why nothing is found: keeps the loudest stretch of a fruitless stream, and examines it."""

import math

import numpy as np

from ..dsp import vectors as v
from ..waveforms import Layout, Preamble
from ._settings import Setup
from .model import SURE, best_explanation

PATIENCE = 2**18  # samples after a detection before the stream counts as fruitless
_FADE = 0.98  # a kept stretch's claim to be the loudest, so that a newer one takes over in time
_BEYOND_CHANCE = SURE + 16  # log odds: the widest search has about e^16 independent chances
_GOOD_MATCH = 0.1  # of the energy; related preambles seldom reach it at a wrong CFO
_STANDS_OUT = 4  # times the best match of a waveform that is not there
# The median of 128 powers of noise has a deviation of 13%, so two that are alike never differ so.
_FEWEST_IN_A_RUN, _REVERBERATES = 128, 1.8
_SPECTRUM_POINTS = 64


class Watch:
    """Stretches overlap by a preamble, so that each preamble lies whole in one of them."""

    def __init__(self, layout: Layout) -> None:
        self._overlap = layout.length
        self._piece = max(layout.window // 2, 32)
        self._stretch = np.zeros(max(6 * layout.length, 2**14), np.complex64)
        self.forget()

    def forget(self) -> None:
        self._filled, self._loudness = 0, 0.0
        self._loudest = self._stretch[:0]

    def add(self, samples: np.ndarray) -> None:
        while len(samples):
            count = min(len(samples), len(self._stretch) - self._filled)
            self._stretch[self._filled : self._filled + count] = samples[:count]
            samples, self._filled = samples[count:], self._filled + count
            if self._filled == len(self._stretch):
                self._loudness *= _FADE
                if (loudness := self._loudness_of(self._stretch)) > self._loudness:
                    self._loudest, self._loudness = self._stretch.copy(), loudness
                self._stretch[: self._overlap] = self._stretch[-self._overlap :]
                self._filled = self._overlap

    def stretches(self) -> list[np.ndarray]:
        """Copies of the loudest and the latest, where they could hold a preamble."""
        both = self._loudest, self._stretch[: self._filled]
        return [each.copy() for each in both if len(each) >= self._overlap]

    def _loudness_of(self, stretch: np.ndarray) -> float:
        """The most energy in a piece, leaving out the ends, where a preamble would be cut."""
        inner = stretch[self._overlap // 2 : -(self._overlap // 2) - 1]
        pieces = inner[: len(inner) // self._piece * self._piece].view(np.float32)
        pieces = pieces.reshape(-1, 2 * self._piece)
        return float(np.fmax.reduce(np.einsum("ij,ij->i", pieces, pieces)))


def _holds_signal(samples: np.ndarray, piece: int) -> bool:
    """Whether the samples differ from steady Gaussian noise in envelope, statistics or spectrum."""
    samples = samples - samples.mean()
    power = np.abs(samples.astype(np.complex128)) ** 2
    if not power.mean() > 0:
        return False
    pieces = power[: len(power) // piece * piece].reshape(-1, piece).mean(axis=1)
    # Each limit is eight deviations of noise's own figure, and more for a radio's filters.
    is_bursty = pieces.max() > np.median(pieces) * (1.1 + 8 / math.sqrt(piece))
    kurtosis = np.mean(power**2) / power.mean() ** 2
    is_not_gaussian = abs(kurtosis - 2) > 0.1 + 16 / math.sqrt(len(power))
    rows = samples[: len(samples) // _SPECTRUM_POINTS * _SPECTRUM_POINTS].reshape(
        -1, _SPECTRUM_POINTS
    )
    if not len(rows):
        return bool(is_bursty or is_not_gaussian)
    spectrum = np.mean(np.abs(np.fft.fft(rows * np.hanning(_SPECTRUM_POINTS))) ** 2, axis=0)
    passband = spectrum[np.abs(np.fft.fftfreq(_SPECTRUM_POINTS, 1)) <= 0.45]
    is_coloured = passband.max() > passband.min() * (3 + 30 / math.sqrt(len(rows)))
    return bool(is_bursty or is_not_gaussian or is_coloured)


def _reverberates(samples: np.ndarray, window: np.ndarray) -> bool:
    """Whether many paths in a row, each too weak to show, match better than it does backwards."""
    from scipy import signal

    run, highest = max(len(window) // 8, _FEWEST_IN_A_RUN), []
    for wave in (window[::-1].conj(), window):
        power = np.abs(signal.fftconvolve((samples - samples.mean()).astype(complex), wave)) ** 2
        runs = np.pad(power, (0, -len(power) % run)).reshape(-1, run)
        highest.append(np.median(runs, axis=1).max())
    return bool(highest[0] > _REVERBERATES * highest[1])


def _hidden_advice(energy_fraction: float) -> str:
    return (
        f"the preamble is there, but its strongest path holds only {energy_fraction:.1%} of what "
        "arrives: echoes far longer than its guard or prefix, or other signals, hide it"
    )


def _hertz(value: float) -> str:
    """Return whole hertz, or three significant digits where those say more."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _frequency(cycles: float, rate: float | None) -> str:
    return f"{_hertz(cycles * rate)} Hz" if rate else f"{cycles:.3g} cycles a sample"


def cfo_advice(cfo: float, max_cfo: float, rate: float | None) -> str:
    wider = min(1.25 * abs(cfo), 0.5)
    setting = f"max_cfo_hz={_hertz(wider * rate)} or " if rate else ""
    return (
        f"the preamble is there with a CFO of {_frequency(cfo, rate)}, beyond the "
        f"{_frequency(max_cfo, rate)} searched: set {setting}max_cfo={wider:.3g}"
    )


def period_advice(spacing: float, period: float) -> str:
    return (
        f"the preamble is there, but it slips from the period of {period:g} samples: it seems to "
        f"come every {spacing:.1f}. Check the period, and the rate that each radio really runs at"
    )


def speed_advice(setup: Setup, is_locked: bool, search_cost: float) -> str:
    """`search_cost` is that of the CFO range, over the default's."""
    if is_locked:
        return "Raise `average` or the sender's period, so that there are fewer estimates to make"
    narrow = "the CFO range (`max_cfo_hz` or `max_cfo`), with which the search's cost grows"
    if setup.period is not None:
        return f"It has no lock yet. Narrow {narrow}"
    lock = "`period`, so that it locks on and stops searching"
    return f"Set {lock}. Else narrow {narrow}" if search_cost > 1.5 else f"Set {lock}"


BUSY_ADVICE = (
    "other signals keep the receiver so busy that it leaves weak or hidden candidates untested: "
    "filter them off, or narrow the CFO range"
)


def explain(
    stretches: list[np.ndarray],
    preamble: Preamble,
    layout: Layout,
    max_cfo: float,
    rate: float | None,
    is_pending: bool,
) -> str | None:
    """A sentence on why the stretches gave no detection, or None if they are only noise.

    The last stretch `is_pending` if the receiver has yet to decide on it.
    """
    window = preamble.samples[layout.window_start :][: layout.window]
    with np.errstate(all="ignore"):
        for stretch in stretches:
            v.blank_above(stretch, v.LARGEST_POWER)
    stretches = [each for each in stretches if each.any()]
    if not stretches:
        return None
    matches = [(best_explanation(each, window), each) for each in stretches]
    best, stretch = max(matches, key=lambda match: match[0].energy_fraction)
    # A tone, or half of another preamble, matches a little too, and matches it backwards as well.
    backwards = best_explanation(stretch, window[::-1].conj()).energy_fraction
    by_chance = 1 - math.exp(-_BEYOND_CHANCE * best.colour / len(window))
    if best.energy_fraction > max(by_chance, min(_GOOD_MATCH, _STANDS_OUT * backwards)):
        if best.swapped:
            return (
                "the preamble is there with I and Q swapped: set swap_iq (--swap-iq) the other way"
            )
        if abs(best.cfo) > max_cfo:
            return cfo_advice(best.cfo, max_cfo, rate)
        if stretch is stretches[-1] and is_pending:
            return None  # its detection is on its way
        return _hidden_advice(best.energy_fraction) if best.energy_fraction < 0.5 else None
    if any(_reverberates(each, window) for each in stretches):
        return _hidden_advice(best.energy_fraction)
    if any(_holds_signal(each, max(layout.window // 2, 32)) for each in stretches):
        return (
            f"there is a signal, but it does not match {preamble!r} at any CFO: check that both "
            "ends use the same preamble and sample rate"
        )
    return None
