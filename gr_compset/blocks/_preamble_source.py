"""A preamble, repeated or in bursts."""

from typing import Any

import numpy as np

from ..receiver import Time
from ..waveforms import Preamble, require_preamble
from .runtime import BurstTags, Sender, Wave, announced


class preamble_source(Sender):
    """Sends the preamble and then `gap` zeros, `count` times; None repeats for ever.

    For a radio, each repeat can be a burst, with `padding` more zeros on either side:
    `burst_tags` marks it with tx_sob and tx_eob, and `length_tag_key` with its length. Burst n
    gets the tx_time `start_time + n·period`, in seconds. A period shorter than the burst is
    refused once the rate is known, from `sample_rate` or from a USRP Sink. With `triggered`, each
    message on port "trigger" sends one burst, at the message's tx_time if it has one.

    `radio` is the USRP Sink whose clock paces timed bursts. None takes the first downstream.
    """

    def __init__(
        self,
        preamble: Preamble,
        gap: int = 0,
        count: int | None = None,
        *,
        burst_tags: bool = False,
        length_tag_key: str | None = None,
        padding: int = 0,
        start_time: float | Time | None = None,
        period: float | None = None,
        triggered: bool = False,
        sample_rate: float | None = None,
        radio: Any = None,
    ) -> None:
        require_preamble(preamble)
        bursts = BurstTags(burst_tags, length_tag_key, padding)
        length, timing = (
            len(preamble.samples) + 2 * bursts.padding,
            (start_time, period, sample_rate),
        )
        super().__init__(
            "preamble_source", [], length, gap, count, bursts, timing, triggered, radio
        )
        self.set_preamble(preamble)

    def set_preamble(self, preamble: Preamble) -> None:
        """From the next repeat on."""
        require_preamble(preamble)
        wave = np.pad(preamble.samples, self._bursts.padding)
        self._check_period(len(wave) + self._gap)
        self._announcer.latest = announcement = announced(preamble)
        self._next_wave, self._wave_length = Wave(wave, announcement), len(wave)

    def next_wave(self) -> Wave:
        return self._next_wave
