"""PDUs, and the blocks that publish and take them."""

from ._pdu import (
    Axis,
    change_to_pmt,
    doubts_to_pmt,
    from_pdu,
    has_field,
    matrix_fields,
    matrix_tags,
    measurement_tags,
    number_in,
    pilot_pdu,
    time_from_pmt,
    time_to_pmt,
    to_pdu,
)
from ._relay import Relay
from ._screens import Screens, band_fields
from ._subscriber import Subscriber, subscribers_keep_up, subscribers_of
from ._wire import complex_vector, key, pdu_of, whole_to_pmt

__all__ = [
    "Axis",
    "Relay",
    "Screens",
    "Subscriber",
    "band_fields",
    "change_to_pmt",
    "complex_vector",
    "doubts_to_pmt",
    "from_pdu",
    "has_field",
    "key",
    "matrix_fields",
    "matrix_tags",
    "measurement_tags",
    "number_in",
    "pdu_of",
    "pilot_pdu",
    "subscribers_keep_up",
    "subscribers_of",
    "time_from_pmt",
    "time_to_pmt",
    "to_pdu",
    "whole_to_pmt",
]
