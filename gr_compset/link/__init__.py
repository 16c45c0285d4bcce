"""Bytes over the air: OFDM packets, and the coded data of frames."""

from ._coded_frames import FrameFormat
from ._demodulator import DEFAULT_MAX_CFO_SUBCARRIERS, Demodulator, Packet, compile_equaliser
from ._format import PacketFormat
from ._modulator import RMS, Modulator
from ._plan import DEFAULT_CP_LEN, DEFAULT_FFT_LEN, CarrierPlan, carrier_plan

__all__ = [
    "DEFAULT_CP_LEN",
    "DEFAULT_FFT_LEN",
    "DEFAULT_MAX_CFO_SUBCARRIERS",
    "RMS",
    "CarrierPlan",
    "Demodulator",
    "FrameFormat",
    "Modulator",
    "Packet",
    "PacketFormat",
    "carrier_plan",
    "compile_equaliser",
]
