"""A stream of samples to frames of equalised data, and known data by which to judge them."""

from ._demodulator import FrameDemodulator, PreambleReceiver, check_receiver
from ._known_data import KnownData, Score
from ._qam import MODULATIONS, Qam
from ._received import ReceivedFrame
from ._receiver import FrameReceiver

__all__ = [
    "MODULATIONS",
    "FrameDemodulator",
    "FrameReceiver",
    "KnownData",
    "PreambleReceiver",
    "Qam",
    "ReceivedFrame",
    "Score",
    "check_receiver",
]
