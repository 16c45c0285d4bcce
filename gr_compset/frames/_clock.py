"""The clock offset, averaged over the frames for as long as each frame's own agrees."""

import math
from typing import NamedTuple

_LONGEST_FIT = 256  # frames; a clock's rate holds over so many
_USUAL_CLOCK_OFFSET = 30e-6  # between two cheap crystals
_DEVIATIONS = 5.0  # by which a frame's own clock offset must differ to overrule what is kept
_BY_NOISE = 3.0  # variances: so much of a departure from the mean is put down to noise
_SCATTER_FRAMES = 8  # over which the true scatter of the slopes is measured


class ClockEstimate(NamedTuple):
    """A clock offset, as the weighted mean of the frames' own."""

    offset: float = 0.0
    variance: float = _USUAL_CLOCK_OFFSET**2
    # The frames' squared deviations, over their own variances. Fading moves their slopes too.
    scatter: float = 1.0

    def agrees(self, offset: float, variance: float) -> bool:
        deviation = math.sqrt(self.scatter * (variance + self.variance))
        return abs(offset - self.offset) < _DEVIATIONS * deviation

    def joined(self, offset: float, variance: float) -> "ClockEstimate":
        if math.isinf(variance):
            return self
        kept = self.variance / (1 - 1 / _LONGEST_FIT)
        gain = kept / (kept + variance)
        surprise = min(
            (offset - self.offset) ** 2 / (kept + variance), _DEVIATIONS**2 * self.scatter
        )
        scatter = max(self.scatter + (surprise - self.scatter) / _SCATTER_FRAMES, 1.0)
        return ClockEstimate(
            self.offset + gain * (offset - self.offset), kept * (1 - gain), scatter
        )


class Clock:
    """A frame that disagrees uses its own offset, and replaces the kept one if the next agrees."""

    def __init__(self) -> None:
        self.kept = ClockEstimate()
        self._rival: ClockEstimate | None = None

    def _joined(self, offset: float, variance: float) -> ClockEstimate:
        for prior in filter(None, (self.kept, self._rival)):
            if prior.agrees(offset, variance):
                return prior.joined(offset, variance)
        return ClockEstimate().joined(offset, variance)

    def estimate(self, offset: float, variance: float) -> ClockEstimate:
        """Return the best estimate for a frame that shows that offset. Nothing is kept.

        What noise cannot explain of its difference from the mean is the frame's own, be it another
        sender's clock or a moving path. It is followed, as in James and Stein's estimator.
        """
        mean = self._joined(offset, variance)
        alone = ClockEstimate().joined(offset, variance)
        departure = alone.offset - mean.offset
        if not departure**2 > _BY_NOISE * alone.variance:
            return mean
        share = 1 - _BY_NOISE * alone.variance / departure**2
        return mean._replace(
            offset=mean.offset + share * departure, variance=mean.variance + share * alone.variance
        )

    def learn(self, offset: float, variance: float) -> None:
        estimate = self._joined(offset, variance)
        if self.kept.agrees(offset, variance) or (
            self._rival and self._rival.agrees(offset, variance)
        ):
            self.kept, self._rival = estimate, None
        else:
            # If fading is the cause, the next such frame must be less of a surprise.
            self.kept = self.kept._replace(scatter=self.kept.joined(offset, variance).scatter)
            self._rival = estimate
