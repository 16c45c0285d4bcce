"""The GNU Radio blocks. Nothing else in the package imports `gnuradio` or `pmt`."""

try:
    from gnuradio import gr as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"gr_compset.blocks needs GNU Radio 3.10 in this Python ({error}); "
        "`gr-compset doctor` says how to get it"
    ) from error

from ._channel_sounder import channel_sounder
from ._channel_viewer import channel_viewer
from ._correlator import correlator
from ._correlator_sink import correlator_sink
from ._displays import curve, readout
from ._error_meter import error_meter
from ._fading_channel import fading_channel
from ._frame_decoder import frame_decoder
from ._frame_encoder import frame_encoder
from ._frame_receiver import frame_receiver
from ._frame_transmitter import frame_transmitter
from ._ofdm_receiver import ofdm_receiver
from ._ofdm_transmitter import ofdm_transmitter
from ._pilot_blocks import pilot_estimator, pilot_inserter
from ._pilot_source import pilot_source
from ._preamble_inserter import preamble_inserter
from ._preamble_source import preamble_source
from ._synchronizer import synchronizer
from .messages import from_pdu

__all__ = [
    "channel_sounder",
    "channel_viewer",
    "correlator",
    "correlator_sink",
    "curve",
    "error_meter",
    "fading_channel",
    "frame_decoder",
    "frame_encoder",
    "frame_receiver",
    "frame_transmitter",
    "from_pdu",
    "ofdm_receiver",
    "ofdm_transmitter",
    "pilot_estimator",
    "pilot_inserter",
    "pilot_source",
    "preamble_inserter",
    "preamble_source",
    "readout",
    "synchronizer",
]
