"""Statistics over many detections: delay profile, Doppler spectrum and their moments."""

from ._delay_view import measured_band
from ._impulse import impulse_response
from ._sounder import Sounder, view_of
from ._statistics import ChannelStatistics

__all__ = ["ChannelStatistics", "Sounder", "impulse_response", "measured_band", "view_of"]
