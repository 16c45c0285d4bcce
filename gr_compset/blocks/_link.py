"""The stock OFDM blocks' keywords, as a packet format."""

from typing import Any

import numpy as np
from gnuradio import digital

from .._checks import whole
from ..link import CarrierPlan, PacketFormat

_CONSTELLATIONS = {
    1: digital.constellation_bpsk,
    2: digital.constellation_qpsk,
    3: digital.constellation_8psk,
    4: digital.constellation_16qam,
}


def _points(name: str, bits: int) -> np.ndarray:
    points = np.array(_CONSTELLATIONS[whole(name, bits, 1, 4)]().points())
    # Releases of GNU Radio scale and round these differently.
    return np.round(points / np.sqrt(np.mean(np.abs(points) ** 2)), 3).astype(np.complex64) + 0


def packet_format(
    plan: CarrierPlan, bps_header: int, bps_payload: int, scramble_bits: bool, **sync_words: Any
) -> PacketFormat:
    for name, word in sync_words.items():
        if word is not None and np.size(word):
            raise ValueError(
                f"{name} has no use here, since the complementary preamble takes the sync words' "
                "place; leave it out"
            )
    header, payload = _points("bps_header", bps_header), _points("bps_payload", bps_payload)
    return PacketFormat(plan, header, payload, bool(scramble_bits))
