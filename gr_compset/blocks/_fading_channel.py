"""A simulated channel as a block."""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..channels import (
    FadingChannel,
    SwitchedChannel,
    arguments_of,
    compile_kernels,
    has_levels,
    require_channel,
    stated_power,
    varied,
)
from ._connections import Connections
from ._guards import log
from .runtime import CHANNEL_KEY, SENDER_KEY, Announcement, Announcer, Named, StreamingBlock, Tag

_MEASURED = 4096  # samples that are not zero, which tell a power to 0.1 dB
_MOST_MEASURED = 16 * _MEASURED  # of one chunk; more would only take time
_LONGEST_DEFERRAL = 2**18  # samples; what lasts longer is mostly a gap
_TOO_HIGH, _TOO_LOW = 10**0.2, 10**-0.6  # a power may be stated with guards, which lower it


class _PowerCheck:
    """Warns once if the power in use is far from that of the samples that are not zero."""

    def __init__(
        self, stated: float, expected: float, warn: Callable[[str], None], skipped: int
    ) -> None:
        self.stated, self._expected, self._warn = stated, expected, warn
        self._energy, self._count = 0.0, 0
        self._skipped = skipped  # samples still to come that were sent at the former power

    def add(self, samples: np.ndarray) -> None:
        skipped, self._skipped = self._skipped, max(self._skipped - samples.shape[-1], 0)
        samples = samples[..., skipped:]
        if self._count < _MEASURED:
            active = samples[samples != 0][:_MOST_MEASURED]
            self._energy += float(np.vdot(active, active).real)
            self._count += len(active)
            if self._count >= _MEASURED:
                self._compare()

    def finish(self) -> None:
        if 0 < self._count < _MEASURED:
            self._compare()

    def _compare(self) -> None:
        measured = self._energy / self._count
        if 0 < measured < math.inf and not _TOO_LOW < self._expected / measured < _TOO_HIGH:
            excess = 10 * math.log10(self._expected / measured)
            self._warn(
                f"signal_power is {self.stated:.3g}, but the stream has {measured:.3g} where it is "
                f"not zero. So the noise and the flaws are {abs(excess):.1f} dB "
                f"{'stronger' if excess > 0 else 'weaker'} than you set them"
            )


