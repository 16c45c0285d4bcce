"""Runs the receiver on a scene, and lists what it got wrong."""

import itertools
import math
import re
import warnings
from typing import NamedTuple

import numpy as np

from tests.soak.references import Truth, resolution, response_weights
from tests.soak.scene import Scene

MISSED = "missed with no warning, where the matched filter has 20 dB"
WRONG = "a ghost, or a wrong timing, CFO or response, with no doubt"
FALSE_DOUBT = "a doubt that names a cause which was not there"
CRASH = "an exception, or a run that does not end"
# The most that each may occur, as a fraction of the draws.
LIMITS = {MISSED: 0.001, WRONG: 0.001, FALSE_DOUBT: 0.005, CRASH: 0.0}

_CLEAR_DB = 20
_DEVIATIONS = 5  # by which noise may move an estimate
_CFO_CYCLES = 0.1  # over the preamble, on top of that; they leave an error of -15 dB
_RESPONSE_FLOOR = 0.01  # the docs raise no doubt for phase noise below -20 dB
_OVER_LEAST_SQUARES = 6  # times its mean error, which a few unknowns pass once in a million
_SPARE_TAPS = 8  # for the sidelobes of paths between samples
_NOTICEABLE_ECHO = 1e-3  # the docs say that an echo is noticed down to -27 dB


class Fault(NamedTuple):
    kind: str
    words: str


class Outcome(NamedTuple):
    seed: int
    scene: str
    faults: list[Fault]
    was_warned: bool = False  # or refused, when the receiver was built
    chances: dict = {}  # for each kind of fault that is counted by the frame, among how many


def _span(scene, found):
    return scene.length + (found.repeats - 1) * scene.options.get("period", 0)


def _causes(scene, truth, found):
    """The doubts that are true of the samples which that detection took."""
    first = found.offset - scene.reach - 1
    stop = found.offset + _span(scene, found) + scene.reach + 1
    causes = [each for each in scene.causes if each.first < stop and first < each.stop]
    doubts = {doubt for each in causes for doubt in each.doubts}
    if found.repeats > 1 and doubts & {"gain_step", "phase_noise", "echoes"}:
        doubts.add("motion")  # which is what these do from one repeat to the next
    if truth and "echoes" in found.doubts and truth.beyond_reach() > _NOTICEABLE_ECHO:
        doubts.add("echoes")
    return doubts | {"unchecked"}  # which names no cause


def _energy_over_noise(scene, truth, found):
    """A lower `snr_db` than the truth's tells the user to expect larger errors."""
    return min(truth.snr(), 10 ** (found.snr_db / 10)) * scene.length * found.repeats


def _timing_error(scene, truth, found):
    """The arrival must lie from the first path to the strongest, since the first may be faint."""
    width = resolution(scene.preamble)
    slack = 0.5 + width * (1 + _DEVIATIONS / math.sqrt(_energy_over_noise(scene, truth, found)))
    slack += abs(scene.stretch - 1) * scene.length
    late = found.offset + found.fraction - truth.first_path
    if late < -slack or late > truth.strongest_path() - truth.first_path + slack:
        return f"the timing is {late:+.1f} samples from the first path"
    return None


def _cfo_error(scene, truth, found):
    """Cramér and Rao's deviation is √(1.5 / (E/σ²)) / π cycles; each antenna takes a share."""
    deviation = len(scene.sent) * math.sqrt(1.5 / _energy_over_noise(scene, truth, found)) / math.pi
    # The phase's own wander over the preamble is a CFO too.
    deviation += math.sqrt(scene.channel.linewidth * scene.length / (2 * math.pi))
    cycles = (found.cfo - scene.cfo) * scene.length
    if abs(cycles) > _CFO_CYCLES + _DEVIATIONS * deviation:
        return f"the CFO is {cycles:+.2f} cycles over the preamble off"
    return None


