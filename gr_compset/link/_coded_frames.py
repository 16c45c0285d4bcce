"""The bytes in a frame's data values, version 1. docs/data.md describes it for other programs.

    number (4 bytes), length (3), payload, CRC-32 (4), zeros → scrambler → code → interleaver → QAM

The CRC starts from the version's number, so that no receiver can mistake one version for another.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..frames import Qam
from ..waveforms import Frame, require_frame
from ._format import noise_bits

VERSION = 1
_NUMBER_BYTES, _LENGTH_BYTES, _CRC_BYTES = 4, 3, 4
_HEADER_BYTES = _NUMBER_BYTES + _LENGTH_BYTES
_TAIL_BITS = 6  # which bring the code's register back to zero
# 2^32 times the fractions of the golden ratio and of √2. Their multiples avoid each other best.
_FREQUENCY_STEP, _TIME_STEP = 2654435769, 1779033703


class Code(Protocol):
    """A terminated code of rate 1/2, for blocks of one size."""

    def encode(self, bits: np.ndarray) -> np.ndarray: ...
    def decode(self, soft_bits: np.ndarray) -> np.ndarray: ...


class Decoded(NamedTuple):
    number: int
    payload: bytes


def _interleaver(is_data: np.ndarray, width: int) -> np.ndarray:
    """Return the place of each coded bit among the bits of the data values.

    Bit i goes the fraction i · 0.618 (modulo 1) of the way across the carriers. The bits of one
    carrier are then put in time by i · 0.414 (modulo 1). So neighbours are far apart on both axes.
    """
    carrier_of_place = np.repeat(np.nonzero(is_data)[1], width)
    places = np.argsort(carrier_of_place, kind="stable")
    index = np.arange(len(places), dtype=np.int64)
    carrier_of_bit = np.empty_like(places)
    carrier_of_bit[np.argsort(index * _FREQUENCY_STEP % 2**32)] = carrier_of_place[places]
    place_of_bit = np.empty_like(places)
    place_of_bit[np.lexsort((index * _TIME_STEP % 2**32, carrier_of_bit))] = places
    return place_of_bit


class FrameFormat:
    """A frame carries up to `capacity` bytes. `make_code` takes a block's size in bits."""

    def __init__(
        self, frame: Frame, modulation: str, make_code: Callable[[int], Code] | None
    ) -> None:
        require_frame(frame)
        self._qam, self.data_count = Qam(modulation), frame.data_count
        self.name = f"{self._qam.name} {'with' if make_code else 'without'} the code"
        room = frame.data_count * self._qam.bits
        self._size = (room // 2 - _TAIL_BITS if make_code else room) // 8
        overhead = _HEADER_BYTES + _CRC_BYTES
        self.capacity = min(self._size - overhead, 256**_LENGTH_BYTES - 1)
        if self.capacity < 1:
            least = 8 * (overhead + 1)
            least = -(-(2 * (least + _TAIL_BITS) if make_code else least) // self._qam.bits)
            raise ValueError(
                f"a frame of {frame.data_count} data values is too small for the header and the "
                f"CRC: {self.name} needs at least {least}. Give the grid more symbols or carriers"
            )
        self._code = make_code(8 * self._size) if make_code else None
        self._places = _interleaver(frame.grid.data, self._qam.bits)

    def encode(self, payload: bytes, number: int) -> np.ndarray:
        """Return the frame's data values."""
        header = (number % 256**_NUMBER_BYTES).to_bytes(_NUMBER_BYTES, "big")
        checked = header + len(payload).to_bytes(_LENGTH_BYTES, "big") + payload
        block = (checked + _crc(checked)).ljust(self._size, b"\0")
        bits = np.unpackbits(np.frombuffer(block, np.uint8)) ^ noise_bits(8 * self._size)
        bits = self._code.encode(bits) if self._code else bits
        sent = np.empty(len(self._places), np.uint8)
        sent[self._places] = np.concatenate([bits, noise_bits(len(sent) - len(bits))])
        return self._qam.modulate(sent)

    def decode(self, values: np.ndarray, noise: np.ndarray | None) -> Decoded | None:
        """Return None unless the CRC holds. With no `noise`, all count as barely good enough."""
        noise = np.full(len(values), self._qam.unit**2) if noise is None else noise
        soft, count = self._qam.soft_bits(values, noise)[self._places], 8 * self._size
        if self._code:
            bits = self._code.decode(soft[: 2 * (count + _TAIL_BITS)])
        else:
            bits = soft[:count] > 0
        block = np.packbits(bits ^ noise_bits(count)).tobytes()
        end = _HEADER_BYTES + int.from_bytes(block[_NUMBER_BYTES:_HEADER_BYTES], "big")
        if block[end : end + _CRC_BYTES] != _crc(block[:end]):
            return None
        return Decoded(int.from_bytes(block[:_NUMBER_BYTES], "big"), block[_HEADER_BYTES:end])


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data, VERSION).to_bytes(_CRC_BYTES, "little")
