"""What `analyze` and `sound` share: the receiver's flags, and all that they print and save."""

import argparse
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..files import (
    MeasuredWith,
    Outputs,
    Spool,
    in_file_samples,
    save_detections,
    write_annotations,
)
from ..receiver import DEFAULT_FALSE_ALARM, Detection
from ..sounding import Sounder
from . import _picture, _reports
from ._units import hertz


def add_arguments(parser: argparse.ArgumentParser) -> Any:
    """It gives the group of files to save."""
    add = parser.add_argument
    add("--max-cfo", type=float, help="the CFO range, in cycles a sample")
    add("--max-cfo-hz", type=hertz, help="the same in Hz")
    add("--false-alarm", type=float, default=DEFAULT_FALSE_ALARM, help="a sample (default 1e-9)")
    add("--average", type=int, default=1, metavar="N", help="make one detection of N repeats")
    add("--swap-iq", action="store_true", help="I and Q are exchanged, or the spectrum is inverted")
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_true", help="print one JSON object a line")
    style.add_argument("--csv", action="store_true", help="print CSV")
    files = parser.add_argument_group("files to save")
    add = files.add_argument
    add("--taps", type=Path, metavar="FILE.npz", help="every detection, with taps and response")
    add("--statistics", type=Path, metavar="FILE.json", help="delay and Doppler statistics")
    add("--plot", type=Path, metavar="FILE.png", help="profile, response, Doppler and paths")
    return files


def stage(options: argparse.Namespace, outputs: Outputs, *more: str) -> dict[str, Path]:
    """Before any work, so that a name which cannot be written costs none."""
    names = ("taps", "statistics", "plot", *more)
    staged = {name: outputs.stage(path) for name in names if (path := vars(options)[name])}
    if options.plot:
        _picture.check_picture_name(options.plot)
    return staged


class Results:
    """`step` is a file's samples for each of the preamble's."""

    def __init__(
        self,
        options: argparse.Namespace,
        staged: dict[str, Path],
        sounder: Sounder,
        step: Fraction = Fraction(1),
    ) -> None:
        self._options, self._staged, self._sounder, self._step = options, staged, sounder, step
        self._history = _picture.History()
        self.last: Detection | None = None
        spooled = staged.get("taps") or staged.get("annotations")
        self._spool = Spool(spooled.parent) if spooled else None
        self.is_table = not options.json and not options.csv
        self.is_averaged = options.average > 1
        if options.csv:
            print(_reports.CSV_HEADER)

    @property
    def count(self) -> int:
        return self._sounder.count

    def add(self, found: Detection) -> None:
        """It prints JSON or CSV, and leaves a table to its caller."""
        if not self.is_table:
            line = _reports.json_line if self._options.json else _reports.csv_line
            print(line(in_file_samples(found, self._step)))
        self._sounder.add(found)
        self.last = found
        if self._options.plot:
            self._history.add(found)
        if self._spool:
            self._spool.add(found)

    def report(self, title: str, setup: MeasuredWith) -> None:
        """The statistics, printed, saved and drawn; and the taps."""
        options, staged, sounder = self._options, self._staged, self._sounder
        rate = sounder.sample_rate
        if self.last and (self.is_table or options.statistics or options.plot):
            statistics = sounder.statistics()
            scattering = None if statistics.doppler_spectrum is None else sounder.scattering()
            if self.is_table:
                paths = _reports.distinct_paths(scattering) if scattering else ()
                print(f"\n{_reports.summary(statistics, rate is not None, self.last, paths)}")
            if options.statistics:
                staged["statistics"].write_text(
                    _reports.statistics_json(statistics, rate, scattering, setup)
                )
            if options.plot:
                _picture.draw(staged["plot"], title, sounder, self._history, scattering)
        if self._spool and options.taps:
            calibrated = sounder.calibrated if options.calibration else None
            save_detections(
                staged["taps"], self._spool, sounder.preamble, rate, self._step, calibrated, setup
            )

    def annotate(self, metadata: Any, first_index: int, count: int) -> None:
        """Write an annotation for each preamble among the recording's `count` samples."""
        antennas = self.last.tap_matrix.shape[1] if self.last else 1
        length = round(len(self._sounder.preamble.for_antennas(antennas)[0].samples) * self._step)
        marks = (in_file_samples(each, self._step) for each in self._spool or ())
        held = range(first_index, first_index + count)
        write_annotations(self._staged["annotations"], metadata, held, length, marks)

    def close(self) -> None:
        if self._spool:
            self._spool.close()
