"""Send a preamble with a radio, listen to it, and report the channel."""

import argparse
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from .._checks import positive, real, whole
from ..files import Outputs, Recorder, load_detections, load_setup, warn_of_other_setup
from ..receiver import LiveReceiver, cfo_range
from ..sounding import Sounder
from ..waveforms import ChipPreamble, Preamble
from . import _preamble_options, _results, _sound_report
from ._reports import note
from ._sound_report import Progress, Run
from ._units import hertz

if TYPE_CHECKING:
    from ..blocks.radio import Plan, Radio, Sounding

_PERIOD_SECONDS = 0.01  # it shows Doppler shifts up to 50 Hz, which is a brisk walk at 6 GHz
_SETTLING_SECONDS = 40e-6  # of zeros on either side of a burst, while the amplifier switches
_USUAL_RATE = 5e6  # which a radio that lacks it replaces by one of its own
_SIMULATED_FREQUENCY = 2.45e9
_POLL_SECONDS, _SILENT_SECONDS = 0.05, 10.0
_OWN_CFO_HZ = (
    5e3  # with one oscillator, for synthesisers' steps and the Doppler shift of an aircraft
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--radio", required=True, help="uhd:ARGS, soapy:ARGS, or simulated, which needs none")
    add("--frequency", type=hertz, help="of the carrier; a real radio must be given one")
    add("--sample-rate", type=hertz, default=_USUAL_RATE, help="(default 5M, if the radio has it)")
    add("--seconds", type=float, default=3.0, help="(default 3; inf runs until Ctrl-C)")
    add("--only", choices=("send", "listen"), help="where another radio does the other")
    add("--tx-gain", type=float, metavar="DB", help="(default: a tenth of the radio's range)")
    add("--rx-gain", type=float, metavar="DB", help="(default: half of it)")
    add("--tx-antenna", metavar="NAME")
    add("--rx-antenna", metavar="NAME")
    add("--ppm", type=float, help="of each oscillator (default 2.5 for UHD, and 25 for Soapy)")
    add("--period", type=int, metavar="SAMPLES", help="the same at both ends (default: 10 ms)")
    add("--calibration", type=Path, metavar="FILE.npz", help="the --taps file of a cable")
    add = _results.add_arguments(parser).add_mutually_exclusive_group().add_argument
    about = "the samples as SigMF, with an annotation for each preamble"
    add("--record", type=Path, metavar="FILE.sigmf-meta", help=about)
    add(
        "--annotations",
        type=Path,
        dest="record",
        metavar="FILE",
        help="the same, by analyze's name",
    )
    _preamble_options.add_arguments(parser)


def _open(options: argparse.Namespace) -> "Radio":
    if options.frequency is None and options.radio != "simulated":
        raise ValueError("give --frequency, and one on which you may send; none is chosen for you")
    from ..blocks.radio import Tuning, open_radio

    wanted = _SIMULATED_FREQUENCY if options.frequency is None else options.frequency
    is_given = options.sample_rate is not _USUAL_RATE  # the same number, typed, is another object
    asked = positive("--sample-rate", options.sample_rate) if is_given else 0.0
    common = positive("--frequency", wanted), asked
    sending = Tuning(*common, options.tx_gain, options.tx_antenna)
    listening = Tuning(*common, options.rx_gain, options.rx_antenna)
    radio = open_radio(
        options.radio,
        None if options.only == "listen" else sending,
        None if options.only == "send" else listening,
    )
    rate = radio.tuning.sample_rate
    if asked and abs(rate / asked - 1) > 1e-9:
        note(f"the radio rounds the rate to {rate:.9g} S/s; the other end needs the very same")
    elif not asked and options.only:
        note(f"the other end needs the very same rate: --sample-rate {rate:.9g}")
    ends = (end for end in (radio.sender, radio.listener) if end)
    for text in dict.fromkeys(text for end in ends for text in end.notes):
        note(text)
    return radio


def _plan(options: argparse.Namespace, preamble: Preamble, rate: float) -> "Plan":
    from ..blocks.radio import Plan

    padding = math.ceil(_SETTLING_SECONDS * rate)
    burst = len(preamble.samples) + 2 * padding
    if options.period is None:
        period = max(round(_PERIOD_SECONDS * rate), 2 * burst)
    else:
        period = whole("--period", options.period, burst)
    return Plan(preamble, period, padding, options.seconds)


def _receiver(options: argparse.Namespace, radio: "Radio", plan: "Plan") -> LiveReceiver:
    """The two oscillators may err in opposite ways, so the CFO range is twice the error of one."""
    frequency, rate, *_ = radio.tuning
    ppm = radio.usual_ppm if options.ppm is None else real("--ppm", options.ppm, 0, 1000)
    range_hz = 2e-6 * ppm * frequency
    if radio.sender and radio.kind != "simulated" and options.ppm is None:
        range_hz = min(range_hz, _OWN_CFO_HZ)
    max_cfo = cfo_range(options.max_cfo, options.max_cfo_hz, rate)
    return LiveReceiver(
        plan.preamble,
        min(range_hz / rate, 0.5) if max_cfo is None else max_cfo,
        options.false_alarm,
        sample_rate=rate,
        swap_iq=options.swap_iq,
        period=plan.period,
        average=options.average,
    )


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Ctrl-C and a request to terminate only set it, so that what was measured is still saved."""
    event, is_main = threading.Event(), threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, lambda *_: event.set()) for number in numbers}
    try:
        yield event
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _drivers_on_stderr() -> Iterator[None]:
    """GNU Radio logs to standard output, where it would spoil JSON and CSV."""
    stdout = sys.stdout
    if stdout is not sys.__stdout__ or stdout is None:
        yield
        return
    stdout.flush()
    with (
        open(os.dup(1), "w", buffering=1, encoding=stdout.encoding) as ours,
        redirect_stdout(ours),
    ):
        os.dup2(2, 1)
        try:
            yield
        finally:
            os.dup2(ours.fileno(), 1)


def _send(sounding: "Sounding", seconds: float) -> None:
    progress = Progress(seconds)
    with _interruption() as interrupted, sounding, closing(progress):
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < seconds and not interrupted.is_set():
            progress.show(elapsed, "sending")
            time.sleep(_POLL_SECONDS)


def _listen(run: Run, seconds: float, receiver: LiveReceiver) -> None:
    progress, heard, heard_at = Progress(seconds), 0.0, time.monotonic()
    sounding = run.sounding
    with _interruption() as interrupted, sounding, closing(progress):
        while not sounding.is_over and not interrupted.is_set():
            time.sleep(_POLL_SECONDS)
            run.take_detections()
            if (health := sounding.health()).seconds > heard:
                heard, heard_at = health.seconds, time.monotonic()
            elif time.monotonic() > heard_at + _SILENT_SECONDS:
                run.has_stalled = True
                break
            if not sounding.is_over:
                progress.show(heard, run.status(receiver.lock_state))
    run.take_detections()


def run(options: argparse.Namespace) -> None:
    if options.seconds != math.inf:
        positive("--seconds", options.seconds)
    saved = options.taps or options.statistics or options.plot or options.record
    if options.only == "send" and saved:
        raise ValueError("--only send measures nothing; give the files to the end that listens")
    preamble = _preamble_options.preamble_from(options) or ChipPreamble(290, 32, samples_per_chip=2)
    inputs = _preamble_options.input_files(options) + [options.calibration] * bool(
        options.calibration
    )
    with _drivers_on_stderr(), Outputs(inputs) as outputs, ExitStack() as stack:
        staged, radio = _results.stage(options, outputs), _open(options)
        from ..blocks.radio import Sounding

        frequency, rate, *_ = radio.tuning
        plan, recorder, measured = _plan(options, preamble, rate), None, list(staged.values())
        if not radio.listener:
            _sound_report.announce(radio, plan, None)
            _send(sounding := Sounding(radio, plan, None, None), plan.seconds)
            return Run(options.radio, radio, sounding, None).conclude(sys.stdout)
        receiver = _receiver(options, radio, plan)
        cable = options.calibration and load_detections(
            options.calibration, preamble, sample_rate=rate
        )
        if options.calibration:
            settings = _sound_report.settings_of(options.radio, radio)
            warn_of_other_setup(options.calibration, load_setup(options.calibration), settings)
        sounder = Sounder(preamble, sample_rate=rate, calibration=cable)
        if options.record:
            count = 0 if plan.seconds == math.inf else round(plan.seconds * rate)
            recorder = Recorder(outputs, options.record, rate, frequency, count)
            staged["annotations"] = recorder.metadata_path
        results = stack.enter_context(closing(_results.Results(options, staged, sounder)))
        _sound_report.announce(radio, plan, receiver.max_cfo * rate)
        run = Run(options.radio, radio, Sounding(radio, plan, receiver, recorder), results)
        _listen(run, plan.seconds, receiver)

        if recorder:
            results.annotate(recorder.close(preamble, run.setup()), 0, recorder.count)
        if results.last:
            results.report(f"{options.radio} at {frequency / 1e6:g} MHz", run.setup())
        else:
            outputs.discard(measured)
        run.conclude(sys.stdout if results.is_table else sys.stderr, receiver.hint())
    if run.has_stalled:  # only now, so that what was measured is saved
        advice = "; if it cannot send and listen at once, give --only" if radio.sender else ""
        raise ValueError(f"the radio gave no samples for {_SILENT_SECONDS:g} s{advice}")
