"""Detections and numbers as PMTs."""

import struct
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..receiver import Detection, Time

VERSION = 2  # version 1 had no doubts, gaps or raw_response

# PMT's wire format, which is stable since ZeroMQ blocks speak it. One call that parses a message
# is several times as fast as building it from Python a value at a time.
_PAIR, _ENTRY, _NIL = b"\x07", b"\x09\x07", b"\x06"
_INT, _DOUBLE, _COMPLEX, _UNIFORM_VECTOR, _C32, _LONG = 0x03, 0x04, 0x05, 0x0A, 0x0A, 0x0D
_pack_int, _pack_long, _pack_double, _pack_complex = (
    struct.Struct(f">B{fields}").pack for fields in ("i", "q", "d", "dd")
)


class Axis(NamedTuple):
    """Of a PDU's vector: in seconds or Hz where the sample rate is known."""

    start: float
    step: float


@cache
def key(name: str) -> Any:
    return pmt.intern(name)


@cache
def _entry(name: str) -> bytes:
    return _ENTRY + pmt.serialize_str(key(name))


@cache
def doubts_to_pmt(doubts: tuple[str, ...]) -> Any:
    """A vector of symbols, since PMT cannot deserialise an empty tuple."""
    vector = pmt.make_vector(len(doubts), pmt.PMT_NIL)
    for index, word in enumerate(doubts):
        pmt.vector_set(vector, index, key(word))
    return vector


@cache
def _doubts_entry(doubts: tuple[str, ...]) -> bytes:
    return _entry("doubts") + pmt.serialize_str(doubts_to_pmt(doubts))


def _vector(values: np.ndarray) -> bytes:
    return (
        struct.pack(">BBIBB", _UNIFORM_VECTOR, _C32, len(values), 1, 0)
        + values.astype(">c8").tobytes()
    )


def complex_vector(values: np.ndarray) -> Any:
    return pmt.deserialize_str(_vector(values))


def time_to_pmt(time: Time) -> Any:
    return pmt.make_tuple(pmt.from_uint64(max(time[0], 0)), pmt.from_double(time[1]))


def time_from_pmt(value: Any) -> Time:
    parts = pmt.to_python(value)
    if not isinstance(parts, tuple) or len(parts) != 2:
        raise ValueError(f"a time must be a tuple of whole and fractional seconds, got {value}")
    return int(parts[0]), float(parts[1])


def to_pdu(found: Detection, payload: np.ndarray, axis: Axis | None = None) -> Any:
    """(metadata . payload); the metadata are keyed by `Detection`'s names."""
    parts = [
        _PAIR,
        _entry("version"),
        _pack_int(_INT, VERSION),
        _entry("offset"),
        _pack_long(_LONG, found.offset),
        _entry("taps_start"),
        _pack_long(_LONG, found.taps_start),
        _entry("fraction"),
        _pack_double(_DOUBLE, found.fraction),
        _entry("cfo"),
        _pack_double(_DOUBLE, found.cfo),
        _entry("snr_db"),
        _pack_double(_DOUBLE, found.snr_db),
        _entry("dc_offset"),
        _pack_complex(_COMPLEX, found.dc_offset.real, found.dc_offset.imag),
        _entry("gaps"),
        _pack_int(_INT, found.gaps),
        _doubts_entry(found.doubts),
        _entry("response"),
        _vector(found.response),
    ]
    if found.raw_response is not None:
        parts += _entry("raw_response"), _vector(found.raw_response)
    if found.mate_taps is not None:
        parts += _entry("mate_taps"), _vector(found.mate_taps)
    if found.cfo_hz is not None:
        parts += _entry("cfo_hz"), _pack_double(_DOUBLE, found.cfo_hz)
    if found.time is not None:
        parts += _entry("rx_time"), pmt.serialize_str(time_to_pmt(found.time))
    if axis is not None:
        parts += _entry("x_start"), _pack_double(_DOUBLE, axis.start)
        parts += _entry("x_step"), _pack_double(_DOUBLE, axis.step)
    parts += _NIL, _vector(payload)
    return pmt.deserialize_str(b"".join(parts))


def number_in(message: Any, *names: str) -> Any:
    """The first of `names` in a PDU's metadata, without converting the rest."""
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        for name in names if pmt.is_dict(pmt.car(message)) else ():
            value = pmt.dict_ref(pmt.car(message), key(name), pmt.PMT_NIL)
            if pmt.is_number(value):
                return pmt.to_python(value)
    raise ValueError(f"this message is no PDU with {names[-1]} in its metadata")


def from_pdu(message: Any) -> Detection:
    """The `Detection` in a PDU from port "detections", here or after a ZeroMQ link."""
    try:
        if not pmt.is_pair(message) or not pmt.is_c32vector(pmt.cdr(message)):
            raise TypeError("it is no PDU of complex taps")
        fields = pmt.to_python(pmt.car(message))
        if fields["version"] not in (1, VERSION):
            raise TypeError(f"it has version {fields['version']}; upgrade gr-compset")
        return Detection(
            fields["offset"],
            fields["fraction"],
            fields["cfo"],
            fields["snr_db"],
            pmt.to_python(pmt.cdr(message)),
            fields["taps_start"],
            fields["response"],
            fields["dc_offset"],
            fields.get("mate_taps"),
            fields.get("cfo_hz"),
            fields.get("rx_time"),
            tuple(fields.get("doubts", ())),
            fields.get("raw_response"),
            fields.get("gaps", 0),
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"this message is no detection: {cause}") from None


def measurement_tags(found: Detection) -> list[tuple[str, Any]]:
    """Not `rx_time`, which would tell later blocks of a gap."""
    tags = [("snr_db", pmt.from_double(found.snr_db)), ("cfo", pmt.from_double(found.cfo))]
    tags.append(("doubts", doubts_to_pmt(found.doubts)))
    if found.cfo_hz is not None:
        tags.append(("cfo_hz", pmt.from_double(found.cfo_hz)))
    if found.time is not None:
        tags.append(("time", time_to_pmt(found.time)))
    return tags
