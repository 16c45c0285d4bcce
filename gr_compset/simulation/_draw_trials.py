"""The draws of a simulation, one by one."""

from collections.abc import Iterable, Sequence
from typing import overload

from ..channels import FadingChannel
from ._draws import Draws
from ._experiment import Experiment, Waveform, snr_levels, trial_seeds
from ._trial import Trial


class _Trials(Sequence[Trial]):
    """Each is drawn when it is asked for. `places` number all seeds at one SNR after another."""

    def __init__(self, by_snr: list[Draws], seeds: range, places: range) -> None:
        self._by_snr, self._seeds, self._places = by_snr, seeds, places

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> Trial: ...

    @overload
    def __getitem__(self, index: slice) -> "_Trials": ...

    def __getitem__(self, index: int | slice) -> "Trial | _Trials":
        if isinstance(index, slice):
            return _Trials(self._by_snr, self._seeds, self._places[index])
        if not -len(self) <= index < len(self):
            raise IndexError(f"there are {len(self)} trials, and none has the index {index}")
        point, number = divmod(self._places[index], len(self._seeds))
        return self._by_snr[point].draw(self._seeds[number]).trial

    def __repr__(self) -> str:
        return f"<{len(self)} trials>"


def draw_trials(
    waveform: Waveform,
    channel: FadingChannel,
    snr_db: Iterable[float] | float,
    count: int = 200,
    seed: int = 0,
    *,
    cp_len: int | None = None,
    test_data: str = "qpsk",
) -> Sequence[Trial]:
    """The `Trial`s that `simulate` uses with the same arguments, as a sequence that holds none.

    Each is drawn when it is asked for, so memory stays constant, and `[k]` or a slice starts at
    any place without drawing those before it. Several SNRs give `count` trials at each in turn.
    Trial k has the same fading and the same noise at every SNR, apart from the noise's level.

    >>> import numpy as np
    >>> from gr_compset import PilotGrid
    >>> trials = draw_trials(PilotGrid(128, 72), FadingChannel("EPA", 1.92e6), 20, count=10**6)
    >>> trial = trials[123_456]
    >>> noise = trial.received - trial.response * trial.sent
    >>> round(trial.noise_power, 3), round(float(np.mean(np.abs(noise) ** 2)), 3)
    (0.01, 0.01)
    """
    experiment = Experiment(waveform, channel, cp_len, test_data)
    by_snr = [experiment.draws(channel, each) for each in snr_levels(snr_db)]
    seeds = trial_seeds(seed, "count", count)
    return _Trials(by_snr, seeds, range(len(by_snr) * len(seeds)))
