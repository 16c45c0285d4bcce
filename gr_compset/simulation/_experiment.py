"""The arguments that `simulate` and `draw_trials` share, once they are checked."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from .._checks import real, whole
from ..channels import FadingChannel, require_channel
from ..frames import KnownData
from ..waveforms import Frame, PilotGrid, Preamble
from ._draws import Draws, FrameDraws, GridDraws, preamble_draws

Waveform = Preamble | PilotGrid | Frame
_SEED_BITS = 32  # of a channel's seed that count the trials; the user's seed takes the rest


def levels(name: str, kind: str, values: Any, low: float, high: float) -> list[float]:
    """Return one level in dB, or a list of them, as a list."""
    if isinstance(values, Real):
        return [real(name, values, low, high)]
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise ValueError(f"{name} must be a list of {kind}s, got {values!r}")
    checked = [real(f"each of {name}", each, low, high) for each in values]
    if not checked:
        raise ValueError(f"{name} is empty; give at least one {kind}")
    return checked


def snr_levels(snr_db: Any) -> list[float]:
    return levels("snr_db", "SNR", snr_db, -100, 200)


def trial_seeds(seed: int, name: str, count: int) -> range:
    """Return the channel's seed in each trial. `name` is the user's word for `count`."""
    first = whole("seed", seed, 0) << _SEED_BITS
    return range(first, first + whole(name, count, 1, 2**_SEED_BITS))


class Experiment:
    """What is sent."""

    def __init__(
        self, waveform: Waveform, channel: FadingChannel, cp_len: int | None, test_data: str
    ) -> None:
        require_channel(channel)
        if not isinstance(waveform, Preamble | PilotGrid | Frame):
            raise ValueError(
                f"waveform must be an OfdmPreamble or a ChipPreamble, a TemplatePreamble, a "
                f"PilotGrid or a Frame; got {waveform!r}"
            )
        if channel.antennas * channel.channels > 1 and not isinstance(waveform, Preamble):
            raise ValueError(f"a {type(waveform).__name__} serves one antenna and one channel")
        self.waveform, self._test_data, self._cp_len = waveform, test_data, 0
        if isinstance(waveform, PilotGrid):
            prefix = waveform.fft_len * 9 // 128 if cp_len is None else cp_len  # LTE's
            self._cp_len = whole("cp_len", prefix, 0, waveform.fft_len)
        elif cp_len is not None:
            raise ValueError("cp_len is for a PilotGrid; a preamble has its own prefix or guard")
        if isinstance(waveform, Frame):
            KnownData(test_data, 1)  # which names a bad one

    def draws(self, model: FadingChannel, snr_db: float) -> Draws:
        if isinstance(self.waveform, PilotGrid):
            return GridDraws(self.waveform, model, snr_db, self._cp_len)
        if isinstance(self.waveform, Frame):
            return FrameDraws(self.waveform, model, snr_db, self._test_data)
        return preamble_draws(self.waveform, model, snr_db)
