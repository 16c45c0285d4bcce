"""Find the preambles in a recording, and measure the channel."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from .._checks import optional_rate, whole
from ..files import (
    PREAMBLE_KEY,
    Outputs,
    Recording,
    Spool,
    annotated_metadata,
    load_detections,
    open_recording,
    save_detections,
    write_annotations,
)
from ..receiver import DEFAULT_FALSE_ALARM, Detection, Receiver, cfo_range
from ..sounding import Sounder
from ..waveforms import Preamble, from_definition
from . import _picture, _preamble_options, _reports

_OUTPUTS = ("taps", "annotations", "statistics", "plot")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path, help="SigMF, WAV, .npy, or raw .cf32, .ci16, .ci8 or .cu8")
    add("--format", help="the sample type of a raw file, where its name does not tell")
    add("--sample-rate", type=float, help="where the file does not tell, or tells wrong")
    add("--channel", type=int, default=0, help="of a SigMF recording with several (default 0)")
    add("--max-cfo", type=float, help="cycles a sample (default: a quarter cycle a sequence)")
    add("--max-cfo-hz", type=float, help="the same in Hz")
    add("--false-alarm", type=float, default=DEFAULT_FALSE_ALARM, help="a sample (default 1e-9)")
    add("--mate", action="store_true", help="also measure a second antenna, which sent the mate")
    add("--swap-iq", action="store_true", help="I and Q are exchanged, or the spectrum is inverted")
    add("--calibration", type=Path, metavar="FILE", help="a cable's recording, or its --taps file")
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_true", help="print one JSON object a line")
    style.add_argument("--csv", action="store_true", help="print CSV")
    add = parser.add_argument_group("files to save").add_argument
    add("--taps", type=Path, metavar="FILE.npz", help="every detection, with taps and response")
    add("--annotations", type=Path, metavar="FILE.sigmf-meta", help="new, annotated metadata")
    add("--statistics", type=Path, metavar="FILE.json", help="delay and Doppler statistics")
    add("--plot", type=Path, metavar="FILE.png", help="profile, response and change over time")
    _preamble_options.add_arguments(parser)


def _detections(recording: Recording, receiver: Receiver, channel: int) -> Iterator[Detection]:
    from tqdm import tqdm

    receiver.reset()
    with tqdm(total=recording.count, unit="S", unit_scale=True, leave=False, disable=None) as bar:
        for capture, samples in recording.read(channel):
            found = receiver.mark_gap() if capture and capture.after_gap else []
            if capture and capture.time:
                found += receiver.mark_time(*capture.time)
            found += receiver.push(samples)
            if found and sys.stdout.isatty():
                bar.clear()
            yield from found
            bar.update(len(samples))
    yield from receiver.flush()


def _preamble(options: argparse.Namespace, recording: Recording) -> Preamble:
    if named := _preamble_options.preamble_from(options):
        return named
    if stored := recording.metadata.get("global", {}).get(PREAMBLE_KEY):
        return from_definition(stored)
    raise ValueError(
        f"{options.recording} does not say which preamble it holds; {_preamble_options.HOW_TO_NAME}"
    )


def _advice(recording: Recording, receiver: Receiver) -> str:
    if recording.count < len(receiver.preamble.samples):
        return f"it has {recording.count} samples, fewer than the preamble; record for longer"
    rate, wider = receiver.sample_rate, min(8 * receiver.max_cfo or 1e-3, 0.5)
    cause = f"{hint}.\nOther " if (hint := receiver.hint()) else ""
    flag = f"--max-cfo-hz {wider * rate:.0f}" if rate else f"--max-cfo {wider:.2g}"
    return (
        f"{cause}things to try:\n  a wider CFO search: {flag}\n"
        f"  the sender's very preamble; this is {receiver.preamble!r}\n"
        "  the sender's sample rate, since nothing is resampled here\n"
        f"  another --format, if the samples are not {recording.sample_type.name} with I first\n"
        "  for a very weak signal: --false-alarm 1e-6, or a longer preamble"
    )


def _print(found: Detection, is_first: bool, options: argparse.Namespace) -> None:
    if options.json:
        print(_reports.json_line(found))
    elif options.csv:
        print(_reports.csv_line(found))
    else:
        if is_first:
            print(_reports.table_header(found))
        print(_reports.table_line(found))


def run(options: argparse.Namespace) -> None:
    recording = open_recording(options.recording, options.format)
    preamble = _preamble(options, recording)
    given = options.sample_rate
    rate = optional_rate(recording.sample_rate if given is None else given)
    channel = whole("--channel", options.channel, 0, recording.channels - 1)
    inputs = recording.paths + _preamble_options.input_files(options)
    cable = None
    if options.calibration and options.calibration.suffix != ".npz":
        same_kind = options.calibration.suffix == options.recording.suffix
        cable = open_recording(options.calibration, options.format if same_kind else None)
    inputs += cable.paths if cable else [options.calibration] if options.calibration else []

    with Outputs(inputs) as outputs, ExitStack() as stack:
        staged = {name: outputs.stage(path) for name in _OUTPUTS if (path := vars(options)[name])}
        if options.plot:
            _picture.check_picture_name(options.plot)
        metadata = annotated_metadata(recording, preamble, rate) if options.annotations else None
        max_cfo = cfo_range(options.max_cfo, options.max_cfo_hz, rate)
        receiver = Receiver(
            preamble,
            max_cfo,
            options.false_alarm,
            sample_rate=rate,
            mate=options.mate,
            swap_iq=options.swap_iq,
        )
        calibration: Iterable[Detection] | None = None
        if cable:
            calibration = _detections(cable, receiver, min(channel, cable.channels - 1))
        elif options.calibration:
            calibration = load_detections(options.calibration, preamble)
        sounder = Sounder(preamble, sample_rate=rate, calibration=calibration)
        history, spool = _picture.History(), None
        if spooled := staged.get("taps") or staged.get("annotations"):
            spool = Spool(spooled.parent)
            stack.callback(spool.close)

        if options.csv:
            print(_reports.CSV_HEADER)
        for found in _detections(recording, receiver, channel):
            _print(found, not sounder.count, options)
            sounder.add(found)
            if options.plot:
                history.add(found)
            if spool:
                spool.add(found)

        if not sounder.count:
            outputs.discard()
            unsaved = ", so nothing is saved" if staged else ""
            advice = _advice(recording, receiver)
            print(f"no preamble found in {options.recording}{unsaved}; {advice}", file=sys.stderr)
            return
        if hint := receiver.hint():
            print(f"gr-compset: note: {hint}", file=sys.stderr)
        if not options.json and not options.csv:
            print(f"\n{_reports.summary(sounder.statistics(), rate is not None)}")
        if spool and options.taps:
            save_detections(staged["taps"], spool, preamble, rate)
        if spool and options.annotations:
            length = len(preamble.samples)
            write_annotations(staged["annotations"], metadata, recording.first_index, length, spool)
        if options.statistics:
            staged["statistics"].write_text(_reports.statistics_json(sounder.statistics(), rate))
        if options.plot:
            _picture.draw(staged["plot"], options.recording.name, sounder, history)
