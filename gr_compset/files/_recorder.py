"""A radio's samples as a SigMF recording, written while they come."""

import datetime
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..receiver import Time
from ..waveforms import Preamble
from ._outputs import Outputs
from ._sigmf_reader import DATA, META
from ._waveform_writer import checked, global_metadata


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

    def mark(self, sample: int, time: Time | None) -> None:
        """The radio has tagged this sample, as it does at the start and after an overflow."""
        capture: dict[str, Any] = {"core:sample_start": sample, "core:frequency": self._frequency}
        if time and self._first:
            first, (seconds, fraction) = self._first
            index = first + round((time[0] - seconds + time[1] - fraction) * self._rate)
            if index - sample == self._lost:
                return
            self._lost, capture["core:global_index"] = index - sample, index
        else:  # only the host's clock can tell roughly how much is lost
            now = datetime.datetime.now(datetime.timezone.utc)
            capture["core:datetime"] = now.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            self._first = time and (sample, time)
        self._captures.append(capture)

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

    def close(self, preamble: Preamble, description: str) -> dict[str, Any]:
        """The metadata, without annotations."""
        self._file.close()
        captures = [each for each in self._captures if each["core:sample_start"] < self.count]
        if not captures or captures[0]["core:sample_start"]:
            captures.insert(0, {"core:sample_start": 0, "core:frequency": self._frequency})
        about = global_metadata(preamble, self._rate, description)
        return json.loads(
            checked({"global": about, "captures": captures, "annotations": []}).dumps()
        )