def _response_error(scene, truth, found):
    """In the middle of the preamble, where the CFO's error turns nothing."""
    estimate, half = found.response_matrix, scene.length / 2
    weights = np.sqrt(response_weights(scene.preamble, estimate.shape[-1]))
    estimate = estimate * weights * np.exp(2j * np.pi * found.cfo * half)
    # A lock takes the clock's stretch out, which leaves the delay that the first sample had.
    instants = (half, 0) if scene.options.get("period") else (half,)
    # If a sample is lost within the detection, the channels before and after it are both true.
    slips = (
        (0, 1) if any(0 <= at - found.offset < _span(scene, found) for at in scene.lost) else (0,)
    )
    errors = []
    for into, slip in itertools.product(instants, slips):
        true = truth.response(found.offset + slip, len(weights), into)[:, : estimate.shape[1]]
        true = true * weights * truth.phase(found.offset + slip + half)
        if scene.channel.has_flaws or scene.gains or found.repeats > 1:
            # The amplifier, the oscillator or the step sets a gain that the truth does not hold.
            true = true * np.vdot(true, estimate) / np.vdot(true, true)
        errors.append(np.sum(np.abs(estimate - true) ** 2) / np.sum(np.abs(true) ** 2))
    unknowns = len(scene.sent) * (scene.reach / resolution(scene.preamble) + _SPARE_TAPS)
    allowed = _OVER_LEAST_SQUARES * unknowns / _energy_over_noise(scene, truth, found)
    if min(errors) > _RESPONSE_FLOOR + allowed:
        return f"the response errs by {10 * math.log10(min(errors)):.0f} dB"
    return None


def _near(scene, found, first_path):
    slack = 2 + 2 * resolution(scene.preamble)
    return -scene.reach - slack <= found.offset - first_path <= scene.reach + slack


def _excused(said):
    """The checks whose failure the receiver's warnings have foretold."""
    every_number = {_timing_error, _cfo_error, _response_error}
    foretold = {
        "too short to find reliably": every_number | {_near, Truth.matched_filter_db},
        "cannot tell a CFO from a delay": every_number | {_near},
        "is a comb": {_timing_error},
        "has gaps in its band": {_timing_error},
    }
    return set().union(*(checks for words, checks in foretold.items() if words in said))


def _faults_of(scene, truth, found, excused):
    false = [doubt for doubt in found.doubts if doubt not in _causes(scene, truth, found)]
    if false:
        yield Fault(FALSE_DOUBT, f"{', '.join(false)}: {found}")
    if found.doubts or not truth and _near in excused:
        return
    if not truth:
        yield Fault(WRONG, f"a ghost: {found}")
        return
    for check in (_timing_error, _cfo_error, _response_error):
        if check not in excused and (words := check(scene, truth, found)):
            yield Fault(WRONG, f"{words}: {found}")
            return


def faults_in(scene, detections, said):
    excused = _excused(said)
    truths = [Truth(scene, index) for index in range(len(scene.sent_at))]
    faults, accounted_for = [], set()
    for found in detections:
        index = int(np.argmin([abs(found.offset - each.first_path) for each in truths]))
        if any(_near(scene, found, start) for start in scene.other_starts):
            # Of two that overlap, only one is reported, and its doubt tells of the other.
            if found.doubts or _near(scene, found, truths[index].first_path):
                overlaps = np.abs(scene.starts - found.offset) < scene.length
                accounted_for |= set(np.flatnonzero(overlaps))
            continue
        truth = truths[index] if _near(scene, found, truths[index].first_path) else None
        faults += _faults_of(scene, truth, found, excused)
        if truth:
            accounted_for |= set(range(index, index + found.repeats))
    if Truth.matched_filter_db in excused:
        return faults
    # The last few repeats may not fill an average.
    for index, truth in enumerate(truths[: len(truths) - scene.average + 1]):
        if index not in accounted_for and (level := truth.matched_filter_db()) >= _CLEAR_DB:
            faults.append(Fault(MISSED, f"at {truth.first_path:.1f}, with {level:.0f} dB"))
    return faults


def detections_in(scene):
    """What the receiver finds, and the warnings that it gave when it was built."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        receiver = scene.receiver()
    found = [each for piece in scene.pieces() for each in receiver.push(piece)]
    return found + receiver.flush(), " ".join(str(each.message) for each in said)


def run(seed):
    scene = Scene(seed)
    try:
        detections, said = detections_in(scene)
    except Exception as error:
        if isinstance(error, ValueError) and re.search("too short|the limit is", str(error)):
            return Outcome(seed, str(scene), [], was_warned=True)
        return Outcome(seed, str(scene), [Fault(CRASH, repr(error))])
    return Outcome(seed, str(scene), faults_in(scene, detections, said), bool(said))
