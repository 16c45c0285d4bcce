"""Statistics over many detections: delay profile, Doppler spectrum and their moments."""

from ._delay_view import measured_band
from ._impulse import impulse_response
from ._scattering import Scattering
from ._sounder import Sounder, view_of
from ._statistics import ChannelStatistics

__all__ = [
    "ChannelStatistics",
    "Scattering",
    "Sounder",
    "impulse_response",
    "measured_band",
    "view_of",
]
