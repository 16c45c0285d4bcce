"""What each contender has scored at one SNR, trial by trial."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..channels import FadingChannel
from ..receiver import Detection
from ._truth import arrival
from ._windows import LEAD

OURS, ALONE = "ours", "ours (each frame alone)"
BOUND, TRUE_CHANNEL = "bound", "true channel"
LEAST_SQUARES, LINEAR, DFT = "least squares", "linear", "DFT"
ZADOFF_CHU, TUNED_ZADOFF_CHU, RANDOM = "Zadoff-Chu", "tuned Zadoff-Chu", "random QPSK"
BUILT_IN = frozenset(
    (OURS, ALONE, BOUND, TRUE_CHANNEL, LEAST_SQUARES, LINEAR, DFT)
    + (ZADOFF_CHU, TUNED_ZADOFF_CHU, RANDOM)
)

# To learn from one frame takes about as long as five whole trials do.
_ONE_ALONE_IN, _FEWEST_ALONE = 12, 16


@dataclass
class Tally:
    """A list stays empty for what does not apply."""

    is_found: list[bool] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)  # the mean power of the response's error
    truths: list[float] = field(default_factory=list)  # and of the response
    timing_errors: list[float] = field(default_factory=list)  # in samples
    cfo_errors: list[float] = field(default_factory=list)  # in Hz
    bit_error_rates: list[float] = field(default_factory=list)
    spill: float = math.nan  # an amplifier's distortion outside the band, over its output
    least_squares: "Tally | None" = None  # of the same samples

    def add(self, energies: tuple[float, float]) -> None:
        self.errors.append(energies[0])
        self.truths.append(energies[1])

    def add_synchronisation(self, channel: FadingChannel, found: Detection) -> None:
        self.timing_errors.append(found.offset + found.fraction - arrival(channel, LEAD))
        self.cfo_errors.append(found.cfo * channel.sample_rate - channel.cfo_hz)


class AloneSample:
    """The trials on which an estimator also starts anew, since to do so on all would take too long.

    Those n of N give the difference estimator of survey sampling. With x the score of the
    estimator that remembers and y that of a new one, a sampled trial scores x + (N / n)·(y - x),
    and any other x. The sum has no bias, and the spread includes the error of the sampling.
    """

    def __init__(self, trials: int) -> None:
        count = min(trials, max(_FEWEST_ALONE, trials // _ONE_ALONE_IN))
        self._weight = trials / count
        self._numbers = set(((np.arange(count) + 0.5) * self._weight).astype(int).tolist())

    def __contains__(self, number: int) -> bool:
        return number in self._numbers

    def score(self, remembering: float, anew: float) -> float:
        return remembering + self._weight * (anew - remembering)
