"""A radio's samples as a SigMF recording, written while they come."""

import datetime
import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..receiver import Time
from ..waveforms import Preamble
from ._outputs import Outputs
from ._setup import MeasuredWith, with_setup
from ._sigmf_reader import DATA, META
from ._waveform_writer import checked, global_metadata

_INFERRED_KEY = "gr_compset:inferred"
_LEAST_LOSS = 2e-3  # seconds; a reader takes a smaller step between two dates for their rounding


def _date(unix_seconds: float) -> str:
    moment = datetime.datetime.fromtimestamp(unix_seconds, datetime.timezone.utc)
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class Recorder:
    """Each loss of samples begins a capture. `count` is the samples that there must be room for."""

    def __init__(
        self, outputs: Outputs, name: Path, rate: float, frequency: float, count: int
    ) -> None:
        if name.suffix == ".sigmf":
            raise ValueError(f"a recording is a pair of files; name it {name.with_suffix(META)}")
        base = name.with_suffix("") if name.suffix in (META, DATA) else name
        self.metadata_path = outputs.stage(f"{base}{META}")
        self._file = outputs.stage(f"{base}{DATA}", 8 * count).open("wb", buffering=0)
        self._rate, self._frequency = rate, frequency
        self._captures: list[dict[str, Any]] = []
        self._first: tuple[int, Time] | None = None  # a sample, and its time on the radio's clock
        self._lost, self._is_full, self.count = 0, False, 0
        self.started_at = time.time()  # on the host's clock, when the radio began to stream
        self._lost_seconds = 0.0  # by the dates so far

    def _capture(self, sample: int, **fields: Any) -> dict[str, Any]:
        named = {f"core:{name}": value for name, value in fields.items()}
        return {"core:sample_start": sample, "core:frequency": self._frequency, **named}

    def mark(self, sample: int, stamp: Time | None, heard_at: float) -> None:
        """The radio has tagged this sample, as it does at the start and after an overflow.

        `stamp` is its time on the radio's clock, and `heard_at` on the host's.
        """
        if stamp and self._first:
            first, (seconds, fraction) = self._first
            index = first + round((stamp[0] - seconds + stamp[1] - fraction) * self._rate)
            if index - sample != self._lost:
                self._lost = index - sample
                self._captures.append(self._capture(sample, global_index=index))
            return
        self._first = stamp and (sample, stamp)
        if sample:  # only the host's clock can tell roughly how much is lost
            due = self.started_at + sample / self._rate
            self._lost_seconds = max(heard_at - due, self._lost_seconds + _LEAST_LOSS)
            self._captures.append(self._capture(sample, datetime=_date(due + self._lost_seconds)))

    def mark_jump(self, sample: int, least_lost: int) -> None:
        """The preambles' timing shows a loss somewhat before this sample, which has no tag."""
        earlier = [
            each["core:global_index"] - each["core:sample_start"]
            for each in self._captures
            if "core:global_index" in each and each["core:sample_start"] <= sample
        ]
        index = sample + max(earlier, default=0) + max(least_lost, 1)
        self._captures.append(self._capture(sample, global_index=index) | {_INFERRED_KEY: True})

    def write(self, samples: np.ndarray) -> None:
        """If the disk fills, what was written is kept."""
        if self._is_full:
            return
        try:
            data = samples.astype("<c8", copy=False).tobytes()
            if self._file.write(data) != len(data):
                raise OSError("the disk is full")
            self.count += len(samples)
        except OSError as error:
            self._is_full = True
            self._file.truncate(8 * self.count)
            warnings.warn(f"the recording ends after {self.count} samples: {error}", stacklevel=2)

    def close(self, preamble: Preamble, setup: MeasuredWith) -> dict[str, Any]:
        """Return the metadata, without annotations."""
        self._file.close()
        later = [each for each in self._captures if each["core:sample_start"] < self.count]
        captures = [self._capture(0, datetime=_date(self.started_at))]
        captures += sorted(later, key=lambda each: each["core:sample_start"])
        about = global_metadata(preamble, self._rate, f"heard by {setup['radio']}")
        about = with_setup(about, setup)
        return json.loads(
            checked({"global": about, "captures": captures, "annotations": []}).dumps()
        )
