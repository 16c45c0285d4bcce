"""What a real sender and a real receiver add to a channel."""

from dataclasses import dataclass

from .._checks import real

# Wider than any radio's, and narrow enough that float32 holds the result.
_RANGES = {
    "backoff_db": (-40, 200),
    "leak_db": (-300, 100),
    "image_db": (-300, 0),
    "dc_db": (-300, 100),
}


@dataclass(frozen=True)
class Impairments:
    """A radio's flaws, for a `FadingChannel`.

    Levels are in dB from the channel's `signal_power`, and None leaves one out. In order:

    - `backoff_db`: Rapp's amplifier, y = x / (1 + (|x|² / S)³)^(1/6), whose saturation power S lies
      that far above. It acts on the waveform between the samples too.
    - `leak_db`: a constant that the sender adds. It takes the channel, and arrives at the CFO.
    - `linewidth_hz`: a Wiener phase, whose variance grows by 2π·linewidth a second.
    - `image_db`: y + g·conj(y) at the receiver, with g that far below 1.
    - `dc_db`: a constant that the receiver adds.

    >>> Impairments.typical()
    Impairments(backoff_db=6.0, leak_db=-35.0, image_db=-40.0, linewidth_hz=1.0, dc_db=-30.0)
    """

    backoff_db: float | None = None
    leak_db: float | None = None
    image_db: float | None = None
    linewidth_hz: float = 0
    dc_db: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "linewidth_hz", real("linewidth_hz", self.linewidth_hz, 0))
        for name, limits in _RANGES.items():
            if (level := getattr(self, name)) is not None:
                object.__setattr__(self, name, real(name, level, *limits))

    @classmethod
    def typical(cls) -> "Impairments":
        """Those of a direct-conversion radio in good order."""
        return cls(backoff_db=6, leak_db=-35, image_db=-40, linewidth_hz=1, dc_db=-30)


def amplitude(level_db: float | None, power: float = 1) -> float:
    """Of a constant that lies `level_db` from `power`; 0 for None."""
    return 0.0 if level_db is None else (power * 10 ** (level_db / 10)) ** 0.5
