"""The packet on the air, version 1: preamble, header, payload. Bits go most significant first.

The header is 12 bits of length, 12 of packet number and a CRC-16, repeated to fill its symbols
and always scrambled. The payload ends in its CRC-32. A later version would start the header's
CRC from its own number, so that no receiver can mistake one version for another.
"""

import binascii
import zlib
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ._plan import CarrierPlan

VERSION = 1
MAX_PACKET_BYTES = 4095
PACKET_NUMBERS = 4096
HEADER_BITS = 40
_CRC_BYTES = 4


class Header(NamedTuple):
    length: int  # bytes of payload
    number: int


@cache
def _scrambler() -> np.ndarray:
    """One period of x^15 + x^14 + 1."""
    bits = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    while len(bits) < 2**15 - 1:
        bits.append(bits[-15] ^ bits[-14])
    return np.roll(np.array(bits, np.uint8), -1000)  # past the sparse start


@lru_cache(maxsize=64)
def noise_bits(count: int) -> np.ndarray:
    return np.resize(_scrambler(), count)


def _header(fields: int) -> int:
    return fields << 16 | binascii.crc_hqx(fields.to_bytes(3, "big"), VERSION)


def to_bits(indices: np.ndarray, width: int) -> np.ndarray:
    return indices if width == 1 else np.unpackbits(indices).reshape(-1, 8)[:, 8 - width :].ravel()


def _to_indices(bits: np.ndarray, width: int) -> np.ndarray:
    return bits if width == 1 else np.packbits(bits.reshape(-1, width), axis=1)[:, 0] >> 8 - width


class PacketFormat:
    """Constellations have 2, 4, 8 or 16 points; an index is the bits that a point carries."""

    def __init__(
        self,
        plan: CarrierPlan,
        header_points: np.ndarray,
        payload_points: np.ndarray,
        scramble: bool,
    ) -> None:
        self.plan, self.scramble = plan, scramble
        self.header_points, self.payload_points = header_points, payload_points
        self._header_width = len(header_points).bit_length() - 1
        self._payload_width = len(payload_points).bit_length() - 1
        self.header_symbols = plan.symbols_for(-(-HEADER_BITS // self._header_width), 0)
        self.header_values = int(plan.is_data[plan.rows(self.header_symbols)].sum())
        self._symbol_counts: dict[int, int] = {}

    def symbols(self, length: int) -> int:
        """Header and payload symbols of a packet with `length` bytes."""
        if length not in self._symbol_counts:
            values = -(-8 * (length + _CRC_BYTES) // self._payload_width)
            payload = self.plan.symbols_for(values, self.header_symbols)
            self._symbol_counts[length] = self.header_symbols + payload
        return self._symbol_counts[length]

    def encode(self, payload: bytes, number: int, values: int) -> np.ndarray:
        """The `values` data values of a packet."""
        word = _header(len(payload) << 12 | number % PACKET_NUMBERS).to_bytes(5, "big")
        count = self.header_values * self._header_width
        header = np.resize(np.unpackbits(np.frombuffer(word, np.uint8)), count) ^ noise_bits(count)
        checked = payload + zlib.crc32(payload).to_bytes(_CRC_BYTES, "little")
        data = np.unpackbits(np.frombuffer(checked, np.uint8))
        bits = noise_bits((values - self.header_values) * self._payload_width).copy()
        bits[: len(data)] = data ^ bits[: len(data)] if self.scramble else data
        return np.concatenate(
            [
                self.header_points[_to_indices(header, self._header_width)],
                self.payload_points[_to_indices(bits, self._payload_width)],
            ]
        )

    def decode_header(self, indices: np.ndarray) -> Header | None:
        """From a vote among the copies or else from one that passes."""
        bits = to_bits(indices, self._header_width)
        bits = bits ^ noise_bits(len(bits))
        count = len(bits) // HEADER_BITS
        copies = bits[: count * HEADER_BITS].reshape(count, -1)
        for copy in (2 * copies.sum(axis=0) > count, copies[0]) if count > 2 else copies:
            word = int.from_bytes(np.packbits(copy).tobytes(), "big")
            if word == _header(word >> 16) and word >> 28:
                return Header(length=word >> 28, number=word >> 16 & 0xFFF)
        return None

    def decode_payload(self, indices: np.ndarray, length: int) -> bytes | None:
        bits = to_bits(indices[self.header_values :], self._payload_width)
        bits = bits[: 8 * (length + _CRC_BYTES)]
        data = np.packbits(bits ^ noise_bits(len(bits)) if self.scramble else bits).tobytes()
        intact = zlib.crc32(data[:length]) == int.from_bytes(data[length:], "little")
        return data[:length] if intact else None
