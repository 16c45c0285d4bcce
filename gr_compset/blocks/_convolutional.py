"""GNU Radio's convolutional code, called on one block at a time."""

import ctypes
from typing import Any

import numpy as np
from gnuradio import fec

from ..link import FrameFormat
from ..waveforms import Frame

_CODE = 7, 2, [109, 79]  # the constraint length, the inverse rate and the polynomials of 802.11
# The decoder takes bytes, where 128 is no knowledge, and drops their two lowest bits. At this scale
# they resolve a log-likelihood ratio to 0.4, and clip it at 13, an error rate of 2 in a million.
_STEPS_PER_NEPER = 10

_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def _worked(coder: Any, items: np.ndarray) -> np.ndarray:
    """A coder's `generic_work` takes two bare pointers, so the size is checked here."""
    items = np.ascontiguousarray(items, np.uint8)
    if len(items) != coder.get_input_size():
        raise ValueError(f"the code takes {coder.get_input_size()} items, got {len(items)}")
    result = np.zeros(coder.get_output_size(), np.uint8)
    coder.generic_work(*(_capsule(each.ctypes.data, None, None) for each in (items, result)))
    return result


class ConvolutionalCode:
    def __init__(self, bits: int) -> None:
        self._encoder = fec.cc_encoder_make(bits, *_CODE, 0, fec.CC_TERMINATED, False)
        self._decoder = fec.cc_decoder.make(bits, *_CODE, 0, 0, fec.CC_TERMINATED, False)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return _worked(self._encoder, bits)

    def decode(self, soft_bits: np.ndarray) -> np.ndarray:
        return _worked(self._decoder, (soft_bits * _STEPS_PER_NEPER + 128).clip(0, 255))


def frame_format(frame: Frame, modulation: str, coded: bool) -> FrameFormat:
    if coded not in (True, False):
        raise ValueError(f"coded must be True or False, got {coded!r}")
    return FrameFormat(frame, modulation, ConvolutionalCode if coded else None)
