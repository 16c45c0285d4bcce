"""The ways of receiving. A new one is a line in `WAYS`."""

import gr_compset as cs
from tests.soak.chance import one_of
from tests.soak.waveforms import sequence_samples


def _antennas(rng, p):
    """A template serves one antenna."""
    return 1 if isinstance(p, cs.TemplatePreamble) else one_of(rng, 2, 2, 4, 4, 8)


def _all_at_once(rng, p):
    return {"period": True, "average": 2, "channels": 2, "antennas": min(_antennas(rng, p), 2)}


# The weight of each, and the receiver's keywords. True stands for the stream's own period.
WAYS = {
    "plain": (10, lambda rng, p: {}),
    "swapped": (0.5, lambda rng, p: {"swap_iq": True}),
    "locked": (3, lambda rng, p: {"period": True}),
    "average": (1.5, lambda rng, p: {"period": True, "average": one_of(rng, 2, 4, 8)}),
    "channels": (2, lambda rng, p: {"channels": one_of(rng, 2, 2, 3, 4)}),
    "antennas": (1.5, lambda rng, p: {"antennas": _antennas(rng, p)}),
    "mate": (0.5, lambda rng, p: {"mate": isinstance(p, cs.ChipPreamble)}),
    "all at once": (0.5, _all_at_once),
}


def cfo_range(rng, p):
    """The receiver's `max_cfo`, and a CFO within it, in cycles a sample."""
    carrier = 1 / sequence_samples(p)
    max_cfo = one_of(rng, 0.0, None, None, None, *(min(rng.uniform(0.3, 7) * carrier, 0.1),) * 2)
    return max_cfo, rng.uniform(-1, 1) * (carrier / 4 if max_cfo is None else max_cfo)
