"""What may happen to a stream. A new event is a function and a line in `EVENTS`.

An event changes a `Scene`, and tells it where which doubts have become true.
"""

import math
from typing import NamedTuple

import numpy as np

from tests import simulate as sim
from tests.soak.chance import any_phase, any_scale, one_of, pick
from tests.soak.waveforms import WAVEFORMS, data_like


class Cause(NamedTuple):
    """These doubts are true of a detection whose samples reach from `first` to `stop`."""

    doubts: tuple[str, ...]
    first: float = -math.inf
    stop: float = math.inf


def _somewhere_on_a_preamble(rng, scene):
    return int(one_of(rng, *scene.starts) + rng.random() * scene.length)


def _add(rng, scene, wave, first, level_db):
    """Another signal, at that level above the preamble, which reaches each channel by one path."""
    first = int(np.clip(first, 0, scene.heard.shape[1] - 1))
    scale = math.sqrt(scene.power * 10 ** (level_db / 10) / sim.power(wave))
    wave = wave[: scene.heard.shape[1] - first]
    scene.heard[:, first : first + len(wave)] += (
        any_phase(rng, (len(scene.heard), 1)) * scale * wave
    )
    scene.causes.append(Cause(("interference",), first, first + len(wave)))
    return f"at {level_db:+.0f} dB from {first} to {first + len(wave)}"


def burst(rng, scene):
    count = any_scale(rng, max(scene.length // 100, 1), 2 * scene.length)
    first = _somewhere_on_a_preamble(rng, scene) - count // 2
    return _add(rng, scene, sim.noise(rng, count), first, rng.uniform(-10, 25))


def tone(rng, scene):
    """A quarter of them lie near the carrier, within 8 cycles over the preamble."""
    frequency = rng.uniform(-0.5, 0.5)
    if abs(frequency) < 0.125:
        frequency *= min(64 / scene.length, 1)
    wave = np.exp(2j * np.pi * frequency * np.arange(scene.heard.shape[1]))
    return f"of {frequency:.4f} " + _add(rng, scene, wave, 0, rng.uniform(-25, 20))


def _sender(rng, scene, samples):
    """It starts anywhere near one of our preambles, with a CFO of its own."""
    first = max(_somewhere_on_a_preamble(rng, scene) + int(rng.uniform(-2, 1) * scene.length), 0)
    wave = samples * np.exp(
        2j * np.pi * rng.uniform(-1, 1) * scene.max_cfo * np.arange(len(samples))
    )
    return first, _add(rng, scene, wave, first, rng.uniform(-15, 10))


def other_sender(rng, scene):
    """A packet of another system: any preamble, and data."""
    other = WAVEFORMS[pick(rng, WAVEFORMS)][1](rng)
    packet = np.r_[other.samples, data_like(rng, other, any_scale(rng, 16, 3 * scene.length + 16))]
    return f"{other!r} " + _sender(rng, scene, packet)[1]


def like_sender(rng, scene):
    """Another node sends the same preamble. To find it is right, and it may pass for an echo."""
    first, words = _sender(rng, scene, scene.sent[0].samples)
    scene.causes.append(Cause(("echoes",), first, first + scene.length))
    scene.other_starts.append(first)
    return words


def gain_step(rng, scene):
    at, step_db = _somewhere_on_a_preamble(rng, scene), one_of(rng, -1, 1) * rng.uniform(0.5, 10)
    scene.heard[:, at:] *= 10 ** (step_db / 20)
    scene.gains.append((at, 10 ** (step_db / 20)))
    scene.causes.append(Cause(("gain_step",), at, at + 1))
    return f"of {step_db:+.1f} dB at {at}"


def lost_sample(rng, scene):
    """It is not marked. Within a detection it moves the channel, or passes for an echo."""
    at = int(rng.integers(scene.starts[0], scene.starts[-1] + scene.length))
    scene.heard = np.delete(scene.heard, at, axis=1)
    scene.lost.append(at)
    scene.causes.append(Cause(("motion", "echoes"), at, at + 1))
    return f"at {at}"


def lost_samples(rng, scene):
    """Up to half a prefix of them in a row. Only frames draw this."""
    at = int(rng.integers(scene.starts[0], scene.starts[-1] + scene.length))
    count = any_scale(rng, 2, max(scene.sent[0].cp_len // 2, 3))
    scene.heard = np.delete(scene.heard, slice(at, at + count), axis=1)
    return f"{count} at {at}"


def zeros(rng, scene):
    """A blanker, or a driver that fills in a lost packet. Only frames draw this."""
    at, count = _somewhere_on_a_preamble(rng, scene), any_scale(rng, 8, 4 * scene.sent[0].slot_len)
    scene.heard[:, at : at + count] = 0
    return f"{count} from {at}"


def data_on_both_sides(rng, scene):
    """The sender's own data fill the time between the preambles. They are no other signal."""
    is_free = np.ones(scene.stream.shape[1], bool)
    for start in scene.sent_at:
        is_free[start : start + scene.length] = False
    edges = np.flatnonzero(np.diff(is_free, prepend=False, append=False)).reshape(-1, 2)
    for row in scene.stream:
        for first, stop in edges:
            row[first:stop] = data_like(rng, scene.sent[0], stop - first)
    return ""


def nothing(rng, scene):
    return ""


# The weight of each, what it does before the channel, and what it does after it.
EVENTS = {
    "none": (10, nothing, nothing),
    "burst": (1.5, nothing, burst),
    "tone": (1.5, nothing, tone),
    "other sender": (1, nothing, other_sender),
    "like sender": (0.5, nothing, like_sender),
    "gain step": (1, nothing, gain_step),
    "lost sample": (1, nothing, lost_sample),
    "data": (3, data_on_both_sides, nothing),
}
FRAME_EVENTS = EVENTS | {
    "data": (1.6, nothing, nothing),  # a frame has data of its own
    "lost samples": (0.7, nothing, lost_samples),
    "zeros": (0.7, nothing, zeros),
}
