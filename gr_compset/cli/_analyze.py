"""Find the preambles in a recording, and measure the channel."""

import argparse
import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from .._checks import check_same_rate, whole
from ..files import (
    ANTENNAS_KEY,
    PREAMBLE_KEY,
    MeasuredWith,
    Outputs,
    Recording,
    annotated_metadata,
    in_file_samples,
    is_archive_name,
    load_detections,
    load_setup,
    pack_annotated,
    setup_in,
    warn_of_other_setup,
)
from ..receiver import Detection, Receiver, cfo_range, find_period
from ..sounding import Sounder
from ..waveforms import Preamble, from_definition
from . import _input, _preamble_options, _reports, _results
from ._input import Input, SlipWatch

_PERIOD_SAMPLES = 2**23  # in which a period is looked for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path, help="SigMF, WAV, .npy, .mat, .sdriq or raw; - is standard input")
    add("more", type=Path, nargs="*", help="further channels, each in a file of its own")
    add("--mate", action="store_true", help="also measure a second antenna, which sent the mate")
    add("--antennas", type=int, help="that sent at once: 2, 4 or 8")
    add("--period", metavar="SAMPLES", help="lock onto a preamble that repeats; auto finds it")
    add("--calibration", type=Path, metavar="FILE", help="a cable's recording, or its --taps file")
    add = _results.add_arguments(parser).add_argument
    add("--annotations", type=Path, metavar="FILE.sigmf-meta", help="new, annotated metadata")
    _input.add_arguments(parser)
    _preamble_options.add_arguments(parser)


def _preamble(options: argparse.Namespace, recording: Recording) -> Preamble:
    if named := _preamble_options.preamble_from(options):
        return named
    if stored := recording.metadata.get("global", {}).get(PREAMBLE_KEY):
        return from_definition(stored)
    raise ValueError(
        f"{options.recording} does not say which preamble it holds; {_preamble_options.HOW_TO_NAME}"
    )


def _advice(source: Input, receiver: Receiver) -> str:
    if source.count < len(receiver.preamble.samples) * source.step:
        return f"it has {source.count} samples, fewer than the preamble; record for longer"
    rate, wider = receiver.sample_rate, min(8 * receiver.max_cfo or 1e-3, 0.5)
    cause = f"{hint}.\nOther " if (hint := receiver.hint()) else ""
    flag = f"--max-cfo-hz {wider * rate:.0f}" if rate else f"--max-cfo {wider:.2g}"
    return (
        f"{cause}things to try:\n  a wider CFO search: {flag}\n"
        f"  the sender's very preamble; this is {receiver.preamble!r}\n"
        "  the sender's rate and centre: --preamble-rate, --shift-hz\n"
        f"  another --format, if it is not {source.recording.sample_type.name} with I first\n"
        "  for a weak signal: --period with --average, --false-alarm 1e-6, or a longer preamble"
    )


def _print_row(found: Detection, is_first: bool) -> None:
    if is_first:
        print(_reports.table_header(found))
    print(_reports.table_line(found))


def _cable(options: argparse.Namespace) -> Input | None:
    """A calibration that is a recording is read with the same flags."""
    path = options.calibration
    if not path or path.suffix.lower() == ".npz":
        return None
    return Input(
        [path], options, options.format if path.suffix == options.recording.suffix else None
    )


def _period(options: argparse.Namespace, source: Input, *settings: Any) -> float | None:
    """In the preamble's samples. `settings` are the preamble, the CFO range and the antennas."""
    if options.period is None and options.average == 1:
        return None
    if options.period not in (None, "auto"):
        try:
            return float(options.period)
        except ValueError:
            raise ValueError(
                f"--period is a number of samples or auto, got {options.period!r}"
            ) from None
    samples = source.start(options.channel, options.channels, _PERIOD_SAMPLES // options.channels)
    preamble, max_cfo, antennas = settings
    if not (period := find_period(preamble, samples, max_cfo, antennas, options.swap_iq)):
        raise ValueError(f"no period shows in the first {samples.shape[1]} samples; give --period")
    _reports.note(f"the period is {period} samples")
    return period


def _receiver(options: argparse.Namespace, source: Input, preamble: Preamble) -> Receiver:
    stored = source.recording.metadata.get("global", {}).get(ANTENNAS_KEY, 1)
    antennas = stored if options.antennas is None else options.antennas
    per_sample = options.max_cfo and options.max_cfo * float(source.step)
    max_cfo = cfo_range(per_sample, options.max_cfo_hz, source.rate)
    return Receiver(
        preamble,
        max_cfo,
        options.false_alarm,
        sample_rate=source.rate,
        mate=options.mate,
        swap_iq=options.swap_iq,
        period=_period(options, source, preamble, max_cfo, antennas),
        average=options.average,
        antennas=antennas,
        channels=options.channels,
    )


def _setup_of(source: Input) -> MeasuredWith:
    return setup_in(source.recording.metadata.get("global", {}))


def _sounder(
    options: argparse.Namespace, source: Input, cable: Input | None, receiver: Receiver
) -> Sounder:
    calibration: Iterable[Detection] | None = None
    if cable:
        check_same_rate(str(cable.path), cable.file_rate, source.file_rate)
        first = min(options.channel, cable.recording.channels - 1)
        calibration = cable.detections(receiver, first, options.channels)
    elif options.calibration:
        calibration = load_detections(
            options.calibration, receiver.preamble, sample_rate=source.rate
        )
    if options.calibration:
        made_with = _setup_of(cable) if cable else load_setup(options.calibration)
        warn_of_other_setup(options.calibration, made_with, _setup_of(source))
    return Sounder(receiver.preamble, sample_rate=source.rate, calibration=calibration)


def run(options: argparse.Namespace) -> None:
    paths, cable = [options.recording, *options.more], _cable(options)
    source = Input(paths, options, options.format)
    options.channels = whole(
        "--channels", len(paths) if options.channels is None else options.channels, 1, 8
    )
    recording, step = source.recording, source.step
    preamble = source.as_received(_preamble(options, recording))
    source.check_holds(preamble)
    inputs = recording.paths + _preamble_options.input_files(options)
    inputs += cable.recording.paths if cable else [options.calibration] * bool(options.calibration)

    with Outputs(inputs) as outputs, ExitStack() as stack:
        staged = _results.stage(options, outputs, "annotations")
        if options.annotations:
            if options.more:
                raise ValueError("--annotations describes one file; analyse one, or save --taps")
            metadata = annotated_metadata(
                recording, preamble, source.file_rate, options.annotations, outputs
            )
        receiver = _receiver(options, source, preamble)
        sounder = _sounder(options, source, cable, receiver)
        results = stack.enter_context(closing(_results.Results(options, staged, sounder, step)))
        slips = SlipWatch()
        for found in source.detections(receiver, options.channel, options.channels):
            if results.is_table:
                _print_row(in_file_samples(found, step), not sounder.count)
            results.add(found)
            if options.channels > 1:
                slips.add(found)

        if not sounder.count:
            outputs.discard()
            unsaved = ", so nothing is saved" if staged else ""
            advice = _advice(source, receiver)
            print(f"no preamble found in {options.recording}{unsaved}; {advice}", file=sys.stderr)
            return
        if hint := receiver.hint():
            _reports.note(hint)
        results.report(options.recording.name, _setup_of(source))
        if options.annotations:
            results.annotate(metadata, recording.first_index, source.count)
            if is_archive_name(options.annotations):
                pack_annotated(staged["annotations"], options.annotations, recording)
