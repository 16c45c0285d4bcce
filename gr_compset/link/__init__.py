"""OFDM packets: bytes to a burst of samples, and back."""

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
    "Modulator",
    "Packet",
    "PacketFormat",
    "carrier_plan",
    "compile_equaliser",
]
