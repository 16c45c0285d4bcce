"""One recording from a file for each channel, as UHD's programs write them."""

from collections.abc import Iterator

import numpy as np

from ._recording import ENDLESS, Capture, Recording


class _Together(Recording):
    parts: list[Recording]

    def read(self, channel: int | slice = 0) -> Iterator[tuple[Capture | None, np.ndarray]]:
        for pieces in zip(*(part.read(slice(None)) for part in self.parts), strict=False):
            count = min(samples.shape[1] for _, samples in pieces)
            yield pieces[0][0], np.vstack([samples[:, :count] for _, samples in pieces])[channel]


def _breaks(recording: Recording) -> list[tuple[int, bool, object]]:
    return [(each.length, each.after_gap, each.time) for each in recording.captures]


def together(parts: list[Recording]) -> Recording:
    """They must agree sample for sample, or the phase between them would be wrong."""
    first, name = parts[0], parts[0].paths[-1]
    for part in parts[1:]:
        other = part.paths[-1]
        if part.sample_rate != first.sample_rate:
            raise ValueError(
                f"{name} has the sample rate {first.sample_rate}, and {other} has "
                f"{part.sample_rate}"
            )
        if (part.sample_type, part.channels) != (first.sample_type, first.channels):
            raise ValueError(f"{name} and {other} differ in their sample type or their channels")
        if part.count != first.count and max(part.count, first.count) < ENDLESS:
            raise ValueError(
                f"{name} has {first.count} samples and {other} has {part.count}, so one may have "
                "lost some; if only its end is missing, cut them to one length"
            )
        if _breaks(part) != _breaks(first):
            raise ValueError(
                f"{name} and {other} differ in their times or gaps, as after an overflow on one "
                "channel alone; analyse each by itself"
            )
    if len(parts) == 1:
        return first
    whole = _Together(**{**vars(first), "channels": first.channels * len(parts)})
    whole.parts, whole.paths = parts, [path for part in reversed(parts) for path in part.paths]
    whole.is_in_place = False
    return whole
