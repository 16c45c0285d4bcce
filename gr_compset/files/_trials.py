"""A simulation's trials saved as .npz, for machine learning."""

from collections.abc import Sequence
from contextlib import closing
from operator import attrgetter
from pathlib import Path

import numpy as np

from ..channels import FadingChannel
from ..simulation import Trial
from ._npz import Spool, write_npz

VERSION = 1
_KINDS = {
    "received": "<c8",
    "sent": "<c8",
    "response": "<c8",
    "noise_power": "<f8",
    "samples": "<c8",
    "offset": "<i8",
    "cfo": "<f8",
    "snr_db": "<f8",
}


def saved_size(trials: Sequence[Trial]) -> int:
    """Return the bytes that saving takes on the disk: the file, and a spool of the same size."""
    first = trials[0]
    row = sum(np.asarray(getattr(first, name), kind).nbytes for name, kind in _KINDS.items())
    return 2 * row * len(trials)


def save_trials(path: Path, trials: Sequence[Trial], channel: FadingChannel, seed: int) -> None:
    """Each of a trial's fields becomes an array with a row for each trial."""
    about = {
        "version": VERSION,
        "seed": seed,
        "sample_rate": channel.sample_rate,
        "path_delays": channel.path_delays,
        "path_powers": channel.path_powers,
    }
    columns = {name: (kind, attrgetter(name)) for name, kind in _KINDS.items()}
    with closing(Spool(path.parent)) as spool:
        for trial in trials:
            spool.add(trial)
        write_npz(path, about, columns, spool)
