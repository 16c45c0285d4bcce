"""Runs the frame receiver on a scene, and judges each frame by the data that were sent."""

import warnings

import numpy as np

import gr_compset as cs
from tests import simulate as sim
from tests.soak.frame_scene import FrameScene
from tests.soak.judge import CRASH, Fault, Outcome

UNDERSTATED = "frames that are 6 dB worse than they state, with no warning"
OVERSTATED = "frames that are 6 dB better than they state"
BEHIND = "frames that are 1 dB worse than a new receiver makes them"
LOST = "clear frames that are neither given nor counted"
FALSE_WARNING = "a warning whose cause is not there"
# The most that each may occur, as a fraction of the frames or of the draws.
LIMITS = {UNDERSTATED: 0.002, OVERSTATED: None, BEHIND: None, LOST: None}
LIMITS |= {FALSE_WARNING: 0.005, CRASH: 0.0}

_SIX_DB, _ONE_DB = 10**0.6, 10**0.1
_LONG_ECHO = 0.5  # of the delays that a comb tells apart; the estimator promises 3/4, less a tail
_FAST = 0.1  # Doppler cycles between pilot symbols; the estimator promises well below 1/2
_FAST_FOR_ONE = 0.02  # cycles over a frame with one pilot symbol, which leave -24 dB at its end
_CLEAR = 300  # the preamble's energy over the noise


def frames_in(scene):
    """The frames, the receiver's counters, and the warnings that it gave while it ran."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("ignore")  # of the preamble, which the other soak judges
        rx = cs.FrameReceiver(scene.frame, **scene.options)
        warnings.simplefilter("always")
        got = [each for piece in scene.pieces() for each in rx.push(piece)] + rx.flush()
    return got, rx.counters(), sorted({str(each.message) for each in said})


def is_true(scene, warning):
    grid, p = scene.frame.grid, scene.frame.preamble
    if "echoes are longer" in warning:
        return (
            np.ptp(scene.conditions.delays) > _LONG_ECHO * p.fft_len / scene.steps["carrier_step"]
        )
    if "too fast" in warning:
        doppler = scene.conditions.doppler * p.slot_len * scene.channel.has_motion
        step = scene.steps["symbol_step"]
        return doppler * min(step, grid.symbols) > (_FAST if step < grid.symbols else _FAST_FOR_ONE)
    return False


def by_index(scene, got):
    """Our own frames, by their place in the train. What another sender's preamble began is not."""
    own, reach = {}, scene.frame.preamble.cp_len + 4
    for each in got:
        index = int(np.argmin(np.abs(scene.starts - each.detection.offset)))
        is_other = any(abs(each.detection.offset - at) <= reach for at in scene.other_starts)
        if abs(scene.starts[index] - each.detection.offset) <= reach and not is_other:
            own[index] = each
    return own


def error_over_stated(frame, sent):
    """The mean of the error's power over the stated one: each value counts alike, faded or not."""
    return float(np.mean(np.abs(frame.equalised - sent) ** 2 / frame.equalised_noise))


def _typical_error(frame, sent):
    """A value that is lost counts no worse than a guess, or one deep fade would decide."""
    return float(np.mean(np.minimum(np.abs(frame.equalised - sent) ** 2, 1)))


def _is_behind(scene, index, frame):
    first = max(scene.starts[index] - 4 * scene.frame.preamble.slot_len, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rx = cs.FrameReceiver(scene.frame)
        samples = scene.heard[0, first : scene.starts[index] + scene.length + 2000]
        alone = rx.push(samples) + rx.flush()
    for each in alone:
        if abs(first + each.detection.offset - frame.detection.offset) <= 2:
            ours, new = (_typical_error(one, scene.data[index]) for one in (frame, each))
            return ours > _ONE_DB * new and f"{sim.db(ours):.1f} dB, not {sim.db(new):.1f}"
    return False


def _clear_frames(scene):
    """How many have a preamble that is far above the noise, on a stream with no event."""
    if scene.event != "none":
        return 0
    length = len(scene.frame.preamble.samples)
    noise = scene.frame.power / 10 ** (scene.conditions.snr_db / 10)
    powers = np.array([sim.power(scene.heard[0, at : at + length]) for at in scene.starts])
    return int(np.sum((powers - noise) * length > _CLEAR * noise))


def faults_in(scene, got, counters, said):
    """The faults, and for each kind that counts frames, among how many."""
    own = by_index(scene, got)
    faults = [Fault(FALSE_WARNING, each) for each in said if not is_true(scene, each)]
    for index, frame in own.items():
        ratio = error_over_stated(frame, scene.data[index])
        words = f"frame {index} errs by {sim.db(ratio):+.1f} dB over what it states"
        if not ratio < _SIX_DB and not said:
            faults.append(Fault(UNDERSTATED, words))
        elif ratio < 1 / _SIX_DB and not said:
            faults.append(Fault(OVERSTATED, words))
    # A new receiver takes long to learn, so one frame of every fourth train stands for all.
    later = [index for index in own if index]
    index = later[scene.seed // 4 % len(later)] if later and not scene.seed % 4 else None
    if index and (words := _is_behind(scene, index, own[index])):
        faults.append(Fault(BEHIND, f"frame {index} has {words}"))
    clear = _clear_frames(scene)
    lost = clear - sum(counters.values())
    faults += [Fault(LOST, f"{lost} of {clear}")] * max(lost, 0)
    return faults, {UNDERSTATED: len(own), OVERSTATED: len(own), BEHIND: bool(index), LOST: clear}


def run(seed):
    scene = FrameScene(seed)
    try:
        got, counters, said = frames_in(scene)
    except Exception as error:
        return Outcome(seed, str(scene), [Fault(CRASH, repr(error))])
    faults, chances = faults_in(scene, got, counters, said)
    return Outcome(seed, str(scene), faults, bool(said), chances)