class _Simulator:
    """Runs a copy of `model` at the senders' power, and follows each change of either."""

    def __init__(self, model: FadingChannel, announcer: Announcer) -> None:
        self.model, self._announcer = model, announcer
        self.upstream: list[Announcer] = []  # for a stream whose tags are dropped on the way
        self.warn: Callable[[str], None] = print
        self.reset()

    def reset(self) -> None:
        self._senders = {each.source: each.latest for each in self.upstream}
        self._check: _PowerCheck | None = None
        self._waves = 0, Announcement(None)  # the latest sender's tag, and its input sample
        self._given_early = 0  # samples of a pause's rest, which the channel has yet to give
        self._channel = SwitchedChannel(self._resolved())
        self._announcer.restart()

    def _senders_powers(self) -> tuple[float, float] | None:
        """Return the mean and the active power of the first senders, one for each antenna."""
        powers = [(each.power, each.active_power) for each in self._senders.values() if each.power]
        if not powers:
            return None
        mean, active = np.mean(np.array(powers[: self.model.antennas], float), axis=0).tolist()
        return mean, active

    def _resolved(self, ahead: int = 0) -> FadingChannel:
        """Return the model with its power filled in, which is checked from `ahead` samples on."""
        model, (mean, active) = self.model, self._senders_powers() or (1.0, 1.0)
        self._in_use = arguments_of(model), self._senders_powers()
        power = stated_power(model) or mean
        resolved = varied(model, signal_power=power)
        if not has_levels(resolved):
            self._check = None
        elif not self._check or self._check.stated != power:
            is_senders = math.isclose(power, mean, rel_tol=0.1)
            self._check = _PowerCheck(power, active if is_senders else power, self.warn, ahead)
        self._announcer.latest = Announcement(Named.of(resolved))
        return resolved

    def _follow(self, input_index: int) -> None:
        arguments, powers = self._in_use
        if arguments is not arguments_of(self.model) or powers != self._senders_powers():
            self._channel.change(self._resolved(input_index - self._channel.taken), input_index)

    def _left_of_wave(self) -> int:
        """Return the samples until the sender begins its next, where a change harms no frame."""
        first, announcement = self._waves
        left = (first - self._channel.taken) % (announcement.period or 1)
        return left if left < _LONGEST_DEFERRAL else 0

    def rest_if_sender_pauses(self) -> np.ndarray | None:
        if not self._waves[1].may_pause or self._left_of_wave():
            return None
        rest = copy.deepcopy(self._channel).flush()[..., self._given_early :]
        self._given_early += rest.shape[-1]
        return rest

    def _not_yet_given(self, out: np.ndarray) -> np.ndarray:
        given = min(self._given_early, out.shape[-1])
        self._given_early -= given
        return out[..., given:]

    def read_tags(self, tags: list[Tag]) -> list[Tag]:
        """A sender's tag moves with the clock, and so stays on its waveform."""
        self._follow(self._channel.taken + self._left_of_wave())
        passed = []
        for tag in sorted(tags, key=lambda each: each.at):
            if str(tag.key) == SENDER_KEY:
                self._senders[str(tag.source)] = announcement = Announcement.from_pmt(tag.value)
                self._waves = tag.at, announcement
                self._follow(tag.at)
                tag = tag._replace(at=self._channel.output_index(tag.at))
            passed.append(tag)
        return passed

    def take_tags(self) -> list[Tag]:
        changes = self._channel.take_changes()
        tags = (
            self._announcer.tag(at, Announcement(Named.of(model), at=at)) for at, model in changes
        )
        outputs = range(self.model.channels)
        return [tag._replace(port=port) for tag in tags if tag for port in outputs]

    def push(self, samples: np.ndarray) -> np.ndarray:
        if self._check:
            self._check.add(samples)
        return self._not_yet_given(self._channel.push(samples))

    def flush(self) -> np.ndarray:
        if self._check:
            self._check.finish()
        return self._not_yet_given(self._channel.flush())


class fading_channel(StreamingBlock):
    """Takes a `FadingChannel`, or the arguments of one. Output n belongs to input n.

    `channel` is that object, whose `response` is the truth at any output sample. The block has an
    input for each of its antennas, and an output for each of its channels. It warns if the
    `signal_power` is far from the stream's.
    """

    def __init__(self, profile: Any, *arguments: Any, **keywords: Any) -> None:
        is_made = isinstance(profile, FadingChannel)
        if is_made and (arguments or keywords):
            raise ValueError("give a FadingChannel or its arguments, not both")
        model = profile if is_made else FadingChannel(profile, *arguments, **keywords)
        self._announcer = Announcer(CHANNEL_KEY)
        self._simulator = _Simulator(model, self._announcer)
        compile_kernels()
        super().__init__(
            "fading_channel", self._simulator, model.channels, model.sample_rate, model.antennas
        )
        self._simulator.warn = partial(log, self._intake, "warn")

    def find_neighbours(self, graph: Connections) -> None:
        self._simulator.upstream = Announcer.among(graph.upstream(self), SENDER_KEY)

    @property
    def channel(self) -> FadingChannel:
        return self._simulator.model

    def set_profile(self, profile: FadingChannel) -> None:
        """Change to another channel. With the same seed and Doppler, the fading runs on."""
        require_channel(profile)
        if profile.clock_ppm != self.channel.clock_ppm:
            raise ValueError("clock_ppm cannot change in a running stream, which it has stretched")
        if (profile.antennas, profile.channels) != (self.channel.antennas, self.channel.channels):
            raise ValueError(
                "antennas and channels cannot change, since they are the block's ports"
            )
        self._simulator.model = profile
