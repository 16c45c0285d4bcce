"""In place of digital.ofdm_rx."""

import dataclasses
from typing import Any

import numpy as np
from gnuradio import gr

from ..link import (
    DEFAULT_CP_LEN,
    DEFAULT_FFT_LEN,
    DEFAULT_MAX_CFO_SUBCARRIERS,
    Demodulator,
    Packet,
    carrier_plan,
)
from ..receiver import DEFAULT_FALSE_ALARM, Detection, LiveReceiver, cfo_range
from ._guards import log, tag_key
from ._link import packet_format
from .messages import key, measurement_tags, whole_to_pmt
from .runtime import Consumer, Outlet, ReceivingBlock, Tag


class _Deliverer(Consumer):
    def __init__(self, demodulator: Demodulator, keys: list[str], debug_log: bool) -> None:
        self.demodulator, self._keys, self._debug_log = demodulator, keys, debug_log
        self.outlet = Outlet("ofdm_receiver", [np.uint8], paced=False)

    def restart(self) -> None:
        self.outlet.reopen()
        self.demodulator.reset()

    def room(self) -> int:
        return self.outlet.room()

    def store(self, samples: np.ndarray, tags: list[Tag]) -> None:
        self.demodulator.store(samples)

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        packets = self.demodulator.decode(found, stalled=stalled, ended=ended)
        tags: list[Tag] = []
        at = 0
        for packet in packets:
            tags += [Tag(at, key(name), value) for name, value in self._describe(packet)]
            at += len(packet.payload)
        if packets:
            self.outlet.put(np.frombuffer(b"".join(p.payload for p in packets), np.uint8), tags)
        if found and self._debug_log:
            log(self.outlet, "info", f"{found[-1].snr_db:.1f} dB, {self.demodulator.counters}")

    def close(self) -> None:
        self.outlet.close()

    def _describe(self, packet: Packet) -> list[tuple[str, Any]]:
        numbers = len(packet.payload), packet.number, packet.symbols, packet.detection.offset
        tags = list(zip(self._keys, map(whole_to_pmt, numbers), strict=True))
        for name, value in measurement_tags(packet.detection):
            tags.append(("rx_time" if name == "time" else name, value))
        return tags


class ofdm_receiver(ReceivingBlock):
    """Samples from `ofdm_transmitter` in; the packets whose CRC passes out, as tagged bytes.

    The keywords are those of `digital.ofdm_rx`, and must match the transmitter's. `max_cfo` is in
    cycles a sample, and None means 2.5 subcarriers. Each packet is tagged with its length, number,
    `offset`, `snr_db` and `cfo`, and where they are known `cfo_hz` and `rx_time`.
    """

    def __init__(
        self,
        fft_len: int = DEFAULT_FFT_LEN,
        cp_len: int = DEFAULT_CP_LEN,
        frame_length_tag_key: str = "frame_length",
        packet_length_tag_key: str = "packet_length",
        packet_num_tag_key: str = "packet_num",
        occupied_carriers: Any = None,
        pilot_carriers: Any = None,
        pilot_symbols: Any = None,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: None = None,
        sync_word2: None = None,
        debug_log: bool = False,
        scramble_bits: bool = False,
        *,
        preset: str | None = None,
        max_cfo: float | None = None,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        sample_rate: float | None = None,
        max_cfo_hz: float | None = None,
        swap_iq: bool = False,
    ) -> None:
        plan = carrier_plan(
            fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols, preset
        )
        words = {"sync_word1": sync_word1, "sync_word2": sync_word2}
        packets = packet_format(plan, bps_header, bps_payload, scramble_bits, **words)
        keys = [
            tag_key("packet_length_tag_key", packet_length_tag_key),
            tag_key("packet_num_tag_key", packet_num_tag_key),
            tag_key("frame_length_tag_key", frame_length_tag_key),
            "offset",
        ]
        self.preamble = plan.preamble
        default = min(DEFAULT_MAX_CFO_SUBCARRIERS / plan.preamble.fft_len, 0.5)
        max_cfo = cfo_range(max_cfo, max_cfo_hz, sample_rate)
        max_cfo = default if max_cfo is None else max_cfo
        receiver = LiveReceiver(plan.preamble, max_cfo, false_alarm, sample_rate=sample_rate)
        self._deliverer = _Deliverer(Demodulator(packets, receiver), keys, debug_log)
        super().__init__(
            "ofdm_receiver",
            [gr.sizeof_char],
            receiver,
            self._deliverer,
            max_cfo_hz,
            swap_iq=swap_iq,
        )
        self._default_cfo = default
        self.connect(self._deliverer.outlet, self)

    def counters(self) -> dict[str, int]:
        """`detected` preambles, and how they ended: `bad_header`, `bad_crc` or `delivered`."""
        with self._feed.lock:
            return dataclasses.asdict(self._deliverer.demodulator.counters)
