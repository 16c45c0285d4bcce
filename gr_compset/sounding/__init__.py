"""Statistics over many detections: delay profile, Doppler spectrum and their moments."""

from ._impulse import impulse_response
from ._sounder import Sounder, view_of
from ._statistics import ChannelStatistics

__all__ = ["ChannelStatistics", "Sounder", "impulse_response", "view_of"]
