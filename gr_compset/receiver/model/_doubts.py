"""The doubts, as the kernels' bits and as the words of docs/model.md."""

import math

from ...waveforms import Layout
from ._chance import SURE

_WORDS = "echoes", "interference", "clipping", "gain_step", "phase_noise", "iq_image", "motion"
ECHOES, INTERFERENCE, CLIPPING, GAIN_STEP, PHASE_NOISE, IQ_IMAGE, MOTION = (
    1 << bit for bit in range(len(_WORDS))
)
UNEVEN = 1 << len(_WORDS)  # interference too, but so much like noise that it cannot be cancelled
CFO_ROOM = 1.05  # multipath can move a CFO's estimate by this factor
_HARMLESS = 0.05  # cycles over the preamble beyond the range, which cost the search 0.04 dB


def doubts_of(
    flags: int, cfo: float, snr: float, max_cfo: float, layout: Layout
) -> tuple[str, ...]:
    if flags & UNEVEN:
        flags |= INTERFERENCE
    doubts = tuple(word for bit, word in enumerate(_WORDS) if flags >> bit & 1) if flags else ()
    if abs(cfo) > max_cfo:
        deviation = math.sqrt(1.5 / (snr * layout.window**3)) / math.pi  # Cramér and Rao's
        doubts += ("cfo_range",) * (
            abs(cfo)
            > CFO_ROOM * max_cfo + _HARMLESS / layout.window + math.sqrt(2 * SURE) * deviation
        )
    return doubts
