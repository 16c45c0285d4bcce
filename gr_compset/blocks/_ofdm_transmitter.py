"""In place of digital.ofdm_tx."""

from typing import Any

import numpy as np

from ..link import DEFAULT_CP_LEN, DEFAULT_FFT_LEN, RMS, Modulator, carrier_plan
from ._guards import log, tag_key
from ._link import packet_format
from .runtime import Announcement, BurstTags, PacketBlock


class ofdm_transmitter(PacketBlock):
    """Tagged packets of up to 4095 bytes in; one burst for each out, within ±1.

    The keywords are those of `digital.ofdm_tx`, where None or () takes its carriers and
    complementary pilots. `preset` gives FFT, prefix and carriers instead. Bursts carry the length
    tag, and with `burst_tags` tx_sob and tx_eob; `padding` adds zeros on either side.
    """

    def __init__(
        self,
        fft_len: int = DEFAULT_FFT_LEN,
        cp_len: int = DEFAULT_CP_LEN,
        packet_length_tag_key: str = "packet_length",
        occupied_carriers: Any = None,
        pilot_carriers: Any = None,
        pilot_symbols: Any = None,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: None = None,
        sync_word2: None = None,
        rolloff: int = 0,
        debug_log: bool = False,
        scramble_bits: bool = False,
        *,
        preset: str | None = None,
        burst_tags: bool = True,
        padding: int = 0,
    ) -> None:
        plan = carrier_plan(
            fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols, preset
        )
        words = {"sync_word1": sync_word1, "sync_word2": sync_word2}
        packets = packet_format(plan, bps_header, bps_payload, scramble_bits, **words)
        self.preamble = plan.preamble
        self._modulator, self._debug_log = Modulator(packets, rolloff), debug_log
        self._number = 0
        name = tag_key("packet_length_tag_key", packet_length_tag_key)
        bursts = BurstTags(burst_tags, name, padding)
        super().__init__("ofdm_transmitter", np.uint8, name, bursts, growth=32)
        self._announcer.latest = Announcement(None, RMS**2, RMS**2)

    def frame(self, packet: np.ndarray) -> list[np.ndarray]:
        try:
            burst = self._modulator.burst(packet.tobytes(), self._number)
        except ValueError as error:
            log(self, "error", f"dropped: {error}")
            return []
        if self._debug_log:
            log(self, "info", f"packet {self._number}: {len(packet)} bytes, {len(burst)} samples")
        self._number += 1
        return [burst]

    def place(self, tag: Any, index: int) -> None:
        """A byte has no one sample, so its tags go to the front."""

    def stray(self, items: np.ndarray) -> list[np.ndarray]:
        return []
