"""The flags that say how to read a recording, and its samples at the preamble's rate."""

import argparse
import sys
import warnings
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from .._checks import optional_rate, positive, real, whole
from ..files import ENDLESS, Resampler, open_recording, template_rate, together
from ..receiver import Detection, Receiver, Time
from ..waveforms import Preamble, TemplatePreamble, occupied_band
from ._passband import read_passband
from ._units import hertz

_SILENT, _SLIPS = 0.05, 2  # of a channel's highest power; fades seldom swap channels twice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the recording").add_argument
    add("--format", help="the sample type of a raw file, where its name does not tell")
    add("--sample-rate", type=hertz, help="where the file does not tell, or tells wrong")
    add("--channel", type=int, default=0, help="of a recording with several (default 0)")
    add(
        "--channels",
        type=int,
        help="measure that many together, from --channel on (default: one a file)",
    )
    add("--variable", help="the array in a .mat file that has several")
    add("--real", action="store_true", help="two real channels are two microphones, not I and Q")
    add(
        "--preamble-rate", type=hertz, help="the sender's sample rate, if the recording has another"
    )
    add("--template-rate", type=hertz, help="the template's, where its file does not tell")
    where = parser.add_argument_group().add_mutually_exclusive_group().add_argument
    where("--shift-hz", type=hertz, help="the preamble's centre, above the recording's")
    where(
        "--frequency",
        type=hertz,
        help="the preamble's centre on the air, if the file states its own",
    )


def _template_rate(options: argparse.Namespace) -> float | None:
    if options.template_rate is None:
        return template_rate(options.template) if options.template else None
    if not options.template:
        raise ValueError("--template-rate needs --template")
    return positive("--template-rate", options.template_rate)


