"""A simulated channel as a block."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..channels import (
    FadingChannel,
    compile_kernels,
    has_levels,
    require_channel,
    stated_power,
    successor,
    varied,
)
from ._guards import log
from ._wiring import Wiring
from .runtime import StreamingBlock

_MEASURED = 4096  # samples that are not zero, which tell a power to 0.1 dB
_MOST_MEASURED = 16 * _MEASURED  # of one chunk; more would only take time
_TOO_HIGH, _TOO_LOW = 10**0.2, 10**-0.6  # a power may be stated with guards, which lower it
_KEPT_CHANGES = 64


class _Switchable:
    """Runs a copy of `model`, and changes over between two pushes when the model is replaced."""

    def __init__(self, model: FadingChannel) -> None:
        self.model = model
        self.senders: list[Any] = []
        self.block: Any = None
        self.reset()

    def reset(self) -> None:
        self._copied, self._given = self.model, 0
        self._running = varied(self._with_power(self._copied))
        self.changes = deque([(0, varied(self._running))], _KEPT_CHANGES)
        self._energy, self._count = 0.0, 0

    def _senders_power(self) -> float | None:
        powers = [vars(each)["_signal_power"] for each in self.senders]
        return float(np.mean(powers)) if powers else None

    def _with_power(self, model: FadingChannel) -> FadingChannel:
        power = stated_power(model) or self._senders_power() or 1
        return model if power == stated_power(model) else varied(model, signal_power=power)

    def push(self, samples: np.ndarray) -> np.ndarray:
        if (model := self.model) is self._copied:
            out = self._running.push(samples)
        else:
            rest, resolved = self._running.flush(), self._with_power(model)
            if stated_power(resolved) != stated_power(self._running) or not has_levels(
                self._running
            ):
                self._energy, self._count = 0.0, 0
            self._copied, self._running = model, successor(self._running, resolved)
            self.changes.append((self._given + rest.shape[-1], resolved))
            out = np.hstack([rest, self._running.push(samples)])
        self._given += out.shape[-1]
        if self._count < _MEASURED and has_levels(self._running):
            self._check_power(samples[samples != 0][:_MOST_MEASURED])
        return out

    def flush(self) -> np.ndarray:
        if 0 < self._count < _MEASURED:
            self._compare_powers()
        return self._running.flush()

    def _check_power(self, active: np.ndarray) -> None:
        self._energy += float(np.vdot(active, active).real)
        self._count += len(active)
        if self._count >= _MEASURED:
            self._compare_powers()

    def _compare_powers(self) -> None:
        stated, measured = stated_power(self._running) or 1, self._energy / self._count
        is_senders = math.isclose(stated, self._senders_power() or 0, rel_tol=0.1)
        lowest = _TOO_LOW**2 if is_senders else _TOO_LOW  # then its guards may be long
        if 0 < measured < math.inf and not lowest < stated / measured < _TOO_HIGH:
            excess = 10 * math.log10(stated / measured)
            log(
                self.block,
                "warn",
                f"signal_power is {stated:.3g}, but the stream has {measured:.3g} where it is not "
                f"zero. So the noise and the flaws are {abs(excess):.1f} dB "
                f"{'stronger' if excess > 0 else 'weaker'} than you set them",
            )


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
        self._switch = _Switchable(
            profile if is_made else FadingChannel(profile, *arguments, **keywords)
        )
        compile_kernels()
        super().__init__(
            "fading_channel",
            self._switch,
            self.channel.channels,
            self.channel.sample_rate,
            self.channel.antennas,
        )
        self._switch.block = self._intake

    def before_run(self, wiring: Wiring) -> None:
        upstream = wiring.upstream(self)
        senders = [each for each in upstream if "_signal_power" in getattr(each, "__dict__", ())]
        self._switch.senders = senders[: self.channel.antennas]

    def _model_at(self, index: int) -> FadingChannel:
        """The one that made that output sample."""
        changes = self._switch.changes.copy()
        return next((model for first, model in reversed(changes) if first <= index), changes[0][1])

    @property
    def channel(self) -> FadingChannel:
        return self._switch.model

    def set_profile(self, profile: FadingChannel) -> None:
        """Change to another channel. With the same seed and Doppler, the fading runs on."""
        require_channel(profile)
        if profile.clock_ppm != self.channel.clock_ppm:
            raise ValueError("clock_ppm cannot change in a running stream, which it has stretched")
        if (profile.antennas, profile.channels) != (self.channel.antennas, self.channel.channels):
            raise ValueError(
                "antennas and channels cannot change, since they are the block's ports"
            )
        self._switch.model = profile
