"""Other signals: found in what the preamble does not explain, and taken out of the samples."""

from ._bands import BandFilter, zero_missing
from ._canceller import Canceller, Parts

__all__ = ["BandFilter", "Canceller", "Parts", "zero_missing"]
