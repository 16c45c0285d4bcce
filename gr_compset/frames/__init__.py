"""A stream of samples to frames of equalised data, and known data by which to judge them."""

from ._demodulator import FrameDemodulator, check_receiver
from ._known_data import KnownData, Score
from ._received import ReceivedFrame
from ._receiver import FrameReceiver

__all__ = [
    "FrameDemodulator",
    "FrameReceiver",
    "KnownData",
    "ReceivedFrame",
    "Score",
    "check_receiver",
]
