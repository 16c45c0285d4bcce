"""Bytes to a burst of samples."""

import numpy as np

from .._checks import whole
from ..waveforms import modulate
from ._format import MAX_PACKET_BYTES, PacketFormat

RMS = 0.25  # 12 dB of headroom
_CEILING = 0.999


class Modulator:
    """`rolloff` is the stock cyclic prefixer's: symbols overlap by one sample less than that."""

    def __init__(self, packet_format: PacketFormat, rolloff: int = 0) -> None:
        self._format = packet_format
        preamble = self._preamble = packet_format.plan.preamble
        overlap = max(whole("rolloff", rolloff, 0, preamble.cp_len) - 1, 0)
        self._rise = np.sin(np.pi / 2 * np.arange(1, overlap + 1) / (overlap + 1)) ** 2
        self._gain = RMS * preamble.fft_len / np.sqrt(len(preamble.carriers))

    def burst(self, payload: bytes, number: int) -> np.ndarray:
        if not 1 <= len(payload) <= MAX_PACKET_BYTES:
            raise ValueError(
                f"a packet of {len(payload)} bytes does not fit the header, whose limit is "
                f"{MAX_PACKET_BYTES} bytes"
            )
        plan = self._format.plan
        rows = plan.rows(self._format.symbols(len(payload)))
        grid, is_data = plan.pilots[rows], plan.is_data[rows]
        grid[is_data] = self._format.encode(payload, number, np.count_nonzero(is_data))
        symbols = np.concatenate([self._preamble.symbols, grid], dtype=np.complex128)
        wave = self._overlapped(modulate(symbols * self._gain, self._preamble.cp_len))
        # A rare high peak turns the whole packet down, since clipping would damage it.
        return (wave * min(1.0, _CEILING / np.abs(wave).max())).astype(np.complex64)

    def _overlapped(self, slots: np.ndarray) -> np.ndarray:
        overlap = len(self._rise)
        if not overlap:
            return slots.ravel()
        tails = slots[:, self._preamble.cp_len :][:, :overlap] * self._rise[::-1]
        slots[:, :overlap] *= self._rise
        slots[1:, :overlap] += tails[:-1]
        return np.append(slots, tails[-1])
