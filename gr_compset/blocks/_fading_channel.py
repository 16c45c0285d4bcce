"""A simulated channel as a block."""

from typing import Any

import numpy as np

from ..channels import FadingChannel, compile_kernels, require_channel, successor, varied
from .runtime import StreamingBlock


class _Switchable:
    """Runs a copy of `model`, and changes over between two pushes when the model is replaced."""

    def __init__(self, model: FadingChannel) -> None:
        self.model = model
        self.reset()

    def reset(self) -> None:
        self._copied = self.model
        self._running = varied(self._copied)

    def push(self, samples: np.ndarray) -> np.ndarray:
        if (model := self.model) is self._copied:
            return self._running.push(samples)
        rest = self._running.flush()
        self._copied, self._running = model, successor(self._running, model)
        return np.hstack([rest, self._running.push(samples)])

    def flush(self) -> np.ndarray:
        return self._running.flush()


class fading_channel(StreamingBlock):
    """Takes a `FadingChannel`, or the arguments of one. Output n belongs to input n.

    `channel` is that object, whose `response` is the truth at any output sample. The block has an
    input for each of its antennas, and an output for each of its channels.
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
