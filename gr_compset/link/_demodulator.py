"""A stream of samples to packets."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import dsp
from ..receiver import BandFilter, Detection, Receiver
from ._equaliser import Measured, equalise, make_tables
from ._format import Header, PacketFormat
from ._plan import carrier_plan

DEFAULT_MAX_CFO_SUBCARRIERS = 2.5
_LOWEST_SNR_DB = -10  # no packet survives it, and the filters stay finite


@dataclass
class Counters:
    """Every detected preamble ends up in one of the other three."""

    detected: int = 0
    bad_header: int = 0
    bad_crc: int = 0
    delivered: int = 0


class Packet(NamedTuple):
    payload: bytes
    number: int
    symbols: int  # of the payload
    detection: Detection


@dataclass
class _Waiting:
    detection: Detection
    header: Header | None = None


class Demodulator:
    """Feed it each chunk that the receiver got, and the detections that the receiver returned.

    Every preamble is decoded from stored samples on its own, so none can swallow another.
    """

    def __init__(
        self, packet_format: PacketFormat, receiver: Receiver, compiled: bool = True
    ) -> None:
        self._format, self._receiver = packet_format, receiver
        self._preamble = packet_format.plan.preamble
        self._tables = make_tables(packet_format)
        self._equalise, self._bands = (
            equalise,
            BandFilter(self._preamble, receiver.max_cfo, compiled),
        )
        if compiled:
            none = np.zeros(0, np.complex64)
            example = Measured(none, none, 0, 0.0, 0j, 0.0)
            self._equalise = dsp.compiled(equalise, none, 0, 0, self._tables, example)
        self.counters = Counters()
        self.reset()

    def reset(self) -> None:
        self._samples, self._base, self._end = np.zeros(2**16, np.complex64), 0, 0
        self._waiting: deque[_Waiting] = deque()

    def store(self, samples: np.ndarray) -> None:
        """Call this before the receiver gets the same samples."""
        if self._end - self._base + len(samples) > len(self._samples):
            oldest = self._end - self._receiver.latency - self._preamble.slot_len
            if self._waiting:
                oldest = min(oldest, self._waiting[0].detection.offset)
            oldest = max(oldest - self._bands.context, self._base)
            kept = self._samples[oldest - self._base : self._end - self._base]
            if len(self._samples) < 2 * (len(kept) + len(samples)):
                self._samples = np.zeros(3 * (len(kept) + len(samples)), np.complex64)
            self._samples[: len(kept)], self._base = kept, oldest
        self._samples[self._end - self._base :][: len(samples)] = samples
        self._end += len(samples)

    def decode(
        self, detections: list[Detection], *, stalled: bool = False, ended: bool = False
    ) -> list[Packet]:
        self.counters.detected += len(detections)
        self._waiting.extend(map(_Waiting, detections))
        packets = []
        while self._waiting:
            first = self._waiting[0]
            if not ended and self._missing(first, self._format.header_symbols) > 0:
                break
            header = self._header(first)
            if header is None:
                self.counters.bad_header += 1
            else:
                length, number = header
                symbols = self._format.symbols(length)
                missing = self._missing(first, symbols)
                final = missing <= 0 or ended or self._is_cut_short()
                # A channel's delay can hold back the last few samples of a lone burst.
                if not final and not (
                    stalled and missing < 2 * self._preamble.slot_len + self._bands.context
                ):
                    break
                payload = self._format.decode_payload(self._decide(first, symbols), length)
                if payload is not None:
                    self.counters.delivered += 1
                    count = symbols - self._format.header_symbols
                    packets.append(Packet(payload, number, count, first.detection))
                elif final:
                    self.counters.bad_crc += 1
                else:
                    break
            self._waiting.popleft()
        return packets

    def _missing(self, waiting: _Waiting, symbols: int) -> int:
        """Samples still to come, with half a symbol to spare for a drifting clock."""
        length = (self._preamble.size + symbols) * self._preamble.slot_len
        length += self._bands.context * ("interference" in waiting.detection.doubts)
        return waiting.detection.offset + length + self._preamble.slot_len // 2 - self._end

    def _is_cut_short(self) -> bool:
        """Whether another packet has begun, although the first is not complete."""
        return any(
            self._missing(later, self._format.header_symbols) <= 0 and self._header(later)
            for later in list(self._waiting)[1:]
        )

    def _header(self, waiting: _Waiting) -> Header | None:
        if waiting.header is None:
            indices = self._decide(waiting, self._format.header_symbols)
            waiting.header = self._format.decode_header(indices)
        return waiting.header

    def _decide(self, waiting: _Waiting, symbols: int) -> np.ndarray:
        found = waiting.detection
        measured = Measured(
            response=found.response,
            taps=found.taps,
            first_tap=found.taps_start - found.offset,
            cfo=found.cfo,
            dc=found.dc_offset,
            snr=10 ** (max(found.snr_db, _LOWEST_SNR_DB) / 10),
        )
        stored = self._samples[: self._end - self._base]
        start = found.offset - self._base
        if "interference" in found.doubts:
            first = max(start - self._bands.context, 0)
            stop = start + (self._preamble.size + symbols + 1) * self._preamble.slot_len
            stored, start = (
                self._bands.clean(stored[first : stop + self._bands.context])[0],
                start - first,
            )
        return self._equalise(stored, start, symbols, self._tables, measured)


def compile_equaliser() -> None:
    """Its types are the same for every format, so this spares any block the wait."""
    bpsk = np.array([-1, 1], np.complex64)
    packets = PacketFormat(carrier_plan(), bpsk, bpsk, scramble=False)
    Demodulator(packets, Receiver(packets.plan.preamble))