class Input:
    """`rate` is the preamble's, and `step` the file's samples for each of the preamble's."""

    def __init__(
        self, paths: list[Path], options: argparse.Namespace, sample_type: str | None
    ) -> None:
        path = self.path = paths[0]
        self._options = options
        reading = {"real": options.real, "variable": options.variable}
        self.recording = together([open_recording(each, sample_type, **reading) for each in paths])
        given = options.sample_rate
        self.file_rate = optional_rate(self.recording.sample_rate if given is None else given)
        self.rate, self.step, self.count = self.file_rate, Fraction(1), 0
        self._shift = self._shift_hz()
        wanted, self._passband = options.preamble_rate, None
        self._baseband_peak = 1.0  # of a template that was played, over its peak as played
        own_rate = _template_rate(options)
        if self.recording.sample_type.real and options.template and self.file_rate:
            self._passband = read_passband(options.template, own_rate, self.file_rate, wanted)
        if not self._passband and wanted is None and options.template_rate:
            wanted = own_rate
        if self._passband:
            centre, rate = self._passband.centre_and_rate()
            self._shift, wanted = self._shift or centre, rate if wanted is None else wanted
        if wanted is not None or self._shift:
            if not self.file_rate:
                raise ValueError(
                    f"{path} does not tell its rate, which resampling needs; give --sample-rate"
                )
            self.rate = positive("--preamble-rate", self.file_rate if wanted is None else wanted)
            self.step = self._resampler().step
            if (
                played := self._passband
            ):  # the template is scaled by its peak, so the recording is too
                at_baseband = played.at_baseband(self._shift, self.rate)
                self._baseband_peak = float(
                    np.abs(at_baseband).max() / np.abs(played.samples).max()
                )
        if self.recording.sample_type.real and not (self._shift and self.step > 1):
            raise ValueError(
                f"{path} is real-valued, as a mono WAV is, so it has no I and Q; give the "
                "preamble's centre as --shift-hz, and its own, lower rate as --preamble-rate"
            )

    def _shift_hz(self) -> float:
        if self._options.frequency is None:
            return real("--shift-hz", self._options.shift_hz or 0)
        centre = 0 if self.recording.sample_type.real else self.recording.frequency
        if centre is None:
            raise ValueError(f"{self.path} does not state its frequency; give --shift-hz instead")
        return real("--frequency", self._options.frequency) - centre

    def _resampler(self) -> Resampler:
        assert self.file_rate and self.rate
        gain: float = (
            2 if self.recording.sample_type.real else 1
        )  # half of it lies at negative frequencies
        gain /= self._baseband_peak
        return Resampler(self.file_rate / self.rate, self._shift / self.file_rate, gain)

    def as_received(self, preamble: Preamble) -> Preamble:
        """A template that was played as sound takes the same way to baseband as the recording."""
        if not self._passband or not self.rate:
            return preamble
        samples = self._passband.at_baseband(self._shift, self.rate)
        return TemplatePreamble(samples, self._options.guard, peak=preamble.peak)

    def check_holds(self, preamble: Preamble) -> None:
        if self._passband and not (self._options.preamble_rate or self._shift_hz()):
            return  # its band was chosen to hold it, perhaps with some of its mirror
        if self.file_rate and self.rate and (self._shift or self.step != 1):
            low, high = (self._shift + edge * self.rate for edge in occupied_band(preamble))
            lowest = 0 if self.recording.sample_type.real else -self.file_rate / 2
            slack = 0.05 * self.rate
            if low < lowest - slack or high > self.file_rate / 2 + slack:
                raise ValueError(
                    f"the preamble would lie from {low:g} to {high:g} Hz, and {self.path} holds "
                    f"only {lowest:g} to {self.file_rate / 2:g} Hz"
                )

    def _pieces(self, channel: slice) -> Iterator[tuple[bool, Time | None, np.ndarray]]:
        """Whether a gap comes first, the first sample's time if it is stated, and the samples."""
        from tqdm import tqdm

        total = None if self.recording.count >= ENDLESS else self.recording.count
        with tqdm(total=total, unit="S", unit_scale=True, leave=False, disable=None) as self._bar:
            for capture, samples in self.recording.read(channel):
                self.count += samples.shape[1]
                yield (
                    bool(capture and capture.after_gap),
                    capture.time if capture else None,
                    samples,
                )
                self._bar.update(samples.shape[1])

    def _resampled(self, channel: slice) -> Iterator[tuple[bool, Time | None, np.ndarray]]:
        """The filter runs on through a gap, whose mark waits for its own output sample."""
        assert self.file_rate
        resamplers = [self._resampler() for _ in range(channel.start, channel.stop)]
        marks = deque[tuple[int, bool, Time | None]]()
        taken = given = 0

        def cut(samples: np.ndarray) -> Iterator[tuple[bool, Time | None, np.ndarray]]:
            nonlocal given
            while marks and marks[0][0] < given + samples.shape[1]:
                at, is_gap, time = marks.popleft()
                yield False, None, samples[:, : at - given]
                yield is_gap, time, samples[:, :0]
                samples, given = samples[:, at - given :], at
            given += samples.shape[1]
            yield False, None, samples

        for is_gap, time, samples in self._pieces(channel):
            if is_gap or time:
                at = -(-taken // self.step)
                late = float(at * self.step - taken) / self.file_rate
                marks.append((at, is_gap, time and (time[0], time[1] + late)))
            taken += samples.shape[1]
            yield from cut(
                np.array([each.push(row) for each, row in zip(resamplers, samples, strict=True)])
            )
        yield from cut(np.array([each.flush() for each in resamplers]))

    def _at_the_preambles_rate(
        self, first: int, channels: int
    ) -> Iterator[tuple[bool, Time | None, np.ndarray]]:
        held = self.recording.channels
        first = whole("--channel", first, 0, held - 1)
        if first + channels > held:
            raise ValueError(
                f"{self.path} has {held} channels, too few for {channels} from number {first} on"
            )
        is_converted = self._shift or self.step != 1
        return (self._resampled if is_converted else self._pieces)(slice(first, first + channels))

    def start(self, first: int, channels: int, count: int) -> np.ndarray:
        """Up to `count` samples of each channel, which are read again later."""
        if self.recording.count >= ENDLESS:
            raise ValueError("a pipe can be read only once, so the period must be given")
        pieces = [np.zeros((channels, 0), np.complex64)]
        for _, _, samples in self._at_the_preambles_rate(first, channels):
            pieces.append(samples)
            if sum(each.shape[1] for each in pieces) >= count:
                break
        self.count = 0
        return np.hstack(pieces)[:, :count]

    def detections(self, receiver: Receiver, first: int, channels: int) -> Iterator[Detection]:
        """By the preamble's samples."""
        receiver.reset()
        for is_gap, time, samples in self._at_the_preambles_rate(first, channels):
            found = receiver.mark_gap() if is_gap else []
            found += receiver.mark_time(*time) if time else []
            found += receiver.push(samples)
            if found and sys.stdout.isatty():
                self._bar.clear()
            yield from map(self._timed, found)
        yield from map(self._timed, receiver.flush())

    def _timed(self, found: Detection) -> Detection:
        if time_at := self.recording.time_at:
            found.time = time_at(round(found.offset * self.step))
        return found


class SlipWatch:
    """Warns when channels hear the preambles at different times, as after an unmarked overflow."""

    def __init__(self) -> None:
        self._highest, self._last, self._slips = np.zeros(1), np.ones(1, bool), 0

    def add(self, found: Detection) -> None:
        powers = np.sum(np.abs(found.tap_matrix) ** 2, axis=(1, 2))
        self._highest = np.maximum(self._highest, powers)
        heard = powers > _SILENT * self._highest
        self._slips += not np.any(heard & self._last)
        if self._slips == _SLIPS:
            self._slips += 1
            warnings.warn(
                f"by sample {found.offset} the channels no longer hear the preambles together, as "
                "after an overflow on one of them; the phase between them is lost",
                stacklevel=2,
            )
        self._last = heard
