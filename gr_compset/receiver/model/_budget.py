"""A bound on the slow work for each sample, so that no input makes the receiver crawl.

Work is counted, not timed, so the results do not depend on the host. Its unit is the work of a
microsecond on the core of docs/figures.md.
"""

_A_SAMPLE = 0.15  # for each of the two accounts of a scan and of an examiner, which keeps 1 MS/s
_SAVED_IF_FRUITFUL, _SAVED_IF_FRUITLESS = 4e6, 0.3e6
_LONG_STEP = 4096  # samples; with longer steps it saves more, to afford as many of them


class Budget:
    """Two accounts, which fill as the stream runs on. Slow work needs credit in both.

    Work that leads to a detection draws on the deeper one, so a recording of some hundred disturbed
    preambles is cleaned in full.
    """

    def __init__(self, samples_a_step: int) -> None:
        scale = max(samples_a_step / _LONG_STEP, 1)
        self._fruitful = self._most_fruitful = scale * _SAVED_IF_FRUITFUL
        self._fruitless = self._most_fruitless = scale * _SAVED_IF_FRUITLESS
        self._position = 0
        self.refused_at: int | None = None  # the stream index at which work was last left undone

    def advance(self, position: int) -> None:
        if position > self._position:
            earned, self._position = _A_SAMPLE * (position - self._position), position
            self._fruitful = min(self._fruitful + earned, self._most_fruitful)
            self._fruitless = min(self._fruitless + earned, self._most_fruitless)

    def allows(self) -> bool:
        if min(self._fruitful, self._fruitless) > 0:
            return True
        self.refused_at = self._position
        return False

    def allows_fruitless(self) -> bool:
        """For cheap work, which only its own failures may stop."""
        return self._fruitless > 0 or self.allows()

    def spend(self, work: float, was_fruitful: bool) -> None:
        if was_fruitful:
            # The failed candidates beside a preamble are part of its cost.
            refund = min(self._most_fruitless - self._fruitless, work)
            self._fruitful, self._fruitless = (
                self._fruitful - work - refund,
                self._fruitless + refund,
            )
        else:
            self._fruitless -= work
