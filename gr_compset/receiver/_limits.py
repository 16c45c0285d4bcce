"""Tells the user, when a receiver is built, where a carrier plan or a period limits the timing."""

import math
import warnings

import numpy as np

from ..waveforms import Layout, OfdmPreamble, Preamble, TemplatePreamble, delay_period

_STEPS = 4  # delays a sample, at which the correlation is looked at
# Of the peak's power. Two paths whose sidelobes are so high and meet in phase outdo either path.
_HIGH_SIDELOBE = 0.25


def warn_of_aliases(preamble: Preamble, layout: Layout) -> None:
    """Warn of a comb or of separate blocks of carriers, which make other delays look alike."""
    if not isinstance(preamble, OfdmPreamble):
        return
    period = delay_period(preamble)
    if 1 < period < min(2 * layout.prefix, preamble.fft_len):
        warnings.warn(
            f"{preamble!r} is a comb, on which delays repeat every {period} samples. So it "
            f"measures channels of up to {layout.max_delay} samples, and a longer one is mistimed, "
            f"although the prefix has {layout.prefix}",
            stacklevel=4,
        )
    spectrum = np.sum(np.abs(preamble.symbols) ** 2, axis=0)
    lags = np.abs(np.fft.fft(spectrum, _STEPS * len(spectrum)) / spectrum.sum()) ** 2
    lags = lags[: _STEPS * layout.max_delay + 1]
    rises = np.flatnonzero(np.diff(lags) > 0)
    if len(rises) and (highest := lags[rises[0] :].max()) > _HIGH_SIDELOBE:
        farthest = math.ceil(np.flatnonzero(lags > _HIGH_SIDELOBE)[-1] / _STEPS)
        warnings.warn(
            f"{preamble!r} has gaps in its band, so its correlation has a sidelobe only "
            f"{-10 * math.log10(highest):.1f} dB below the peak. In multipath it can be mistimed "
            f"by about {farthest} samples; the response is right for the offset that is given",
            stacklevel=4,
        )


def warn_of_endless_chirp(preamble: Preamble, max_cfo: float, period: float | None) -> None:
    """For a chirp, which only its two ends tell from itself at another delay and CFO."""
    length = len(preamble.samples)
    is_back_to_back = period is not None and period < length + 1
    if isinstance(preamble, TemplatePreamble) and is_back_to_back and max_cfo * length > 0.5:
        warnings.warn(
            f"sent back to back, {preamble!r} cannot tell a CFO from a delay: each cycle of CFO "
            "over it gives the same samples at another delay. Leave a gap between the repeats, or "
            "keep the CFO range under half of that cycle",
            stacklevel=4,
        )
